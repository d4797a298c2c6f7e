"""The columns of the relaxation, and their bounds. Every bound follows from the case; none from its loads."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import LiveGrid
from opf_assets.grid.units import Units
from opf_assets.relaxation.model.linear import Linear
from opf_assets.relaxation.model.links import Links

_OUTWARD = 1e-12  # widens a computed bound by more than its rounding error


class Variables:
    """The columns of `Links`, then the units' outputs, then the cost of each piecewise-linear curve."""

    def __init__(self, grid: LiveGrid, links: Links) -> None:
        buses, curve_count = grid.buses, len(grid.costs.curves)
        first_output = len(buses) + 3 * len(links)
        self.voltages = slice(len(buses))
        self.outputs = slice(first_output, first_output + 2 * len(grid.units))
        self.curves = slice(self.outputs.stop, self.outputs.stop + curve_count)
        self.count = self.curves.stop
        self.output = Linear.of(np.arange(self.count)[self.outputs])
        self.curve_cost = Linear.of(np.arange(self.count)[self.curves])

        self.lower, self.upper = np.full(self.count, -np.inf), np.full(self.count, np.inf)
        self.lower[self.voltages], self.upper[self.voltages] = buses.vmin**2, buses.vmax**2
        self.lower[links.l_columns] = 0.0
        self.upper[links.l_columns] = links.max_current**2 * (1 + _OUTWARD)
        self.lower[self.outputs], self.upper[self.outputs] = _output_limits(grid.units)

        # How large each variable can be. An infinite side counts for nothing: a finite bound never uses it.
        limits = np.abs([self.lower, self.upper])
        self.reach = np.where(np.isfinite(limits), limits, 0.0).max(axis=0)
        most_power = links.max_current * buses.vmax[links.from_bus] / links.tap
        self.reach[links.p_columns] = self.reach[links.q_columns] = most_power
        flows = np.concatenate([links.p_columns, links.q_columns])
        self.lower[flows], self.upper[flows] = np.outer([-1, 1], self.reach[flows]) * (1 + _OUTWARD)


def _output_limits(units: Units) -> tuple[Floats, Floats]:
    """The units' limits, an infinite one replaced where a coupling and the other output's limit imply one."""
    lower, upper = units.lower.copy(), units.upper.copy()
    for coupling in units.couplings:
        ends = [(coupling.first, coupling.first_weight), (coupling.second, coupling.second_weight)]
        for sign in (1.0, -1.0) if coupling.equality else (1.0,):
            for (own, own_weight), (other, other_weight) in (ends, ends[::-1]):
                weight, pull = sign * own_weight, sign * other_weight
                least = pull * np.select([pull > 0, pull < 0], [units.lower[other], units.upper[other]])
                room = sign * coupling.limit - least + _OUTWARD * (np.abs(coupling.limit) + np.abs(least))
                for limits, side in ((upper, weight > 0), (lower, weight < 0)):
                    missing = side & np.isinf(limits[own])
                    limits[own[missing]] = room[missing] / weight[missing]
    return lower, upper
