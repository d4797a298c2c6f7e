"""Limits that the constraints imply for outputs which the case leaves unlimited."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import LiveGrid
from opf_assets.grid.units import Units
from opf_assets.relaxation.model.links import Links

_OUTWARD = 1e-12  # widens a computed limit by more than its rounding error
_BALANCE_OUTWARD = 1e-6


def output_limits(grid: LiveGrid, links: Links, always: bool = False) -> tuple[Floats, Floats, bool]:
    """The least and greatest of each output while its unit runs, and whether they rest on the demand.

    Couplings fill in what they can. An unlimited output needs a reduced cost of exactly zero, or of the
    right sign, which rounding denies to one in a coupling, in a row of the terms or on a curve. Only then
    are balances used too, or with `always` for every infinite limit. Limits are in per unit.
    """
    units = grid.units
    limits = _by_couplings(units, np.array([units.lower, units.upper]))
    unlimited = np.isinf(limits)
    in_couplings = [ends for rule in units.couplings for ends in (rule.first, rule.second)]
    coupled = np.concatenate([*in_couplings, grid.output_rows.matrix.indices])
    inexact = unlimited[:, coupled].any() or unlimited[:, grid.costs.curve_outputs].all(axis=0).any()
    by_demand = bool(unlimited.any() if always else inexact)
    while by_demand:
        missing = np.isinf(limits).sum()
        limits = _by_couplings(units, _by_balances(grid, links, limits))
        if np.isinf(limits).sum() == missing:
            break
    return limits[0], limits[1], by_demand


def _by_couplings(units: Units, given: Floats) -> Floats:
    lower, upper = filled = given.copy()
    for coupling in units.couplings:
        ends = [(coupling.first, coupling.first_weight), (coupling.second, coupling.second_weight)]
        for sign in (1.0, -1.0) if coupling.equality else (1.0,):
            for (own, own_weight), (other, other_weight) in (ends, ends[::-1]):
                weight, pull = sign * own_weight, sign * other_weight
                least = pull * np.select([pull > 0, pull < 0], list(given[:, other]))
                room = sign * coupling.limit - least + _OUTWARD * (np.abs(coupling.limit) + np.abs(least))
                for limits, side in ((upper, weight > 0), (lower, weight < 0)):
                    missing = side & np.isinf(limits[own])
                    limits[own[missing]] = room[missing] / weight[missing]
    return filled


def _by_balances(grid: LiveGrid, links: Links, given: Floats) -> Floats:
    """An output is at most what its bus's demand, shunt, branches and other units can take, or give."""
    buses, branches, count = grid.buses, grid.branches, len(grid.buses)
    ends = np.array([branches.from_bus, branches.to_bus])
    voltage = buses.vmax[ends] / [branches.tap, np.ones(len(branches))]
    carried = voltage * (links.max_current[: len(branches)] + np.abs(branches.shunt) * voltage)
    taken = np.hypot(buses.gs, buses.bs) * buses.vmax**2 + np.bincount(ends.ravel(), carried.ravel(), count)
    taken = np.tile(taken, 2) + np.abs(np.concatenate([buses.pd, buses.qd]))
    balance, filled = np.concatenate([grid.units.bus, grid.units.bus + count]), given.copy()
    for own, opposite, sign in ((filled[0], given[1], -1.0), (filled[1], given[0], 1.0)):
        endless = np.isinf(opposite)
        most = taken + np.bincount(balance, np.abs(np.where(endless, 0.0, opposite)), 2 * count)
        known = np.isinf(own) & (np.bincount(balance, endless, 2 * count)[balance] == endless)
        own[known] = sign * (1 + _BALANCE_OUTWARD) * most[balance[known]]
    return filled
