"""Rating the user's own schedule like for like: its rules, its AC limits, and its cost with its starts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Bools
from opf_assets.coupled.feasibility import account_of, given_running, in_words
from opf_assets.coupled.results import Breach, ScheduleRating
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.found import Found, as_found
from opf_assets.coupled.search.rounds import Rounds
from opf_assets.coupled.solvers.dispatching import Commitment, Solved, solve_stack
from opf_assets.grid import Instance
from opf_assets.grid.columns import Gen
from opf_assets.grid.problem import Problem
from opf_assets.primal.feasibility import Violation
from opf_assets.primal.given.completion import complete
from opf_assets.primal.given.results import Rating
from opf_assets.primal.results import UpperResult
from opf_assets.text import counted
from opf_assets.watch import Watch


class GivenSchedule:
    """The power flows come first, as they are quick. The repair comes last, as it builds on our search."""

    def __init__(self, linked: Linked, rounds: Rounds, watch: Watch) -> None:
        self._linked, self._problem, problem = linked, linked.problem, linked.problem
        self._given = [problem.given(period) for period in range(len(problem))]
        self._ratings = rounds.map(_complete_period, range(len(problem)), watch)
        self.running = given_running(problem)
        self._p_mw = np.array([given.p_mw for given in self._given])
        self.found: Found | None = None  # itself or its repair
        self.rating = self._as_given()

    def _as_given(self) -> ScheduleRating:
        problem, ratings = self._problem, self._ratings
        costs = np.array(
            [np.nan if not one or one.completed_cost is None else one.completed_cost for one in ratings]
        )
        flowed = [
            one.completed.p_mw if one and one.completed else p
            for one, p in zip(ratings, self._p_mw, strict=True)
        ]
        running = self.running[:, : len(problem.rules)]
        account = account_of(problem, running, np.nan_to_num(flowed), None, costs)
        violations = tuple(
            _as_breach(period, violation)
            for period, one in enumerate(ratings)
            if one
            for violation in one.violations
        )
        message = (
            f"it breaks {counted(len(account.breaches), 'rule')} and {counted(len(violations), 'AC limit')}"
        )
        if account.breaches:
            message += f"; {in_words(problem, account.breaches[0])}"
        rating = ScheduleRating(
            status="unrepaired",
            message=message,
            breaches=account.breaches,
            violations=violations,
            completed_cost=account.cost if np.isfinite(account.cost) else None,
            starts=account.starts,
            switching_cost=float(account.switching_costs.sum()),
        )
        results = tuple(UpperResult("given", 0.0, dispatch=one.dispatch if one else None) for one in ratings)
        found = as_found(Commitment(self._linked, self.running), Solved(results, None, None))
        return rating if isinstance(found, str) else self._with(rating, found, "feasible")

    def _with(self, rating: ScheduleRating, found: Found, status: str) -> ScheduleRating:
        self.found = found
        moved = np.abs(np.array([one.p_mw for one in found.schedule.dispatches]) - self._p_mw)
        return replace(
            rating,
            status="feasible" if status == "feasible" else "repaired",
            schedule=found.schedule,
            cost=found.account.cost,
            moved_mwh=float(np.nansum(moved, axis=1) @ self._problem.hours),
        )

    def repair(self, with_more_units: Callable[[Bools], Bools | None], watch: Watch) -> None:
        """The schedule that moves the fewest MWh. Units are added only if the given ones admit none."""
        if self.found:
            return
        rating, note = self.rating, ""
        keeps_times = not any(breach.rule in ("min_up", "min_down", "must_run") for breach in rating.breaches)
        found = self._nearest(self.running, watch) if keeps_times else None
        if (
            found is None
            and self._linked.choices.any()
            and (running := with_more_units(self.running)) is not None
        ):
            found = self._nearest(running, watch)
            note = f"; the repair runs units for {(running & ~self.running).sum():,} more periods in all"
        if found:
            self.rating = self._with(replace(rating, message=rating.message + note), found, "repaired")
        else:
            why = f"{watch.reason()} before a repair was found" if watch.expired() else "no repair was found"
            self.rating = replace(rating, message=f"{rating.message}; {why}")

    def _nearest(self, running: Bools, watch: Watch) -> Found | None:
        commitment = Commitment(self._linked, running)
        solved = solve_stack(commitment, [], watch, fall_back=True, near=self._given)
        unpriced = tuple(replace(one, price_p=None, price_q=None) for one in solved.periods)
        found = as_found(commitment, replace(solved, periods=unpriced, multipliers=None))
        return None if isinstance(found, str) else found


def _complete_period(problem: Problem, period: int, watch: Watch) -> Rating:
    """Stores are held at 0 MW, or the power flow would give them a share of the imbalance."""
    instance = problem.instances[period]
    if len(problem.stores):
        gen = problem.with_stores.gen.copy()
        gen[problem.store_units, Gen.PMIN] = gen[problem.store_units, Gen.PMAX] = 0.0
        instance = Instance.of(replace(problem.with_stores, gen=gen), instance.conditions, instance.decommit)
    return complete(instance, problem.given(period), watch)


def _as_breach(period: int, violation: Violation) -> Breach:
    number = violation.bus if violation.element == "bus" else violation.file_row
    element = (
        f"{violation.element.replace('dc_line', 'DC line')} {number}" if violation.element else "the grid"
    )
    amount = abs((violation.value or 0.0) - (violation.limit_value or 0.0))
    return Breach(violation.kind, period, element, amount, violation.unit or "")
