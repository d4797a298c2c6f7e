"""The upper side: a dispatch that passed the feasibility check, or else the relief that admits one."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.errors import InputError
from opf_assets.grid import Instance, Loads
from opf_assets.primal.model.shares import Shares
from opf_assets.primal.results import Dispatch, PrimalPoint, Relief, UpperResult
from opf_assets.primal.search.attempts import (
    FLAT_ATTEMPTS,
    IPOPT_NEARBY,
    NEWTON_NEARBY,
    NEWTON_RESUMED,
    RELIEF_ATTEMPTS,
    Attempt,
    attempt_from,
    relief_from,
)
from opf_assets.primal.search.commitment import dive, try_commitment, with_units_off
from opf_assets.primal.search.relief import is_large, needs, out_of_balance, persists, without_units
from opf_assets.primal.search.starts import phasor_start
from opf_assets.primal.solvers.runs import Crawling, GiveUp, never
from opf_assets.watch import Watch

NO_AC_POINT = "no AC point was found for any demand"
_POLISHING_STEPS = 600  # of Ipopt, over all its attempts
_WORTH_OF_PRICES = 1e-4  # of the cost: a dispatch with prices is kept over one that is no cheaper than this

Offer = Callable[[UpperResult], None]


def solve_upper(
    instance: Instance,
    watch: Watch,
    start: PrimalPoint | None = None,
    proved_infeasible: Callable[[], bool] = lambda: False,
    offer: Offer = lambda result: None,
) -> UpperResult:
    """Seek a dispatch from `start`, then from a flat start. Where that goes badly, seek the least relief.

    A point that needs none is a dispatch, and the search for a cheap one goes on from it.
    Where units may be switched off, a dive chooses which, and always from a flat start.
    `offer` is given the best result after each attempt, in case the next has to be killed.
    """
    search = _Search(instance, watch, offer)
    with search.outliving_failure():
        if instance.decommit:
            search.for_commitment(proved_infeasible)
        else:
            search.for_dispatch(start, proved_infeasible)
    return search.result()


def solve_by_newton(
    instance: Instance, watch: Watch, start: PrimalPoint, infeasible: bool
) -> UpperResult | None:
    """What `solve_upper` would answer, if it would do so without Ipopt."""
    search = _Search(instance, watch)
    return (
        search.result() if not instance.decommit and search.from_stored(start, lambda: infeasible) else None
    )


def solve_upper_near(instance: Instance, voltage: Complexes, outputs: Floats, watch: Watch) -> UpperResult:
    """The local optimum near a point that need not be feasible, such as a relaxation's. Every unit runs.

    Both arrays are in per unit, and in the order of `instance.grid`. Nothing follows if it fails.
    """
    search = _Search(instance.committed(()) if instance.decommit else instance, watch)
    point = partial(phasor_start, voltage=voltage, outputs=outputs)
    with search.outliving_failure():
        attempts = (Attempt(point, solver, start="relaxation") for solver in (NEWTON_NEARBY, IPOPT_NEARBY))
        search.for_optimum(attempts, never)
    return search.result()


def solve_relief(instance: Instance, watch: Watch, start: PrimalPoint | None = None) -> UpperResult:
    """The least relief found for an instance that is proved infeasible, or a dispatch if it needs none."""
    return solve_upper(instance, watch, start, lambda: True)


class _Search:
    """The attempts made on one instance."""

    def __init__(self, instance: Instance, watch: Watch, offer: Offer = lambda result: None) -> None:
        self._instance, self._watch, self._offer = instance, watch, offer
        self._began = time.perf_counter()
        self._fallback: str | None = None
        self.results: list[UpperResult] = []

    @contextmanager
    def outliving_failure(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # a missing library, no memory: the lower bound must still be delivered
            self.results.append(UpperResult(f"Ipopt failed with {type(error).__name__}: {error}", 0.0))

    def result(self) -> UpperResult:
        iterations = sum(result.iterations for result in self.results)
        seconds = time.perf_counter() - self._began
        return replace(self.best, seconds=seconds, iterations=iterations, fallback=self._fallback)

    def _add(self, result: UpperResult) -> None:
        self.results.append(result)
        self._offer(self.result())

    def for_dispatch(self, start: PrimalPoint | None, proved_infeasible: Callable[[], bool]) -> None:
        if start and self.from_stored(start, proved_infeasible):
            return
        direct = [FLAT_ATTEMPTS[0]]
        if not self._short(proved_infeasible):
            self.for_optimum(direct, lambda failing: failing or proved_infeasible())
            direct = []
        if self.best.dispatch is None:
            self.for_relief()
        if self.best.dispatch:
            self.for_optimum(direct, lambda failing: failing)
        if (found := self.best).dispatch and found.price_p is None:
            self._polish(found.dispatch, found.start)

    def from_stored(self, start: PrimalPoint, proved_infeasible: Callable[[], bool]) -> bool:
        """Whether that start ends the search."""
        if not start.fits(self._instance.network):
            return False
        with self.outliving_failure():
            if self._answered_from(start, partial(self._short, proved_infeasible)) or self._watch.expired():
                return True
        last = self.results[-1]
        self._fallback = "Newton's method did not converge" if last.dispatch else last.status
        return False

    def _short(self, proved_infeasible: Callable[[], bool]) -> bool:
        return proved_infeasible() or out_of_balance(self._instance.grid)

    def _answered_from(self, start: PrimalPoint, short: Callable[[], bool]) -> bool:
        """Newton's method alone. Relief that nothing led us to expect is no answer until Ipopt has failed."""
        if isinstance(start, Dispatch) and not short():
            self.for_optimum([attempt_from(start, NEWTON_RESUMED, "nearest")], lambda failing: short())
            if self.best.dispatch or not short():
                return self.best.price_p is not None
        self._until(
            lambda result: bool(result.dispatch) or is_large(result.relief, self._instance),
            [relief_from(start, resuming=True)] * is_large(start, self._instance)
            + [relief_from(start, False)],
            never,
        )
        if relief := self.best.relief:
            return short() or (isinstance(start, Relief) and persists(start, relief))
        if found := self.best.dispatch:
            onward = (start, NEWTON_RESUMED) if isinstance(start, Dispatch) else (found, NEWTON_NEARBY)
            self.for_optimum([attempt_from(*onward, "nearest")], never)
        return self.best.price_p is not None

    def _polish(self, dispatch: Dispatch, start: str) -> None:
        """From a checked dispatch to a cheap one with prices. A bound is in hand, so the effort is capped."""
        began = time.thread_time()
        self.for_optimum([attempt_from(dispatch, NEWTON_NEARBY, start)], never)
        newton_step = (time.thread_time() - began) / (self.results[-1].iterations + 1)
        steps_left = _POLISHING_STEPS
        for attempt in (attempt_from(dispatch, IPOPT_NEARBY, start), *FLAT_ATTEMPTS):
            if self.best.price_p is not None or steps_left <= 0:
                return
            self.for_optimum([attempt], Crawling(newton_step, steps_left))
            steps_left -= self.results[-1].iterations

    def for_commitment(self, proved_infeasible: Callable[[], bool]) -> None:
        """Dive for the least cost, then for the least relief. The last resort is to run every unit."""
        tried: set[tuple[int, ...]] = set()
        if len(Shares(self._instance.grid)):
            if not proved_infeasible():
                self._dive(tried, relief=False)
            if not self.best.dispatch:
                self._dive(tried, relief=True)
                if found := self.best.dispatch:  # its units were chosen with no regard to cost
                    self._dive(tried, relief=False, start=found)
        if not (self.best.dispatch or self.best.relief or () in tried):
            self._with_commitment(())

    def _dive(self, tried: set[tuple[int, ...]], relief: bool, start: Dispatch | None = None) -> None:
        if self._watch.expired():
            return
        result, off = dive(self._instance, self._watch, relief, start)
        self._add(result)
        if off is None or result.price_p is not None or result.relief is not None:
            return
        if result.dispatch:  # it lacks only prices, for which Ipopt can take minutes where Newton stalls
            self._add(try_commitment(self._instance, off, self._watch, result.dispatch))
        elif off not in tried:
            tried.add(off)
            self._with_commitment(off)

    def _with_commitment(self, off: tuple[int, ...]) -> None:
        result = solve_upper(self._instance.committed(off), self._watch)
        self._add(replace(with_units_off(result, off), start="flat"))

    def for_optimum(self, attempts: Iterable[Attempt], give_up: GiveUp) -> None:
        self._until(lambda result: result.price_p is not None or give_up(False), attempts, give_up)

    def for_relief(self) -> None:
        grid, earlier = self._instance.grid, len(self.results)
        self._until(lambda result: bool(result.dispatch or result.relief), RELIEF_ATTEMPTS, never)
        if len(self.results) == earlier + 1 or self.best.dispatch or self._watch.expired():
            return
        if (unsupplied := without_units(grid)).any():  # the trouble may be that they have no AC point
            self.results.append(self._with_switched_off(grid.buses.rows[unsupplied]))
        elif not self.best.relief:
            self.results[-1] = replace(self.best, status=f"{NO_AC_POINT}: {self.best.status}")

    def _with_switched_off(self, rows: Ints) -> UpperResult:
        instance = self._instance
        demand = np.array([instance.loads.pd_mw, instance.loads.qd_mvar])
        shed = np.zeros_like(demand)
        with_merged = np.isin(instance.network.host_rows, rows)
        shed[:, with_merged] -= demand[:, with_merged]
        rest = solve_relief(instance.under(loads=Loads(*demand + shed)), self._watch)
        if rest.relief:
            relief = Relief(
                rest.relief.dispatch, *shed + np.array([rest.relief.change_mw, rest.relief.change_mvar])
            )
        elif rest.dispatch:
            relief = Relief(rest.dispatch, *shed)
        else:
            return rest
        return UpperResult(needs(relief), 0.0, iterations=rest.iterations, relief=relief)

    def _until(
        self, done: Callable[[UpperResult], bool], attempts: Iterable[Attempt], give_up: GiveUp
    ) -> None:
        for attempt in attempts:
            if self._watch.expired():
                return
            if self.results:
                goal = "the least relief" if attempt.relief else "a cheap dispatch"
                self._watch.progress(f"Seeking {goal}, after: {self.results[-1].status}")
            self._add(attempt.run(self._instance, self._watch, give_up))
            if done(self.results[-1]):
                return

    @property
    def best(self) -> UpperResult:
        """The cheapest dispatch, else the least relief, else why there is neither."""
        results, watch = self.results, self._watch
        if costs := {result: result.upper_bound for result in results if result.upper_bound is not None}:
            least = min(costs.values())
            cheap = (one for one in costs if costs[one] <= least + _WORTH_OF_PRICES * max(abs(least), 1.0))
            return min(cheap, key=lambda result: (result.price_p is None, costs[result]))
        if relieved := {result.relief.mva: result for result in results if result.relief}:
            return relieved[min(relieved)]
        if not results:
            return UpperResult(f"{watch.reason()}: Ipopt was not started", 0.0)
        last = results[-1]
        return replace(last, status=f"{watch.reason()}: {last.status}") if watch.expired() else last
