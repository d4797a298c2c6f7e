"""Placing a schedule in a model of its problem."""

import math
from itertools import product

import pyomo.environ as pyo

from opf_assets.coupled.results import Schedule
from opf_assets.errors import InputError
from opf_assets.grid.problem import Problem
from opf_assets.reference.core import Model
from opf_assets.reference.points import set_dispatch


def set_schedule(model: Model, problem: Problem, schedule: Schedule) -> None:
    """Give every variable of a model of `problem` the value that it has in the schedule."""
    if len(schedule.dispatches) != len(problem) or schedule.reserve_mw.shape != (
        len(problem),
        len(problem.rules),
    ):
        raise InputError(
            f"the schedule needs a dispatch and each generator's reserve in {len(problem)} periods"
        )
    for t, (instance, dispatch) in enumerate(
        zip(problem.instances, schedule.dispatches, strict=True), start=1
    ):
        set_dispatch(model.period[t], instance, dispatch)
    _set_generators(model, problem, schedule)
    _set_stores(model, problem)


def _set_generators(model: Model, problem: Problem, schedule: Schedule) -> None:
    for t, g in product(model.periods, model.generators):
        status = problem.rules.initial_status_h[g - 1]
        on = int(g in model.period[t].units and g not in schedule.dispatches[t - 1].units_off)
        before = model.on[t - 1, g].value if t > 1 else on if math.isnan(status) else int(status > 0)
        if not model.on[t, g].fixed:
            model.on[t, g].value = on
        model.start[t, g].value, model.stop[t, g].value = int(on > before), int(on < before)
        model.surcharge[t, g].value = 0.0
        if not model.r[t, g].fixed:
            reserve = float(schedule.reserve_mw[t - 1, g - 1]) / problem.network.base_mva
            model.r[t, g].set_value(reserve, skip_validation=True)
    for (t, g, _), step in model.startup_step.items():
        model.surcharge[t, g].value += max(0.0, -step.slack())


def _set_stores(model: Model, problem: Problem) -> None:
    for t, s in product(model.periods, model.stores):
        output = model.period[t].Pg[int(problem.store_units[s - 1]) + 1].value
        model.charge[t, s].value, model.discharge[t, s].value = max(-output, 0.0), max(output, 0.0)
        model.charging[t, s].value = int(output < 0)
        energy, formula = model.store_energy[t, s].expr.args
        energy.set_value(pyo.value(formula), skip_validation=True)
