"""The check behind every lower bound: any multipliers, however wrong, in; a valid bound out.

The multipliers are forced into their cones, and the Lagrangian is minimised in closed form over the
variable bounds and the link cones. With the cost left out, a positive minimum proves infeasibility.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.relaxation.certificate import Chain
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.proof.outputs import least_running
from opf_assets.relaxation.proof.repair import admissible, repaired

_UNIT_ROUNDOFF = 2.0**-53


@dataclass(frozen=True, eq=False)
class Need:
    """What an instance asks of its units: constant + weights·outputs ≤ 0 at every AC-feasible point.

    Outputs are in per unit. It holds whatever the costs, the prices of `Terms` and the commitment. It rests
    on the instance's loads, the model's ranges, and any row of the `Terms` that has a multiplier.
    """

    constant: float  # less the allowance for rounding
    weights: Floats
    weight_sizes: Floats  # of the terms of each weight, before any cancel
    without_loads: float  # the constant less Σ price·load, with its own allowance


@dataclass(frozen=True, eq=False)
class Proof:
    """Multipliers on a model, with what they prove and where their Lagrangian is least."""

    model: Model
    multipliers: Multipliers  # as repaired
    constant: float  # the minimum without its load terms, less the allowance for rounding
    value: float  # a lower bound in $/h or, for a ray, positive if it proves infeasibility; may be −inf
    is_ray: bool
    tangents: Complexes  # for each link, α + jβ of the cone cut that the proof leans on
    tangent_weights: Floats  # and that cut's multiplier
    reduced_costs: Floats  # of every column, before costs and after the link cones
    outputs: Floats  # where the Lagrangian is least
    need: Need
    tree: "Tree | None" = None  # raises `value` above what these multipliers alone prove
    chain: Chain | None = None  # proves the model's ranges, where they are narrowed

    def resting_on(self, chain: Chain) -> "Proof":
        """Of a dispatch outside the chain's ranges, all that is known is that it exceeds the cut-off."""
        if not chain.narrowings:
            return self
        rounding = 16 * _UNIT_ROUNDOFF * (abs(self.value) + abs(self.constant) + abs(chain.cutoff))
        excess = max(self.value - chain.cutoff + rounding, 0.0) if self.value > -np.inf else 0.0
        return replace(self, value=self.value - excess, constant=self.constant - excess, chain=chain)


@dataclass(frozen=True, eq=False)
class Tree:
    """`nodes` and `mixes` are as `CommitmentTree` describes them."""

    further_sets: tuple[Proof, ...]
    nodes: Ints
    mixes: Floats


class _NetworkMinimum(NamedTuple):
    """The Lagrangian, minimised over all variables but the outputs. Both sums allow for their rounding."""

    of_grid: float
    of_loads: float
    reduced_costs: Floats
    tangents: Complexes
    tangent_weights: Floats


def prove(model: Model, multipliers: Multipliers, ray: bool = False, tilt: Floats | None = None) -> Proof:
    """min over x of cost(x) + Σ multiplier·(row·x − limit), in $/h: a lower bound, by weak duality.

    A `ray` leaves out the cost. With `tilt`, a weight on each voltage and output among the model's columns,
    the value bounds cost + tilt·x. The need never includes the tilt, so it holds at every feasible point.
    """
    with np.errstate(all="ignore"):
        multipliers = repaired(model, multipliers, ray)
        rows, outputs = multipliers.rows * model.proving, model.variables.outputs
        plain = _minimise_network(model, rows, multipliers.thermal, np.zeros(model.variables.count))
        need = _need(model, rows, plain)

        least = plain if tilt is None else _minimise_network(model, rows, multipliers.thermal, tilt)
        running = least_running(model, least.reduced_costs[outputs], need.weight_sizes, ray)
        of_units = np.where(model.grid.units.optional, np.minimum(running.value, 0.0), running.value).sum()
        constant = float(least.of_grid + of_units - relative_error(model) * running.size)
        value = float(constant + least.of_loads)
    return Proof(
        model=model,
        multipliers=multipliers,
        constant=constant,
        value=value if np.isfinite(value) else -np.inf,
        is_ray=ray,
        tangents=least.tangents,
        tangent_weights=least.tangent_weights,
        reduced_costs=least.reduced_costs,
        outputs=running.outputs,
        need=need,
    )


