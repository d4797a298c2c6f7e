"""The master: the units' linear programme on HiGHS, with the grid reduced to some of its needs."""

from collections.abc import Callable, Collection, Sequence
from copy import copy
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csr_array

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.coupled.certificate import GridNeed, Split
from opf_assets.coupled.proof.lagrangian import Multipliers, Side
from opf_assets.coupled.proof.needs import Pool, Use
from opf_assets.coupled.solvers.program import UnitProgram
from opf_assets.grid import Outage
from opf_assets.relaxation.solvers.highs import QuietHighs
from opf_assets.watch import Watch

# Times the usual price. Every row that gets a multiplier may be missed at this price, so the master always
# has a solution, and the multipliers of one that misses a row point along a ray.
_MISS_PRICE = 1e4
_MISSED = 1e-7  # per unit


@dataclass(frozen=True, eq=False)
class Solution:
    cost: float  # $: the solver's own figure, with the price of any missed rows
    variables: Floats  # of `Linked`
    multipliers: Multipliers
    misses: bool
    missed_needs: Sequence[Use] = ()  # the most missed first


@dataclass(eq=False)
class _NeedRow:
    period: int
    need: GridNeed
    scale: float  # by which its row is divided
    idle: int = 0  # solves since it last had a factor, of those that `age` counted


