"""What a certificate proves, in outward-rounded arithmetic.

At every AC-feasible point, cost ≥ cost + Σ multiplier·g, since each g is zero, or negative with a multiplier
that is not. So the least value of the right side over any larger set is a lower bound on the cost.
"""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.grid import Instance
from opf_assets.relaxation.results import Certificate
from opf_assets.verification import constraints
from opf_assets.verification.circuit import Circuit, Combination
from opf_assets.verification.interval import between, exact, least_total, sum_by_group
from opf_assets.verification.multipliers import Multipliers
from opf_assets.verification.outputs import least_costs, output_ranges


@dataclass(frozen=True, eq=False)
class Minimum:
    """`value` is at most the Lagrangian's exact minimum, and `constant` at most its part without loads."""

    value: float  # $/h or, for a ray, positive if no dispatch exists
    constant: float
    price_p: Floats  # $/h per unit, by live bus
    price_q: Floats
    faults: tuple[str, ...]  # multipliers that were refused, and so left out


@np.errstate(all="ignore")
def minimum(instance: Instance, certificate: Certificate, unloaded: Bools | None = None) -> Minimum:
    """`unloaded`, by bus row, narrows the buses whose lack of demand the proof may rest on."""
    grid = instance.grid
    unloaded = np.ones(len(instance.network.bus), dtype=bool) if unloaded is None else unloaded
    multipliers = Multipliers(instance, certificate.multipliers)
    total = Combination(Circuit(instance, multipliers), 2 * len(grid.units))
    price_p, price_q = multipliers.free("bus.balance_p"), multipliers.free("bus.balance_q")
    constraints.power_balance(total, grid, price_p, price_q)
    constraints.voltage_drops(total, multipliers)
    constraints.parallel_branches(total, multipliers)
    constraints.ratings(total, grid, multipliers)
    constraints.spurs(total, grid, multipliers, unloaded[grid.buses.rows])
    constraints.angle_limits(total, grid, multipliers)
    constraints.unit_couplings(total, grid, multipliers)
    constraints.clique_cuts(total, certificate.cliques, certificate.clique_multipliers, multipliers)
    multipliers.refuse_unread()

    ranges = output_ranges(grid.units)
    if certificate.kind == "ray":
        outputs = (total.on_outputs() * ranges).low
    else:
        outputs = np.append(least_costs(grid.costs, total.on_outputs(), ranges), grid.costs.constant)
    constant = least_total(*total.constants, *_least_in_network(total), outputs)
    loads = (exact(price_p) * grid.buses.pd).low, (exact(price_q) * grid.buses.qd).low
    return Minimum(least_total(constant, *loads), constant, price_p, price_q, tuple(multipliers.faults))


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
