"""The unknowns: angles, voltage magnitudes, outputs, the cost of each piecewise curve, and relief."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, LiveGrid
from opf_assets.primal.results import Dispatch


class Variables:
    """The places of each block in the vector, and the limits of every entry."""

    def __init__(self, grid: LiveGrid, relief: bool = False) -> None:
        """With `relief`, each balance has demand that is added, then each has demand that is taken away."""
        buses, units, costs = grid.buses, grid.units, grid.costs
        sizes = [len(buses), len(buses), 2 * len(units), len(costs.curves), 4 * len(buses) * relief]
        self.count = sum(sizes)
        self.angle, self.magnitude, self.output, self.curve, self.relief = np.split(
            np.arange(self.count), np.cumsum(sizes)[:-1]
        )
        free, unlimited = np.isnan(buses.fixed_angle), np.full(len(costs.curves), np.inf)
        none = np.zeros(len(self.relief))
        self.lower = np.concatenate(
            [np.where(free, -np.inf, buses.fixed_angle), buses.vmin, units.lower, -unlimited, none]
        )
        self.upper = np.concatenate(
            [np.where(free, np.inf, buses.fixed_angle), buses.vmax, units.upper, unlimited, none + np.inf]
        )
        self.segment_output = self.output[costs.curve_outputs[costs.segments.curve]]
        # A curve's cost is counted in multiples of its steepest slope, which makes it as large as an output.
        self.curve_unit = np.ones(len(costs.curves))
        np.maximum.at(self.curve_unit, costs.segments.curve, np.abs(costs.segments.slope))

    def dispatch(self, instance: Instance, x: Floats) -> Dispatch:
        network, grid = instance.network, instance.grid
        voltage, power = np.zeros((2, len(network.bus))), np.zeros((2, len(network.unit_keys)))
        voltage[:, grid.buses.rows] = x[self.magnitude], np.degrees(x[self.angle])
        power[:, grid.units.rows] = x[self.output].reshape(2, -1) * grid.base_mva
        return Dispatch(*voltage[:, network.host_rows], *power)
