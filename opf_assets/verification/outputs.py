"""The least value of cost(output) + weight·output within each output's limits."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid.costs import Costs, Curve
from opf_assets.grid.units import Units
from opf_assets.verification.interval import Interval, between, exact


def output_ranges(units: Units) -> Interval:
    """The units' limits. Where one is infinite, a coupling and the other output's limits may imply one."""
    stated = between(units.lower, units.upper)
    lower, upper = np.full(len(units.lower), -np.inf), np.full(len(units.upper), np.inf)
    for rule in units.couplings:
        allowed = between(rule.limit if rule.equality else np.full(len(rule.limit), -np.inf), rule.limit)
        sides = ((rule.first, rule.first_weight), (rule.second, rule.second_weight))
        for (own, own_weight), (other, other_weight) in (sides, sides[::-1]):
            implied = (allowed - stated[other] * other_weight) / own_weight
            np.fmax.at(lower, own, implied.low)
            np.fmin.at(upper, own, implied.high)
    lower = np.where(np.isfinite(units.lower), units.lower, lower)
    upper = np.where(np.isfinite(units.upper), units.upper, upper)
    return between(np.minimum(lower, upper), np.maximum(lower, upper))


def least_costs(costs: Costs, weight: Interval, ranges: Interval) -> Floats:
    """For each output, without the constant of the polynomial costs."""
    slope = weight + costs.linear
    least = np.minimum(*(_least_polynomial(costs.quadratic, end, ranges) for end in (slope.low, slope.high)))
    if costs.curves:
        least[costs.curve_outputs] = _least_curves(costs.curves, slope, ranges)
    return least


def _least_polynomial(quadratic: Floats, slope: Floats, ranges: Interval) -> Floats:
    """A parabola is least at a limit from which it rises inwards, and is nowhere below its vertex."""
    a, lower, upper = exact(quadratic), exact(ranges.low), exact(ranges.high)
    return np.select(
        [quadratic <= 0, (2.0 * a * lower + slope).low >= 0, (2.0 * a * upper + slope).high <= 0],
        [
            (a * ranges.squared() + ranges * slope).low,
            ((a * lower + slope) * lower).low,
            ((a * upper + slope) * upper).low,
        ],
        (-exact(slope).squared() / (4.0 * a)).low,
    )


def _least_curves(curves: tuple[Curve, ...], slope: Interval, ranges: Interval) -> Floats:
    """The least over each curve's straight pieces, of which the first and the last run on for ever."""
    sizes = np.array([len(curve.power) for curve in curves])
    power, cost = np.concatenate([c.power for c in curves]), np.concatenate([c.cost for c in curves])
    left = np.delete(np.arange(len(power)), np.cumsum(sizes) - 1)
    first = np.cumsum(sizes - 1) - (sizes - 1)
    output = np.repeat([curve.output for curve in curves], sizes - 1)

    start, stop = power[left], power[left + 1]
    start[first], stop[first + sizes - 2] = -np.inf, np.inf
    piece = between(np.maximum(start, ranges.low[output]), np.minimum(stop, ranges.high[output]))
    rise = (exact(cost[left + 1]) - cost[left]) / (exact(power[left + 1]) - power[left])
    value = slope[output] * power[left] + cost[left] + (rise + slope[output]) * (piece - power[left])
    return np.minimum.reduceat(np.where(piece.low <= piece.high, value.low, np.inf), first)
