"""The least of hours·cost + weight·output, for many outputs of many periods and one leaf after another."""

from dataclasses import replace

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid.costs import Costs, Curve
from opf_assets.verification.interval import Interval, between, exact
from opf_assets.verification.outputs import least_costs
from opf_assets.verification.schedule.fleet import Fleet


class Outputs:
    """Outputs are numbered by period, then by P or Q, then by unit. One may be listed with several ranges.

    Where the cost is straight between corners, the least is at one of them, and their costs are found once.
    """

    def __init__(self, fleet: Fleet, numbers: Ints, ranges: Interval) -> None:
        self._ranges, self._hours = ranges, fleet.problem.hours[numbers // (2 * fleet.shape[1])]
        costs = _costs_of(fleet, numbers)
        cornered = (costs.quadratic == 0) & np.isfinite(ranges.magnitude)
        self._others = np.flatnonzero(~cornered)
        self._other_costs = _costs_of(fleet, numbers[self._others])

        powers = costs.points[0]
        curves = np.broadcast_to(costs.curve_outputs[:, None], powers.shape)
        inside = (ranges.low[curves] < powers) & (powers < ranges.high[curves])
        every, wide = np.arange(len(numbers)), np.flatnonzero(ranges.low < ranges.high)
        owners = np.concatenate([every, wide, curves[inside]])
        corners = np.concatenate([ranges.low, ranges.high[wide], powers[inside]])
        self._owners, self._corners = owners[cornered[owners]], corners[cornered[owners]]
        nothing, at_corners = exact(np.zeros(len(self._owners))), between(self._corners, self._corners)
        self._corner_costs = _least(
            _costs_of(fleet, numbers[self._owners]), self._hours[self._owners], nothing, at_corners
        )

    def least(self, weight: Interval, ray: bool) -> Floats:
        """A ray leaves out the cost."""
        if ray:
            return (weight * self._ranges).low
        least, others = np.full(len(self._hours), np.inf), self._others
        worst = np.where(self._corners < 0, weight.high[self._owners], weight.low[self._owners])
        at_corners = exact((exact(worst) * self._corners).low) + self._corner_costs
        np.minimum.at(least, self._owners, at_corners.low)
        if len(others):
            least[others] = _least(
                self._other_costs, self._hours[others], weight[others], self._ranges[others]
            )
        return least


def _least(costs: Costs, hours: Floats, weight: Interval, ranges: Interval) -> Floats:
    hourly = exact(least_costs(costs, weight / hours, ranges)) + costs.constants
    return (exact(hourly.low) * hours).low


def _costs_of(fleet: Fleet, numbers: Ints) -> Costs:
    grids, count = [instance.grid for instance in fleet.problem.instances], fleet.shape[1]
    curves: dict[int, Curve] = {}
    for period, grid in enumerate(grids):
        own = 2 * count * period + np.append(grid.units.rows, grid.units.rows + count)
        curves |= {int(own[curve.output]): curve for curve in grid.costs.curves}
    chosen = [(place, curves[number]) for place, number in enumerate(numbers.tolist()) if number in curves]
    return replace(
        grids[0].costs,
        quadratic=fleet.by_output([grid.costs.quadratic for grid in grids]).ravel()[numbers],
        linear=fleet.by_output([grid.costs.linear for grid in grids]).ravel()[numbers],
        constants=fleet.by_output([grid.costs.constants for grid in grids]).ravel()[numbers],
        curves=tuple(Curve(place, curve.power, curve.cost) for place, curve in chosen),
    )
