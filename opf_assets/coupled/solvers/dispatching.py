"""The AC side of one commitment: all its periods as one problem, under the rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.coupled.model.fleet import earlier
from opf_assets.coupled.model.rows import RowSet, rows_where
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.solvers.outage_rows import Carried, CarriedResult, WithOutages
from opf_assets.grid import Changes, Instance, SetPoints
from opf_assets.grid.columns import Gen
from opf_assets.grid.problem import Problem
from opf_assets.primal.given.repair import costing_moves
from opf_assets.primal.model.stacked import Columns, Rows, Stack
from opf_assets.primal.results import PrimalPoint, UpperResult
from opf_assets.primal.together import solve_together
from opf_assets.watch import Watch

# What missing a rule costs, against a change of demand: reserve gives way first, and the others last.
_RESERVE_MISS, _OTHER_MISS = 0.5, 20.0
_BOTH_WAYS = 1e-7  # per unit: a store does both if the smaller of its two powers is above this
_ONE_WAY_SOLVES = 3  # the last holds every store to one way in every period
_WEAR = 1e-4  # of the usual price, on charging: keeps a store from doing both where that would be free


@dataclass(frozen=True, eq=False)
class Setting:
    """One period under a commitment. The arrays run over the units of `Problem.with_stores`."""

    period: int
    running: Bools
    ceilings_mw: Floats  # below PMAX in a run's first or last period

    @property
    def key(self) -> tuple[int, bytes, bytes]:
        return self.period, self.running.tobytes(), self.ceilings_mw.tobytes()

    def off(self, problem: Problem) -> tuple[int, ...]:
        return tuple(
            row for row in problem.instances[self.period].optional_generators if not self.running[row - 1]
        )

    def instance(self, problem: Problem) -> Instance:
        instance = problem.instances[self.period]
        edited = instance.edited
        gen = edited.gen.copy()
        gen[:, Gen.PMAX] = np.minimum(gen[:, Gen.PMAX], self.ceilings_mw[: len(gen)])
        if (gen[:, Gen.PMAX] < edited.gen[:, Gen.PMAX]).any():
            tables = {"gen": gen, "branch": edited.branch, "gencost": edited.gencost}
            instance = instance.under(
                changes=Changes.between(instance.network, instance.changes.committed, **tables)
            )
        return instance.committed(self.off(problem))


class Commitment:
    """Which units run in each period, and what that leaves of the rules."""

    def __init__(self, linked: Linked, running: Bools) -> None:
        fleet, self.linked, self.running = linked.fleet, linked, running
        was_running = earlier(running, 1, False)
        was_running[0] = np.where(np.isnan(fleet.initial_h), running[0], fleet.initial_h > 0)
        self.starts, self.stops = running & ~was_running, was_running & ~running
        is_last = earlier(self.stops, -1, False)
        with_reserve = np.where(self.starts, fleet.start_caps[0], fleet.upper[0])
        with_reserve = np.where(is_last, np.minimum(with_reserve, fleet.last_ceiling), with_reserve)
        self._with_reserve = np.maximum(with_reserve, fleet.lower[0])
        alone = np.where(is_last, np.minimum(with_reserve, fleet.stop_caps[0]), with_reserve)
        lowest_mw = np.zeros(fleet.shape)
        for period, instance in enumerate(linked.problem.instances):
            lowest_mw[period, : len(instance.edited.gen)] = instance.edited.gen[:, Gen.PMIN]
        ceilings_mw = np.where(
            running & (alone < fleet.upper[0]), np.maximum(alone * fleet.base, lowest_mw), np.inf
        )
        self.settings = [Setting(at, running[at], ceilings_mw[at]) for at in range(len(running))]

    def as_variables(self) -> Floats:
        x, values = self.linked.x, np.zeros(self.linked.x.count)
        values[x.on], values[x.start], values[x.stop] = self.running, self.starts, self.stops
        return values

    def stack(self, ways: Ints, relief_price: float | None = None) -> "Stacked":
        """`ways` has, by period and store, 1 if it may only discharge, −1 if only charge, and else 0."""
        linked, fleet, x = self.linked, self.linked.fleet, self.linked.x
        upper = linked.upper.copy()
        upper[x.reserve] = (self.running & fleet.holds_reserve) * (self._with_reserve - fleet.lower[0])
        upper[x.charge[ways > 0]] = upper[x.discharge[ways < 0]] = 0.0
        extra = np.concatenate([x.reserve, x.charge, x.discharge, x.energy], axis=None)
        extra = extra[upper[extra] > 0]
        wear = np.isin(extra, x.charge) * _WEAR * fleet.usual_price * fleet.hours.mean() / fleet.base
        columns = Columns(linked.lower[extra] * fleet.base, upper[extra] * fleet.base, wear)

        terms = [(x.p, 1.0), (x.reserve, 1.0)]
        headroom = RowSet([rows_where("headroom", upper[x.reserve] > 0, terms, self._with_reserve)], x.count)
        # At a start or a stop, the ceilings say all that a ramp's row would.
        between = np.flatnonzero(linked.is_between & ~self._at_a_switch())
        matrix = vstack([linked.rows.matrix[between], headroom.matrix], format="csr")
        settled = matrix @ self.as_variables()
        lower = (np.append(linked.rows.lower[between], headroom.lower) - settled) * fleet.base
        limit = (np.append(linked.rows.limit[between], headroom.limit) - settled) * fleet.base
        matrix = matrix[:, np.append(x.outputs.swapaxes(0, 1), extra)]
        if relief_price is not None:
            matrix, columns = self._elastic(matrix, columns, between, relief_price)
        instances = [setting.instance(linked.problem) for setting in self.settings]
        stack = Stack(instances, fleet.hours, Rows(matrix, lower, limit), columns, relief_price)
        return Stacked(stack, between, extra)

    def _at_a_switch(self) -> Bools:
        rows, at_switch = self.linked.rows, np.zeros(len(self.linked.rows), dtype=bool)
        ramps = np.isin(rows.names, ("ramp_up", "ramp_down"))
        at_switch[ramps] = ~(self.running & ~self.starts)[tuple(rows.places[ramps].T)]
        return at_switch

    def _elastic(
        self, matrix: csr_array, columns: Columns, between: Ints, price: float
    ) -> tuple[csr_array, Columns]:
        """With a column by which each rule's row may be missed, either way if it is an equation."""
        rows, fleet = self.linked.rows, self.linked.fleet
        missable = np.flatnonzero(rows.names[between] != "store_power")
        equations = np.flatnonzero(rows.names[between] == "store_energy")
        unit = eye_array(matrix.shape[0], format="csc")
        places = between[np.append(missable, equations)]
        prices = price * np.where(rows.names[places] == "reserve", _RESERVE_MISS, _OTHER_MISS)
        wider = Columns(
            np.append(columns.lower, np.zeros(len(places))),
            np.append(columns.upper, np.full(len(places), np.inf)),
            np.append(columns.cost, prices * fleet.hours[rows.places[places, 0]]),
        )
        return hstack([matrix, -unit[:, missable], unit[:, equations]], format="csr"), wider


