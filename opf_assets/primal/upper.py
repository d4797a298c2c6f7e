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
from opf_assets.primal.attempts import (
    FLAT_ATTEMPTS,
    IPOPT_NEARBY,
    NEWTON_NEARBY,
    RELIEF_ATTEMPTS,
    Attempt,
    attempt_from,
)
from opf_assets.primal.commitment import dive, try_commitment, with_units_off
from opf_assets.primal.relief import needs, out_of_balance, without_units
from opf_assets.primal.results import PrimalPoint, Relief, UpperResult
from opf_assets.primal.runs import GiveUp, never
from opf_assets.primal.shares import Shares
from opf_assets.primal.starts import phasor_start
from opf_assets.watch import Watch

NO_AC_POINT = "no AC point was found for any demand"


def solve_upper(
    instance: Instance,
    watch: Watch,
    start: PrimalPoint | None = None,
    proved_infeasible: Callable[[], bool] = lambda: False,
) -> UpperResult:
    """Seek a dispatch from `start`, then from a flat start. Where that goes badly, seek the least relief.

    A point that needs none is a dispatch, and the search for a cheap one goes on from it.
    Where units may be switched off, a dive chooses which, and always from a flat start.
    """
    search = _Search(instance, watch)
    with search.outliving_failure():
        if instance.decommit:
            search.for_commitment(proved_infeasible)
        else:
            search.for_dispatch(start, proved_infeasible)
    return search.result()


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

    def __init__(self, instance: Instance, watch: Watch) -> None:
        self._instance, self._watch, self._began = instance, watch, time.perf_counter()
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
        return replace(self.best, seconds=time.perf_counter() - self._began, iterations=iterations)

    def for_dispatch(self, start: PrimalPoint | None, proved_infeasible: Callable[[], bool]) -> None:
        direct, start = [FLAT_ATTEMPTS[0]], start.dispatch if isinstance(start, Relief) else start
        if start is not None and start.fits(self._instance.network):
            direct.insert(0, attempt_from(start, NEWTON_NEARBY, "nearest"))
        if not (proved_infeasible() or out_of_balance(self._instance.grid)):
            self.for_optimum(direct, lambda failing: failing or proved_infeasible())
            direct = []
        if self.best.dispatch is None:
            self.for_relief()
        if self.best.dispatch:
            self.for_optimum(direct, lambda failing: failing)
        if (found := self.best).dispatch and found.price_p is None:
            solvers = (NEWTON_NEARBY, IPOPT_NEARBY)
            onward = (attempt_from(found.dispatch, solver, found.start) for solver in solvers)
            self.for_optimum((*onward, *FLAT_ATTEMPTS), never)

    def for_commitment(self, proved_infeasible: Callable[[], bool]) -> None:
        """Dive for the least cost, then for the least relief. The last resort is to run every unit."""
        tried = set()
        for relief in (False, True) if len(Shares(self._instance.grid)) else ():
            if self._watch.expired() or self.best.dispatch or (proved_infeasible() and not relief):
                continue
            result, off = dive(self._instance, self._watch, relief)
            self.results.append(result)
            if off is None or result.price_p is not None or result.relief is not None:
                continue
            if result.dispatch:  # it lacks only prices, for which Ipopt can take minutes where Newton stalls
                self.results.append(try_commitment(self._instance, off, self._watch, result.dispatch))
            else:
                tried.add(off)
                self._with_commitment(off)
        if not (self.best.dispatch or self.best.relief or () in tried):
            self._with_commitment(())

    def _with_commitment(self, off: tuple[int, ...]) -> None:
        result = solve_upper(self._instance.committed(off), self._watch)
        self.results.append(replace(with_units_off(result, off), start="flat"))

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
        rest = solve_relief(replace(instance, loads=Loads(*demand + shed)), self._watch)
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
            self.results.append(attempt.run(self._instance, self._watch, give_up))
            if done(self.results[-1]):
                return

    @property
    def best(self) -> UpperResult:
        """The converged dispatch, else the cheapest, else the least relief, else why there is neither."""
        results, watch = self.results, self._watch
        if feasible := [result for result in results if result.upper_bound is not None]:
            return min(feasible, key=lambda result: (result.price_p is None, result.upper_bound))
        if relieved := {result.relief.mva: result for result in results if result.relief}:
            return relieved[min(relieved)]
        if not results:
            return UpperResult(f"{watch.reason()}: Ipopt was not started", 0.0)
        last = results[-1]
        return replace(last, status=f"{watch.reason()}: {last.status}") if watch.expired() else last
