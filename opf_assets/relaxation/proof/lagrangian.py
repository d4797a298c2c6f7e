"""The check behind every lower bound: any multipliers, however wrong, in; a valid bound out.

The multipliers are forced into their cones, and the Lagrangian is minimised in closed form over the
variable bounds and the link cones. With the cost left out, a positive minimum proves infeasibility.
"""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Complexes, Floats
from opf_assets.grid.costs import Curve
from opf_assets.relaxation.model.model import Model, Multipliers

_UNIT_ROUNDOFF = 2.0**-53
_SIGN_MARGIN = 1e-12  # keeps a reduced cost on the safe side of zero despite rounding


@dataclass(frozen=True, eq=False)
class Proof:
    model: Model
    multipliers: Multipliers  # as repaired
    constant: float  # the minimum without its load terms, less the allowance for rounding
    value: float  # a lower bound in $/h or, for a ray, positive if it proves infeasibility; may be −inf
    is_ray: bool
    tangents: Complexes  # for each link, α + jβ of the cone cut that the proof leans on
    tangent_weights: Floats  # and that cut's multiplier
    reduced_costs: Floats  # of every column, before costs and after the link cones
    outputs: Floats  # where the Lagrangian is least


def prove(model: Model, multipliers: Multipliers, ray: bool = False) -> Proof:
    variables, limits = model.variables, slice(model.prices.stop, None)
    with np.errstate(all="ignore"):
        repaired = _repaired(model, multipliers, ray)
        rows, thermal = _without_segments(model, repaired.rows), repaired.thermal.ravel()
        thermal_parts = np.concatenate([thermal.real, thermal.imag])
        reduced = model.matrix.T @ rows + model.end_flows.T @ thermal_parts
        tangents, weights, current_terms = _minimise_links(model, reduced)
        outputs, output_terms = _minimise_outputs(model, reduced[variables.outputs], ray)
        terms = np.concatenate(
            [
                -rows[limits] * model.limit[limits],
                -np.abs(thermal) * np.tile(model.links.rating[model.rated], 2),
                current_terms,
                (reduced * np.where(reduced > 0, variables.lower, variables.upper))[variables.voltages],
                *output_terms,
            ]
        )
        # All that was added up on the way, before any of it cancelled.
        size = (
            np.abs(terms).sum()
            + np.abs(rows) @ model.magnitude
            + np.abs(thermal_parts) @ model.end_flow_magnitude
            + weights @ (np.abs(tangents) ** 2 * model.links.u.magnitude(variables.reach))
            + weights @ variables.reach[model.links.l_columns]
            + _output_magnitude(model, rows, outputs, ray)
        )
        constant = float(terms.sum() - _relative_error(model) * size)
        loads = -rows[model.prices] * model.limit[model.prices]
        value = float(constant + loads.sum() - _relative_error(model) * np.abs(loads).sum())
    value = value if np.isfinite(value) else -np.inf
    return Proof(model, repaired, constant, value, ray, tangents, weights, reduced, outputs)


def _output_magnitude(model: Model, rows: Floats, outputs: Floats, ray: bool) -> float:
    """An output with no limit has no `reach`, so it counts where it is least, and at its breakpoints."""
    costs = model.grid.costs
    extent = np.maximum(
        np.abs(np.nan_to_num(outputs, posinf=0, neginf=0)), model.variables.reach[model.variables.outputs]
    )
    for curve in costs.curves:
        extent[curve.output] = max(extent[curve.output], np.abs(curve.power).max())
    return float((model.output_magnitudes @ np.abs(rows) + (0.0 if ray else np.abs(costs.linear))) @ extent)


def _relative_error(model: Model) -> float:
    """Bounds the error, relative to the size of its terms, of any sum above and of forming its terms."""
    longest_sum = model.longest_column + 4 * model.clique_members.shape[1]
    return float(2 * longest_sum + 100) * _UNIT_ROUNDOFF


