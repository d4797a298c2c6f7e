"""Each constraint that a certificate may name, as g ≤ 0 or g = 0 at every AC-feasible point.

A function adds multiplier·g to the combination, and reads a multiplier only where its g is known to hold.
"""

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.verification.circuit import Combination, Quantity
from opf_assets.verification.cuts import well_formed_cliques
from opf_assets.verification.interval import PI, choose, cos_sin, exact
from opf_assets.verification.multipliers import Multipliers, nonzero
from opf_assets.verification.spurs import most_series_current

_FLOWS: dict[str, tuple[Quantity, Quantity, Quantity]] = {
    "from": ("P_from", "Q_from", "I2_from"),
    "to": ("P_to", "Q_to", "I2_to"),
}


def power_balance(total: Combination, grid: LiveGrid, price_p: Floats, price_q: Floats) -> None:
    """Flow into branches + the shunt's draw − output + demand = 0. The caller adds the demand."""
    buses, branches, units = grid.buses, grid.branches, grid.units
    for end, bus in (("from", branches.from_bus), ("to", branches.to_bus)):
        active, reactive, _ = _FLOWS[end]
        total.add(active, np.arange(len(branches)), price_p[bus])
        total.add(reactive, np.arange(len(branches)), price_q[bus])
    total.add("v", np.arange(len(buses)), exact(price_p) * buses.gs - exact(price_q) * buses.bs)
    total.add("output", np.arange(2 * len(units)), -np.append(price_p[units.bus], price_q[units.bus]))


def voltage_drops(total: Combination, multipliers: Multipliers) -> None:
    """|V_t|² = |V′ − zI|²."""
    on_pairs = multipliers.free("pair.drop")[total.circuit.pair_rows]
    total.add("drop", *nonzero(np.append(multipliers.free("branch.drop"), on_pairs)))


def parallel_branches(total: Combination, multipliers: Multipliers) -> None:
    """V_f·V_t* is the same by this branch as by the first one between its buses."""
    real, imag = multipliers.free("branch.parallel_real"), multipliers.free("branch.parallel_imag")
    at = np.flatnonzero((real != 0) | (imag != 0))
    start, end = total.circuit.start[at], total.circuit.end[at]
    total.add_product(at, start, real[at], imag[at])
    total.add_product(total.circuit.first_link(start, end), start, -real[at], -imag[at])


def reference_angles(total: Combination, multipliers: Multipliers) -> None:
    """sin(θ − the difference of the fixed angles) = 0, times |V_f||V_t|, where both ends have one."""
    circuit = total.circuit
    start, end = circuit.buses.fixed_angle[circuit.start], circuit.buses.fixed_angle[circuit.end]
    tied, count = ~np.isnan(start + end), len(circuit) - len(circuit.pair_rows)
    tied_pairs = np.isin(np.arange(multipliers.pair_count), circuit.pair_rows[tied[count:]])
    on_pairs = multipliers.free("pair.reference", tied_pairs)[circuit.pair_rows]
    at, weight = nonzero(np.append(multipliers.free("branch.reference", tied[:count]), on_pairs))
    if len(at):
        cosine, sine = cos_sin(exact(start[at]) - end[at])
        total.add("c", at, -sine * weight)
        total.add("s", at, cosine * weight)


def ratings(total: Combination, grid: LiveGrid, multipliers: Multipliers) -> None:
    """m·P + n·Q ≤ |m + jn|·U by Cauchy and Schwarz, and |I|² ≤ U²/v ≤ U²(v_min + v_max − v)/(v_min·v_max)."""
    buses, branches = grid.buses, grid.branches
    rated = np.isfinite(branches.rating)
    for end, bus in (("from", branches.from_bus), ("to", branches.to_bus)):
        active, reactive, current = _FLOWS[end]
        m, n = (multipliers.free(f"branch.thermal_{end}_{side}", rated) for side in "pq")
        total.add(active, *nonzero(m))
        total.add(reactive, *nonzero(n))
        total.add_constant(-(exact(m).squared() + exact(n).squared()).sqrt() * branches.rating)

        at, weight = nonzero(multipliers.nonnegative(f"branch.current_{end}", rated & (buses.vmin[bus] > 0)))
        least, most = exact(buses.vmin[bus[at]]).squared(), exact(buses.vmax[bus[at]]).squared()
        slope = exact(branches.rating[at]).squared() * weight / (least * most)
        total.add(current, at, weight)
        total.add("v", bus[at], slope)
        total.add_constant(-slope * (least + most))


