"""What a certificate proves, in outward-rounded arithmetic.

At every AC-feasible point, cost ≥ cost + Σ multiplier·g, since each g is zero, or negative with a multiplier
that is not. So the least value of the right side over any larger set is a lower bound on the cost.
"""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.grid import Instance, LiveGrid
from opf_assets.relaxation.certificate import BusPairs, Certificate, MultiplierSet, Narrowing
from opf_assets.verification import constraints
from opf_assets.verification.chain import BrokenChain, proved_ranges
from opf_assets.verification.circuit import Circuit, Combination
from opf_assets.verification.injection import injections
from opf_assets.verification.interval import Interval, between, exact, least_total, sum_by_group
from opf_assets.verification.multipliers import Multipliers
from opf_assets.verification.outputs import least_running, output_ranges
from opf_assets.verification.ranges import Ranges, add_quantity
from opf_assets.verification.tree import BrokenTree, least_leaf


@dataclass(frozen=True, eq=False)
class Minimum:
    """`value` is at most the Lagrangian's exact minimum, and `constant` at most its part without loads."""

    value: float  # $/h or, for a ray, positive if no dispatch exists
    constant: float
    price_p: Floats  # $/h per unit, by live bus
    price_q: Floats
    faults: tuple[str, ...]  # multipliers that were refused, and so left out


@dataclass(frozen=True, eq=False)
class Need:
    """constant + loads + weights·outputs ≤ 0 at every AC-feasible point, with the outputs in per unit."""

    constant: float  # rounded down, and without the loads
    loads: float  # Σ price·load, rounded down
    weights: Interval
    prices: tuple[Floats, Floats]  # active and reactive, in $/h per unit, by live bus
    circuit: Circuit
    faults: tuple[str, ...]  # multipliers that were refused, and so left out


@np.errstate(all="ignore")
def need_of(instance: Instance, certificate: Certificate, unloaded: Bools | None = None) -> Need:
    """What the certificate's own multipliers ask of the units. It uses no tree and no narrowed range.

    `unloaded` is as for `minimum`.
    """
    return _need(instance, Ranges.of(instance.grid), certificate.sets[0], certificate.pairs, unloaded)


@np.errstate(all="ignore")
def minimum(instance: Instance, certificate: Certificate, unloaded: Bools | None = None) -> Minimum:
    """With `unloaded`, by bus row, the proof may rest on no demand but the lack of it at those buses."""
    grid, ray, faults = instance.grid, certificate.kind == "ray", list[str]()
    if certificate.limits_currents and unloaded is not None:
        faults.append("limits on buses' currents, and narrowed ranges, hold for their own loads only")
        certificate = Certificate(certificate.kind, {})
    within, cutoff = _narrowed(instance, certificate, faults)
    needs = [_need(instance, within, one, certificate.pairs, unloaded) for one in certificate.sets]
    faults += [fault for need in needs for fault in need.faults]
    root, ranges = needs[0], _output_ranges(grid, needs[0], by_demand=unloaded is None)
    constant = _with_units(grid, root, ranges, ray)
    value = least_total(constant, root.loads)

    def terms(mix: tuple[float, ...]) -> tuple[float, Floats]:
        mixed = [(need, factor) for need, factor in zip(needs, mix, strict=True) if factor]
        of_grid = [(exact(least_total(need.constant, need.loads)) * factor).low for need, factor in mixed]
        weights = sum((need.weights * factor for need, factor in mixed), root.weights * 0.0)
        return least_total(0.0, *of_grid), least_running(grid, weights, ranges, ray)

    if certificate.tree:
        try:
            value = max(value, least_leaf(grid.units, certificate.tree, terms))
        except BrokenTree as fault:
            faults.append(f"the tree of commitments {fault}")
    # Of a dispatch outside the ranges, all that is known is that it costs more than the cut-off.
    return Minimum(min(value, cutoff), constant, *root.prices, tuple(faults))


