"""The points from which the solvers start."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import spsolve

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.primal.model.variables import Variables
from opf_assets.primal.results import PrimalPoint, Relief, dispatch_of


@dataclass(frozen=True)
class _Levelling:
    """A hold is how firmly a bus is kept at its flat value, as an admittance in per unit."""

    magnitude_hold: float = 10.0  # like a line's: only branches of low impedance move a magnitude
    free_angle_hold: float = 1e-6  # just enough to make the system regular
    fixed_angle_hold: float = 1e8  # more than any branch
    small_shift: float = float(np.radians(25))  # smaller shifts are taken not to add up to a turn in a loop


_LEVELLING = _Levelling()


def flat_start(grid: LiveGrid, variables: Variables) -> Floats:
    """|V| = 1 within its limits, each angle at its island's reference, and outputs at mid-range."""
    buses, units = grid.buses, grid.units
    fixed = ~np.isnan(buses.fixed_angle)
    reference = np.zeros(len(buses))
    reference[buses.island[fixed]] = buses.fixed_angle[fixed]
    limited = np.isfinite(units.lower) & np.isfinite(units.upper)
    outputs = np.zeros(len(limited))
    outputs[limited] = (units.lower[limited] + units.upper[limited]) / 2
    return _point(grid, variables, reference[buses.island], np.ones(len(buses)), outputs)


def levelled_start(grid: LiveGrid, variables: Variables) -> Floats:
    """The flat start, with voltages that follow taps and phase shifts so that next to no current flows.

    Equal voltages across a transformer of low impedance drive hundreds of per unit through it, and
    Ipopt would spend most of its iterations undoing that.
    """
    x, branches = flat_start(grid, variables), grid.branches
    fixed, admittance = ~np.isnan(grid.buses.fixed_angle), 1 / np.hypot(branches.r, branches.x)
    hold = np.where(fixed, _LEVELLING.fixed_angle_hold, _LEVELLING.free_angle_hold)
    flat = np.where(fixed, grid.buses.fixed_angle, x[variables.angle])
    angle = _level(grid, flat, hold, _unwound_shifts(grid, flat, hold), admittance)
    log_magnitude = np.log(np.maximum(x[variables.magnitude], np.finfo(float).eps))
    hold = np.full(len(grid.buses), _LEVELLING.magnitude_hold)
    magnitude = np.exp(_level(grid, log_magnitude, hold, np.log(np.abs(branches.tap)), admittance))
    return _point(grid, variables, angle, magnitude, x[variables.output])


def stored_start(grid: LiveGrid, variables: Variables, stored: PrimalPoint) -> Floats:
    """The point within today's limits. Buses that it left without power start at |V| = 1."""
    buses, units, dispatch = grid.buses.rows, grid.units.rows, dispatch_of(stored)
    magnitude = np.where(dispatch.vm_pu[buses] > 0, dispatch.vm_pu[buses], 1.0)
    outputs = np.concatenate([dispatch.p_mw[units], dispatch.q_mvar[units]]) / grid.base_mva
    x = _point(grid, variables, np.radians(dispatch.va_deg[buses]), magnitude, outputs)
    if isinstance(stored, Relief) and len(variables.relief):
        change = np.append(stored.change_mw[buses], stored.change_mvar[buses]) / grid.base_mva
        x[variables.relief] = np.maximum(np.append(change, -change), 0.0)
    x[variables.share] = ~np.isin(units[variables.shares.units] + 1, dispatch.units_off)
    return x


def phasor_start(grid: LiveGrid, variables: Variables, voltage: Complexes, outputs: Floats) -> Floats:
    """These voltages, turned to meet the reference angles, and these outputs, all within their limits."""
    branches, flat = grid.branches, flat_start(grid, variables)[variables.angle]
    fixed = ~np.isnan(grid.buses.fixed_angle)
    flat = np.where(fixed, grid.buses.fixed_angle, flat)
    hold = np.where(fixed, _LEVELLING.fixed_angle_hold, _LEVELLING.free_angle_hold)
    shift = _unwound_shifts(grid, flat, hold)
    # A phasor gives its angle only up to whole turns, which the limits on angles tell apart.
    across = np.angle(voltage[branches.from_bus] * voltage[branches.to_bus].conj() * np.exp(-1j * shift))
    angle = _level(grid, flat, hold, shift + across, 1 / np.hypot(branches.r, branches.x))
    return _point(grid, variables, angle, np.abs(voltage), outputs)


def _unwound_shifts(grid: LiveGrid, flat: Floats, hold: Floats) -> Floats:
    """Each phase shift, give or take the whole turns that its angle limits and the loops through it ask for.

    Shifts of 150°, 150° and 60° close a loop without any current, but only if one of them counts as −300°.
    """
    branches = grid.branches

    def turned_towards(angle: Floats) -> Floats:
        return branches.shift + 2 * np.pi * np.round((angle - branches.shift) / (2 * np.pi))

    shift = turned_towards(np.clip(branches.shift, branches.angle_min, branches.angle_max))
    if np.abs(shift).max(initial=0.0) < _LEVELLING.small_shift:
        return shift
    # The narrowest limits say most about the turns, and a tree has no loop to disagree with them.
    order = np.argsort(branches.angle_max - branches.angle_min, kind="stable")
    weight = np.zeros(len(branches))
    weight[_forest(grid, order)] = 1.0
    angle = _level(grid, flat, hold, shift, weight)
    return turned_towards(
        np.clip(angle[branches.from_bus] - angle[branches.to_bus], branches.angle_min, branches.angle_max)
    )


def _forest(grid: LiveGrid, order: Ints) -> Ints:
    """Branches that join each bus to one bus of fixed angle, chosen greedily in this order."""
    buses, branches = grid.buses, grid.branches
    node = np.where(np.isnan(buses.fixed_angle), np.arange(len(buses)), len(buses))
    ends = np.sort(node[np.array([branches.from_bus, branches.to_bus])[:, order]], axis=0)
    ends, rank = np.unique(ends, axis=1, return_index=True)
    graph = csr_array((rank + 1.0, tuple(ends.astype(np.int32))), shape=(len(buses) + 1,) * 2)
    return order[minimum_spanning_tree(graph).data.astype(np.int64) - 1]


def _level(grid: LiveGrid, flat: Floats, hold: Floats, step: Floats, weight: Floats) -> Floats:
    """Minimise Σ weight·(y_from − y_to − step)² over branches + Σ hold·(y − flat)² over buses."""
    branches, count = grid.branches, len(grid.branches)
    ends = (np.tile(np.arange(count), 2), np.concatenate([branches.from_bus, branches.to_bus]))
    incidence = csr_array((np.repeat([1.0, -1.0], count), ends), shape=(count, len(flat)))
    weighted = incidence.T.multiply(weight)
    return spsolve((weighted @ incidence + diags_array(hold)).tocsc(), weighted @ step + hold * flat)


def _point(grid: LiveGrid, variables: Variables, angle: Floats, magnitude: Floats, outputs: Floats) -> Floats:
    segments = grid.costs.segments
    x = np.zeros(variables.count)
    x[variables.angle], x[variables.magnitude], x[variables.curve] = angle, magnitude, -np.inf
    x[variables.output], x[variables.share] = np.clip(outputs, grid.units.lower, grid.units.upper), 1.0
    x = np.clip(x, variables.lower, variables.upper)
    lines = segments.slope * x[variables.segment_output] + segments.intercept
    np.maximum.at(x, variables.curve[segments.curve], lines / variables.curve_unit[segments.curve])
    return x