def spurs(total: Combination, grid: LiveGrid, multipliers: Multipliers, unloaded: Bools) -> None:
    """ℓ is at most the square of what the buses beyond the branch can take."""
    if "branch.spur" in multipliers:
        most = most_series_current(grid, unloaded)
        at, weight = nonzero(multipliers.nonnegative("branch.spur", np.isfinite(most)))
        total.add("ell", at, weight)
        total.add_constant(-exact(most[at]).squared() * weight)


def angle_limits(total: Combination, grid: LiveGrid, multipliers: Multipliers) -> None:
    """sin(θ − θmax) ≤ 0 and sin(θmin − θ) ≤ 0, times |V_f||V_t|, where the limits span at most 180°."""
    branches = grid.branches
    narrow = (exact(branches.angle_max) - branches.angle_min).high <= PI.low
    for name, limit, sign in (("max", branches.angle_max, 1.0), ("min", branches.angle_min, -1.0)):
        at, weight = nonzero(multipliers.nonnegative(f"branch.angle_{name}", narrow))
        cosine, sine = cos_sin(exact(limit[at]))
        total.add("c", at, -sine * (sign * weight))
        total.add("s", at, cosine * (sign * weight))
    for name, edge in (("high", grid.buses.vmax), ("low", grid.buses.vmin)):
        _lifted_angle_limits(total, grid, multipliers.nonnegative(f"branch.lifted_{name}", narrow), edge)


def _lifted_angle_limits(total: Combination, grid: LiveGrid, weights: Floats, edge: Floats) -> None:
    """For limits φ ± δ with δ ≤ 90°, c·cos φ + s·sin φ = |V_f||V_t|·cos(θ − φ) ≥ |V_f||V_t|·cos δ.

    With e both upper or both lower voltage limits, (|V_f| − e_f)(|V_t| − e_t) ≥ 0 bounds the product below,
    and (|V| − Vmin)(Vmax − |V|) ≥ 0 gives |V| ≥ (|V|² + Vmin·Vmax)/(Vmin + Vmax).
    """
    buses, branches = grid.buses, grid.branches
    at, weight = nonzero(weights)
    high, low = exact(branches.angle_max[at]), branches.angle_min[at]
    cosine, sine = cos_sin((high + low) * 0.5)
    total.add("c", at, -cosine * weight)
    total.add("s", at, -sine * weight)
    on_product = cos_sin((high - low) * 0.5)[0] * weight
    start, end = branches.from_bus[at], branches.to_bus[at]
    total.add_constant(-on_product * edge[start] * edge[end])
    for own, other in ((start, end), (end, start)):
        on_square = on_product * edge[other] / (exact(buses.vmin[own]) + buses.vmax[own])
        total.add("v", own, on_square)
        total.add_constant(on_square * buses.vmin[own] * buses.vmax[own])


def unit_couplings(total: Combination, grid: LiveGrid, multipliers: Multipliers) -> None:
    """The grid's own rows: losses of DC lines, power factors of loads, and capability curves."""
    for rule in grid.units.couplings:
        read = multipliers.free if rule.equality else multipliers.nonnegative
        weight = exact(read(f"unit.{rule.name}", np.isin(np.arange(len(grid.units)), rule.first))[rule.first])
        for output, factor in ((rule.first, rule.first_weight), (rule.second, rule.second_weight)):
            total.add("output", output, choose(factor == 1, weight, weight * factor))
        total.add_constant(-weight * rule.limit)


def output_rows(total: Combination, grid: LiveGrid, multipliers: Multipliers) -> None:
    """The rows of the instance's `Terms`: Σ weight·output − limit ≤ 0."""
    if "term.row" in multipliers:
        weight, entries = exact(multipliers.nonnegative("term.row")), grid.output_rows.matrix.tocoo()
        row, output = entries.row.astype(np.int64), entries.col.astype(np.int64)
        total.add("output", output, weight[row] * entries.data)
        total.add_constant(-weight * grid.output_rows.limit)


def clique_cuts(total: Combination, cuts: CliqueCuts, weights: Floats, multipliers: Multipliers) -> None:
    """−|Σ wᵢVᵢ|² ≤ 0."""
    used = cuts.buses != 0
    bus = total.circuit.buses_numbered(cuts.buses.ravel()).reshape(cuts.buses.shape)
    members = np.where(used, bus, -1)
    holds = well_formed_cliques(cuts) & ((bus >= 0) | ~used).all(axis=1) & total.circuit.all_linked(members)
    usable = np.isfinite(weights) & (weights >= 0)
    multipliers.refuse("the clique multiplier", ~usable, "is negative or not finite")
    multipliers.refuse("the clique cut", ~holds, "is malformed, or its buses are not energised and linked")
    members[~(holds & usable)] = -1
    total.add_squares(members, exact(cuts.weights.real), exact(cuts.weights.imag), exact(-weights))
