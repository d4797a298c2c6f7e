"""The units of a problem as a linear programme. The grid enters it only through what buses inject."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.coupled.model.costs import PeriodCosts
from opf_assets.coupled.model.rows import Columns, Rows, RowSet, rows_where
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.rules.starts import capacity_rows, cold_start_rows, switching_rows
from opf_assets.coupled.rules.storage import one_way_rows
from opf_assets.grid.costs import lower_hull


@dataclass(frozen=True)
class Chords:
    """How a parabola is cut into segments. Proofs use the parabola itself, so this affects only tightness."""

    error: float  # the most by which a chord lies above it, as a share of the unit's cost at its top
    most: int  # segments


_COARSE, _FINE = Chords(error=1e-4, most=12), Chords(error=1e-5, most=24)
_FEW_OUTPUTS = 100  # units times periods, up to which fine chords cost next to no time


class UnitProgram:
    """Minimise cost·y subject to lower ≤ matrix·y ≤ upper, in $. The `Linked` variables are y's image.

    An output is its lower limit times `on`, plus segments of rising cost. Columns that are fixed are left
    out. The rows of `Linked` come first.
    """

    def __init__(self, linked: Linked) -> None:
        self.linked, fleet, x = linked, linked.fleet, linked.x
        self._columns = Columns()
        self._columns.take(x.count)
        self._added: list[tuple[Ints, Floats | float, Floats | float, Floats | float]] = []  # bounds and cost
        self._parts: list[tuple[Ints, Ints, Floats]] = []  # an output, a column that adds to it, its weight
        self._switches = (linked.upper[x.start] + linked.upper[x.stop] + linked.choices).any(axis=0)
        self._cost = np.zeros(x.count)
        self._cost[x.start], self._cost[x.stop] = fleet.startup_cost[:, 0], fleet.shutdown_cost
        self.buses, bus_of_unit = np.unique(fleet.bus, return_inverse=True)
        own = [
            *switching_rows(fleet, x, self._switches),
            *self._cold_starts(),
            *self._segments(0),
            *self._segments(1),
            *self._headroom(),
            one_way_rows(fleet, x),
        ]
        injections = self._new(np.full((2, fleet.shape[0], len(self.buses)), np.inf), lower=-np.inf)
        balances = _sums(injections, x.outputs, bus_of_unit, self._columns.count)
        self._assemble(RowSet(own, self._columns.count), balances)
        self.injections = self._place[injections].swapaxes(0, 1)  # (periods, 2, buses)

    def _new(self, upper: Floats, cost: Floats | float = 0.0, lower: float = 0.0) -> Ints:
        columns = self._columns.take(*upper.shape)
        self._added.append((columns, lower, upper, cost))
        return columns

    def _cold_starts(self) -> list[Rows]:
        fleet, x, rows = self.linked.fleet, self.linked.x, []
        for step in range(1, fleet.startup_cost.shape[1]):
            extra = fleet.startup_cost[:, step] - fleet.startup_cost[:, step - 1]
            cold = self._new(self.linked.upper[x.start] * (extra > 0), extra)
            rows.append(cold_start_rows(fleet, x, step, cold))
        return rows

    def _segments(self, side: int) -> list[Rows]:
        fleet, x, rows = self.linked.fleet, self.linked.x, []
        plausible = 1.5 * np.abs(fleet.demand).sum(axis=(1, 2))
        power, cost = _corners(fleet.costs[side], fleet.lower[side], fleet.upper[side], plausible)
        self._cost[x.on] += cost[..., 0]
        self._parts.append((x.outputs[side], x.on, fleet.lower[side]))
        for at in range(power.shape[-1] - 1):
            begin, width = power[..., at], power[..., at + 1] - power[..., at]
            slope = (cost[..., at + 1] - cost[..., at]) / np.where(width > 0, width, 1.0)
            segment = self._new(width * self.linked.upper[x.on], slope)
            self._parts.append((x.outputs[side], segment, np.ones(fleet.shape)))
            wanted = self._switches & (width > 0)
            if side == 0:
                caps = (
                    np.clip(fleet.start_caps - begin, 0, width),
                    np.clip(fleet.stop_caps - begin, 0, width),
                )
                rows += capacity_rows(fleet, x, wanted, [(segment, 1.0)], width, caps)
            else:
                rows.append(rows_where("capacity", wanted, [(segment, 1.0), (x.on, -width)]))
        return rows

    def _headroom(self) -> list[Rows]:
        fleet, x = self.linked.fleet, self.linked.x
        lower, upper = fleet.lower[0], fleet.upper[0]
        before_stop = np.array([fleet.last_ceiling] + [upper] * (len(fleet.stop_caps) - 1))
        caps = (np.maximum(fleet.start_caps, lower), np.maximum(before_stop, lower))
        return capacity_rows(fleet, x, fleet.holds_reserve, [(x.p, 1.0), (x.reserve, 1.0)], upper, caps)

    def _assemble(self, own: RowSet, balances: csr_array) -> None:
        linked, x, count = self.linked, self.linked.x, self._columns.count
        lower, upper, cost = (
            np.pad(a, (0, count - x.count)) for a in (linked.lower, linked.upper, self._cost)
        )
        for columns, least, most, price in self._added:
            lower[columns], upper[columns], cost[columns] = least, most, price
        lower[x.outputs] = upper[x.outputs] = 0.0  # they are sums of other columns
        itself = np.setdiff1d(np.arange(count), x.outputs)
        parts = [*self._parts, (itself, itself, np.ones(len(itself)))]
        rows, columns, weights = (
            np.concatenate([a.ravel() for a in side]) for side in zip(*parts, strict=True)
        )
        expansion = coo_array((weights, (rows, columns)), (count, count)).tocsc()

        free = lower < upper
        self._place = np.where(free, np.cumsum(free) - 1, -1)
        self._expansion, self._fixed = expansion[:, free].tocsr(), expansion @ np.where(free, 0.0, lower)
        self.lower, self.upper, self.cost = lower[free], upper[free], cost[free]
        self.fixed_cost = float(cost[~free] @ lower[~free])

        linking = linked.rows.matrix.copy()
        linking.resize((len(linked.rows), count))
        matrix = vstack([linking, own.matrix, balances], format="csr")
        shift, nothing = matrix @ self._fixed, np.zeros(balances.shape[0])
        reduced = (matrix @ self._expansion).tocsr()
        reduced.eliminate_zeros()
        kept = (np.diff(reduced.indptr) > 0) | (np.arange(len(shift)) < len(linked.rows))
        self.matrix = reduced[kept]
        self.row_lower = (np.concatenate([linked.rows.lower, own.lower, nothing]) - shift)[kept]
        self.row_upper = (np.concatenate([linked.rows.limit, own.limit, nothing]) - shift)[kept]

    def variables(self, y: Floats) -> Floats:
        """The values of the `Linked` variables."""
        return (self._expansion @ y[: len(self.cost)] + self._fixed)[: self.linked.x.count]

    def on_columns(self, matrix: csr_array, limits: Floats) -> tuple[csr_array, Floats]:
        """Rows on the `Linked` variables, as rows on y."""
        count = self.linked.x.count
        return matrix @ self._expansion[:count], limits - matrix @ self._fixed[:count]

    def columns_of(self, variables: Ints) -> Ints:
        """The column of each variable that is not an output; −1 where it is fixed."""
        return self._place[variables]


def _sums(totals: Ints, outputs: Ints, bus_of_unit: Ints, count: int) -> csr_array:
    """A row for each total: the outputs of its bus's units, less itself."""
    rows = np.arange(totals.size).reshape(totals.shape)
    places = np.append(rows[:, :, bus_of_unit], rows), np.append(outputs, totals)
    weights = np.append(np.ones(outputs.size), -np.ones(totals.size))
    return coo_array((weights, places), (totals.size, count)).tocsr()


