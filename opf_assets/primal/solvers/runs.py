"""What the solvers of a programme have in common."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from opf_assets.arrays import Floats
from opf_assets.primal.model.programme import Programme
from opf_assets.watch import Watch

PROGRESS_SECONDS = 2.0


@dataclass(frozen=True)
class _Pace:
    """The CPU time that a run of Ipopt may take, in steps of Newton's method on the same grid."""

    head_start: int = 200  # for its set-up, and a few slow steps
    each_step: int = 10  # a sound one takes four or five
    least_seconds: float = 3.0  # so that no result on a small grid depends on a clock


_PACE = _Pace()

GiveUp = Callable[[bool], bool]  # asked at each iteration, and told whether the run shows signs of failing


def never(failing: bool) -> bool:
    return False


class Crawling:
    """Gives up a run of Ipopt that is far slower than the grid's size explains, or that takes too many steps.

    Where multipliers run off, MUMPS delays its pivots, and a step takes up to a hundred times as long.
    """

    def __init__(self, newton_step_seconds: float, most_steps: int) -> None:
        self._unit, self._most_steps = newton_step_seconds, most_steps
        self._began, self._steps = time.thread_time(), 0

    def __call__(self, failing: bool) -> bool:
        self._steps += 1
        allowed = max(self._unit * (_PACE.head_start + _PACE.each_step * self._steps), _PACE.least_seconds)
        return self._steps > self._most_steps or time.thread_time() - self._began > allowed


@dataclass(frozen=True, eq=False)
class Run:
    """Where a solver ended. Its Lagrangian is objective + multipliers·rows, in the programme's units."""

    x: Floats
    multipliers: Floats
    converged: bool
    outcome: str  # a sentence, such as "Ipopt stalled"
    iterations: int


Solver = Callable[[Programme, Floats, Watch, GiveUp], Run]


class Progress:
    """Says now and then how a run is doing."""

    def __init__(self, solver: str, model: Programme, watch: Watch) -> None:
        self._solver, self._model, self._watch = solver, model, watch
        self._reported = time.monotonic()

    def __call__(self, iteration: int, objective: float, violation: float) -> None:
        if time.monotonic() - self._reported >= PROGRESS_SECONDS:
            self._reported = time.monotonic()
            name = "relief" if self._model.seeks_relief else "cost"
            value = f"{name} {objective + self._model.constant:,.2f}"
            self._watch.progress(f"{self._solver} iteration {iteration}: {value}, violation {violation:.1e}")
