"""One solve: both bounds of one instance. The command line, Dagster and Dask workers all call `solve`."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import ThreadpoolController

from opf_assets.grid import Instance, SetPoints
from opf_assets.machine import usable_cores
from opf_assets.primal.explain.price_parts import with_price_parts
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.primal.given.completion import complete
from opf_assets.primal.given.repair import no_dearer_than, repaired
from opf_assets.primal.given.results import Rating
from opf_assets.primal.process import UpperProcess, solve_upper_in_time
from opf_assets.primal.results import NOT_REQUESTED, PrimalPoint, Relief, UpperResult
from opf_assets.primal.side import UpperSide
from opf_assets.relaxation.lower import solve_lower
from opf_assets.relaxation.methods.relief import with_relief_floor
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.watch import Watch

if TYPE_CHECKING:
    from opf_assets.coupled.results import ScheduleStart
    from opf_assets.coupled.search.rounds import Rounds

PARALLEL_BUSES = 2500  # on smaller grids, starting a process takes about as long as the lower bound
CUTS_SHARE = 0.8  # of the time limit, when Ipopt has to wait for the cutting-plane loop
BOUNDS_SHARE = 0.7  # of the time limit, when a given dispatch has to be repaired afterwards
WIDER_GAP_POINTS, WIDER_GAP_SHARE = 0.5, 0.25  # a gap is far wider than the last if it has grown by both
UNKNOWN_GAP_PERCENT = 4.0  # stands for the last gap where that is not known; few cases have a wider one


def solve(
    instance: Instance,
    warm: WarmStart | None,
    settings: Settings,
    watch: Watch | None = None,
    primal_start: PrimalPoint | None = None,
    *,
    on_lower: Callable[[LowerResult], None] | None = None,
    last_gap_percent: float | None = None,
    secure_start: "ScheduleStart | None" = None,
    rounds: "Rounds | None" = None,
) -> Result:
    """Bound the instance from both sides. When time is up, or on an interrupt, return the best so far.

    `primal_start` is a stored point for the upper side, and `last_gap_percent` the gap of the solve that
    found it. `on_lower` gets the lower side as soon as it ends, for other solves to start from.
    An instance with `security` starts from `secure_start` too, and has its outages checked by `rounds`.
    """
    watch = (watch or Watch()).limited_to(settings.time_limit)
    instance = settings.applied_to(instance)
    if instance.security:
        # Imported here, as most solves need no HiGHS.
        from opf_assets.as_problem import solve_as_problem

        # The proof has to be this solve's own, since a stored bound is not one of the problem's.
        warm = replace(warm, affine=None) if warm else None
        plain = partial(
            solve,
            instance.plain,
            warm,
            settings,
            primal_start=primal_start,
            last_gap_percent=last_gap_percent,
        )
        with _thread_pools().limit(limits=1, user_api="blas"):
            return solve_as_problem(instance, plain, secure_start, settings, watch, rounds)
    # The matrices are sparse: more BLAS threads would only spin on cores that other solves need.
    with _thread_pools().limit(limits=1, user_api="blas"):
        bounds = partial(_both_sides, instance, warm, settings, primal_start, last_gap_percent, on_lower)
        found = _rated(instance, instance.given, settings, watch, bounds) if instance.given else bounds(watch)
        upper = found.upper if watch.expired() else with_price_parts(instance, found.upper)
    return reconciled(instance, _with_advice(instance, found.lower), upper, found.given)


def _rated(
    instance: Instance, given: SetPoints, settings: Settings, watch: Watch, bounds: Callable[[Watch], Result]
) -> Result:
    """The power flow comes first, as it is quick. The repair comes last, as a proof can make it needless."""
    began = time.perf_counter()
    rating = complete(instance, given, watch)
    paused = time.perf_counter()
    found = bounds(watch if rating.dispatch else watch.limited_to(BOUNDS_SHARE * watch.remaining()))
    began += time.perf_counter() - paused
    if rating.dispatch is None and found.lower.status == "infeasible":
        rating = replace(rating, message=f"{rating.message}; no repair exists, as the instance is infeasible")
    elif rating.dispatch is None:
        rating = repaired(instance, given, rating, found.upper.dispatch, watch)
    upper = no_dearer_than(instance, found.upper, rating, watch) if settings.primal else found.upper
    lower = replace(found.lower, relief_floor_mva=None) if upper.dispatch else found.lower
    return Result(lower, replace(upper, seconds=upper.seconds + time.perf_counter() - began), rating)


def _both_sides(
    instance: Instance,
    warm: WarmStart | None,
    settings: Settings,
    start_point: PrimalPoint | None,
    last_gap_percent: float | None,
    on_lower: Callable[[LowerResult], None] | None,
    watch: Watch,
) -> Result:
    with _second_process(instance, settings, watch, start_point) as process:

        def first(infeasible: bool) -> UpperResult:
            if process is None:
                return solve_upper_in_time(instance, watch, start_point, infeasible)
            return process.relief() if infeasible else process.result()

        side = UpperSide(instance, watch, first)
        share = watch if process else _lower_share(watch, settings)
        lower = solve_lower(instance, warm, settings, share, side if settings.primal else None)
        lower = replace(lower, seconds=lower.seconds - side.waited_seconds)
        if on_lower:
            on_lower(lower)
        if not settings.primal:
            upper = UpperResult(NOT_REQUESTED, 0.0)
        elif lower.status == "infeasible" and not settings.relief:
            upper = UpperResult("not sought: the instance is proved infeasible", 0.0)
        else:
            upper = side.result(lower.status == "infeasible")
            if start_point and _suspiciously_dear(Result(lower, upper), start_point, last_gap_percent):
                side.offer(solve_upper_in_time(instance, watch))
                gap = Result(lower, upper).gap_percent
                upper = replace(side.result(), fallback=f"the stored start left a gap of {gap:.3g} %")
        if not settings.relief:
            upper = replace(upper, relief=None)
        elif settings.primal and upper.dispatch is None:
            stored = WarmStart() if warm is None or settings.cold else warm
            lower = with_relief_floor(instance, lower, stored.cuts.cliques, settings, watch)
    return Result(lower, upper)


def _suspiciously_dear(found: Result, start_point: PrimalPoint, last_gap_percent: float | None) -> bool:
    """A stored start can lead to a poor local optimum, and a gap far wider than the last one shows it."""
    if found.upper.start != "nearest" or found.upper.fallback or found.gap_percent is None:
        return False
    if last_gap_percent is None:  # a point with relief had no gap, and is the likeliest to mislead
        last_gap_percent = 0.0 if isinstance(start_point, Relief) else UNKNOWN_GAP_PERCENT
    return found.gap_percent - last_gap_percent > max(WIDER_GAP_POINTS, WIDER_GAP_SHARE * last_gap_percent)


def _with_advice(instance: Instance, lower: LowerResult) -> LowerResult:
    grid = instance.grid
    generators = np.flatnonzero(grid.units.is_generator)
    least, demand = (
        float(values.sum()) * grid.base_mva for values in (grid.units.lower[generators], grid.buses.pd)
    )
    if instance.decommit or least <= max(demand, 0.0):
        return lower
    advice = f"the running units' minimum outputs, {least:,.1f} MW, exceed the demand of {demand:,.1f} MW"
    if set(grid.units.rows[generators] + 1) - set(instance.changes.committed):
        advice += ": try --decommit"
    return replace(lower, message="; ".join(filter(None, (lower.message.removesuffix("."), advice))))


def reconciled(
    instance: Instance, lower: LowerResult, upper: UpperResult, given: Rating | None = None
) -> Result:
    """The two sides as one result, unless they contradict each other."""
    cost = given.cost if given and upper.upper_bound is None else upper.upper_bound
    if lower.status == "infeasible" and cost is not None:
        message = "a proof of infeasibility was withdrawn, because a dispatch passed the feasibility check"
        lower = LowerResult("failed", lower.method, lower.start, lower.seconds, message=message)
    return Result(_at_most(instance, lower, cost), upper, given)


def _second_process(
    instance: Instance, settings: Settings, watch: Watch, start: PrimalPoint | None
) -> AbstractContextManager[UpperProcess | None]:
    """Ipopt under way in another process, where that pays and the system grants one."""
    wanted = settings.primal and settings.parallel_sides and settings.method != "replay"
    if wanted and len(instance.network.bus) >= PARALLEL_BUSES and usable_cores(settings.cores) > 1:
        with suppress(OSError):
            return UpperProcess(instance, watch, start)
    return nullcontext()


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding them takes as long as a small solve."""
    return ThreadpoolController()


