"""Ipopt in a second process, so that both bounds of a large grid are found at once."""

import time
from functools import partial
from typing import Self

from opf_assets.grid import Instance
from opf_assets.primal.results import PrimalPoint, UpperResult
from opf_assets.primal.upper import solve_upper
from opf_assets.processes import Child, ChildDied, Line
from opf_assets.watch import Watch

GRACE_SECONDS = 5.0  # for the child to end its iteration and check its point, once time is up
_INFEASIBLE = "infeasible"


class UpperProcess:
    """Starts at once. Leaving the `with` block ends the child, whatever it is doing."""

    def __init__(self, instance: Instance, watch: Watch, start: PrimalPoint | None) -> None:
        self._watch, self._began = watch, time.perf_counter()
        self._child = Child()
        self._child.call(partial(_seek, instance, start), watch)
        self.pid = self._child.pid

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._child.__exit__()

    def result(self) -> UpperResult:
        """Wait for the child. If it died there is no retry here: the cause could end this process too."""
        try:
            if self._child.wait(GRACE_SECONDS):
                answer: UpperResult = self._child.result()
                return answer
            reason = f"{self._watch.reason()}: Ipopt was stopped before it could answer"
        except ChildDied as death:
            reason = f"Ipopt's {death}"
        return UpperResult(reason, time.perf_counter() - self._began)

    def relief(self) -> UpperResult:
        """Tell the child that the instance is proved infeasible, and wait for its relief."""
        self._child.tell(_INFEASIBLE)
        return self.result()


def _seek(instance: Instance, start: PrimalPoint | None, line: Line) -> UpperResult:
    return solve_upper(instance, line.watch, start, lambda: _INFEASIBLE in line.words)
