"""What one kind of output, P or Q, costs in each period while its unit runs."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import LiveGrid


@dataclass(frozen=True, eq=False)
class PeriodCosts:
    """quadratic·x² + linear·x + constant + curve(x), in $ for the whole period, with x in per unit.

    The arrays run over periods and units. The curve joins the `points`, and its end segments run on. A
    shorter curve repeats its last point, and an output with no curve has one that is 0 everywhere.
    """

    quadratic: Floats
    linear: Floats
    constant: Floats
    points: Floats  # (periods, units, points)
    point_costs: Floats

    @classmethod
    def of(cls, grids: list[LiveGrid], hours: Floats, unit_count: int, side: int) -> "PeriodCosts":
        """`side` is 0 for P and 1 for Q."""
        shape, width = (len(grids), unit_count), max(grid.costs.points.shape[2] for grid in grids)
        polynomial, (points, point_costs) = np.zeros((3, *shape)), np.zeros((2, *shape, width))
        points[..., 1:] = 1.0
        for period, grid in enumerate(grids):
            costs, rows = grid.costs, grid.units.rows
            for part, values in zip(
                polynomial, (costs.quadratic, costs.linear, costs.constants), strict=True
            ):
                part[period, rows] = values.reshape(2, -1)[side]
            sides, units = np.divmod(costs.curve_outputs, max(len(rows), 1))
            padded = np.pad(costs.points, ((0, 0), (0, 0), (0, width - costs.points.shape[2])), mode="edge")
            curved = rows[units[sides == side]]
            points[period, curved], point_costs[period, curved] = padded[:, sides == side]
        quadratic, linear, constant = polynomial * hours[:, None]
        return cls(quadratic, linear, constant, points, point_costs * hours[:, None, None])

    def free(self) -> "PeriodCosts":
        """With no cost at all, as a ray sees them."""
        nothing = np.zeros_like(self.linear)
        return PeriodCosts(nothing, nothing, nothing, self.points, np.zeros_like(self.point_costs))

    def at(self, power: Floats) -> Floats:
        """The cost at each of several powers, which run along a third axis."""
        last_segment = (np.diff(self.points) > 0).sum(axis=-1, keepdims=True) - 1
        left = np.clip((self.points[..., None, :] < power[..., None]).sum(axis=-1) - 1, 0, last_segment)
        x0, x1 = (np.take_along_axis(self.points, at, axis=-1) for at in (left, left + 1))
        y0, y1 = (np.take_along_axis(self.point_costs, at, axis=-1) for at in (left, left + 1))
        polynomial = (self.quadratic[..., None] * power + self.linear[..., None]) * power
        return polynomial + self.constant[..., None] + y0 + (y1 - y0) / (x1 - x0) * (power - x0)

    def size(self, reach: Floats) -> Floats:
        """Of all the terms of a cost before any cancel, for outputs up to `reach` either way."""
        widths = np.diff(self.points)
        steepest = (np.abs(np.diff(self.point_costs)) / np.where(widths > 0, widths, 1.0)).max(axis=-1)
        curve = np.abs(self.point_costs).max(axis=-1) + steepest * (reach + np.abs(self.points).max(axis=-1))
        return (np.abs(self.quadratic) * reach + np.abs(self.linear)) * reach + np.abs(self.constant) + curve
