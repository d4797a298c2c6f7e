"""One solve: both bounds of one instance. The command line, Dagster and Dask workers all call `solve`."""

from dataclasses import dataclass

from opf_assets.grid import Instance
from opf_assets.primal.results import Dispatch, UpperResult
from opf_assets.primal.upper import solve_upper
from opf_assets.relaxation.lower import solve_lower
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.settings import Settings
from opf_assets.watch import Watch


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


def solve(
    instance: Instance,
    warm: WarmStart | None,
    settings: Settings,
    watch: Watch | None = None,
    primal_start: Dispatch | None = None,
) -> Result:
    watch = (watch or Watch()).limited_to(settings.time_limit)
    lower = solve_lower(instance, warm, settings, watch)
    if not settings.primal:
        return Result(lower, UpperResult("not requested", 0.0))
    if lower.status == "infeasible":
        return Result(lower, UpperResult("not run: the instance is proved infeasible", 0.0))
    return Result(lower, solve_upper(instance, watch, primal_start))
