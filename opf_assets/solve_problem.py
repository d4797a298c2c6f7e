"""One solve of a problem of many periods. The command line, the Python API and Dagster all call it."""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from opf_assets.arrays import Bools
from opf_assets.coupled.certificate import GridNeed, ScheduleCertificate
from opf_assets.coupled.feasibility import in_words
from opf_assets.coupled.proof.needs import Pool, need_from
from opf_assets.coupled.proof.patterns import least_switching
from opf_assets.coupled.results import Outcome, ScheduleResult, ScheduleStart, Step
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.evaluation import as_found
from opf_assets.coupled.search.given import GivenSchedule
from opf_assets.coupled.search.relief import relief_of
from opf_assets.coupled.search.rounds import InTurn, Rounds
from opf_assets.coupled.solve import solve_tied, without_any_pattern
from opf_assets.coupled.solvers.dispatching import Commitment, Solved
from opf_assets.grid.problem import Problem
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.primal.results import dispatch_of
from opf_assets.relaxation.cutset import CutSet
from opf_assets.relaxation.proof.certificate import reprove
from opf_assets.relaxation.results import WarmStart
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.watch import Watch

_SUM_ALLOWANCE = 1e-12  # share of the terms' size: more than the rounding of a sum over the most periods


def solve_problem(
    problem: Problem,
    start: ScheduleStart | None,
    settings: Settings,
    watch: Watch | None = None,
    rounds: Rounds | None = None,
) -> ScheduleResult:
    """Bound every schedule from both sides. When time is up, or on an interrupt, return the best so far.

    `rounds` solves the periods of a round, and must have the problem as its shared value.
    """
    began, watch = time.perf_counter(), (watch or Watch()).limited_to(settings.time_limit)
    start, rounds = ScheduleStart() if start is None or settings.cold else start, rounds or InTurn(problem)
    with threadpool_limits(limits=1, user_api="blas"):
        linked = Linked(problem)
        has_given = any(conditions.given for conditions in problem.periods)
        given = GivenSchedule(linked, rounds, watch) if has_given else None
        result = without_any_pattern(linked, given)
        if result is None and linked.falls_apart and settings.method != "replay" and given is None:
            result = _period_by_period(linked, start, settings, watch, rounds)
        result = result or solve_tied(linked, start, settings, watch, rounds, given)
    notes = [f"stopped early: {watch.reason()}"] if watch.expired() else []
    if result.relief and result.relief.where:
        notes.append(in_words(problem, result.relief.where[0]))
    message = "; ".join(filter(None, [*notes, result.message]))
    return _reconciled(problem, replace(result, seconds=time.perf_counter() - began, message=message))


def _period_by_period(
    linked: Linked, start: ScheduleStart, settings: Settings, watch: Watch, rounds: Rounds
) -> ScheduleResult:
    """Where no rule ties the periods, each gets the very solve that `opf bound` gives it."""
    problem, began = linked.problem, time.perf_counter()
    own = replace(settings, time_limit=None, update_cuts=False, parallel_sides=False, cold=False)
    warm, unpriced = WarmStart(CutSet(cliques=start.cliques)), Pool(linked.fleet).unpriced
    answers = rounds.map(
        _solve_period, [(period, warm, own, unpriced) for period in range(len(problem))], watch
    )
    results = [answer[0] for answer in answers if answer]
    lowers = [answer[0].lower if answer else None for answer in answers]
    result = ScheduleResult("unknown", "cold", 0.0, needs=tuple(one[1] for one in answers if one and one[1]))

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
        outcome = "unknown" if settings.primal else "lower_only"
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
    step = Step("each period by itself", time.perf_counter() - began, result.lower_bound, result.upper_bound)
    return replace(result, outcome=outcome, steps=(step,))


def _solve_period(
    problem: Problem, task: tuple[int, WarmStart, Settings, Bools], watch: Watch
) -> tuple[Result, GridNeed | None]:
    """With the need of its certificate, for later days."""
    period, warm, settings, unpriced = task
    instance = problem.instances[period]
    result = solve(instance, warm, settings, watch)
    certificate = result.lower.certificate
    if certificate is None:
        return result, None
    return result, need_from(instance, reprove(instance, certificate, instance.network), unpriced)


def _reconciled(problem: Problem, result: ScheduleResult) -> ScheduleResult:
    """Withdraw a proof that a checked schedule contradicts by more than the check's tolerance explains."""
    cost = result.upper_bound
    if cost is None or (result.outcome != "infeasible" and (result.lower_bound or -np.inf) <= cost):
        return result
    prices = result.schedule.prices if result.schedule else None
    worth = 0.0 if prices is None else np.nansum(np.abs(prices), axis=(1, 2)) @ problem.hours
    tolerated = FEASIBILITY_TOLERANCE * max(worth * problem.network.base_mva, abs(cost), 1.0)
    if result.lower_bound is not None and result.lower_bound - cost <= tolerated:
        return result
    fault = "a proof was withdrawn, as a checked schedule contradicts it; this is a fault, please report it"
    return replace(result, outcome="unknown", lower_bound=None, certificate=None, needs=(), message=fault)
