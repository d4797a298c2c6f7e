"""A problem with its outages: one more copy of the grid for each period and contingency."""

import math
from collections.abc import Collection

import pyomo.environ as pyo

from opf_assets.errors import InputError
from opf_assets.grid import Instance
from opf_assets.grid.problem import Problem
from opf_assets.reference.core import Model, add_constraints
from opf_assets.reference.schedule.model import Relaxation, period_builder, schedule_model


def secure_model(
    problem: Problem | Instance, relaxation: Relaxation = "ac", set_aside: Collection[str] = ()
) -> Model:
    """`schedule_model`, with a block `after[t, label]` for each contingency that is not set aside.

    Such a block costs nothing. It has the ratings of an emergency, the period's commitment, and outputs
    within the units' responses of the period's. An instance is one period of an hour.
    """
    problem = Problem.of(problem) if isinstance(problem, Instance) else problem
    if (security := problem.security) is None:
        raise InputError("a secure model needs a problem or an instance that has `security`")
    outages = {one.label: one.outage for one in security.contingencies}
    if len(outages) < len(security.contingencies):
        raise InputError("a secure model needs a label of its own for each contingency")
    if unknown := sorted(set(set_aside) - set(outages)):
        raise InputError(f"no contingency has the label {unknown[0]!r}, so it cannot be set aside")
    model, build = schedule_model(problem, relaxation), period_builder(relaxation)
    model.contingencies = pyo.Set(initialize=[label for label in outages if label not in set_aside])
    model.after = pyo.Block(model.periods, model.contingencies)
    for t, emergency in enumerate(problem.emergencies, start=1):
        responses = security.responses_mw(emergency.edited) / problem.network.base_mva
        for label in model.contingencies:
            after = model.after[t, label]
            after.transfer_attributes_from(build(emergency.after(outages[label])))
            for name in ("cost", "cost_segment", "curve_cost"):
                after.del_component(name)
            _tie(model.period[t], after, responses.tolist())
    return model


def _tie(before: Model, after: Model, responses: list[float]) -> None:
    """Each unit that survives stays on or off, and its P moves by at most its response."""
    same = {unit: on == before.on[unit] for unit, on in getattr(after, "on", {}).items()}
    add_constraints(after, "same_commitment", same)
    moves = {
        unit: (-responses[unit - 1], after.Pg[unit] - before.Pg[unit], responses[unit - 1])
        for unit in after.units
        if math.isfinite(responses[unit - 1])
    }
    add_constraints(after, "response", moves)
