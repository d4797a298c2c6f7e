"""Solves as items for the runner. They need no file and no warehouse: all that they use comes with them."""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from traceback import format_exc

from opf_assets.coupled.results import ScheduleStart
from opf_assets.coupled.search.rounds import Rounds
from opf_assets.errors import OpfError
from opf_assets.grid import Instance
from opf_assets.primal.results import PrimalPoint, UpperResult
from opf_assets.processes import Caller
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.store.versions import code_version, solver_versions

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SolveCall:
    """The arguments of one solve."""

    instance: Instance
    warm: WarmStart | None
    settings: Settings
    start_point: PrimalPoint | None = None
    last_gap_percent: float | None = None  # of the solve that found that point
    offers_lower: bool = False  # hand the lower side to the caller as soon as it ends
    fails_alone: bool = False  # an error makes a failed result, and does not end the run
    secure_start: ScheduleStart | None = None


@dataclass(frozen=True, eq=False)
class Solved:
    result: Result
    cut_short: bool = False  # by the caller's watch
    interrupted: bool = False
    # Of the process that solved it.
    code_version: str = field(default_factory=code_version)
    solver_versions: str = field(default_factory=solver_versions)


def solve_one(call: SolveCall, caller: Caller, rounds: Rounds | None = None) -> Solved:
    """`rounds` works on the outages of an instance with security."""
    instance, watch, began = call.instance, caller.watch, time.perf_counter()
    settings = replace(call.settings, cores=caller.cores) if caller.cores else call.settings
    on_lower = caller.offer if call.offers_lower else None
    try:
        result = solve(
            instance,
            call.warm,
            settings,
            watch,
            call.start_point,
            on_lower=on_lower,
            last_gap_percent=call.last_gap_percent,
            secure_start=call.secure_start,
            rounds=rounds,
        )
    except Exception as error:
        if not call.fails_alone:
            raise
        level = logging.INFO if isinstance(error, OpfError) else logging.ERROR
        _log.log(level, "an instance of %s failed", instance.network.name, exc_info=True)
        result = failed(
            settings, f"{type(error).__name__}: {error}", time.perf_counter() - began, format_exc()
        )
    _log.debug(
        "solved an instance of %s with %.2f MW in %.2f s: lower bound %s (%s), upper bound %s (%s)",
        instance.network.name,
        instance.total_load_mw,
        time.perf_counter() - began,
        result.lower.lower_bound,
        result.lower.status,
        result.upper.upper_bound,
        result.upper.status,
    )
    return Solved(result, watch.expired(), watch.interrupt.is_set())


def solve_in_turn(shared: object, calls: Sequence[SolveCall], caller: Caller) -> Iterator[Solved]:
    """Within a batch, a solve starts from the solution of the one before if they have the same outage."""
    handed_on: WarmStart | None = None
    for call, following in zip(calls, [*calls[1:], None], strict=True):
        warm, settings = handed_on or call.warm, call.settings
        hands_on = following is not None and following.instance.outage == call.instance.outage
        if hands_on:
            settings = replace(settings, keep_restart=True)
        solved = solve_one(replace(call, warm=warm, settings=settings), caller)
        lower = solved.result.lower
        handed_on = warm_after(warm, lower) if hands_on else None
        if not settings.update_cuts:  # the restart point was for this batch alone
            solved = replace(solved, result=replace(solved.result, lower=replace(lower, restart=None)))
        yield solved


def warm_after(warm: WarmStart | None, lower: LowerResult) -> WarmStart | None:
    """The start for a later solve: this one's, with the restart point and the cuts that it left, if any."""
    if lower.restart:
        warm = replace(warm or WarmStart(), restart=lower.restart)
    if lower.cuts is not None:
        warm = replace(warm or WarmStart(), cuts=lower.cuts)
    return warm


def failed(settings: Settings, reason: str, seconds: float = 0.0, traceback: str | None = None) -> Result:
    method = "cuts" if settings.method == "cuts" else "conic"
    lower = LowerResult("failed", method, "cold", seconds, message=reason)
    return Result(lower, UpperResult("not sought: the solve failed", 0.0, traceback=traceback))
