"""One solve of a problem of many periods. The command line, the Python API and Dagster all call it."""

import time
from dataclasses import replace

from threadpoolctl import threadpool_limits

from opf_assets.arrays import Bools
from opf_assets.as_problem import of_periods
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.feasibility import in_words
from opf_assets.coupled.proof.needs import GridMultipliers, need_from, unpriced_balances
from opf_assets.coupled.results import ScheduleResult, ScheduleStart
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.given import GivenSchedule
from opf_assets.coupled.search.rounds import InTurn, Rounds
from opf_assets.coupled.secure import PLAIN_SHARE, solve_secure
from opf_assets.coupled.solve import reconciled, solve_tied, without_any_pattern
from opf_assets.grid.problem import Problem
from opf_assets.relaxation.cutset import CutSet
from opf_assets.relaxation.proof.certificate import reprove
from opf_assets.relaxation.results import WarmStart
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.watch import Watch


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
        if problem.security:
            plain = _plain(
                problem.plain, start, settings, watch.limited_to(PLAIN_SHARE * watch.remaining()), rounds
            )
            result = solve_secure(problem, plain, start, settings, watch, rounds)
        else:
            result = _plain(problem, start, settings, watch, rounds)
    notes = [f"stopped early: {watch.reason()}"] if watch.expired() else []
    if result.relief and result.relief.where:
        notes.append(in_words(problem, result.relief.where[0]))
    message = "; ".join(filter(None, [*notes, result.message]))
    return reconciled(problem, replace(result, seconds=time.perf_counter() - began, message=message))


def _plain(
    problem: Problem, start: ScheduleStart, settings: Settings, watch: Watch, rounds: Rounds
) -> ScheduleResult:
    linked, has_given = Linked(problem), any(conditions.given for conditions in problem.periods)
    given = GivenSchedule(linked, rounds, watch) if has_given else None
    result = without_any_pattern(linked, given)
    if result is None and linked.falls_apart and settings.method != "replay" and given is None:
        result = _period_by_period(linked, start, settings, watch, rounds)
    return result or solve_tied(linked, start, settings, watch, rounds, given)


def _period_by_period(
    linked: Linked, start: ScheduleStart, settings: Settings, watch: Watch, rounds: Rounds
) -> ScheduleResult:
    """Where no rule ties the periods, each gets the very solve that `opf bound` gives it."""
    problem, began = linked.problem, time.perf_counter()
    own = replace(settings, time_limit=None, update_cuts=False, parallel_sides=False, cold=False)
    warm, unpriced = WarmStart(CutSet(cliques=start.cliques)), unpriced_balances(linked)
    answers = rounds.map(
        _solve_period, [(period, warm, own, unpriced) for period in range(len(problem))], watch
    )
    results = [answer[0] if answer else None for answer in answers]
    result = of_periods(linked, results, settings.primal, time.perf_counter() - began)
    return replace(result, needs=tuple(answer[1] for answer in answers if answer and answer[1]))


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
    return result, need_from(
        instance, GridMultipliers.of(reprove(instance, certificate, instance.network)), unpriced
    )
