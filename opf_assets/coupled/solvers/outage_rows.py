"""Outages in the AC problem of a commitment: as copies of the grid, or as guides on the dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, hstack, vstack

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.rules.linking import Linked
from opf_assets.grid import Instance, Outage
from opf_assets.primal.model.stacked import Columns, Rows, Stack
from opf_assets.primal.results import PrimalPoint, UpperResult
from opf_assets.primal.together import StackResult


@dataclass(frozen=True, eq=False)
class Carried:
    """One outage in one period. Without guides it is a whole copy of the grid, which is exact but dear."""

    period: int
    outage: Outage
    emergency: Instance  # of the period, under the commitment
    start: PrimalPoint | None = None
    guides: Sequence[GridNeed] = ()


@dataclass(frozen=True, eq=False)
class CarriedResult:
    worth: float  # $/h that one more MW of response from every unit would save
    missed_mva: float  # the relief that it still needs
    prices: Floats  # (2, bus rows): the $ that it adds to the cost of one more MW, or MVAr, of demand
    after: UpperResult | None = None  # of a copy


class WithOutages:
    """A stack of periods, widened. Each outage may be missed at a price, so that one cannot sink them all."""

    def __init__(
        self, periods: Stack, linked: Linked, running: Bools, carried: Sequence[Carried], price: float
    ) -> None:
        self._periods, self._linked, self._running, self._carried = periods, linked, running, carried
        self._copies = [at for at, one in enumerate(carried) if not one.guides]
        self._guides = [(at, guide) for at, one in enumerate(carried) for guide in one.guides]
        count, self._width = len(periods.instances), 2 * linked.fleet.shape[1]
        self._owners: list[int] = []  # for each row of a copy or a guide, the place among `carried`

        ties, reach = self._ties()
        guided, limits, moves = self._guide_rows()
        own, outputs = csr_array(periods.rows.matrix), count * self._width
        misses = -eye_array(guided.shape[0], len(self._guides))
        widths = [
            outputs,
            len(self._copies) * self._width,
            len(periods.columns),
            len(moves),
            len(self._guides),
        ]
        blocks = [
            [own[:, :outputs], None, own[:, outputs:], None, None],
            [ties[:, :outputs], ties[:, outputs:], None, None, None],
            [guided[:, :outputs], None, None, guided[:, outputs:], misses],
        ]
        rows = Rows(
            vstack([_in_a_row(row, widths) for row in blocks], format="csr"),
            np.concatenate([periods.rows.lower, -reach, np.full(len(limits), -np.inf)]),
            np.concatenate([periods.rows.upper, reach, limits]),
        )
        columns = Columns(
            np.concatenate([periods.columns.lower, np.zeros(len(moves) + len(self._guides))]),
            np.concatenate([periods.columns.upper, moves, np.full(len(self._guides), np.inf)]),
            np.concatenate([periods.columns.cost, 0 * moves, np.full(len(self._guides), price)]),
        )
        copies = [carried[at].emergency.after(carried[at].outage) for at in self._copies]
        self.stack = Stack(
            [*periods.instances, *copies],
            np.append(periods.hours, np.zeros(len(copies))),
            rows,
            columns,
            [None] * count + [price] * len(copies),
        )
        self.starts = [carried[at].start for at in self._copies]

    def _ties(self) -> tuple[csr_array, Floats]:
        """|MW after − MW before| ≤ the response, for each unit that a copy keeps."""
        problem, count = self._linked.problem, len(self._periods.instances)
        before, after, reach = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
        for place, at in enumerate(self._copies, start=count):
            one = self._carried[at]
            assert problem.security is not None
            responses = problem.security.responses_mw(one.emergency.edited)
            units = one.emergency.after(one.outage).grid.units
            spans = (units.upper - units.lower)[: len(units)] * self._linked.fleet.base
            tied = units.rows[responses[units.rows] < spans]
            before.append(one.period * self._width + tied)
            after.append(place * self._width + tied)
            reach.append(responses[tied])
            self._owners += [at] * len(tied)
        rows = np.arange(len(self._owners))
        entries = np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.concatenate([*after, *before]))
        shape = len(rows), (count + len(self._copies)) * self._width
        return coo_array(entries, shape).tocsr(), np.concatenate(reach)

    def _guide_rows(self) -> tuple[csr_array, Floats, Floats]:
        """Each guide in MVA of relief, and then the room to rise and fall, on the outputs and those moves.

        With them come their limits, and the most that each move can be.
        """
        linked, x, base = self._linked, self._linked.x, self._linked.fleet.base
        uses = [(self._carried[at].period, guide) for at, guide in self._guides]
        self._owners += [at for at, _ in self._guides]
        is_guided = np.isin(np.arange(len(self._running)), [period for period, _ in uses])
        moving = self._running & is_guided[:, None] & (linked.responses.reach > 0)
        rooms = np.flatnonzero(np.isin(linked.rows.names, ("rise_room", "fall_room")))
        rooms = rooms[moving[tuple(linked.rows.places[rooms].T)]]
        guides, limits, _ = linked.outage_need_rows(uses)
        matrix = vstack([guides, linked.rows.matrix[rooms]], format="csr")
        limits = np.append(limits, linked.rows.limit[rooms]) - matrix[:, x.on.ravel()] @ self._running.ravel()
        moves = np.append(x.rise[moving], x.fall[moving])
        return (
            matrix[:, np.append(x.outputs.swapaxes(0, 1), moves)],
            limits * base,
            linked.upper[moves] * base,
        )

    def results(self, found: StackResult) -> tuple[CarriedResult, ...]:
        assert found.columns is not None
        count, hosts = len(self._carried), self._linked.problem.network.host_rows
        on_rows = np.zeros(len(self._owners))
        if found.multipliers is not None:
            on_rows = np.abs(found.multipliers[len(self._periods.rows) :][: len(on_rows)])
        worth = np.bincount(self._owners, on_rows, count)
        missed, prices = np.zeros(count), np.zeros((count, 2, len(hosts)))

        first_guide, first_miss = (len(values) - len(self._guides) for values in (on_rows, found.columns))
        for place, (at, guide) in enumerate(self._guides):
            missed[at] = max(missed[at], found.columns[first_miss + place])
            prices[at] += on_rows[first_guide + place] * guide.prices[:, hosts] / np.abs(guide.prices).max()
        points = dict(zip(self._copies, found.instances[len(self._periods.instances) :], strict=True))
        for at, point in points.items():
            missed[at] = point.relief.mva if point.relief else 0.0
            if point.price_p is not None and point.price_q is not None:
                prices[at] = np.nan_to_num([point.price_p, point.price_q])
        return tuple(
            CarriedResult(float(worth[at]), missed[at], prices[at], points.get(at)) for at in range(count)
        )


def _in_a_row(blocks: Sequence[csr_array | None], widths: Sequence[int]) -> csr_array:
    height = next(block.shape[0] for block in blocks if block is not None)
    filled = [
        csr_array((height, width)) if block is None else block
        for block, width in zip(blocks, widths, strict=True)
    ]
    return hstack(filled, format="csr")