def _repaired(model: Model, multipliers: Multipliers, ray: bool) -> Multipliers:
    """Finite, non-negative on inequalities, and with prices at which no unlimited output runs away."""
    rows = np.where(np.isfinite(multipliers.rows), multipliers.rows, 0.0)
    rows[model.equality_count :] = np.maximum(rows[model.equality_count :], 0.0)
    _clip_prices(model, rows, ray)
    return Multipliers(rows, np.where(np.isfinite(multipliers.thermal), multipliers.thermal, 0.0))


def _without_segments(model: Model, rows: Floats) -> Floats:
    """Piecewise-linear costs are minimised directly, so the rows that stand for them take no part."""
    rows = rows.copy()
    rows[model.row_blocks["segment.epigraph"].span] = 0.0
    return rows


def _clip_prices(model: Model, rows: Floats, ray: bool) -> None:
    costs, outputs = model.grid.costs, model.variables.outputs
    straight = ray | (costs.quadratic == 0)
    no_top = straight & np.isinf(model.variables.upper[outputs])
    no_bottom = straight & np.isinf(model.variables.lower[outputs])
    if not (no_top.any() or no_bottom.any()):
        return
    couplings = model.matrix[model.prices.stop :, outputs].T
    weights = _without_segments(model, rows)[model.prices.stop :]
    own = couplings @ weights + (0.0 if ray else costs.linear)
    slopes = np.zeros((2, len(own)))
    for curve in () if ray else costs.curves:
        slopes[:, curve.output] = _end_slopes(curve)
    inexact = abs(couplings) @ np.abs(weights) + np.abs(slopes).sum(axis=0)
    margin = _SIGN_MARGIN * np.where(inexact > 0, inexact + np.abs(own), 0.0)
    np.minimum.at(rows, model.output_prices[no_top], (own + slopes[1] - margin)[no_top])
    np.maximum.at(rows, model.output_prices[no_bottom], (own + slopes[0] + margin)[no_bottom])
    # An output that is unlimited both ways needs its reduced cost to be exactly zero, which rounding hides.
    rows[model.output_prices[no_top & no_bottom & (margin > 0) & (slopes[1] - slopes[0] < 2 * margin)]] = (
        np.nan
    )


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


def _minimise_outputs(model: Model, reduced: Floats, ray: bool) -> tuple[Floats, list[Floats]]:
    """Where cost(output) + reduced·output is least within each output's limits, and its terms there."""
    costs, variables = model.grid.costs, model.variables
    lower, upper = variables.lower[variables.outputs], variables.upper[variables.outputs]
    slope = reduced if ray else reduced + costs.linear
    quadratic = np.zeros(len(slope)) if ray else costs.quadratic
    wanted = np.where(slope == 0, 0.0, np.where(quadratic > 0, -slope / (2 * quadratic), -slope * np.inf))
    best = np.clip(wanted, lower, upper)
    terms = [slope * best, quadratic * best**2, np.array([0.0 if ray else costs.constant])]
    for curve in () if ray else costs.curves:
        output = curve.output
        terms[0][output] = terms[1][output] = 0.0
        terms.append(_minimise_curve(curve, slope[output], lower[output], upper[output]))
    return best, terms


def _minimise_curve(curve: Curve, slope: float, lower: float, upper: float) -> Floats:
    """A piecewise-linear function, convex or not, is least at a breakpoint or at a limit."""
    first, last = _end_slopes(curve)
    if (lower == -np.inf and first + slope > 0) or (upper == np.inf and last + slope < 0):
        return np.array([-np.inf])
    corners = [power for power in (lower, *np.clip(curve.power, lower, upper), upper) if np.isfinite(power)]
    values = [(curve.at(power), slope * power) for power in corners]
    rounding = 16 * _UNIT_ROUNDOFF * (np.abs(values).max() + np.abs(curve.cost).max())
    return np.array([*min(values, key=sum), -rounding])


def _end_slopes(curve: Curve) -> Floats:
    return (np.diff(curve.cost) / np.diff(curve.power))[[0, -1]]
