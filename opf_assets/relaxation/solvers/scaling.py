"""The model in the units that solvers see: flows, costs and rows all of order 1."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from opf_assets.arrays import Floats
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.merit_order import clearing_price, marginal_costs


@dataclass(frozen=True)
class _Tuning:
    """Prices are in units of the usual price, `Scaling.money`."""

    # For each unit of a link's largest scaled ℓ, which multiplies any error there.
    margin_per_current: float = 1e-11
    least_margin: float = 1e-8  # about a solver's own error in a reduced cost
    most_margin: float = 1e-6  # beyond which the margin itself would weaken the bound
    # Share added to the demand for the merit order's price, to allow for losses and congestion.
    reserve: float = 0.1
    dearest_mean: int = 10  # times that price: a higher mean comes from units that never run
    # Where power is free, tolerances refer to the usual cost of this share of the demand,
    least_cost_share: float = 0.01
    least_cost: float = 1e-3  # or of so many per unit


_TUNING = _Tuning()


class Scaling:
    """x = columns·x′, and the cost in $/h is `money` times the solver's objective, constant aside."""

    def __init__(self, model: Model) -> None:
        links, variables, costs = model.links, model.variables, model.grid.costs
        shared = variables.share_of >= 0
        self.money = _usual_price(model)
        demand = float(np.abs(model.grid.buses.pd).sum())
        self.least_cost = self.money * max(_TUNING.least_cost_share * demand, _TUNING.least_cost)  # $/h
        self.columns = np.ones(variables.count)
        self.columns[links.p_columns] = self.columns[links.q_columns] = links.flow_scale
        self.columns[links.l_columns] = links.flow_scale**2
        self.columns[variables.curves] = self.money
        self.margin = np.zeros(variables.count)
        self.margin[links.l_columns] = _current_margin(model)
        self.linear_cost = -self.margin
        self.linear_cost[variables.outputs] = costs.linear / self.money
        self.linear_cost[variables.curves] = 1.0
        self.quadratic_cost = np.zeros(variables.count)
        self.quadratic_cost[variables.outputs] = np.where(shared, 0.0, costs.quadratic / self.money)
        self.linear_cost[variables.squares] = costs.quadratic[variables.squared] / self.money
        self.linear_cost[variables.shares] = (
            costs.constants.reshape(2, -1).sum(axis=0)[variables.shared] / self.money
        )
        self.constant_cost = float(costs.constants[~shared].sum())  # $/h


def scaled_rows(matrix: csr_array, columns: Floats) -> tuple[csr_array, Floats]:
    """The matrix on scaled columns, each row times a factor that makes its largest entry 1; the factors."""
    data, lengths = matrix.data * columns[matrix.indices], np.diff(matrix.indptr)
    factors = np.ones(len(lengths))
    factors[lengths > 0] = 1 / np.maximum.reduceat(np.abs(data), matrix.indptr[:-1][lengths > 0])
    scaled = csr_array((data * np.repeat(factors, lengths), matrix.indices, matrix.indptr), matrix.shape)
    return scaled, factors


def _current_margin(model: Model) -> Floats:
    """What solvers are paid for each scaled ℓ, so that its true reduced cost stays clear of zero.

    There a tiny error would be multiplied by the largest possible ℓ, which is huge on short unrated
    branches. The payment itself weakens the bound a little, so others get next to none.
    """
    largest = (model.links.max_current / model.links.flow_scale) ** 2
    return np.clip(_TUNING.margin_per_current * largest, _TUNING.least_margin, _TUNING.most_margin)


def _usual_price(model: Model) -> float:
    """The mean marginal cost, unless dear units that never run put it far above the merit order's price."""
    marginal = np.abs(marginal_costs(model))
    mean = float(marginal[marginal > 0].mean()) if marginal.any() else 1.0
    ceiling = _TUNING.dearest_mean * abs(clearing_price(model, _TUNING.reserve))
    return min(mean, ceiling) if ceiling else mean
