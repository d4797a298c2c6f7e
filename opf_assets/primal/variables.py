"""Ipopt's vector of unknowns: angles, voltage magnitudes, outputs, and the cost of each piecewise curve."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, LiveGrid
from opf_assets.primal.results import Dispatch


class Variables:
    def __init__(self, grid: LiveGrid) -> None:
        self._grid = grid
        buses, units, costs = grid.buses, grid.units, grid.costs
        sizes = [len(buses), len(buses), 2 * len(units), len(costs.curves)]
        self.count = sum(sizes)
        self.angle, self.magnitude, self.output, self.curve = np.split(
            np.arange(self.count), np.cumsum(sizes)[:-1]
        )
        free, unlimited = np.isnan(buses.fixed_angle), np.full(len(costs.curves), np.inf)
        self.lower = np.concatenate(
            [np.where(free, -np.inf, buses.fixed_angle), buses.vmin, units.lower, -unlimited]
        )
        self.upper = np.concatenate(
            [np.where(free, np.inf, buses.fixed_angle), buses.vmax, units.upper, unlimited]
        )
        # A curve's cost is counted in multiples of its steepest slope, which makes it as large as an output.
        self.curve_unit = np.ones(len(costs.curves))
        np.maximum.at(self.curve_unit, costs.segments.curve, np.abs(costs.segments.slope))

    def flat(self) -> Floats:
        """|V| = 1 within its limits, each angle at its island's reference, and outputs at mid-range."""
        buses, units = self._grid.buses, self._grid.units
        fixed = ~np.isnan(buses.fixed_angle)
        reference = np.zeros(len(buses))
        reference[buses.island[fixed]] = buses.fixed_angle[fixed]
        limited = np.isfinite(units.lower) & np.isfinite(units.upper)
        outputs = np.zeros(len(limited))
        outputs[limited] = (units.lower[limited] + units.upper[limited]) / 2
        return self._point(reference[buses.island], np.ones(len(buses)), outputs)

    def near(self, dispatch: Dispatch) -> Floats:
        """The dispatch within today's limits. Buses that it left without power start at |V| = 1."""
        buses, units = self._grid.buses, self._grid.units
        magnitude = dispatch.vm_pu[buses.rows]
        outputs = np.concatenate([dispatch.p_mw[units.rows], dispatch.q_mvar[units.rows]])
        return self._point(
            np.radians(dispatch.va_deg[buses.rows]),
            np.where(magnitude > 0, magnitude, 1.0),
            outputs / self._grid.base_mva,
        )

    def dispatch(self, instance: Instance, x: Floats) -> Dispatch:
        network, grid = instance.network, self._grid
        voltage, power = np.zeros((2, len(network.bus))), np.zeros((2, len(network.unit_keys)))
        voltage[:, grid.buses.rows] = x[self.magnitude], np.degrees(x[self.angle])
        power[:, grid.units.rows] = x[self.output].reshape(2, -1) * grid.base_mva
        return Dispatch(*voltage, *power)

    def _point(self, angle: Floats, magnitude: Floats, outputs: Floats) -> Floats:
        costs, segments = self._grid.costs, self._grid.costs.segments
        x = np.concatenate([angle, magnitude, outputs, np.full(len(self.curve), -np.inf)])
        x = np.clip(x, self.lower, self.upper)
        lines = segments.slope * x[self.output[costs.curve_outputs[segments.curve]]] + segments.intercept
        np.maximum.at(x, self.curve[segments.curve], lines / self.curve_unit[segments.curve])
        return x
