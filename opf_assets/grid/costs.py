"""The cost of the units' outputs, in $/h as a function of per-unit power."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from opf_assets.arrays import Floats, Ints, frozen_floats
from opf_assets.grid.columns import Cost, CostModel
from opf_assets.grid.network import Network, UnitKind
from opf_assets.grid.units import Units


@dataclass(frozen=True, eq=False)
class Curve:
    """A piecewise-linear cost of one output. Its end segments continue past the end points."""

    output: int
    power: Floats  # increasing
    cost: Floats

    def at(self, power: float) -> float:
        left = int(np.clip(np.searchsorted(self.power, power) - 1, 0, len(self.power) - 2))
        slope = (self.cost[left + 1] - self.cost[left]) / (self.power[left + 1] - self.power[left])
        return float(self.cost[left] + slope * (power - self.power[left]))


@dataclass(frozen=True, eq=False)
class Segments:
    """Lines slope·output + intercept whose maximum, for each curve, is its convex envelope."""

    curve: Ints  # into Costs.curves, increasing
    slope: Floats
    intercept: Floats


@dataclass(frozen=True, eq=False)
class Costs:
    """Σ quadratic·output² + linear·output + constant, plus the curves.

    An output with a curve has no quadratic or constant term. Its linear term is paid on top of the curve.
    """

    quadratic: Floats
    linear: Floats
    constants: Floats  # paid while the output's unit runs
    curves: tuple[Curve, ...]
    segments: Segments

    @cached_property
    def constant(self) -> float:
        return float(self.constants.sum())

    @cached_property
    def curve_outputs(self) -> Ints:
        return np.array([curve.output for curve in self.curves], dtype=np.int64)

    @cached_property
    def points(self) -> Floats:
        """(2, curves, most points): the power and the cost. A shorter curve repeats its last point."""
        starts = np.cumsum(self._sizes) - self._sizes
        at = starts[:, None] + np.minimum(np.arange(self._sizes.max(initial=2)), self._sizes[:, None] - 1)
        sides = ([curve.power for curve in self.curves], [curve.cost for curve in self.curves])
        return np.array([np.concatenate([np.zeros(0), *side])[at] for side in sides])

    @cached_property
    def end_slopes(self) -> Floats:
        """(2, curves): of the first and of the last segment."""
        first_and_last = [np.zeros_like(self._sizes), self._sizes - 2]
        power, cost = np.diff(self.points)[:, np.arange(len(self.curves)), first_and_last]
        return cost / power

    @cached_property
    def _sizes(self) -> Ints:
        return np.array([len(curve.power) for curve in self.curves], dtype=np.int64)

    def on_curves(self, power: Floats) -> Floats:
        """The cost of each curve, at the powers along the last axis."""
        left = np.clip((self.points[0] < power[..., None]).sum(axis=-1) - 1, 0, self._sizes - 2)
        (x0, y0), (x1, y1) = (self.points[:, np.arange(len(self.curves)), at] for at in (left, left + 1))
        return y0 + (y1 - y0) / (x1 - x0) * (power - x0)

    def by_output(self, outputs: Floats) -> Floats:
        each = (self.quadratic * outputs + self.linear) * outputs + self.constants
        each[self.curve_outputs] += self.on_curves(outputs[self.curve_outputs])
        return each

    def at(self, outputs: Floats) -> float:
        return float(self.by_output(outputs).sum())


def unit_costs(network: Network, units: Units, prices: Floats | float = 0.0) -> Costs:
    """The case's costs, plus `prices` on the outputs, in $/h for one per unit."""
    table, sign = _cost_rows(network, units)
    to_mw = sign * network.base_mva
    count = table[:, Cost.NCOST].astype(np.int64)
    polynomial = table[:, Cost.MODEL] == CostModel.POLYNOMIAL

    def coefficient(degree: int) -> Floats:
        column = Cost.COST + np.maximum(count - 1 - degree, 0)
        return np.where(polynomial & (count > degree), table[np.arange(len(table)), column], 0.0)

    curves, lines = [], [np.zeros((2, 0))]
    for output in np.flatnonzero(table[:, Cost.MODEL] == CostModel.PW_LINEAR).tolist():
        limits = (units.lower[output], units.upper[output])
        power, cost, envelope = _curve(table[output].tobytes(), to_mw[output], *limits)
        curves.append(Curve(output, power, cost))
        lines.append(envelope)
    owners = np.repeat(np.arange(len(curves)), [line.shape[1] for line in lines[1:]])
    return Costs(
        quadratic=coefficient(2) * to_mw**2,
        linear=coefficient(1) * to_mw + prices,
        constants=coefficient(0),
        curves=tuple(curves),
        segments=Segments(owners, *np.concatenate(lines, axis=1)),
    )


