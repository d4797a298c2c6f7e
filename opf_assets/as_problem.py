"""The results of single periods as that of their problem, and the reverse."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from opf_assets.coupled.certificate import ScheduleCertificate
from opf_assets.coupled.proof.patterns import least_switching
from opf_assets.coupled.results import Outcome, ScheduleResult, ScheduleStart, Step
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.found import as_found
from opf_assets.coupled.search.relief import relief_of
from opf_assets.coupled.search.rounds import InTurn, Rounds
from opf_assets.coupled.secure import PLAIN_SHARE, solve_secure
from opf_assets.coupled.solve import reconciled
from opf_assets.coupled.solvers.dispatching import Commitment, Solved
from opf_assets.grid import Instance
from opf_assets.grid.problem import Problem
from opf_assets.primal.explain.price_parts import with_price_parts
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.results import UpperResult, dispatch_of
from opf_assets.relaxation.results import Status
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.watch import Watch

_SUM_ALLOWANCE = 1e-12  # share of the terms' size: more than the rounding of a sum over the most periods


def of_periods(
    linked: Linked, answers: Sequence[Result | None], primal: bool, seconds: float
) -> ScheduleResult:
    """Where no rule ties the periods. `primal` says whether dispatches were sought."""
    problem, results = linked.problem, [answer for answer in answers if answer]
    lowers = [answer.lower if answer else None for answer in answers]
    is_warm = any(one.lower.start == "warm" for one in results)
    result = ScheduleResult("unknown", "warm" if is_warm else "cold", seconds)

    outcome: Outcome = "unknown"
    bounds = np.array([np.nan if not one or one.lower_bound is None else one.lower_bound for one in lowers])
    if any(rays := [one.certificate if one and one.status == "infeasible" else None for one in lowers]):
        outcome, result = (
            "infeasible",
            replace(result, certificate=ScheduleCertificate("ray", periods=tuple(rays))),
        )
    elif not np.isnan(bounds).any():
        terms = np.append(bounds * problem.hours, least_switching(linked.fleet))
        certificate = ScheduleCertificate("bound", periods=tuple(one.lower.certificate for one in results))
        bound = float(terms.sum() - _SUM_ALLOWANCE * np.abs(terms).sum())
        outcome = "unknown" if primal else "lower_only"
        result = replace(result, lower_bound=bound, certificate=certificate)

    points = [one.upper.point for one in results]
    if len(points) == len(problem) and all(points):
        running = linked.fleet.in_service.copy()
        for period, point in enumerate(filter(None, points)):
            running[period, np.array(dispatch_of(point).units_off, dtype=np.int64) - 1] = False
        commitment, solved = (
            Commitment(linked, running),
            Solved(tuple(one.upper for one in results), None, None),
        )
        if any(one.upper.relief for one in results):
            result = replace(result, relief=relief_of(commitment, solved))
            outcome = "infeasible" if outcome == "infeasible" else "needs_relief"
        elif not isinstance(found := as_found(commitment, solved), str):
            result = replace(result, schedule=found.schedule, account=found.account)
            outcome = "gap" if result.lower_bound is not None else outcome
    step = Step("each period by itself", seconds, result.lower_bound, result.upper_bound)
    return replace(result, outcome=outcome, steps=(step,))


def solve_as_problem(
    instance: Instance,
    solve_plain: Callable[[Watch], Result],
    start: ScheduleStart | None,
    settings: Settings,
    watch: Watch,
    rounds: Rounds | None,
) -> Result:
    """An instance with `security` is a problem of one period, tied to its outages."""
    began, problem = time.perf_counter(), Problem.of(instance)
    start = ScheduleStart() if start is None or settings.cold else start
    plain = solve_plain(watch.limited_to(PLAIN_SHARE * watch.remaining()))
    alone = of_periods(Linked(problem.plain), [plain], settings.primal, time.perf_counter() - began)
    secure = solve_secure(problem, alone, start, settings, watch, rounds or InTurn(problem))
    return _as_result(instance, plain, reconciled(problem, secure))


def _as_result(instance: Instance, plain: Result, secure: ScheduleResult) -> Result:
    status: Status = "failed" if secure.lower_bound is None else "bounded"
    lower = replace(
        plain.lower,
        status="infeasible" if secure.outcome == "infeasible" else status,
        seconds=max(secure.seconds - plain.upper.seconds, 0.0),
        lower_bound=secure.lower_bound,
        certificate=None,
        affine=None,
        replayable=False,
        start=secure.start,
        cuts_loaded=plain.lower.cuts_loaded + secure.needs_loaded,
        message="; ".join(filter(None, (plain.lower.message, secure.message))),
    )
    upper = plain.upper
    if secure.schedule is None and upper.dispatch:
        upper = UpperResult("no secure dispatch was found", upper.seconds)
    elif secure.schedule:
        (dispatch,) = secure.schedule.dispatches
        check, prices = check_dispatch(instance, dispatch), secure.schedule.prices
        price_p, price_q = (None, None) if prices is None else prices[0]
        found = UpperResult(
            "feasible", upper.seconds, check.cost, dispatch, price_p, price_q, check.max_violation
        )
        upper = with_price_parts(
            instance.plain, replace(found, iterations=upper.iterations, start=upper.start)
        )
    return Result(lower, upper, plain.given, secure)
