"""The ranges of each bus's voltage and generation, as the instance or a chain states them."""

from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.certificate import ACTIVE, VOLTAGE
from opf_assets.verification.circuit import Combination
from opf_assets.verification.interval import Interval, between, exact, sum_by_group


@dataclass(frozen=True, eq=False)
class Ranges:
    """Both arrays are (quantity, live bus)."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, grid: LiveGrid) -> "Ranges":
        buses, units = grid.buses, grid.units
        balance, may_stop = np.append(units.bus, units.bus + len(buses)), np.tile(units.optional, 2)
        lower = np.where(may_stop, np.minimum(units.lower, 0.0), units.lower)
        upper = np.where(may_stop, np.maximum(units.upper, 0.0), units.upper)
        finite = between(*(np.where(np.isfinite(limits), limits, 0.0) for limits in (lower, upper)))
        total = sum_by_group([(balance, finite)], 2 * len(buses))
        total.low[balance[np.isinf(lower)]], total.high[balance[np.isinf(upper)]] = -np.inf, np.inf
        return cls(
            np.append(buses.vmin, total.low).reshape(3, -1), np.append(buses.vmax, total.high).reshape(3, -1)
        )

    def applied(self, grid: LiveGrid) -> LiveGrid:
        return replace(grid, buses=replace(grid.buses, vmin=self.low[VOLTAGE], vmax=self.high[VOLTAGE]))


def add_quantity(total: Combination, grid: LiveGrid, quantity: int, weights: Interval) -> None:
    """A weight for each bus on its |V|², or on its units' P or Q."""
    units = grid.units
    if quantity == VOLTAGE:
        total.add("v", np.arange(len(grid.buses)), weights)
    else:
        first_output = 0 if quantity == ACTIVE else len(units)
        total.add("output", first_output + np.arange(len(units)), weights[units.bus])


def as_form(quantity: int, limit: float) -> Interval:
    """The value of what `add_quantity` weighs, at a limit."""
    return exact(limit).squared() if quantity == VOLTAGE else exact(limit)
