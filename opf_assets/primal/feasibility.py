"""Checking a dispatch against every AC constraint. It shares only `grid` with Ipopt's model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Instance
from opf_assets.primal.results import Dispatch

FEASIBILITY_TOLERANCE = 1e-6  # per unit, or radians

# What is constrained, how far each element is past its limit, and how to name an element.
_Excess = tuple[str, Floats, Callable[[int], str]]


@dataclass(frozen=True)
class DispatchCheck:
    cost: float  # $/h
    max_violation: float  # per unit or radians; infinite where a value is not a number
    constraint: str  # the most violated one, in words

    @property
    def feasible(self) -> bool:
        return self.max_violation <= FEASIBILITY_TOLERANCE

    def __str__(self) -> str:
        amount = f"by {self.max_violation:.3g} p.u." if np.isfinite(self.max_violation) else "outright"
        return f"{self.constraint} is violated {amount}"


def check_dispatch(instance: Instance, dispatch: Dispatch) -> DispatchCheck:
    """The cost of the dispatch and its worst violation of a constraint of the instance."""
    if instance.decommit or dispatch.units_off:
        if fixed := set(dispatch.units_off) - set(instance.optional_generators):
            return DispatchCheck(np.nan, np.inf, f"the commitment of generator {min(fixed)}")
        instance = instance.committed(dispatch.units_off)
    grid = instance.grid
    if not dispatch.fits(instance.network):
        return DispatchCheck(np.nan, np.inf, "the need for a finite number at every bus and unit")
    magnitude, angle = dispatch.vm_pu[grid.buses.rows], np.radians(dispatch.va_deg[grid.buses.rows])
    outputs = np.concatenate([dispatch.p_mw[grid.units.rows], dispatch.q_mvar[grid.units.rows]])
    outputs = outputs / grid.base_mva
    worst, constraint = 0.0, "no constraint"
    with np.errstate(over="ignore", invalid="ignore"):
        for name, excess, element in (
            *_network_excess(instance, magnitude, angle, outputs),
            *_unit_excess(instance, dispatch, outputs),
        ):
            excess = np.where(np.isnan(excess), np.inf, excess)
            if excess.max(initial=0.0) > worst:
                worst, constraint = float(excess.max()), f"the {name} {element(int(excess.argmax()))}"
        return DispatchCheck(grid.costs.at(outputs), worst, constraint)


def _network_excess(
    instance: Instance, magnitude: Floats, angle: Floats, outputs: Floats
) -> Iterator[_Excess]:
    buses, branches, units = instance.grid.buses, instance.grid.branches, instance.grid.units

    def bus(index: int) -> str:
        return f"at bus {instance.network.bus_numbers[buses.rows[index]]}"

    def branch(index: int) -> str:
        start, end, _ = instance.network.branch_keys[branches.rows[index]]
        return f"of branch {branches.rows[index] + 1} (bus {start} to bus {end})"

    voltage = magnitude * np.exp(1j * angle)
    v_from, v_to = voltage[branches.from_bus], voltage[branches.to_bus]
    yff, yft, ytf, ytt = branches.admittances()
    s_from, s_to = v_from * (yff * v_from + yft * v_to).conj(), v_to * (ytf * v_from + ytt * v_to).conj()
    mismatch = buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * magnitude**2
    np.add.at(mismatch, branches.from_bus, s_from)
    np.add.at(mismatch, branches.to_bus, s_to)
    np.subtract.at(mismatch, units.bus, outputs[: len(units)] + 1j * outputs[len(units) :])
    difference = angle[branches.from_bus] - angle[branches.to_bus]

    yield "active power balance", np.abs(mismatch.real), bus
    yield "reactive power balance", np.abs(mismatch.imag), bus
    yield "voltage limit", _outside(magnitude, buses.vmin, buses.vmax), bus
    yield "reference angle", np.where(np.isnan(buses.fixed_angle), 0, abs(angle - buses.fixed_angle)), bus
    yield "rating", np.maximum(np.abs(s_from), np.abs(s_to)) - branches.rating, branch
    yield "angle limit", _outside(difference, branches.angle_min, branches.angle_max), branch


def _unit_excess(instance: Instance, dispatch: Dispatch, outputs: Floats) -> Iterator[_Excess]:
    units = instance.grid.units

    def among(rows: Ints) -> Callable[[int], str]:
        return lambda index: unit_name(instance, int(rows[index]))

    past_limit = _outside(outputs, units.lower, units.upper)
    yield "active power limit", past_limit[: len(units)], among(units.rows)
    yield "reactive power limit", past_limit[len(units) :], among(units.rows)
    for rule in units.couplings:
        excess = rule.first_weight * outputs[rule.first] + rule.second_weight * outputs[rule.second]
        excess = np.abs(excess - rule.limit) if rule.equality else excess - rule.limit
        yield f"{rule.name} constraint", excess, among(units.rows[rule.first])
    off = np.delete(np.arange(len(dispatch.p_mw)), units.rows)
    stray = np.hypot(dispatch.p_mw[off], dispatch.q_mvar[off]) / instance.grid.base_mva
    yield "out-of-service output", stray, among(off)


def unit_name(instance: Instance, row: int) -> str:
    network = instance.network
    place = f"at bus {network.unit_keys[row, 0]}"
    if row < len(network.gen):
        return f"of generator {row + 1} {place}"
    return f"of DC line {(row - len(network.gen)) % len(network.dcline) + 1} {place}"


def _outside(value: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(lower - value, value - upper)
