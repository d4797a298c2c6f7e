"""Units that may be switched off, as the convex hull of "off, or on within its limits".

Such a unit runs for a share u of the time, with u·lower ≤ output ≤ u·upper and the cost u·f(output/u).
"""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import LiveGrid


class Shares:
    """One for each optional unit that can gain by being off.

    The cost q·P²/u is taken as q·(P − a·u)² + 2qa·P − qa²·u, which is a convex quadratic. The two agree at
    u = 0, at u = 1 and at P/u = a, the output of least average cost, where a unit with a part share runs.
    """

    def __init__(self, grid: LiveGrid) -> None:
        units, costs = grid.units, grid.costs
        self.units = np.flatnonzero(grid.gaining_by_off(units.lower, units.upper))
        self.outputs = np.array([self.units, len(units) + self.units])
        self.lower, self.upper = units.lower[self.outputs], units.upper[self.outputs]
        self.of_output = np.full(len(units.lower), -1)  # −1 where it has none
        self.of_output[self.outputs] = np.arange(len(self.units))
        quadratic, constants = costs.quadratic[self.outputs], costs.constants[self.outputs]
        best = np.sqrt(np.maximum(constants, 0.0) / np.where(quadratic > 0, quadratic, np.inf))
        self._best = np.clip(best, self.lower, self.upper)
        self._bend, self._constant = np.maximum(quadratic, 0.0) * self._best, constants.sum(axis=0)

    def __len__(self) -> int:
        return len(self.units)

    def cost(self, outputs: Floats, share: Floats) -> float:
        """What the shares add to the cost of these outputs with every unit running."""
        bent = (self._bend * (2 * outputs[self.outputs] - self._best * share)).sum(axis=0)
        return float((bent - self._constant) @ (1 - share))

    def gradient(self, outputs: Floats, share: Floats) -> tuple[Floats, Floats]:
        """By `self.outputs`, and by share."""
        bent = self._bend * (self._best * (2 * share - 1) - 2 * outputs[self.outputs])
        return 2 * self._bend * (1 - share), self._constant + bent.sum(axis=0)

    def hessian(self) -> Floats:
        """(3, shares): by the share and its active output, its reactive output, and itself."""
        return np.vstack([-2 * self._bend, 2 * (self._bend * self._best).sum(axis=0)])
