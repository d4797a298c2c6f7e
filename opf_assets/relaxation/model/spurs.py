"""Spurs: trees of buses without demand that hang from the rest of the grid by one branch.

No more current can enter a spur than its units, shunts and charging take. That matters where the branch has
a negative resistance, since the relaxation would otherwise make power there from a current that never flows.
"""

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.model.links import Links

_ROOM = 0.01  # of the usual current. Covers rounding, and leaves an idle branch's cone an interior


class Spurs:
    """`branches` have a negative resistance and lead into a spur, and `limits` bound their ℓ."""

    def __init__(self, grid: LiveGrid, links: Links) -> None:
        self._bus_count = len(grid.buses)
        self._layers: list[tuple[Ints, Ints, Ints]] = []  # branches, their outer and inner buses; tips first
        count, lossy = links.branch_count, grid.branches.r >= 0
        current = np.full(count, np.inf) if lossy.all() else self._prune(grid)
        current = current + _ROOM * links.flow_scale[:count]
        self.branches = np.flatnonzero(~lossy & (current < links.max_current[:count]))
        self.limits = current[self.branches] ** 2

    def buses_beyond(self, chosen: Bools) -> Bools:
        """The buses whose lack of demand the chosen limits rest on."""
        beyond = np.zeros(self._bus_count, dtype=bool)
        for branches, outer, inner in reversed(self._layers):
            beyond[outer] = beyond[inner] | np.isin(branches, self.branches[chosen])
        return beyond

    def _prune(self, grid: LiveGrid) -> Floats:
        """Cut off tips, layer by layer. Returns a bound on the series current of each branch cut off."""
        buses, branches = grid.buses, grid.branches
        ends = np.array([branches.from_bus, branches.to_bus])
        ratios = np.array([branches.tap, np.ones(len(branches))])
        charging = np.abs(branches.shunt) * buses.vmax[ends] / ratios
        series, taken = np.full(len(branches), np.inf), _most_taken(grid)
        standing = np.ones(len(branches), dtype=bool)
        while True:
            tip = (np.bincount(ends[:, standing].ravel(), minlength=len(buses)) == 1) & np.isfinite(taken)
            cut = np.flatnonzero(standing & tip[ends].any(axis=0))
            if not len(cut):
                return series
            side = tip[branches.to_bus[cut]].astype(np.int64)
            outer, inner = (side, cut), (1 - side, cut)
            series[cut], standing[cut] = taken[ends[outer]] * ratios[outer] + charging[outer], False
            np.add.at(taken, ends[inner], (series[cut] + charging[inner]) / ratios[inner])
            self._layers.append((cut, ends[outer], ends[inner]))


def _most_taken(grid: LiveGrid) -> Floats:
    """The greatest current of each bus's units and shunt; infinite where it has demand."""
    buses, units = grid.buses, grid.units
    power = np.hypot(*np.maximum(np.abs(units.lower), np.abs(units.upper)).reshape(2, -1))
    usable = (buses.pd == 0) & (buses.qd == 0) & (buses.vmin > 0)
    of_units = np.bincount(units.bus, power, len(buses)) / np.where(usable, buses.vmin, 1.0)
    return np.where(usable, of_units + np.hypot(buses.gs, buses.bs) * buses.vmax, np.inf)
