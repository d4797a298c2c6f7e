"""The AC optimal power flow itself."""

import math

import numpy as np
import pyomo.environ as pyo

from opf_assets.grid import Instance
from opf_assets.reference import core
from opf_assets.reference.core import Model
from opf_assets.reference.elements import Elements


def acopf_model(instance: Instance) -> Model:
    """The non-convex ACOPF in polar voltages `vm` and `va`, of which v2, c and s are expressions."""
    elements = Elements(instance)
    model = core.new_model("ACOPF", elements)
    _add_polar_voltages(model, elements)
    core.add_units(model, elements)
    _add_lit_voltages(model, elements)
    core.add_flows(model, elements)
    core.add_power_balance(model, elements)
    core.add_thermal_limits(model, elements)
    _add_angle_limits(model, elements)
    core.add_cost(model, elements)
    return model


def _add_polar_voltages(model: Model, elements: Elements) -> None:
    buses = elements.buses
    model.vm = vm = pyo.Var(model.buses, bounds=lambda _, k: (buses[k].vmin, buses[k].vmax))
    model.va = va = pyo.Var(model.buses, initialize=0.0)
    for k, bus in buses.items():
        vm[k].value = min(max(1.0, bus.vmin), bus.vmax)
    references = {k: va[k] == bus.fixed_angle for k, bus in buses.items() if not math.isnan(bus.fixed_angle)}
    core.add_constraints(model, "reference_angle", references)
    model.v2 = pyo.Expression(model.buses, rule=lambda _, k: vm[k] ** 2)
    model.c = pyo.Expression(model.pairs, rule=lambda _, k, m: vm[k] * vm[m] * pyo.cos(va[k] - va[m]))
    model.s = pyo.Expression(model.pairs, rule=lambda _, k, m: vm[k] * vm[m] * pyo.sin(va[k] - va[m]))


def _add_lit_voltages(model: Model, elements: Elements) -> None:
    """An island that may go dark keeps its lower voltage limits while any of its units runs."""
    buses, units, numbers = elements.grid.buses, elements.grid.units, list(elements.buses)
    rows = {
        (numbers[k], unit): model.vm[numbers[k]] >= float(buses.lit_vmin[k]) * model.on[unit]
        for unit, at in zip(elements.unit_bus, units.bus, strict=True)
        for k in np.flatnonzero(buses.may_go_dark & (buses.island == buses.island[at]))
    }
    core.add_constraints(model, "lit_voltage", rows)


def _add_angle_limits(model: Model, elements: Elements) -> None:
    """angle_min ≤ θ_k − θ_m ≤ angle_max."""
    rows = {
        row: (core.finite(b.angle_min), model.va[b.k] - model.va[b.m], core.finite(b.angle_max))
        for row, b in elements.branches.items()
        if math.isfinite(b.angle_min) or math.isfinite(b.angle_max)
    }
    core.add_constraints(model, "angle_limit", rows)
