"""Placing a dispatch in any of the models, and measuring how well it fits."""

import cmath
import math

import pyomo.environ as pyo

from opf_assets.errors import InputError
from opf_assets.grid import Instance
from opf_assets.primal.results import Dispatch
from opf_assets.reference.core import Model, output
from opf_assets.reference.elements import Elements


def set_dispatch(model: Model, instance: Instance, dispatch: Dispatch) -> None:
    """Give every variable of a model of `instance` the value that it has at the dispatch."""
    if not dispatch.fits(instance.network):
        raise InputError(
            f"the dispatch needs a finite number for each bus and unit of {instance.network.name}"
        )
    _set_voltages(model, instance, dispatch)
    _set_outputs(model, instance, dispatch)
    for name in ("P_definition", "Q_definition", "i2_definition"):
        for definition in getattr(model, name, {}).values():
            variable, formula = definition.expr.args
            _set(variable, pyo.value(formula))


def worst_violation(model: Model) -> tuple[float, str]:
    """The largest excess over a bound or constraint at the model's current values, and its name."""
    excesses = [(0.0, "")]
    for item in model.component_data_objects((pyo.Var, pyo.Constraint), active=True):
        value = pyo.value(getattr(item, "body", item))
        below = 0.0 if item.lb is None else item.lb - value
        above = 0.0 if item.ub is None else value - item.ub
        excesses.append((math.inf if math.isnan(value) else max(below, above), item.name))
    return max(excesses)


def _set_voltages(model: Model, instance: Instance, dispatch: Dispatch) -> None:
    numbers = instance.network.bus_numbers.tolist()
    vm = dict(zip(numbers, dispatch.vm_pu.tolist(), strict=True))
    va = dict(zip(numbers, map(math.radians, dispatch.va_deg), strict=True))
    if hasattr(model, "vm"):
        for k in model.buses:
            _set(model.vm[k], vm[k])
            _set(model.va[k], va[k])
        return
    for k in model.buses:
        _set(model.v2[k], vm[k] ** 2)
    for k, m in model.pairs:
        product = cmath.rect(vm[k] * vm[m], va[k] - va[m])
        _set(model.c[k, m], product.real)
        _set(model.s[k, m], product.imag)


def _set_outputs(model: Model, instance: Instance, dispatch: Dispatch) -> None:
    for unit in model.units:
        _set(model.Pg[unit], dispatch.p_mw[unit - 1] / instance.network.base_mva)
        _set(model.Qg[unit], dispatch.q_mvar[unit - 1] / instance.network.base_mva)
    for unit, on in getattr(model, "on", {}).items():
        _set(on, unit not in dispatch.units_off)
    for name, square in getattr(model, "square", {}).items():
        _set(square, output(model, *name).value ** 2)
    names = Elements(instance).outputs
    for curve in instance.grid.costs.curves:
        name = names[curve.output]
        is_off = name[1] in dispatch.units_off
        _set(model.curve_cost[name], 0.0 if is_off else curve.at(output(model, *name).value))


def _set(variable: pyo.Var, value: float) -> None:
    variable.set_value(float(value), skip_validation=True)  # Pyomo would warn of a hair past a bound
