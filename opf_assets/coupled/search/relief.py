"""Where and by how much a problem with no schedule is short."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.coupled.feasibility import account_of, spare_mw
from opf_assets.coupled.results import Breach, Schedule, ScheduleRelief
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.solvers.dispatching import Commitment, Solved
from opf_assets.grid.problem import Problem
from opf_assets.primal.results import dispatch_of, with_units_off

_SHOWN_MVA = 1e-4


def relief_of(commitment: Commitment, solved: Solved) -> ScheduleRelief:
    """The changes of demand in a stack that was solved with relief, and the rules that it missed."""
    problem = commitment.linked.problem
    change, dispatches = np.zeros((len(problem), 2, len(problem.network.bus))), []
    for setting, result in zip(commitment.settings, solved.periods, strict=True):
        point = with_units_off(result, setting.off(problem)).point
        assert point is not None
        dispatches.append(dispatch_of(point))
        if result.relief:
            change[setting.period] = result.relief.change_mw, result.relief.change_mvar
    p_mw, running = np.array([one.p_mw for one in dispatches]), commitment.running[:, : len(problem.rules)]
    missed = account_of(problem, running, p_mw, None, np.zeros(len(problem))).breaches
    where = [*_at_buses(problem, change), *missed]
    of_rules = sum(energy(problem, breach) for breach in missed)
    return ScheduleRelief(
        mvah=float(np.abs(change).sum(axis=(1, 2)) @ problem.hours + of_rules),
        where=tuple(sorted(where, key=lambda breach: -energy(problem, breach))),
        schedule=Schedule(tuple(dispatches), spare_mw(problem, running, p_mw)),
        change=change,
    )


def without_pattern(linked: Linked) -> ScheduleRelief:
    """The rules that some unit cannot keep, whatever the grid does: it runs only as far as it must."""
    problem, fleet, x = linked.problem, linked.fleet, linked.x
    running = (linked.lower[x.on] > 0) & fleet.in_service
    p_mw = running * fleet.lower[0] * fleet.base
    breaches = account_of(
        problem, running[:, : len(problem.rules)], p_mw, None, np.zeros(len(problem))
    ).breaches
    of_patterns = ("min_up", "min_down", "startup_mw", "shutdown_mw", "ramp_down")
    where = tuple(breach for breach in breaches if breach.rule in of_patterns)
    return ScheduleRelief(sum(energy(problem, breach) for breach in where), where)


def energy(problem: Problem, breach: Breach) -> float:
    """In MVAh. A minimum time has none."""
    hours = {"MWh": 1.0, "h": 0.0}.get(breach.unit, problem.hours[breach.period])
    return float(abs(breach.amount) * hours)


def _at_buses(problem: Problem, change: Floats) -> list[Breach]:
    kinds, numbers = (("demand_mw", "MW"), ("demand_mvar", "MVAr")), problem.network.bus_numbers
    return [
        Breach(
            kinds[side][0], period, f"bus {numbers[bus]}", float(change[period, side, bus]), kinds[side][1]
        )
        for period, side, bus in np.argwhere(np.abs(change) > _SHOWN_MVA).tolist()
    ]
