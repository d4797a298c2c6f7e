"""The least value of cost(output) + weight·output within each output's limits."""

from collections.abc import Iterator

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.grid.costs import Costs, Curve
from opf_assets.grid.units import Units
from opf_assets.verification.interval import Interval, between, exact, sum_by_group


@np.errstate(all="ignore")
def output_ranges(grid: LiveGrid, injections: Floats | None, always: bool = False) -> Interval:
    """The limits of a unit that runs. Where one is infinite, couplings and other limits may imply one.

    So may `injections`: the most that all units together can give or take in each balance, P then Q. They
    rest on the demand, and are needed only where a row or a curve makes an unlimited output inexact.
    With `always`, they are used for every infinite limit.
    """
    units = grid.units
    ranges = _narrowed(units, between(units.lower, units.upper), None)
    unlimited = np.isinf([ranges.low, ranges.high])
    coupled = any(unlimited[:, np.append(rule.first, rule.second)].any() for rule in units.couplings)
    in_rows = unlimited[:, grid.output_rows.matrix.indices].any()
    free_on_curves = unlimited[:, grid.costs.curve_outputs].all(axis=0).any()
    while injections is not None and (always or coupled or in_rows or free_on_curves):
        before, ranges = ranges, _narrowed(units, _narrowed(units, ranges, injections), None)
        if np.isinf([ranges.low, ranges.high]).sum() == np.isinf([before.low, before.high]).sum():
            break
    return ranges


def _narrowed(units: Units, known: Interval, injections: Floats | None) -> Interval:
    """By the balances if `injections` are given, and else by the couplings."""
    lower, upper = known.low.copy(), known.high.copy()
    found = _by_couplings(units, known) if injections is None else _by_balances(units, known, injections)
    for at, implied in found:
        np.fmax.at(lower, at, implied.low)
        np.fmin.at(upper, at, implied.high)
    lower = np.where(np.isfinite(units.lower), units.lower, lower)
    upper = np.where(np.isfinite(units.upper), units.upper, upper)
    return between(np.minimum(lower, upper), np.maximum(lower, upper))


def _by_couplings(units: Units, known: Interval) -> Iterator[tuple[Ints, Interval]]:
    for rule in units.couplings:
        allowed = between(rule.limit if rule.equality else np.full(len(rule.limit), -np.inf), rule.limit)
        sides = ((rule.first, rule.first_weight), (rule.second, rule.second_weight))
        for (own, own_weight), (other, other_weight) in (sides, sides[::-1]):
            yield own, (allowed - known[other] * other_weight) / own_weight


def _by_balances(units: Units, known: Interval, injections: Floats) -> Iterator[tuple[Ints, Interval]]:
    """An output is the injection less the bus's other outputs, each within its range or at zero."""
    balance, most = np.append(units.bus, units.bus + len(injections) // 2), []
    for opposite in (known.high, known.low):
        endless = np.isinf(opposite)
        others = sum_by_group([(balance, exact(np.abs(np.where(endless, 0.0, opposite))))], len(injections))
        # No output of the balance is unlimited the other way, but perhaps this one.
        alone = np.bincount(balance, endless, len(injections))[balance] == endless
        most.append(np.where(alone, (others + injections).high[balance], np.inf))
    yield np.arange(len(balance)), between(-most[0], most[1])


def least_running(grid: LiveGrid, weight: Interval, ranges: Interval, ray: bool) -> Floats:
    """For each unit, if it runs. A ray leaves out the cost."""
    costs, count = grid.costs, len(grid.units)
    if ray:
        least = exact((weight * ranges).low)
    else:
        least = exact(least_costs(costs, weight, ranges)) + costs.constants
    return (least[:count] + least[count:]).low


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
