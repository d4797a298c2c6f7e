"""When generators run. The names in brackets are those of the equations in PGLib-UC's MODEL.tex."""

import math
from itertools import product

import numpy as np
import pyomo.environ as pyo

from opf_assets.grid.problem import SAME_HOURS, Problem
from opf_assets.reference.core import Model, add_constraints


def add_switches(model: Model, problem: Problem) -> None:
    """onₜ − onₜ₋₁ = startₜ − stopₜ (Logical). With no initial state, nothing switches in the first period."""
    for name in ("on", "start", "stop"):
        model.add_component(name, pyo.Var(model.periods, model.generators, domain=pyo.Binary))
    on, same, switches = model.on, {}, {}
    for t, g in product(model.periods, model.generators):
        period, status = model.period[t], problem.rules.initial_status_h[g - 1]
        if g in getattr(period, "on", ()):
            same[t, g] = on[t, g] == period.on[g]
        else:
            on[t, g].fix(int(g in period.units))
        before = on[t - 1, g] if t > 1 else on[t, g] if math.isnan(status) else int(status > 0)
        switches[t, g] = on[t, g] - before == model.start[t, g] - model.stop[t, g]
    add_constraints(model, "period_commitment", same)
    add_constraints(model, "switch", switches)


def add_minimum_times(model: Model, problem: Problem) -> None:
    """A generator is on after a recent start (Startup), and off after a recent stop (Shutdown).

    Its initial state counts as such a switch (initialUpRequirement, initialDownRequirement).
    """
    rules, up, down = problem.rules, {}, {}
    for t, g in product(model.periods, model.generators):
        status, least_up, least_down = (
            one[g - 1] for one in (rules.initial_status_h, rules.min_up_h, rules.min_down_h)
        )
        starts = sum(model.start[s, g] for s in (*_recent(problem, t, least_up), t))
        stops = sum(model.stop[s, g] for s in (*_recent(problem, t, least_down), t))
        up[t, g] = starts + int(_began_recently(problem, t, status, least_up)) <= model.on[t, g]
        down[t, g] = stops + int(_began_recently(problem, t, -status, least_down)) <= 1 - model.on[t, g]
    add_constraints(model, "min_up", up)
    add_constraints(model, "min_down", down)


def add_switching_cost(model: Model, problem: Problem) -> None:
    """A start pays its first step, and a later one's `surcharge` unless it stopped recently (STISelect)."""
    rules, rows = problem.rules, {}
    model.surcharge = pyo.Var(model.periods, model.generators, domain=pyo.NonNegativeReals)
    terms = []
    for t, g in product(model.periods, model.generators):
        costs, status = rules.startup_cost[g - 1].tolist(), rules.initial_status_h[g - 1]
        terms += [costs[0] * model.start[t, g], model.surcharge[t, g]]
        terms.append(float(rules.shutdown_cost[g - 1]) * model.stop[t, g])
        for step, after_h in enumerate(rules.startup_after_h[g - 1].tolist()):
            if (
                costs[step] > costs[0]
                and after_h < math.inf
                and not _began_recently(problem, t, -status, after_h)
            ):
                cold = model.start[t, g] - sum(model.stop[s, g] for s in _recent(problem, t, after_h))
                rows[t, g, step + 1] = model.surcharge[t, g] >= (costs[step] - costs[0]) * cold
    add_constraints(model, "startup_step", rows)
    model.switching_cost = pyo.Expression(expr=sum(terms))


def _recent(problem: Problem, t: int, hours: float) -> list[int]:
    """The earlier periods that begin less than so many hours before period t."""
    since = np.cumsum(problem.hours[: t - 1][::-1])
    return list(range(t - int((since < hours - SAME_HOURS).sum()), t))


def _began_recently(problem: Problem, t: int, initial_h: float, hours: float) -> bool:
    """Whether there is an initial state of positive length that began less than so many hours before t."""
    return bool(initial_h > 0 and initial_h + problem.hours[: t - 1].sum() < hours - SAME_HOURS)
