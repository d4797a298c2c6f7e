"""Estimates for many commitments at once, from the units and the total demand alone. They prove nothing."""

from itertools import product

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.grid import LiveGrid

_UNLIMITED = 1e4  # per unit: stands for an infinite limit
_PRICES = 25


class CopperPlate:
    """Every commitment of some of the grid's live units. The others run."""

    def __init__(self, grid: LiveGrid, choices: Ints) -> None:
        self._grid = grid
        self.running: Bools = np.ones((2 ** len(choices), len(grid.units)), np.bool_)  # (commitments, units)
        self.running[:, choices] = list(product([True, False], repeat=len(choices)))
        buses, units = grid.buses, grid.units
        least_shunts = np.minimum(buses.gs * buses.vmin**2, buses.gs * buses.vmax**2)
        self._demand = float(buses.pd.sum() + least_shunts.sum())
        self._least, self._most = _limits(grid)[:, : len(units)] * units.is_generator

    def shortage(self) -> Floats:
        """The MW by which demand exceeds the running units' maxima. Losses only add to that."""
        return np.maximum(self._demand - self.running @ self._most, 0.0) * self._grid.base_mva

    def surplus(self) -> Floats:
        """The MW by which their minima exceed demand. Losses may burn some of that."""
        return np.maximum(self.running @ self._least - self._demand, 0.0) * self._grid.base_mva

    def cost(self) -> Floats:
        """In $/h: the most, over prices λ ≥ 0, of λ·demand + Σ over running units of min (cost − λ·P).

        No dispatch of that commitment costs less, unless its losses are negative.
        """
        count, costs = len(self._grid.units), self._grid.costs
        lower, upper = _limits(self._grid)
        upper = np.minimum(upper, np.maximum(lower, abs(self._demand)))
        step = 1e-3
        dearest = (costs.by_output(upper + step) - costs.by_output(upper))[:count].max(initial=0.0) / step
        prices = np.linspace(0.0, dearest, _PRICES)
        terms = np.array([least_costs(self._grid, price) for price in prices])
        return (prices * self._demand + self.running @ terms.T).max(axis=1)


def least_costs(grid: LiveGrid, price: float = 0.0) -> Floats:
    """By unit: the least cost of running, in $/h, if generators are paid `price` for each per unit of P."""
    costs, (lower, upper) = grid.costs, _limits(grid)
    paid = np.append(price * grid.units.is_generator, np.zeros(len(grid.units)))
    vertex = (paid - costs.linear) / np.where(costs.quadratic > 0, 2 * costs.quadratic, np.inf)
    candidates = [lower, upper, vertex]
    for corners in costs.points[0].T:
        candidates.append(lower.copy())
        candidates[-1][costs.curve_outputs] = corners
    within = np.clip(candidates, lower, upper)
    least = np.min([costs.by_output(outputs) - paid * outputs for outputs in within], axis=0)
    return least.reshape(2, -1).sum(axis=0)


def _limits(grid: LiveGrid) -> Floats:
    return np.clip([grid.units.lower, grid.units.upper], -_UNLIMITED, _UNLIMITED)