class Master:
    def __init__(self, program: UnitProgram) -> None:
        self.program, linked = program, program.linked
        self.money = linked.fleet.usual_price * float(linked.fleet.hours.mean())
        self.highs = highs = _new_highs()
        highs.addVars(len(program.cost), program.lower, program.upper)
        columns = np.arange(len(program.cost), dtype=np.int32)
        highs.changeColsCost(len(columns), columns, program.cost / self.money)
        highs.changeObjectiveOffset(program.fixed_cost / self.money)
        _add_rows(highs, program.matrix, program.row_lower, program.row_upper)
        self._allow_misses(np.flatnonzero(linked.is_between), -1.0)
        self._allow_misses(np.flatnonzero(linked.is_between & linked.rows.equality), 1.0)
        self.on = program.columns_of(linked.x.on[linked.choices]).astype(np.int32)  # the open ones' columns
        self._own_rows, self._own_columns = highs.getNumRow(), highs.getNumCol()
        # Each later row, in order. It has one column by which to miss it.
        self._later: list[_NeedRow | Side] = []
        self._held: set[tuple[int, str]] = set()
        self._sides: dict[tuple[Split, bool], int] = {}  # the place of each among the later rows
        self._imposed: Sequence[Side] = ()

    def twin(self) -> "Master":
        """One with the same rows, which starts from this one's basis. On a large grid that saves a minute."""
        twin = copy(self)
        twin.highs = _new_highs()
        twin.highs.passModel(self.highs.getLp())
        if (basis := self.highs.getBasis()).valid:
            twin.highs.setBasis(basis)
        twin._later = [copy(one) for one in self._later]
        twin._held, twin._sides = set(self._held), dict(self._sides)
        twin.impose(())
        return twin

    def _allow_misses(self, rows: Ints, sign: float) -> None:
        count, each = len(rows), np.arange(len(rows), dtype=np.int32)
        bounds = np.zeros(count), np.full(count, np.inf)
        price, signs = np.full(count, _MISS_PRICE), np.full(count, sign)
        self.highs.addCols(count, price, *bounds, count, each, rows.astype(np.int32), signs)

    def _add_later(self, matrix: csr_array, limits: Floats, owners: Sequence[_NeedRow | Side]) -> None:
        first = self.highs.getNumRow()
        _add_rows(self.highs, matrix, np.full(len(limits), -np.inf), limits)
        self._allow_misses(first + np.arange(len(limits)), -1.0)
        self._later += owners

    def _need_rows(self, uses: Sequence[Use]) -> tuple[csr_array, Floats, Floats]:
        """−Σ price·injection ≤ −constant − Σ price·demand, over its largest price; and those prices."""
        program, demand = self.program, self.program.linked.fleet.demand
        periods, prices = (
            np.array([period for period, _ in uses]),
            np.array([need.prices for _, need in uses]),
        )
        limits = -np.array([need.constant for _, need in uses]) - (prices * demand[periods]).sum(axis=(1, 2))
        scales = np.maximum(np.abs(prices).max(axis=(1, 2)), 1e-12)
        weights = -prices[:, :, program.buses] / scales[:, None, None]
        used = np.nonzero(np.abs(weights) > 1e-9)
        places = used[0], program.injections[periods][used]
        return csr_array((weights[used], places), (len(uses), len(program.cost))), limits / scales, scales

    def _outage_need_rows(self, uses: Sequence[Use]) -> tuple[csr_array, Floats, Floats]:
        matrix, limits, scales = self.program.linked.outage_need_rows(uses)
        return *self.program.on_columns(matrix, limits), scales

    def add(self, uses: Sequence[Use]) -> int:
        """Use each need in its period, where it must hold. Returns how many were new."""
        new = {
            (period, need.id): (period, need) for period, need in uses if (period, need.id) not in self._held
        }
        for of_outages, rows_of in ((False, self._need_rows), (True, self._outage_need_rows)):
            if own := [use for use in new.values() if (use[1].outage is not None) == of_outages]:
                matrix, limits, scales = rows_of(own)
                owners = [_NeedRow(*use, scale) for use, scale in zip(own, scales.tolist(), strict=True)]
                self._add_later(matrix, limits, owners)
        self._held |= new.keys()
        return len(new)

    @property
    def uses(self) -> list[Use]:
        return [(one.period, one.need) for one in self._later if isinstance(one, _NeedRow)]

    def age(self, solution: Solution, most_idle: int) -> None:
        """Drop the needs that have had no factor in more than so many of these calls, and all splits."""
        active = {(period, need.id) for period, need, _ in solution.multipliers.needs}
        for one in self._later:
            if isinstance(one, _NeedRow):
                one.idle = 0 if (one.period, one.need.id) in active else one.idle + 1
        self._remove(lambda one: one.idle > most_idle)

    def drop(self, outages: Collection[Outage]) -> None:
        """Drop the needs of these outages, and all splits."""
        self._remove(lambda one: one.need.outage in outages)

    def _remove(self, is_unwanted: Callable[[_NeedRow], bool]) -> None:
        self.impose(())
        dropped = [at for at, one in enumerate(self._later) if isinstance(one, Side) or is_unwanted(one)]
        places = np.array(dropped, dtype=np.int32)
        self.highs.deleteRows(len(places), self._own_rows + places)
        self.highs.deleteCols(len(places), self._own_columns + places)
        gone = set(dropped)
        self._later = [one for at, one in enumerate(self._later) if at not in gone]
        self._held, self._sides = {(period, need.id) for period, need in self.uses}, {}

    def impose(self, sides: Sequence[Side]) -> None:
        """Keep to these cases from now on, in place of any earlier ones."""
        for side in self._imposed:
            # A row with no limit at all would cost the basis its dual feasibility, and ten times the steps.
            reach = len(side.split.units) + 1.0
            self.highs.changeRowBounds(self._own_rows + self._sides[side.split, side.more], -reach, reach)
        for side in sides:
            variables, weight, limit = side.row(self.program.linked)
            columns = self.program.columns_of(variables)
            limit -= weight * self.program.linked.lower[variables[columns < 0]].sum()
            if (side.split, side.more) not in self._sides:
                free = columns[columns >= 0]
                row = csr_array(
                    (np.full(len(free), weight), free, [0, len(free)]), (1, len(self.program.cost))
                )
                self._sides[side.split, side.more] = len(self._later)
                self._add_later(row, np.array([limit]), [side])
            self.highs.changeRowBounds(
                self._own_rows + self._sides[side.split, side.more], -len(variables) - 1.0, limit
            )
        self._imposed = sides

    def restrict(self, lower: Bools, upper: Bools) -> None:
        """Keep each unit's `on` between these from now on, wherever it is open."""
        choices = self.program.linked.choices
        self.highs.changeColsBounds(len(self.on), self.on, 1.0 * lower[choices], 1.0 * upper[choices])

    def solve_within(
        self, pool: Pool, watch: Watch, passes: int, count: int, missed: float
    ) -> Solution | None:
        """Solve. Up to `passes` times, add the `count` needs that each period misses most, and repeat."""
        solution = self.solve(watch)
        for _ in range(passes):
            if solution is None or not self.add(pool.most_violated(solution.variables, count, missed)):
                break
            solution = self.solve(watch) or solution
        return solution

    def solve(self, watch: Watch) -> Solution | None:
        """None if the time ran out or the solver failed."""
        if run(self.highs, watch) != highspy.HighsModelStatus.kOptimal:
            return None
        found = self.highs.getSolution()
        values, duals = np.array(found.col_value), -self.money * np.array(found.row_dual)
        later = duals[self._own_rows :].tolist()
        multipliers = Multipliers(
            rows=duals[: len(self.program.linked.rows)],
            needs=[
                (one.period, one.need, dual / one.scale)
                for one, dual in zip(self._later, later, strict=True)
                if dual > 0 and isinstance(one, _NeedRow)
            ],
            sides=[(side, later[self._sides[side.split, side.more]]) for side in self._imposed],
        )
        misses = bool((values[len(self.program.cost) :] > _MISSED).any())
        amounts = values[self._own_columns :]
        missed = [self._later[at] for at in np.argsort(-amounts)[: np.count_nonzero(amounts > _MISSED)]]
        missed_needs = [(one.period, one.need) for one in missed if isinstance(one, _NeedRow)]
        cost = self.money * self.highs.getObjectiveValue()
        return Solution(cost, self.program.variables(values), multipliers, misses, missed_needs)


def _new_highs() -> highspy.Highs:
    highs = QuietHighs()
    highs.setOptionValue("solver", "simplex")
    highs.setOptionValue("parallel", "off")
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex: twice as quick from a basis
    return highs


def _add_rows(highs: highspy.Highs, matrix: csr_array, lower: Floats, upper: Floats) -> None:
    starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addRows(len(upper), lower, upper, matrix.nnz, starts, columns, matrix.data)


def run(highs: highspy.Highs, watch: Watch) -> highspy.HighsModelStatus:
    """Run until it ends or the watch expires."""

    def stop_if_expired(event: "highspy.HighsCallbackEvent") -> None:
        event.interrupt(watch.expired())

    callbacks = (highs.cbIpmInterrupt, highs.cbMipInterrupt)
    for callback in callbacks:
        callback.subscribe(stop_if_expired)
    highs.setOptionValue("time_limit", highs.getRunTime() + watch.remaining())
    highs.run()
    for callback in callbacks:
        callback.unsubscribe(stop_if_expired)
    return highs.getModelStatus()
