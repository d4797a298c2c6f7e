"""What is found out about a given dispatch."""

from dataclasses import dataclass
from typing import Literal

from opf_assets.primal.feasibility import Violation
from opf_assets.primal.results import Dispatch

GivenStatus = Literal["feasible", "repaired", "unrepaired"]


@dataclass(frozen=True, eq=False)
class Rating:
    completed: Dispatch | None  # by the power flow, if that found a solution
    completed_cost: float | None  # $/h, whatever limits it breaks
    violations: tuple[Violation, ...]  # the worst first
    message: str
    dispatch: Dispatch | None = None  # the completed point or its repair, which passed the feasibility check
    cost: float | None = None  # $/h, of `dispatch`

    @property
    def status(self) -> GivenStatus:
        if self.dispatch is None:
            return "unrepaired"
        return "feasible" if self.completed and not self.violations else "repaired"
