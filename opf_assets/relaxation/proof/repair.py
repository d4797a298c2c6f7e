"""Turning whatever a solver returned into multipliers that prove something."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from opf_assets.arrays import Bools, Floats
from opf_assets.relaxation.model.model import Model, Multipliers

_SIGN_MARGIN = 1e-12  # keeps a reduced cost on the safe side of zero despite rounding


def admissible(model: Model, multipliers: Multipliers) -> Multipliers:
    """A copy in which a multiplier that is not finite, or is negative on an inequality, is zero."""
    rows = np.where(np.isfinite(multipliers.rows), multipliers.rows, 0.0)
    rows[model.equality_count :] = np.maximum(rows[model.equality_count :], 0.0)
    return Multipliers(rows, np.where(np.isfinite(multipliers.thermal), multipliers.thermal, 0.0))


def repaired(model: Model, multipliers: Multipliers, ray: bool) -> Multipliers:
    """Admissible multipliers, with prices at which no output without a limit gains by running away."""
    multipliers = admissible(model, multipliers)
    straight = ray | (model.grid.costs.quadratic == 0)
    no_bottom, no_top = straight & np.isinf(model.variables.running)
    if no_top.any() or no_bottom.any():
        _clip_prices(model, multipliers.rows, no_bottom, no_top, ray)
    return multipliers


def _clip_prices(model: Model, rows: Floats, no_bottom: Bools, no_top: Bools, ray: bool) -> None:
    costs, free = model.grid.costs, no_bottom & no_top
    losses = next(rule for rule in model.grid.units.couplings if rule.name == "dc_loss")
    endless = (no_bottom[losses.first] & no_top[losses.second]) | (
        no_top[losses.first] & no_bottom[losses.second]
    )
    for rule in model.grid.units.couplings:  # one would keep a free output's reduced cost from being exact
        rows[model.row_blocks[f"unit.{rule.name}"].span][free[rule.first] | free[rule.second]] = 0.0
    delicate = free.copy()
    delicate[losses.first[endless]] = delicate[losses.second[endless]] = True
    terms = model.row_blocks["term.row"]
    touching = abs(model.grid.output_rows.matrix) @ delicate > 0
    rows[terms.span][touching[terms.elements]] = 0.0  # and so would a row of the terms
    couplings = model.matrix[model.prices.stop :, model.variables.outputs].T
    weights = (rows * model.proving)[model.prices.stop :]
    own = couplings @ weights + (0.0 if ray else costs.linear)
    slopes = np.zeros((2, len(own)))
    if not ray:
        slopes[:, costs.curve_outputs] = costs.end_slopes
    inexact = abs(couplings) @ np.abs(weights) + np.abs(slopes).sum(axis=0)
    margin = _SIGN_MARGIN * np.where(inexact > 0, inexact + np.abs(own), 0.0)

    # DC lines that could carry any flow round a loop, at no loss or cost, tie their buses to one price.
    unpriced = (costs.linear[losses.first] == 0) & (costs.linear[losses.second] == 0)
    free_of_cost = unpriced & ~np.isin(losses.first, costs.curve_outputs)
    tied = endless & (losses.first_weight == 1) & (ray | free_of_cost)
    ends = model.output_prices[np.array([losses.first[tied], losses.second[tied]])]
    graph = coo_array((np.ones(tied.sum()), tuple(ends)), (model.prices.stop,) * 2)
    group = connected_components(graph, directed=False)[1] if tied.any() else np.arange(model.prices.stop)
    clipped = np.ones(len(own), dtype=bool)
    clipped[losses.first[tied]] = clipped[losses.second[tied]] = False
    no_top, no_bottom, at = no_top & clipped, no_bottom & clipped, group[model.output_prices]

    prices = np.bincount(group, rows[model.prices]) / np.bincount(group)
    np.minimum.at(prices, at[no_top], (own + slopes[1] - margin)[no_top])
    np.maximum.at(prices, at[no_bottom], (own + slopes[0] + margin)[no_bottom])
    # An output that is unlimited both ways needs its reduced cost to be exactly zero, which rounding hides.
    prices[at[no_top & no_bottom & (margin > 0) & (slopes[1] - slopes[0] < 2 * margin)]] = np.nan
    rows[model.prices] = prices[group]
    rows[model.row_blocks["unit.dc_loss"].span][tied] = rows[ends[0]]
