"""What the ACOPF and all its relaxations share. It is linear in v2 = |V_k|² and c + js = V_k·V_m*."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations, product
from typing import Any

import pyomo.environ as pyo

from opf_assets.errors import InputError
from opf_assets.grid.terms import OutputRows
from opf_assets.reference.elements import Elements

Model = Any  # a ConcreteModel, whose components are attributes that a type checker cannot know
Expression = Any


def new_model(name: str, elements: Elements, more_pairs: Iterable[tuple[int, int]] = ()) -> Model:
    """The index sets. Parallel branches share one pair of buses, whose smaller number comes first."""
    model = pyo.ConcreteModel(name)
    model.buses = pyo.Set(initialize=list(elements.buses))
    model.branches = pyo.Set(initialize=list(elements.branches))
    model.ends = pyo.Set(initialize=[(b, end) for b in model.branches for end in ("from", "to")], dimen=2)
    model.units = pyo.Set(initialize=list(elements.unit_bus))
    joined = [*((branch.k, branch.m) for branch in elements.branches.values()), *more_pairs]
    model.pairs = pyo.Set(initialize=sorted({(min(k, m), max(k, m)) for k, m in joined if k != m}), dimen=2)
    return model


def real_product(model: Model, weight: complex, k: int, m: int) -> Expression:
    """Re(weight·V_k·V_m*)."""
    if k == m:
        return weight.real * model.v2[k]
    if k > m:
        return real_product(model, weight.conjugate(), m, k)
    return weight.real * model.c[k, m] - weight.imag * model.s[k, m]


def squared_magnitude(model: Model, terms: list[tuple[complex, int]]) -> Expression:
    """|Σ weight·V_bus|²."""
    own = sum(abs(weight) ** 2 * model.v2[bus] for weight, bus in terms)
    mixed = (real_product(model, a * b.conjugate(), k, m) for (a, k), (b, m) in combinations(terms, 2))
    return own + 2 * sum(mixed)


def output(model: Model, kind: str, unit: int) -> Expression:
    return model.Pg[unit] if kind == "P" else model.Qg[unit]


def running(model: Model, unit: int) -> Expression:
    """The binary of a generator that is free to be off, and 1 for any other unit."""
    return model.on[unit] if unit in getattr(model, "on", ()) else 1


def add_constraints(model: Model, name: str, rows: Mapping[Any, Expression]) -> None:
    model.add_component(name, pyo.Constraint(list(rows), rule=dict(rows)))


def finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None


def add_units(model: Model, elements: Elements) -> None:
    """Outputs within their limits, tied by DC lines' losses, power factors and capability curves."""
    units = elements.grid.units
    model.Pg, model.Qg = pyo.Var(model.units), pyo.Var(model.units)
    outputs = [output(model, *name) for name in elements.outputs]
    for variable, lower, upper in zip(outputs, units.lower, units.upper, strict=True):
        variable.bounds = finite(lower), finite(upper)
    if elements.optional:
        _add_commitment(model, elements)
    for tie in units.couplings:
        rows = {}
        for i, (first, second) in enumerate(zip(tie.first, tie.second, strict=True)):
            total = tie.first_weight[i] * outputs[first] + tie.second_weight[i] * outputs[second]
            limit = float(tie.limit[i])
            rows[elements.outputs[first][1]] = total == limit if tie.equality else total <= limit
        add_constraints(model, tie.name, rows)
    _add_output_rows(model, elements.grid.output_rows, outputs)


def _add_commitment(model: Model, elements: Elements) -> None:
    """on·lower ≤ output ≤ on·upper, for P and Q of each generator that is free to be off."""
    model.on, rows = pyo.Var(elements.optional, domain=pyo.Binary), {}
    for kind, unit in product("PQ", elements.optional):
        variable = output(model, kind, unit)
        lower, upper = variable.bounds
        if lower is None or upper is None:
            raise InputError(
                f"generator {unit} needs a finite {kind}MIN and {kind}MAX to be switched off in a model: "
                "give it limits, or commit it"
            )
        variable.bounds = min(lower, 0.0), max(upper, 0.0)
        rows[kind, unit, "min"] = variable >= lower * model.on[unit]
        rows[kind, unit, "max"] = variable <= upper * model.on[unit]
    add_constraints(model, "limit_when_on", rows)


