"""The columns of the relaxation, and their bounds."""

from itertools import pairwise

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.model.linear import Linear
from opf_assets.relaxation.model.links import Links
from opf_assets.relaxation.model.output_limits import output_limits

_OUTWARD = 1e-12  # widens a computed bound by more than its rounding error


class Variables:
    """The columns of `Links`, then the units' outputs, then the cost of each piecewise-linear curve.

    Last come those of `hull`: a share for each `shared` unit, and output²/share for each `squared` output.
    """

    def __init__(self, grid: LiveGrid, links: Links) -> None:
        buses, units = grid.buses, grid.units
        lower, upper, self.limited_by_demand = output_limits(grid, links)
        self.running = np.array([lower, upper])  # the limits of each output while its unit runs
        shared = grid.gaining_by_off(lower, upper)
        self.shared = np.flatnonzero(shared)
        self.share_of = np.tile(np.where(shared, np.cumsum(shared) - 1, -1), 2)  # by output; −1 for none
        self.squared = np.flatnonzero((self.share_of >= 0) & (grid.costs.quadratic > 0))

        self.voltages = slice(len(buses))
        sizes = [2 * len(units), len(grid.costs.curves), len(self.shared), len(self.squared)]
        edges = np.cumsum([len(buses) + 3 * len(links), *sizes]).tolist()
        spans = [slice(*span) for span in pairwise(edges)]
        self.outputs, self.curves, self.shares, self.squares = spans
        self.count: int = edges[-1]
        forms = (Linear.of(np.arange(span.start, span.stop)) for span in spans)
        self.output, self.curve_cost, self.share, self.square = forms

        self.lower, self.upper = np.full(self.count, -np.inf), np.full(self.count, np.inf)
        self.lower[self.voltages], self.upper[self.voltages] = buses.vmin**2, buses.vmax**2
        self.lower[links.l_columns] = 0.0
        self.upper[links.l_columns] = links.max_current**2 * (1 + _OUTWARD)
        self.lower[self.outputs] = np.where(self.share_of >= 0, np.minimum(lower, 0.0), lower)
        self.upper[self.outputs] = np.where(self.share_of >= 0, np.maximum(upper, 0.0), upper)
        self.lower[self.shares], self.upper[self.shares] = 0.0, 1.0

        # How large each variable can be. An infinite side counts for nothing: a finite bound never uses it.
        limits = np.abs([self.lower, self.upper])
        self.reach = np.where(np.isfinite(limits), limits, 0.0).max(axis=0)
        most_power = links.max_current * buses.vmax[links.from_bus] / links.tap
        self.reach[links.p_columns] = self.reach[links.q_columns] = most_power
        flows = np.concatenate([links.p_columns, links.q_columns])
        self.lower[flows], self.upper[flows] = np.outer([-1, 1], self.reach[flows]) * (1 + _OUTWARD)

    def while_running(self, forms: Linear, limits: Floats, outputs: Ints) -> tuple[Linear, Floats]:
        """forms ≤ limits, with each limit times the share of that output's unit where it has one."""
        share = self.share_of[outputs]
        if (share < 0).all():
            return forms, limits
        on_share, constant = np.where(share >= 0, limits, 0.0), np.where(share >= 0, 0.0, limits)
        return forms - on_share * self.share[share], constant