@dataclass(frozen=True, eq=False)
class Stacked:
    stack: Stack
    rows: Ints  # the `Linked` row of each of its first rows
    variables: Ints  # the `Linked` variable of each of its first columns


@dataclass(frozen=True, eq=False)
class Solved:
    """A checked point, or relief, for every period; or else for none."""

    periods: tuple[UpperResult, ...]
    multipliers: Floats | None  # on `Linked.rows`, in $ for one per unit; None unless the solver converged
    reserve_mw: Floats | None  # (periods, units)
    status: str = "some period has no dispatch"
    outages: tuple[CarriedResult, ...] = ()


def solve_stack(
    commitment: Commitment,
    starts: Sequence[PrimalPoint | None],
    watch: Watch,
    fall_back: bool,
    relief_price: float | None = None,
    near: Sequence[SetPoints] = (),
    outages: tuple[Sequence[Carried], float] | None = None,
) -> Solved:
    """The cheapest points found under the rules or, with `near`, the nearest to those outputs.

    `outages` are those to survive, and the $/MVAh at which one may be missed.

    A store that both charges and discharges is held to its net direction, and all is solved again.
    """
    linked, x, stores = commitment.linked, commitment.linked.x, commitment.linked.problem.stores
    is_lossy = stores.charge_efficiency * stores.discharge_efficiency < 1
    ways = np.zeros(x.charge.shape, dtype=np.int64)
    for attempts_left in range(_ONE_WAY_SOLVES, -1, -1):
        stacked = commitment.stack(ways, relief_price)
        stack = stacked.stack
        if near:
            moving = [costing_moves(*pair) for pair in zip(stack.instances, near, strict=True)]
            stack = replace(stack, instances=moving)
        wider = WithOutages(stack, linked, commitment.running, *outages) if outages else None
        if wider:
            stack, starts = wider.stack, [*starts, *wider.starts][: len(wider.stack.instances)]
        found = solve_together(stack, watch, starts, fall_back=fall_back)
        if found.columns is None:
            return Solved((), None, None, found.status)
        values = np.zeros(x.count)
        values[stacked.variables] = found.columns[: len(stacked.variables)]
        charge, discharge = values[x.charge], values[x.discharge]
        both = is_lossy & (np.minimum(charge, discharge) > _BOTH_WAYS * linked.fleet.base)
        if not both.any():
            break
        ways = np.where(both | (ways == 0) & (attempts_left == 1), np.where(discharge >= charge, 1, -1), ways)
        starts = [one.point for one in found.instances]
    multipliers = None
    if found.multipliers is not None:
        multipliers = np.zeros(len(linked.rows))
        multipliers[stacked.rows] = found.multipliers[: len(stacked.rows)] * linked.fleet.base
    periods, after = found.instances[: len(linked.problem)], wider.results(found) if wider else ()
    return Solved(periods, multipliers, values[x.reserve], found.status, after)