def _add_output_rows(model: Model, given: OutputRows, outputs: list[Expression]) -> None:
    """The rows of the instance's `Terms`, from 1. Their prices are part of the linear cost."""
    # Each total starts as an expression, since Pyomo refuses a row that is plainly true or false.
    totals: list[Expression] = [0.0 * next(iter(model.v2.values())) for _ in given.limit]
    entries = given.matrix.tocoo()
    for row, at, weight in zip(entries.row, entries.col, entries.data, strict=True):
        totals[row] += float(weight) * outputs[at]
    rows = {row + 1: (None, totals[row], float(limit)) for row, limit in enumerate(given.limit)}
    add_constraints(model, "output_row", rows)


def add_flows(model: Model, elements: Elements) -> None:
    """P + jQ = V_k·I_k* = conj(own)·v2_k + conj(mutual)·(c + js), at each end of each branch."""
    model.P, model.Q = pyo.Var(model.ends), pyo.Var(model.ends)

    def real_flow(turn: complex, branch: int, name: str) -> Expression:
        end = elements.branches[branch].end(name)
        own = real_product(model, turn * end.own.conjugate(), end.k, end.k)
        return own + real_product(model, turn * end.mutual.conjugate(), end.k, end.m)

    add_constraints(model, "P_definition", {end: model.P[end] == real_flow(1, *end) for end in model.ends})
    add_constraints(model, "Q_definition", {end: model.Q[end] == real_flow(-1j, *end) for end in model.ends})


def add_power_balance(model: Model, elements: Elements) -> None:
    """Generation − flows into branches − the shunt's draw = demand."""
    ends_at, units_at = defaultdict(list), defaultdict(list)
    for branch, name in model.ends:
        ends_at[elements.branches[branch].end(name).k].append((branch, name))
    for unit, bus_number in elements.unit_bus.items():
        units_at[bus_number].append(unit)

    def net(generation: pyo.Var, flow: pyo.Var, k: int) -> Expression:
        return sum(generation[unit] for unit in units_at[k]) - sum(flow[end] for end in ends_at[k])

    buses = elements.buses.items()
    active = {k: net(model.Pg, model.P, k) - bus.gs * model.v2[k] == bus.pd for k, bus in buses}
    reactive = {k: net(model.Qg, model.Q, k) + bus.bs * model.v2[k] == bus.qd for k, bus in buses}
    add_constraints(model, "P_balance", active)
    add_constraints(model, "Q_balance", reactive)


def add_thermal_limits(model: Model, elements: Elements) -> None:
    """P² + Q² ≤ U² at both ends of a rated branch."""
    ratings = {end: elements.branches[end[0]].rating for end in model.ends}
    rows = {end: model.P[end] ** 2 + model.Q[end] ** 2 <= u**2 for end, u in ratings.items() if u < math.inf}
    add_constraints(model, "thermal_limit", rows)


def add_cost(model: Model, elements: Elements, linear: bool = False) -> None:
    """Minimise $/h. If `linear`, each squared output is a variable, for cost cuts to bound from below."""
    costs, names = elements.grid.costs, elements.outputs
    quadratic = {name: float(weight) for name, weight in zip(names, costs.quadratic, strict=True) if weight}
    if linear:
        model.square = pyo.Var(list(quadratic), domain=pyo.NonNegativeReals)
    squares = model.square if linear else {name: output(model, *name) ** 2 for name in quadratic}
    _add_piecewise_costs(model, elements)
    model.cost = pyo.Objective(
        expr=sum(
            float(paid) * running(model, unit) for (_, unit), paid in zip(names, costs.constants, strict=True)
        )
        + sum(float(weight) * output(model, *name) for name, weight in zip(names, costs.linear, strict=True))
        + sum(weight * squares[name] for name, weight in quadratic.items())
        + sum(model.curve_cost.values())
    )


def _add_piecewise_costs(model: Model, elements: Elements) -> None:
    """A curve's cost lies above each of its segments."""
    costs, segments = elements.grid.costs, elements.grid.costs.segments
    names = [elements.outputs[curve.output] for curve in costs.curves]
    model.curve_cost = pyo.Var(names)
    lines = zip(segments.curve.tolist(), segments.slope.tolist(), segments.intercept.tolist(), strict=True)
    rows = {
        (*names[curve], index): model.curve_cost[names[curve]]
        >= slope * output(model, *names[curve]) + offset * running(model, names[curve][1])
        for index, (curve, slope, offset) in enumerate(lines)
    }
    add_constraints(model, "cost_segment", rows)