def _narrowed(instance: Instance, certificate: Certificate, faults: list[str]) -> tuple[Ranges, float]:
    """Ranges that hold every dispatch up to some cost, and that cost. A broken chain narrows nothing."""
    grid, chain = instance.grid, certificate.chain

    def tilted(within: Ranges, one: Narrowing, bus: int) -> float:
        weights = np.where(np.arange(len(grid.buses)) == bus, one.weight, 0.0)
        need = _need(instance, within, one.multiplier_set, certificate.pairs, tilt=(one.quantity, weights))
        faults.extend(need.faults)
        ranges = _output_ranges(grid, need, by_demand=True)
        return least_total(_with_units(grid, need, ranges, ray=False), need.loads)

    if chain and certificate.kind == "ray":
        faults.append("ranges that were narrowed with a cut-off cannot prove that no dispatch exists")
    elif chain:
        try:
            return proved_ranges(instance, chain, tilted), chain.cutoff
        except BrokenChain as fault:
            faults.append(str(fault))
    return Ranges.of(grid), np.inf


def _output_ranges(grid: LiveGrid, need: Need, by_demand: bool) -> Interval:
    unlimited = np.isinf([grid.units.lower, grid.units.upper]).any()
    return output_ranges(grid, need.circuit.most_injected() if unlimited and by_demand else None)


def _with_units(grid: LiveGrid, need: Need, ranges: Interval, ray: bool) -> float:
    running = least_running(grid, need.weights, ranges, ray)
    return least_total(need.constant, np.where(grid.units.optional, np.minimum(running, 0.0), running))


def _need(
    instance: Instance,
    within: Ranges,
    given: MultiplierSet,
    pairs: BusPairs,
    unloaded: Bools | None = None,
    tilt: tuple[int, Floats] | None = None,
) -> Need:
    """`tilt` adds to the cost: a quantity, and a weight on it for each bus."""
    grid = within.applied(instance.grid)
    assumed = np.ones(len(instance.network.bus), dtype=bool) if unloaded is None else unloaded
    multipliers = Multipliers(instance, given.multipliers, len(pairs))
    total = Combination(Circuit(instance.network, grid, pairs, multipliers), 2 * len(grid.units))
    if tilt:
        add_quantity(total, grid, tilt[0], exact(tilt[1]))
    price_p, price_q = multipliers.free("bus.balance_p"), multipliers.free("bus.balance_q")
    constraints.power_balance(total, grid, price_p, price_q)
    constraints.voltage_drops(total, multipliers)
    constraints.parallel_branches(total, multipliers)
    constraints.reference_angles(total, multipliers)
    constraints.ratings(total, grid, multipliers)
    constraints.spurs(total, grid, multipliers, assumed[grid.buses.rows])
    constraints.angle_limits(total, grid, multipliers)
    constraints.unit_couplings(total, grid, multipliers)
    constraints.output_rows(total, grid, multipliers)
    if unloaded is None:  # otherwise they are refused as unread, since they hold for their own loads only
        injections(total, grid, within, multipliers)
    constraints.clique_cuts(total, given.cliques, given.clique_multipliers, multipliers)
    multipliers.refuse_unread()
    constant = least_total(*total.constants, *_least_in_network(total))
    loads = least_total((exact(price_p) * grid.buses.pd).low, (exact(price_q) * grid.buses.qd).low)
    return Need(
        constant, loads, total.on_outputs(), (price_p, price_q), total.circuit, tuple(multipliers.faults)
    )


def _least_in_network(total: Combination) -> tuple[Floats, Floats]:
    """The least terms of each link and each bus, given p² + q² ≤ uℓ, 0 ≤ ℓ ≤ ℓmax and the voltage limits.

    For any w > 0, a·p + b·q + wℓ ≥ −(a² + b²)u/(4w), by completing the square. What w takes beyond ℓ's own
    weight is paid for at ℓmax. The choice of w needs no rigour: the one below is the best at |V| = 1.
    """
    circuit = total.circuit
    on_v, on_u, on_p, on_q, on_ell = total.on_variables()
    pull, most = (on_p.squared() + on_q.squared()).high, circuit.most_squared_current()
    w = np.maximum(on_ell.low, np.sqrt(pull) / (2 * circuit.tap * np.sqrt(most)))
    on_u -= exact(pull) / np.where(pull == 0, 1.0, w) * 0.25
    on_v += sum_by_group([(circuit.start, on_u / circuit.tap_squared)], len(circuit.buses))
    voltages = between(circuit.buses.vmin, circuit.buses.vmax).squared()
    return ((exact(on_ell.low) - w) * between(0.0, most)).low, (on_v * voltages).low
