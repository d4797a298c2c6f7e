"""The convex relaxations, in which v2, c and s are variables of their own."""

from collections.abc import Iterable

import pyomo.environ as pyo

from opf_assets.grid import Instance
from opf_assets.reference import core, inequalities, stored_cuts
from opf_assets.reference.core import Model
from opf_assets.reference.elements import Elements
from opf_assets.relaxation.cutset import CutSet


def jabr_model(instance: Instance) -> Model:
    """The Jabr second-order cone program: c² + s² ≤ v2_k·v2_m."""
    elements = Elements(instance)
    model = _linear_part("Jabr", elements)
    c, s, v2 = model.c, model.s, model.v2
    core.add_constraints(model, "jabr", {(k, m): c[k, m] ** 2 + s[k, m] ** 2 <= v2[k] * v2[m] for k, m in c})
    inequalities.add_angle_limits(model, elements)
    core.add_thermal_limits(model, elements)
    core.add_cost(model, elements)
    return model


def i2_model(instance: Instance) -> Model:
    """The i2 second-order cone program: P² + Q² ≤ v2_k·i2, with the squared current i2 ≤ (U/Vmin_k)²."""
    elements = Elements(instance)
    model = _linear_part("i2", elements)
    inequalities.add_squared_currents(model, elements)
    cones = {
        row: model.P[row, "from"] ** 2 + model.Q[row, "from"] ** 2 <= model.v2[b.k] * model.i2[row, "from"]
        for row, b in elements.branches.items()
    }
    core.add_constraints(model, "i2_cone", cones)
    inequalities.add_angle_limits(model, elements)
    core.add_thermal_limits(model, elements)
    core.add_cost(model, elements)
    return model


def m0_model(instance: Instance, cuts: CutSet | None = None, strengthened: bool = True) -> Model:
    """The linear program M0, plus those of `cuts` that apply to the instance.

    `strengthened` adds the linear inequalities that this project's solvers have and the paper's M0 lacks.
    """
    elements, cuts = Elements(instance), cuts or CutSet()
    cliques = stored_cuts.live_cliques(elements, cuts.cliques)
    model = _linear_part("M0", elements, stored_cuts.clique_pairs(cliques))
    core.add_cost(model, elements, linear=True)
    if strengthened:
        inequalities.add_angle_limits(model, elements)
        inequalities.add_reference_angles(model, elements)
        inequalities.add_lifted_angle_limits(model, elements)
        inequalities.add_current_chords(model, elements)
        inequalities.add_series_current_limits(model, elements)
        inequalities.add_spur_limits(model, elements)
    stored_cuts.add_element_cuts(model, elements, instance.network, cuts.elements)
    stored_cuts.add_clique_cuts(model, cliques)
    return model


def _linear_part(name: str, elements: Elements, more_pairs: Iterable[tuple[int, int]] = ()) -> Model:
    model, buses = core.new_model(name, elements, more_pairs), elements.buses

    def product_limits(_: Model, k: int, m: int) -> tuple[float, float]:
        return -buses[k].vmax * buses[m].vmax, buses[k].vmax * buses[m].vmax

    model.v2 = pyo.Var(model.buses, bounds=lambda _, k: (buses[k].vmin ** 2, buses[k].vmax ** 2))
    model.c = pyo.Var(model.pairs, bounds=product_limits)
    model.s = pyo.Var(model.pairs, bounds=product_limits)
    core.add_units(model, elements)
    core.add_flows(model, elements)
    core.add_power_balance(model, elements)
    return model