def cost_points(row: Floats) -> Floats:
    """The (MW, $/h) points of a piecewise-linear cost row. A point that is repeated counts once."""
    points = row[Cost.COST : Cost.COST + 2 * int(row[Cost.NCOST])].reshape(-1, 2)
    return points[(np.diff(points, axis=0, prepend=np.nan) != 0).any(axis=1)]


def lower_hull(points: Floats) -> Floats:
    """The corners of the lower convex hull of points that are in order of their first coordinate."""
    hull: list[tuple[float, float]] = []
    for x, y in points.tolist():
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x1) < (y - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return np.array(hull)


def _cost_rows(network: Network, units: Units) -> tuple[Floats, Floats]:
    """A cost row for each output, of zeros where it is free, and the sign that turns it into the row's MW."""
    unit_count = len(network.unit_keys)
    generators = np.flatnonzero(network.unit_kinds == UnitKind.GENERATOR)
    priced_lines = np.flatnonzero(network.unit_kinds == UnitKind.DC_FROM)[: len(network.dclinecost)]
    gencost, dclinecost = network.gencost, network.dclinecost
    table = np.zeros((2 * unit_count, max(gencost.shape[1], dclinecost.shape[1], len(Cost))))
    generator_outputs = np.concatenate([generators, unit_count + generators])
    table[generator_outputs[: len(gencost)], : gencost.shape[1]] = gencost
    table[priced_lines, : dclinecost.shape[1]] = dclinecost
    sign = np.ones(2 * unit_count)
    sign[priced_lines] = -1  # a DC line's cost is on what its from end withdraws
    outputs = np.concatenate([units.rows, units.rows + unit_count])
    return table[outputs], sign[outputs]


@lru_cache(maxsize=16_384)  # from one period or commitment to the next, most curves stay as they are
def _curve(row: bytes, to_mw: float, lower: float, upper: float) -> tuple[Floats, Floats, Floats]:
    """The powers and costs of a piecewise-linear cost row, and its envelope."""
    points = cost_points(np.frombuffer(row))
    if len(points) == 1:  # the output is fixed there
        points = points + np.array([[0.0, 0.0], [abs(to_mw), 0.0]])
    power, cost = frozen_floats(points[:: 1 if to_mw > 0 else -1] / [to_mw, 1.0], "gencost").T
    return power, cost, _envelope(Curve(0, power, cost), lower, upper)


def _envelope(curve: Curve, lower: float, upper: float) -> Floats:
    """Slopes and intercepts of the lower convex hull of the curve, continued to the output's limits."""
    points = np.column_stack([curve.power, curve.cost])
    first_slope, last_slope = (np.diff(curve.cost) / np.diff(curve.power))[[0, -1]]
    if -np.inf < lower < curve.power[0]:
        points[0] = (lower, curve.at(lower))
    if curve.power[-1] < upper < np.inf:
        points[-1] = (upper, curve.at(upper))
    power, cost = lower_hull(points).T
    # Where the output has no limit, a line steeper than the curve's own end would in time rise above it.
    slope = np.clip(
        np.diff(cost) / np.diff(power),
        first_slope if lower == -np.inf else -np.inf,
        last_slope if upper == np.inf else np.inf,
    )
    return np.array([slope, [(cost - each * power).min() for each in slope]])
