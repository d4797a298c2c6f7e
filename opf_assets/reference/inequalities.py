"""Linear inequalities in v2, c and s that hold at every AC-feasible point."""

import cmath
import math
from collections import defaultdict

import pyomo.environ as pyo

from opf_assets.reference.core import (
    Expression,
    Model,
    add_constraints,
    finite,
    real_product,
    squared_magnitude,
)
from opf_assets.reference.elements import Branch, Elements, End


def add_angle_limits(model: Model, elements: Elements) -> None:
    """sin(θ_km − angle_max) ≤ 0 ≤ sin(θ_km − angle_min). Within ±90°, tan(min)·c ≤ s ≤ tan(max)·c."""

    def sine(branch: Branch, angle: float) -> Expression:
        return real_product(model, -1j * cmath.exp(-1j * angle), branch.k, branch.m)

    limited = _convex_angle_limits(elements).items()
    add_constraints(model, "angle_max", {row: sine(b, b.angle_max) <= 0 for row, b in limited})
    add_constraints(model, "angle_min", {row: sine(b, b.angle_min) >= 0 for row, b in limited})


def add_reference_angles(model: Model, elements: Elements) -> None:
    """sin(θ_km − the difference of the fixed angles) = 0, for each pair of buses that both have one."""
    differences = {
        (k, m): elements.buses[k].fixed_angle - elements.buses[m].fixed_angle for k, m in model.pairs
    }
    rows = {
        pair: real_product(model, -1j * cmath.exp(-1j * angle), *pair) == 0
        for pair, angle in differences.items()
        if not math.isnan(angle)
    }
    add_constraints(model, "reference_difference", rows)


def add_lifted_angle_limits(model: Model, elements: Elements) -> None:
    """|V_k||V_m|·cos(θ_km − φ) ≥ |V_k||V_m|·cos δ for limits φ ± δ, with a plane under the right side.

    These are the lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck (arXiv:1512.04644).
    """
    buses = elements.buses

    def under_magnitude(k: int) -> Expression:
        return (model.v2[k] + buses[k].vmin * buses[k].vmax) / (buses[k].vmin + buses[k].vmax)

    rows = {}
    for row, b in _convex_angle_limits(elements).items():
        middle, half_width = (b.angle_max + b.angle_min) / 2, (b.angle_max - b.angle_min) / 2
        along = real_product(model, cmath.exp(-1j * middle), b.k, b.m)
        for corner in ("vmin", "vmax"):
            at_k, at_m = getattr(buses[b.k], corner), getattr(buses[b.m], corner)
            plane = at_m * under_magnitude(b.k) + at_k * under_magnitude(b.m) - at_k * at_m
            rows[row, corner] = along >= math.cos(half_width) * plane
    add_constraints(model, "lifted_angle_limit", rows)


def add_squared_currents(model: Model, elements: Elements) -> None:
    """i2 = |I|² ≤ (U/Vmin)² at each end."""
    model.i2 = pyo.Var(model.ends, domain=pyo.NonNegativeReals)
    rows = {}
    for row, name in model.ends:
        branch = elements.branches[row]
        end = branch.end(name)
        rows[row, name] = model.i2[row, name] == _squared_current(model, end)
        if (vmin := elements.buses[end.k].vmin) > 0:
            model.i2[row, name].setub(finite((branch.rating / vmin) ** 2))
    add_constraints(model, "i2_definition", rows)


def add_current_chords(model: Model, elements: Elements) -> None:
    """|I|² ≤ U²/v2 at each end, with the convex 1/v2 replaced by its chord between the voltage limits."""
    rows = {}
    for row, name in model.ends:
        branch = elements.branches[row]
        end = branch.end(name)
        low, high = elements.buses[end.k].vmin ** 2, elements.buses[end.k].vmax ** 2
        if branch.rating < math.inf and low > 0:
            chord = (low + high - model.v2[end.k]) / (low * high)
            rows[row, name] = _squared_current(model, end) <= branch.rating**2 * chord
    add_constraints(model, "current_chord", rows)


def add_series_current_limits(model: Model, elements: Elements) -> None:
    """0 ≤ |V_k/ratio − V_m|² ≤ (|z|·the largest current that the rating allows in the series impedance)²."""
    rows = {}
    for row, b in elements.branches.items():
        vmin, vmax = elements.buses[b.k].vmin / abs(b.ratio), elements.buses[b.k].vmax / abs(b.ratio)
        current = b.rating / vmin + abs(b.shunt_k) * vmax if vmin > 0 else math.inf
        drop = min(abs(b.z) * current, vmax + elements.buses[b.m].vmax)
        rows[row] = (0, squared_magnitude(model, [(1 / b.ratio, b.k), (-1, b.m)]), drop**2)
    add_constraints(model, "series_current", rows)


def add_spur_limits(model: Model, elements: Elements) -> None:
    """The same, for a branch of negative resistance, with the current that a tree without demand can take."""
    buses, rows = elements.buses, {}
    taken = {
        k: abs(complex(bus.gs, bus.bs)) * bus.vmax
        for k, bus in buses.items()
        if bus.pd == bus.qd == 0 and bus.vmin > 0
    }
    for unit, k in elements.unit_bus.items():
        if k in taken:
            limits = (model.Pg[unit].bounds, model.Qg[unit].bounds)
            largest = [math.inf if None in pair else max(map(abs, pair)) for pair in limits]
            taken[k] += math.hypot(*largest) / buses[k].vmin
    standing = defaultdict(set)
    for row, b in elements.branches.items():
        standing[b.k].add(row)
        standing[b.m].add(row)
    tips = list(taken)
    while tips:
        if (outer := tips.pop()) not in taken or len(standing[outer]) != 1:
            continue
        b = elements.branches[row := standing[outer].pop()]
        inner, tap = b.k + b.m - outer, {b.k: abs(b.ratio), b.m: 1.0}
        charging = {k: abs(y) * buses[k].vmax / tap[k] for k, y in ((b.k, b.shunt_k), (b.m, b.shunt_m))}
        current = taken[outer] * tap[outer] + charging[outer]
        standing[inner].remove(row)
        if inner in taken:
            taken[inner] += (current + charging[inner]) / tap[inner]
            tips.append(inner)
        if b.z.real < 0 and current < math.inf:
            rows[row] = squared_magnitude(model, [(1 / b.ratio, b.k), (-1, b.m)]) <= abs(b.z * current) ** 2
    add_constraints(model, "spur_current", rows)


def _squared_current(model: Model, end: End) -> Expression:
    return squared_magnitude(model, [(end.own, end.k), (end.mutual, end.m)])


def _convex_angle_limits(elements: Elements) -> dict[int, Branch]:
    """Limits that span 180° or more exclude nothing from the convex hull in c and s."""
    return {row: b for row, b in elements.branches.items() if b.angle_max - b.angle_min < math.pi}
