"""How much current Kirchhoff's law lets into a branch whose far side has no demand."""

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.grid import LiveGrid
from opf_assets.verification.interval import between, exact, modulus, sum_by_group


def most_series_current(grid: LiveGrid, unloaded: Bools) -> Floats:
    """For each branch; infinite where nothing follows. Only `unloaded` buses are taken to have no demand.

    What enters one end of a branch is at most what the bus's units, shunt and other branches carry. That
    bounds the series current, and so the current at the opposite end, and so on inwards.
    """
    buses, branches, count = grid.buses, grid.branches, len(grid.branches)
    bus, opposite = np.append(branches.from_bus, branches.to_bus), np.roll(np.arange(2 * count), count)
    tap = np.append(branches.tap, np.ones(count))
    charging = modulus(branches.shunt.ravel()) * buses.vmax[bus] / tap
    local = _most_local_current(grid, unloaded)[bus]
    series = np.full(2 * count, np.inf)  # as the bus at each end bounds it
    while True:
        known = np.isfinite(series[opposite])
        at_end = np.where(known, ((charging + np.where(known, series[opposite], 0.0)) / tap).high, 0.0)
        unknown_at_bus = np.bincount(bus, ~known, len(buses))[bus]
        others_known = unknown_at_bus == np.where(known, 0, 1)
        new = others_known & np.isfinite(local) & np.isinf(series)
        others = sum_by_group([(bus, exact(at_end))], len(buses))[bus] - at_end
        found = ((others + np.where(new, local, 0.0)) * tap + charging).high
        new &= np.isfinite(found)
        if not new.any():
            return np.minimum(series[:count], series[count:])
        series[new] = found[new]


def _most_local_current(grid: LiveGrid, unloaded: Bools) -> Floats:
    """|I| ≤ Σ|S|/Vmin + |y|·Vmax, over a bus's units and its shunt."""
    buses, units, count = grid.buses, grid.units, len(grid.units)
    largest = between(units.lower, units.upper).magnitude
    limited = np.isfinite(largest[:count]) & np.isfinite(largest[count:])
    squares = exact(np.where(np.tile(limited, 2), largest, 0.0)).squared()
    power = sum_by_group([(units.bus, (squares[:count] + squares[count:]).sqrt())], len(buses))
    shunt = (exact(buses.gs).squared() + exact(buses.bs).squared()).sqrt() * buses.vmax
    holds = unloaded & (buses.pd == 0) & (buses.qd == 0) & (buses.vmin > 0)
    holds[units.bus[~limited]] = False
    return np.where(holds, (power / np.where(holds, buses.vmin, 1.0) + shunt).high, np.inf)
