"""The whole of a problem, in per unit and $. Periods, generators, stores and requirements count from 1."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import pyomo.environ as pyo

from opf_assets.errors import InputError
from opf_assets.grid import Instance
from opf_assets.grid.problem import Problem
from opf_assets.reference.acopf import acopf_model
from opf_assets.reference.core import Model
from opf_assets.reference.relaxations import i2_model, jabr_model, m0_model
from opf_assets.reference.schedule import commitment, outputs, storage
from opf_assets.relaxation.cutset import CutSet

Relaxation = Literal["ac", "jabr", "i2", "m0"]


def schedule_model(problem: Problem, relaxation: Relaxation = "ac", cuts: CutSet | None = None) -> Model:
    """A mixed-integer program whose block `period[t]` is that period's ACOPF, or a relaxation of it.

    With "m0" it is linear, and has the `cuts` in every period. It heeds no outage: `secure_model` does.
    """
    build = period_builder(relaxation, cuts)
    model = pyo.ConcreteModel("Schedule")
    model.periods = pyo.RangeSet(len(problem))
    model.generators = pyo.RangeSet(len(problem.rules))
    model.period = pyo.Block(model.periods)
    for t, instance in enumerate(problem.instances, start=1):
        model.period[t].transfer_attributes_from(build(instance))
        model.period[t].cost.deactivate()
    commitment.add_switches(model, problem)
    commitment.add_minimum_times(model, problem)
    commitment.add_switching_cost(model, problem)
    outputs.add_reserve(model, problem)
    outputs.add_capabilities(model, problem)
    outputs.add_ramps(model, problem)
    storage.add_stores(model, problem)
    running = sum(
        hours * model.period[t].cost.expr for t, hours in enumerate(problem.hours.tolist(), start=1)
    )
    model.cost = pyo.Objective(expr=running + model.switching_cost)
    return model


def period_builder(relaxation: Relaxation, cuts: CutSet | None = None) -> Callable[[Instance], Model]:
    builders: dict[str, Callable[[Instance], Model]] = {
        "ac": acopf_model,
        "jabr": jabr_model,
        "i2": i2_model,
        "m0": partial(m0_model, cuts=cuts),
    }
    if relaxation not in builders:
        raise InputError(f"relaxation must be one of {', '.join(builders)}, not {relaxation!r}")
    if cuts is not None and relaxation != "m0":
        raise InputError(f"only the relaxation m0 takes cuts, and {relaxation} does not")
    return builders[relaxation]