def _corners(costs: PeriodCosts, lower: Floats, upper: Floats, demand: Floats) -> tuple[Floats, Floats]:
    """(periods, units, corners), padded by repetition: the powers and costs of a convex stand-in.

    Chords are spent only on the outputs that the period's `demand` makes plausible.
    """
    first, last = np.clip(-demand[:, None], lower, upper), np.clip(demand[:, None], lower, upper)
    span, top = last - first, np.abs(costs.at(last[..., None])[..., 0]) + 1.0
    rule = _FINE if lower.size <= _FEW_OUTPUTS else _COARSE
    chords = np.ceil(span * np.sqrt(np.maximum(costs.quadratic, 0.0) / (4 * rule.error * top)))
    chords = np.clip(chords, 1, rule.most)[..., None]
    even = first[..., None] + span[..., None] * np.minimum(np.arange(chords.max() + 1) / chords, 1.0)
    even = np.where(costs.quadratic[..., None] > 0, even, upper[..., None])
    even = np.concatenate([lower[..., None], even, upper[..., None]], axis=-1)
    has_curve = costs.point_costs.any(axis=-1, keepdims=True)
    inner = np.where(has_curve, np.clip(costs.points, lower[..., None], upper[..., None]), upper[..., None])
    power = np.sort(np.concatenate([np.minimum(even, upper[..., None]), inner], axis=-1))
    # Repeated points move to the end, so that the segments that matter come first.
    repeated: Bools = np.diff(power, prepend=-np.inf) < 1e-9
    power = np.sort(np.where(repeated, upper[..., None], power))[
        ..., : max((~repeated).sum(axis=-1).max(), 2)
    ]
    cost = costs.at(power)
    slopes = np.diff(cost) / np.maximum(np.diff(power), 1e-9)
    falls = (np.diff(slopes) < -1e-9 * top[..., None]) & (np.diff(power)[..., 1:] > 1e-9)
    for at in map(tuple, np.argwhere(falls.any(axis=-1))):
        _, distinct = np.unique(power[at], return_index=True)
        cost[at] = np.interp(power[at], *lower_hull(np.column_stack([power[at], cost[at]])[distinct]).T)
    return power, cost
