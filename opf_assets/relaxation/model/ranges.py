"""The ranges of each bus's voltage and generation, which a proof may narrow."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from opf_assets.arrays import Floats
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.certificate import VOLTAGE
from opf_assets.relaxation.model.linear import Linear, summed
from opf_assets.relaxation.model.variables import Variables

LOW, HIGH = range(2)

_OUTWARD = 1e-12  # widens a sum of limits by more than its rounding error


@dataclass(frozen=True, eq=False)
class Ranges:
    """`limits` is (low or high, quantity, bus): |V|, and the P and the Q of the bus's units together."""

    limits: Floats

    @classmethod
    def of(cls, grid: LiveGrid) -> "Ranges":
        """As the instance states them."""
        buses, units = grid.buses, grid.units
        balance, optional = np.append(units.bus, units.bus + len(buses)), np.tile(units.optional, 2)
        sides = []
        for voltage, outputs, sign in ((buses.vmin, units.lower, -1.0), (buses.vmax, units.upper, 1.0)):
            outputs = np.where(optional & (sign * outputs < 0), 0.0, outputs)
            total = np.bincount(balance, outputs + sign * _OUTWARD * np.abs(outputs), 2 * len(buses))
            sides.append(np.append(voltage, total).reshape(3, -1))
        return cls(np.array(sides))

    @property
    def of_forms(self) -> Floats:
        """The limits of `quantity_forms`, in which |V| is squared."""
        return self.limits ** np.array([2, 1, 1])[:, None]

    def narrowed(self, quantity: int, bus: int, weight: float, limit: float) -> "Ranges":
        """From below if the weight is positive, and else from above."""
        limits, side = self.limits.copy(), LOW if weight > 0 else HIGH
        limits[side, quantity, bus] = np.clip(limit, *limits[:, quantity, bus])
        return Ranges(limits)

    def applied(self, grid: LiveGrid) -> LiveGrid:
        """The grid with these limits on its voltages. Its units keep their own limits."""
        vmin, vmax = self.limits[:, VOLTAGE]
        return replace(grid, buses=replace(grid.buses, vmin=vmin, vmax=vmax))


def quantity_forms(grid: LiveGrid, variables: Variables) -> csr_array:
    """Takes the variables to every bus's |V|², then to its units' P, then to their Q."""
    every_bus, count = np.arange(len(grid.buses)), len(grid.buses)
    balance = np.append(grid.units.bus + count, grid.units.bus + 2 * count)
    return summed(
        [(every_bus, Linear.of(every_bus)), (balance, variables.output)], 3 * count, variables.count
    )


def quantity_form(grid: LiveGrid, variables: Variables, quantity: int, bus: int) -> Floats:
    """One row of `quantity_forms`, as a weight on each variable."""
    return quantity_forms(grid, variables)[[quantity * len(grid.buses) + bus]].toarray()[0]


def proved_limit(quantity: int, weight: float, value: float, cutoff: float) -> float:
    """The limit that follows from cost + weight·form ≥ value, where the cost is at most the cut-off."""
    limit = (value - cutoff - _OUTWARD * (abs(value) + abs(cutoff))) / weight
    return float(np.sqrt(max(limit, 0.0))) if quantity == VOLTAGE else limit
