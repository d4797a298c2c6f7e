"""The pieces of work by which one period's dispatch is checked against outages. Any worker can do one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.coupled.results import OutageFinding
from opf_assets.grid import Changes, Instance, Outage
from opf_assets.grid.columns import Gen
from opf_assets.grid.problem import Problem
from opf_assets.primal.given.completion import complete
from opf_assets.primal.outages.examining import cut_off, examine, what_limits
from opf_assets.primal.outages.refinding import witnesses_of
from opf_assets.primal.outages.screening import Screen, screen
from opf_assets.primal.outages.witnesses import Witnesses
from opf_assets.primal.results import Dispatch, PrimalPoint, UpperResult
from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.lower import solve_lower
from opf_assets.settings import Settings
from opf_assets.watch import Watch

_FOR_A_RAY = Settings(method="conic", primal=False, update_cuts=False)


@dataclass(frozen=True, eq=False)
class Before:
    """One period before any outage."""

    period: int
    dispatch: Dispatch

    def emergency(self, problem: Problem) -> Instance:
        return problem.emergencies[self.period].committed(self.dispatch.units_off)

    def responses_mw(self, problem: Problem) -> Floats:
        assert problem.security is not None
        return problem.security.responses_mw(problem.instances[self.period].edited)

    def witnesses(self, problem: Problem, points: dict[int, Dispatch]) -> Witnesses:
        outages = outages_at(problem, list(points))
        return witnesses_of(
            self.emergency(problem), self.dispatch, self.responses_mw(problem), outages, points
        )


def outages_at(problem: Problem, places: Sequence[int]) -> dict[int, Outage]:
    assert problem.security is not None
    return {place: problem.security.contingencies[place].outage for place in places}


@dataclass(frozen=True, eq=False)
class Screening:
    before: Before
    places: Sequence[int]  # in the list of contingencies
    hints: Witnesses | None


def screen_outages(problem: Problem, task: Screening, watch: Watch) -> Screen:
    before, outages = task.before, outages_at(problem, task.places)
    return screen(
        before.emergency(problem), before.dispatch, before.responses_mw(problem), outages, watch, task.hints
    )


def find_cut_off(problem: Problem, task: tuple[int, Sequence[int]], watch: Watch) -> dict[int, OutageFinding]:
    """Of a period and some places: the outages that leave an island which no commitment can balance."""
    (period, places), found = task, {}
    emergency = problem.emergencies[period]
    for place, outage in outages_at(problem, places).items():
        if not watch.expired() and (island := cut_off(emergency, outage)):
            ray = _ray(emergency.after(outage), watch)
            found[place] = OutageFinding(
                "unsecured", period, island.reason, island.limit, island.relief_mva, ray
            )
    return found


@dataclass(frozen=True, eq=False)
class Examination:
    before: Before
    place: int
    start: PrimalPoint | None
    tries_alone: bool  # whether a failure is followed by a search for any dispatch at all after the outage


@dataclass(frozen=True, eq=False)
class Examined:
    result: UpperResult
    hopeless: OutageFinding | None = None  # if there is no dispatch after it, whatever the one before


def examine_outage(problem: Problem, task: Examination, watch: Watch) -> Examined:
    before, (outage,) = task.before, outages_at(problem, [task.place]).values()
    responses = before.responses_mw(problem)
    result = examine(before.emergency(problem), before.dispatch, responses, outage, watch, task.start)
    if result.dispatch or not task.tries_alone or watch.expired():
        return Examined(result)
    emergency = problem.emergencies[before.period]
    loose = _with_every_choice_open(emergency)
    alone = examine(loose, before.dispatch, responses + np.inf, outage, watch, result.point)
    if alone.dispatch or watch.expired():
        return Examined(result)
    reason, limit = what_limits(loose.after(outage), alone)
    relief, ray = alone.relief.mva if alone.relief else None, _ray(emergency.after(outage), watch)
    return Examined(result, OutageFinding("unsecured", before.period, reason, limit, relief, ray))


def _with_every_choice_open(instance: Instance) -> Instance:
    """All units run, and each that may be off can also give anything between zero and its limits."""
    if not (optional := [row - 1 for row in instance.optional_generators]):
        return instance.committed(())
    edited = instance.edited
    gen = edited.gen.copy()
    for column, towards_zero in ((Gen.PMIN, np.minimum), (Gen.QMIN, np.minimum), (Gen.QMAX, np.maximum)):
        gen[optional, column] = towards_zero(gen[optional, column], 0.0)
    changes = Changes.between(instance.network, gen=gen, branch=edited.branch, gencost=edited.gencost)
    return replace(instance.under(changes=changes), decommit=False)


def _ray(after: Instance, watch: Watch) -> Certificate | None:
    lower = solve_lower(after, None, _FOR_A_RAY, watch)
    return lower.certificate if lower.status == "infeasible" else None


def complete_given(problem: Problem, period: int, watch: Watch) -> Before | None:
    """The user's own dispatch of a period after its power flow, whatever limits it breaks."""
    completed = complete(problem.instances[period], problem.given(period), watch).completed
    return Before(period, completed) if completed else None
