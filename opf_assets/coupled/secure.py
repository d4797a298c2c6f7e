"""Both bounds of a problem with outages to survive. The search goes on from the plain problem's result."""

import time
from dataclasses import replace

import numpy as np

from opf_assets.coupled.results import OutageFinding, Outcome, ScheduleResult, ScheduleStart, SecurityResult
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.drawing import Search
from opf_assets.coupled.search.given_security import failed_by_given
from opf_assets.coupled.search.rounds import Rounds
from opf_assets.coupled.search.securing import Securer
from opf_assets.coupled.solve import result_of
from opf_assets.grid.problem import Problem
from opf_assets.settings import Settings
from opf_assets.text import counted
from opf_assets.watch import Watch

PLAIN_SHARE = 0.3  # of the time limit, for the problem without its outages
_BEFORE_GIVEN = 0.75  # of the time that is left then, when a given dispatch has to be checked afterwards


def solve_secure(
    problem: Problem,
    plain: ScheduleResult,
    start: ScheduleStart,
    settings: Settings,
    watch: Watch,
    rounds: Rounds,
) -> ScheduleResult:
    """A secure schedule is a schedule too, so whatever `plain` proves holds here."""
    assert problem.security is not None
    began, count = time.perf_counter(), len(problem.security.contingencies)
    unchecked = (OutageFinding("unchecked"),) * count
    if plain.outcome == "infeasible" or (settings.primal and plain.schedule is None):
        note = "no outage was checked, as there is no dispatch even without one"
        message = "; ".join(filter(None, (plain.message, note)))
        return replace(plain, security=SecurityResult(unchecked), message=message)

    linked, has_given = Linked(problem), problem.periods[0].given is not None
    securer = Securer(linked, start, rounds)
    own_start = replace(start, needs=(*start.needs, *plain.needs), plain=plain)
    own_watch = watch.limited_to(_BEFORE_GIVEN * watch.remaining()) if has_given else watch
    search = Search(linked, own_start, settings, own_watch, rounds, securer)
    search.run()
    result, best = result_of(search, linked, settings), search.upper.best

    commits_otherwise = (
        best is not None
        and plain.account is not None
        and (best.account.running != plain.account.running).any()
    )
    decisive = [(period, need) for period, need, _ in search.lower.best.needs] if commits_otherwise else []
    security, message = SecurityResult(securer.findings(best, decisive), plain_cost=plain.upper_bound), ""
    if best:
        insecure = failed_by_given(problem, securer.places, rounds, watch) if has_given else None
        plain_cost = min(best.account.cost, np.inf if plain.upper_bound is None else plain.upper_bound)
        security = SecurityResult(security.findings, best.witnesses, plain_cost, insecure)
    elif settings.primal:
        left = counted(len(securer.places), "outage")
        message = f"no dispatch was shown to be secure, which leaves {left} unchecked"

    bounds = [-np.inf if one.lower_bound is None else one.lower_bound for one in (plain, result)]
    if result.outcome != "infeasible" and bounds[0] > bounds[1]:
        outcome: Outcome = "gap" if best else "unknown" if settings.primal else "lower_only"
        result = replace(
            result, outcome=outcome, lower_bound=plain.lower_bound, certificate=plain.certificate
        )
    later = [replace(step, seconds=plain.seconds + step.seconds) for step in result.steps]
    earlier = [replace(step, name=f"{step.name}, with no outage", upper_bound=None) for step in plain.steps]
    loaded = len({need.id for need in start.needs} & {need.id for need in search.lower.pool.needs})
    return replace(
        result,
        start="warm" if loaded else plain.start,
        seconds=plain.seconds + time.perf_counter() - began,
        given=plain.given,
        needs=tuple({need.id: need for need in (*plain.needs, *result.needs)}.values()),
        needs_loaded=loaded,
        steps=(*earlier, *later),
        message=message,
        security=security,
    )
