"""The upper side in a second process: to find both bounds at once, and so that it can be killed.

Nothing else stops MUMPS within an analysis or a factorisation, which takes many seconds on the largest grids.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Self, TypeVar

from opf_assets.grid import Instance
from opf_assets.primal.explain.price_parts import with_price_parts
from opf_assets.primal.results import PrimalPoint, UpperResult
from opf_assets.primal.upper import solve_by_newton, solve_relief, solve_upper
from opf_assets.processes import Caller, Child, ChildDied
from opf_assets.watch import Watch

Value = TypeVar("Value")

GRACE_SECONDS = 0.3  # for the child to end its iteration and check its point, once time is up
SLOW_BUSES = 8000  # from here on, even a sound step can take a second
WORST_STEP_SECONDS = 4e-3  # for each bus, of an Ipopt that is failing: one took 7.4 s on 2,000
_INFEASIBLE = "infeasible"


class UpperProcess:
    """Starts at once. Leaving the `with` block ends the child, whatever it is doing."""

    def __init__(
        self, instance: Instance, watch: Watch, start: PrimalPoint | None, infeasible: bool = False
    ) -> None:
        self._watch, self._began = watch, time.perf_counter()
        self._child = child = Child()
        answer = child.call(partial(_seek, instance, start, infeasible), watch)
        answer.add_done_callback(lambda _: child.kill())  # the lower side may need its memory
        self.pid = child.pid

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._child.__exit__()

    def result(self) -> UpperResult:
        """Wait for the child. If it died there is no retry here: the cause could end this process too."""
        try:
            if self._child.wait(min(GRACE_SECONDS, max(self._grace_left(), 0.0))):
                answer: UpperResult = self._child.result()
                return answer
            reason = f"{self._watch.reason()}: Ipopt was stopped before it could answer"
        except ChildDied as death:
            reason = f"Ipopt's {death}"
        self._child.kill()
        seconds, best = time.perf_counter() - self._began, self._child.offered or UpperResult(reason, 0.0)
        return replace(best, status=best.status if best.point else reason, seconds=seconds)

    def relief(self) -> UpperResult:
        """Tell the child that the instance is proved infeasible, and wait for its relief."""
        self._child.tell(_INFEASIBLE)
        return self.result()

    def _grace_left(self) -> float:
        """The lower side may have used it up."""
        return self._watch.deadline + GRACE_SECONDS - time.monotonic()


def solve_upper_in_time(
    instance: Instance, watch: Watch, start: PrimalPoint | None = None, infeasible: bool = False
) -> UpperResult:
    """In this process, unless one step could outlast the watch."""
    if _needs_killing(instance, watch):
        small = len(instance.network.bus) < SLOW_BUSES
        if small and start and (quick := solve_by_newton(instance, watch, start, infeasible)):
            return quick
        try:
            process = UpperProcess(instance, watch, start, infeasible)
        except OSError:
            pass
        else:
            with process:
                return process.result()
    return (solve_relief if infeasible else solve_upper)(instance, watch, start)


def in_time(work: Callable[[Watch], Value], instance: Instance, watch: Watch) -> Value | None:
    """Other work of the upper side, which must be fit to pickle. None if it had to be killed, or died."""
    try:
        child = Child() if _needs_killing(instance, watch) else None
    except OSError:
        child = None
    if child is None:
        return work(watch)
    with child, suppress(ChildDied):
        child.call(partial(_do, work), watch)
        if child.wait(GRACE_SECONDS):
            answer: Value = child.result()
            return answer
    return None


def _needs_killing(instance: Instance, watch: Watch) -> bool:
    """A process costs half a second, and a limit may be overrun by a tenth and a second."""
    buses = len(instance.network.bus)
    return not watch.expired() and (
        buses >= SLOW_BUSES or buses * WORST_STEP_SECONDS > 1 + watch.remaining() / 10
    )


def _seek(instance: Instance, start: PrimalPoint | None, infeasible: bool, caller: Caller) -> UpperResult:
    found = solve_upper(
        instance, caller.watch, start, lambda: infeasible or _INFEASIBLE in caller.words, caller.offer
    )
    return with_price_parts(instance, found)


def _do(work: Callable[[Watch], Value], caller: Caller) -> Value:
    return work(caller.watch)
