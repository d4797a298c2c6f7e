"""What the solvers of the polar model have in common."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from opf_assets.arrays import Floats
from opf_assets.primal.polar import PolarModel
from opf_assets.watch import Watch

PROGRESS_SECONDS = 2.0

GiveUp = Callable[[bool], bool]  # asked at each iteration, and told whether the run shows signs of failing


def never(failing: bool) -> bool:
    return False


@dataclass(frozen=True, eq=False)
class Run:
    x: Floats
    multipliers: Floats
    converged: bool
    outcome: str  # a sentence, such as "Ipopt stalled"
    iterations: int


Solver = Callable[[PolarModel, Floats, Watch, GiveUp], Run]


class Progress:
    """Says now and then how a run is doing."""

    def __init__(self, solver: str, model: PolarModel, watch: Watch) -> None:
        self._solver, self._model, self._watch = solver, model, watch
        self._reported = time.monotonic()

    def __call__(self, iteration: int, objective: float, violation: float) -> None:
        if time.monotonic() - self._reported >= PROGRESS_SECONDS:
            self._reported = time.monotonic()
            name = "relief" if self._model.relief else "cost"
            value = f"{name} {objective + self._model.grid.costs.constant:,.2f}"
            self._watch.progress(f"{self._solver} iteration {iteration}: {value}, violation {violation:.1e}")
