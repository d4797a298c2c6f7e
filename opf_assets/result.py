"""Both sides of one solve. It stands apart from `solve`, so that reading a result imports no solver."""

from dataclasses import dataclass

from opf_assets.primal.results import UpperResult
from opf_assets.relaxation.results import LowerResult


@dataclass(frozen=True, eq=False)
class Result:
    lower: LowerResult
    upper: UpperResult

    @property
    def gap_percent(self) -> float | None:
        lower, upper = self.lower.lower_bound, self.upper.upper_bound
        if lower is None or not upper:
            return None
        return 100 * (upper - lower) / abs(upper)
