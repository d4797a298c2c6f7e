"""The current that a bus injects, by Kirchhoff's law and by its power: |Σ Y·V|² = (P² + Q²)/|V|²."""

from itertools import product

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints, rank_in_group
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.certificate import ACTIVE, REACTIVE, VOLTAGE
from opf_assets.verification.circuit import Combination
from opf_assets.verification.interval import Interval, choose, cos_sin, exact, sum_by_group
from opf_assets.verification.multipliers import Multipliers
from opf_assets.verification.ranges import Ranges, add_quantity

_EDGES = ("low", "high")
NAMES = {(for_p, for_q): f"bus.injection_{for_p}_{for_q}" for for_p, for_q in product(_EDGES, repeat=2)}


def injections(total: Combination, grid: LiveGrid, ranges: Ranges, multipliers: Multipliers) -> None:
    """|I|² ≤ a plane over P²/v + a plane over Q²/v. The name says which plane, for P and then for Q."""
    if not any(name in multipliers for name in NAMES.values()):
        return
    limited = np.isfinite([ranges.low, ranges.high]).all(axis=(0, 1)) & (ranges.low[VOLTAGE] > 0)
    weights = {edges: multipliers.nonnegative(name, limited) for edges, name in NAMES.items()}
    linked = _add_squared_currents(total, grid, sum(map(exact, weights.values()), exact(0.0)))
    multipliers.refuse("the injection of the live bus", ~linked, "needs a link between every two neighbours")
    for (side, quantity), edge in product(enumerate((ACTIVE, REACTIVE)), _EDGES):
        first, second = (
            np.where(linked, weight, 0.0) for edges, weight in weights.items() if edges[side] == edge
        )
        _subtract_plane(total, grid, ranges, quantity, edge, exact(first) + second)


def _subtract_plane(
    total: Combination, grid: LiveGrid, ranges: Ranges, quantity: int, edge: str, weights: Interval
) -> None:
    """Let X, generation less demand, lie in [a, b], and v = |V|² in [l, m].

    Then X² ≤ s = (a + b)X − ab, which lies between a² and b². With c at most both, (s − c)(1/l − 1/v) ≥ 0.
    With c at least both, (c − s)(1/v − 1/m) ≥ 0. So s/v ≤ (s − c)/e + c/v, with e = l or m.
    Last, 1/v ≤ (l + m − v)/(lm).
    """
    used = weights.high > 0
    demand = grid.buses.pd if quantity == ACTIVE else grid.buses.qd
    low, high = (np.where(used, limits, 1.0) for limits in (ranges.low, ranges.high))
    a, b = (exact(low[quantity]) - demand).low, (exact(high[quantity]) - demand).high
    least, most = exact(low[VOLTAGE]).squared(), exact(high[VOLTAGE]).squared()
    squares = exact(a).squared(), exact(b).squared()
    if edge == "low":
        c, over_edge = np.minimum(squares[0].low, squares[1].low), weights / least
    else:
        c, over_edge = np.maximum(squares[0].high, squares[1].high), weights / most
    slope, on_voltage = exact(a) + b, weights * c / (least * most)
    add_quantity(total, grid, quantity, -over_edge * slope)
    add_quantity(total, grid, VOLTAGE, on_voltage)
    total.add_constant(over_edge * (slope * demand + exact(a) * b + c) - on_voltage * (least + most))


def _add_squared_currents(total: Combination, grid: LiveGrid, weights: Interval) -> Bools:
    """False for the buses that have a weight and were left out, for want of a link."""
    count = len(grid.buses)
    centre, member, real, imag = _admittances(grid)
    wanted = np.flatnonzero(weights.high[centre] > 0)
    places = centre[wanted], rank_in_group(centre[wanted])
    entry = np.full((count, places[1].max(initial=0) + 1), -1)
    entry[places] = wanted
    members = np.where(entry >= 0, member[entry], -1)
    linked = total.circuit.all_linked(members)
    members[~linked] = -1
    total.add_squares(
        members, choose(entry >= 0, real[entry], 0.0), choose(entry >= 0, imag[entry], 0.0), weights
    )
    return linked


def _admittances(grid: LiveGrid) -> tuple[Ints, Ints, Interval, Interval]:
    """The entries of the bus admittance matrix: row, column, real part and imaginary part."""
    buses, branches, count = grid.buses, grid.branches, len(grid.buses)
    start, end, own = branches.from_bus, branches.to_bus, np.arange(count)
    z_squared = exact(branches.r).squared() + exact(branches.x).squared()
    g, b = exact(branches.r) / z_squared, -exact(branches.x) / z_squared
    cosine, sine = (part / branches.tap for part in cos_sin(exact(branches.shift)))
    tap_squared, (at_from, at_to) = exact(branches.tap).squared(), branches.shunt
    terms: list[tuple[Ints, Interval | Floats, Interval | Floats]] = [
        (own * count + own, buses.gs, buses.bs),
        (start * count + start, (g + at_from.real) / tap_squared, (b + at_from.imag) / tap_squared),
        (end * count + end, g + at_to.real, b + at_to.imag),
        (start * count + end, b * sine - g * cosine, -b * cosine - g * sine),  # −y·e^{jσ}/τ
        (end * count + start, -b * sine - g * cosine, g * sine - b * cosine),  # −y·e^{−jσ}/τ
    ]
    codes = np.unique(np.concatenate([term[0] for term in terms]))
    real = sum_by_group([(np.searchsorted(codes, at), exact(part)) for at, part, _ in terms], len(codes))
    imag = sum_by_group([(np.searchsorted(codes, at), exact(part)) for at, _, part in terms], len(codes))
    return codes // count, codes % count, real, imag
