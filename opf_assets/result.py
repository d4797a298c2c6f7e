"""Both sides of one solve. It stands apart from `solve`, so that reading a result imports no solver."""

from dataclasses import dataclass
from typing import Literal

from opf_assets.coupled.results import ScheduleResult
from opf_assets.primal.given.results import Rating
from opf_assets.primal.results import NOT_REQUESTED, UpperResult
from opf_assets.relaxation.results import LowerResult

Outcome = Literal["gap", "infeasible", "needs_relief", "lower_only", "unknown"]


@dataclass(frozen=True, eq=False)
class Result:
    """What the solve of one instance found: the lower bound with its proof, and the dispatch."""

    lower: LowerResult
    upper: UpperResult
    given: Rating | None = None  # of the instance's given dispatch
    # Of `Problem.of(instance)`, if the instance has `security`. It then holds the proof of `lower`.
    secure: ScheduleResult | None = None

    @property
    def outcome(self) -> Outcome:
        if self.lower.status == "infeasible":
            return "infeasible"
        if self.upper.relief is not None:
            return "needs_relief"
        if self.lower.status == "bounded" and self.upper.upper_bound is not None:
            return "gap"
        return (
            "lower_only"
            if self.lower.status == "bounded" and self.upper.status == NOT_REQUESTED
            else "unknown"
        )

    @property
    def gap_percent(self) -> float | None:
        lower, upper = self.lower.lower_bound, self.upper.upper_bound
        if lower is None or not upper:
            return None
        return 100 * (upper - lower) / abs(upper)