def need_of(model: Model, multipliers: Multipliers) -> Need:
    """The Lagrangian without the cost, minimised over all variables but the outputs.

    Multipliers are only made `admissible`, so the need is that of `certificate_from` on the same ones.
    """
    with np.errstate(all="ignore"):
        multipliers = admissible(model, multipliers)
        rows = multipliers.rows * model.proving
        least = _minimise_network(model, rows, multipliers.thermal, np.zeros(model.variables.count))
        return _need(model, rows, least)


def _need(model: Model, rows: Floats, least: _NetworkMinimum) -> Need:
    return Need(
        constant=float(least.of_grid + least.of_loads),
        weights=least.reduced_costs[model.variables.outputs],
        weight_sizes=model.output_magnitudes @ np.abs(rows),
        without_loads=float(least.of_grid),
    )


def _minimise_network(model: Model, rows: Floats, on_ends: Complexes, tilt: Floats) -> _NetworkMinimum:
    variables, limits, thermal = model.variables, slice(model.prices.stop, None), on_ends.ravel()
    thermal_parts = np.concatenate([thermal.real, thermal.imag])
    reduced = model.transposed @ np.concatenate([rows, thermal_parts]) + tilt
    tangents, weights, current_terms = _minimise_links(model, reduced)
    terms = np.concatenate(
        [
            -rows[limits] * model.limit[limits],
            -np.abs(thermal) * np.tile(model.links.rating[model.rated], 2),
            current_terms,
            (reduced * np.where(reduced > 0, variables.lower, variables.upper))[variables.voltages],
        ]
    )
    # All that was added up on the way, before any of it cancelled.
    size = (
        np.abs(terms).sum()
        + np.abs(rows) @ model.magnitude
        + np.abs(tilt) @ variables.reach
        + np.abs(thermal_parts) @ model.end_flow_magnitude
        + weights @ (np.abs(tangents) ** 2 * model.links.u.magnitude(variables.reach))
        + weights @ variables.reach[model.links.l_columns]
    )
    error, loads = relative_error(model), -rows[model.prices] * model.limit[model.prices]
    of_grid, of_loads = terms.sum() - error * size, loads.sum() - error * np.abs(loads).sum()
    return _NetworkMinimum(of_grid, of_loads, reduced, tangents, weights)


def relative_error(model: Model, sets: int = 0) -> float:
    """Bounds the error, relative to the size of its terms, of any sum above and of forming its terms."""
    longest_sum = model.longest_column + 4 * model.clique_members.shape[1] + sets
    return float(2 * longest_sum + 100) * _UNIT_ROUNDOFF


def _minimise_links(model: Model, reduced: Floats) -> tuple[Complexes, Floats, Floats]:
    """a·(p, q) + a_ℓ·ℓ ≥ −|a|²u/(4w) − (w − a_ℓ)·ℓ_max for any w ≥ a_ℓ, w > 0.

    The term in u is added to `reduced`. Returns each link's tangent, w, and constant term.
    """
    links = model.links
    pull, on_current = reduced[links.p_columns] + 1j * reduced[links.q_columns], reduced[links.l_columns]
    most = model.variables.upper[links.l_columns]
    weights = np.maximum(on_current, np.abs(pull) / (2 * links.tap * np.sqrt(most)))
    tangents = np.where(pull == 0, 0.0, -pull / (2 * weights))
    voltages = model.variables.voltages
    reduced[voltages] -= np.bincount(
        links.from_bus, weights * np.abs(tangents / links.tap) ** 2, voltages.stop
    )
    return tangents, weights, (on_current - weights) * most
