"""One solve: both bounds of one instance. The command line, Dagster and Dask workers all call `solve`."""

import os
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from opf_assets.grid import Instance
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.primal.process import UpperProcess
from opf_assets.primal.results import NOT_REQUESTED, Dispatch, UpperResult
from opf_assets.primal.upper import solve_upper
from opf_assets.relaxation.lower import solve_lower
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.watch import Watch

PARALLEL_BUSES = 2500  # on smaller grids, starting a process takes about as long as the lower bound
CUTS_SHARE = 0.8  # of the time limit, when Ipopt has to wait for the cutting-plane loop


def solve(
    instance: Instance,
    warm: WarmStart | None,
    settings: Settings,
    watch: Watch | None = None,
    primal_start: Dispatch | None = None,
) -> Result:
    """Bound the instance from both sides. When time is up, or on an interrupt, return the best so far."""
    watch = (watch or Watch()).limited_to(settings.time_limit)
    # The matrices are sparse: more BLAS threads would only spin on cores that other solves need.
    with (
        threadpool_limits(1, user_api="blas"),
        _second_process(instance, settings, watch, primal_start) as process,
    ):
        lower = solve_lower(instance, warm, settings, watch if process else _lower_share(watch, settings))
        if not settings.primal:
            upper = UpperResult(NOT_REQUESTED, 0.0)
        elif lower.status == "infeasible":
            upper = UpperResult("not sought: the instance is proved infeasible", 0.0)
        else:
            upper = process.result() if process else solve_upper(instance, watch, primal_start)
    return reconciled(instance, lower, upper)


def reconciled(instance: Instance, lower: LowerResult, upper: UpperResult) -> Result:
    """The two sides as one result, unless they contradict each other."""
    if lower.status == "infeasible" and upper.upper_bound is not None:
        message = "a proof of infeasibility was withdrawn, because a dispatch passed the feasibility check"
        return Result(LowerResult("failed", lower.method, lower.start, lower.seconds, message=message), upper)
    return Result(_at_most_upper(instance, lower, upper), upper)


def _second_process(
    instance: Instance, settings: Settings, watch: Watch, start: Dispatch | None
) -> AbstractContextManager[UpperProcess | None]:
    """Ipopt under way in another process, where that pays and the system grants one."""
    wanted = settings.primal and settings.parallel_sides and settings.method != "replay"
    if wanted and len(instance.network.bus) >= PARALLEL_BUSES and _cores() > 1:
        with suppress(OSError):
            return UpperProcess(instance, watch, start)
    return nullcontext()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _lower_share(watch: Watch, settings: Settings) -> Watch:
    """The lower side may use all the time, except the cutting-plane loop, whose last rounds gain little."""
    if settings.primal and settings.method == "cuts":
        return watch.limited_to(CUTS_SHARE * watch.remaining())
    return watch


def _at_most_upper(instance: Instance, lower: LowerResult, upper: UpperResult) -> LowerResult:
    """Remark on a lower bound above the cost of a feasible point, and withdraw one that is far above it."""
    if lower.lower_bound is None or upper.upper_bound is None or lower.lower_bound <= upper.upper_bound:
        return lower
    excess = lower.lower_bound - upper.upper_bound
    fact = f"the lower bound {lower.lower_bound!r} is {excess:.3g} $/h above the cost of a feasible dispatch"
    if excess <= _worth_of_tolerance(instance, lower, upper):
        remark = f"{fact}, which the feasibility tolerance explains"
        return replace(lower, message="; ".join(filter(None, (lower.message, remark))))
    # Nothing of this solve is kept, so that no later bound builds on it.
    message = f"{fact}, so it was withdrawn; this is a fault in opf-assets, please report it"
    return LowerResult("failed", lower.method, lower.start, lower.seconds, message=message)


def _worth_of_tolerance(instance: Instance, lower: LowerResult, upper: UpperResult) -> float:
    """$/h that a dispatch can save by missing every bus's balance by the feasibility tolerance."""
    prices = [lower.affine.price_p, lower.affine.price_q] if lower.affine else []
    per_unit = instance.network.base_mva * float(np.abs(prices).sum())
    return FEASIBILITY_TOLERANCE * max(per_unit, abs(upper.upper_bound or 0.0), 1.0)