def _lower_share(watch: Watch, settings: Settings) -> Watch:
    """The lower side may use all the time, except the cutting-plane loop, whose last rounds gain little."""
    if settings.primal and settings.method == "cuts":
        return watch.limited_to(CUTS_SHARE * watch.remaining())
    return watch


def _at_most(instance: Instance, lower: LowerResult, cost: float | None) -> LowerResult:
    """Remark on a lower bound above the cost of a feasible point, and withdraw one that is far above it."""
    if lower.lower_bound is None or cost is None or lower.lower_bound <= cost:
        return lower
    excess = lower.lower_bound - cost
    fact = f"the lower bound {lower.lower_bound!r} is {excess:.3g} $/h above the cost of a feasible dispatch"
    if excess <= _worth_of_tolerance(instance, lower, cost):
        remark = f"{fact}, which the feasibility tolerance explains"
        return replace(lower, message="; ".join(filter(None, (lower.message, remark))))
    # Nothing of this solve is kept, so that no later bound builds on it.
    message = f"{fact}, so it was withdrawn; this is a fault in opf-assets, please report it"
    return LowerResult("failed", lower.method, lower.start, lower.seconds, message=message)


def _worth_of_tolerance(instance: Instance, lower: LowerResult, cost: float) -> float:
    """$/h that a dispatch can save by missing every bus's balance by the feasibility tolerance."""
    prices = [lower.affine.price_p, lower.affine.price_q] if lower.affine else []
    per_unit = instance.network.base_mva * float(np.abs(prices).sum())
    return FEASIBILITY_TOLERANCE * max(per_unit, abs(cost), 1.0)
