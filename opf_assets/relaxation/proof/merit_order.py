"""The price at which the units would meet the demand if there were no grid."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.lagrangian import Proof, prove


def marginal_costs(model: Model) -> Floats:
    """A typical marginal cost of each output, in $/h per unit."""
    costs, variables = model.grid.costs, model.variables
    rising = costs.quadratic * np.minimum(variables.reach[variables.outputs], 10.0)
    np.maximum.at(rising, costs.curve_outputs[costs.segments.curve], costs.segments.slope)
    return costs.linear + rising


def clearing_price(model: Model, reserve: float = 0.0) -> float:
    """Of the unit that, in order of cost, covers the demand and that share more. Zero if none does."""
    count, variables = len(model.grid.units), model.variables
    marginal, capacity = marginal_costs(model)[:count], variables.upper[variables.outputs][:count]
    order = np.argsort(marginal)
    covering = np.cumsum(capacity[order]) >= (1 + reserve) * model.grid.buses.pd.sum()
    return float(marginal[order][covering.argmax()]) if covering.any() else 0.0


def merit_order_proofs(model: Model) -> list[Proof]:
    """Bounds from one price for all buses. They take no time, and beat a solver's first iterates."""
    proofs = []
    for share in (0.0, 0.7, 1.0):
        multipliers = model.no_multipliers()
        multipliers.rows[model.row_blocks["bus.balance_p"].span] = share * clearing_price(model)
        proofs.append(prove(model, multipliers))
    return proofs
