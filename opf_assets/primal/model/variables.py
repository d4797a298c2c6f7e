"""The unknowns: angles, voltage magnitudes, outputs, the cost of each piecewise curve, shares and relief."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, LiveGrid
from opf_assets.primal.model.shares import Shares
from opf_assets.primal.results import Dispatch


class Variables:
    """The places of each block in the vector, and the limits of every entry."""

    def __init__(self, grid: LiveGrid, relief: bool = False) -> None:
        """With `relief`, each balance has demand that is added, then each has demand that is taken away."""
        buses, units, costs = grid.buses, grid.units, grid.costs
        self.shares = shares = Shares(grid)
        limits = np.array([units.lower, units.upper])
        blocks = [
            np.where(np.isnan(buses.fixed_angle), [[-np.inf], [np.inf]], buses.fixed_angle),
            np.array([buses.lit_vmin, buses.vmax]),
            # With a share, any limit but zero is a row.
            np.where((shares.of_output >= 0) & (limits != 0), [[-np.inf], [np.inf]], limits),
            np.tile([[-np.inf], [np.inf]], len(costs.curves)),
            np.tile([[0.0], [1.0]], len(shares)),
            np.tile([[0.0], [np.inf]], 4 * len(buses) if relief else 0),
        ]
        self.lower, self.upper = np.hstack(blocks)
        self.count = len(self.lower)
        self.angle, self.magnitude, self.output, self.curve, self.share, self.relief = np.split(
            np.arange(self.count), np.cumsum([block.shape[1] for block in blocks[:-1]])
        )
        self.segment_output = self.output[costs.curve_outputs[costs.segments.curve]]
        # A curve's cost is counted in multiples of its steepest slope, which makes it as large as an output.
        self.curve_unit = np.ones(len(costs.curves))
        np.maximum.at(self.curve_unit, costs.segments.curve, np.abs(costs.segments.slope))

    def dispatch(self, instance: Instance, x: Floats) -> Dispatch:
        """The unknowns in MW, MVAr and degrees, over all the network's rows. It is not yet checked."""
        network, grid = instance.network, instance.grid
        voltage, power = np.zeros((2, len(network.bus))), np.zeros((2, len(network.unit_keys)))
        voltage[:, grid.buses.rows] = x[self.magnitude], np.degrees(x[self.angle])
        # Ipopt widens limits by a hair, and a unit below its minimum could undercut an exact lower bound.
        outputs = np.clip(x[self.output], self.lower[self.output], self.upper[self.output])
        power[:, grid.units.rows] = outputs.reshape(2, -1) * grid.base_mva
        off = grid.units.rows[self.shares.units[x[self.share] == 0]] + 1
        vm_pu, va_deg = voltage[:, network.host_rows]
        return Dispatch(vm_pu, va_deg, power[0], power[1], tuple(off.tolist()))
