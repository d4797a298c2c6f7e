"""One period under one commitment in AC, and what its solution tells the master."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from opf_assets.arrays import Floats, content_id
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.solvers.dispatching import Setting
from opf_assets.grid import Instance, Outage, Terms
from opf_assets.grid.problem import Problem
from opf_assets.primal.model.stacked import Rows, Stack
from opf_assets.primal.results import UpperResult, dispatch_of
from opf_assets.primal.together import solve_together
from opf_assets.watch import Watch


@dataclass(frozen=True, eq=False)
class Trial:
    setting: Setting
    prices: Floats  # $/MWh on each unit's active output, in place of the rules
    relief_prices: Sequence[float]  # $/MVAh; the next is tried while there is relief


def try_period(problem: Problem, trial: Trial, watch: Watch) -> UpperResult | None:
    """A checked dispatch or relief, with its prices; None if no solver found either."""
    prices = np.append(trial.prices, np.zeros(len(trial.prices)))
    instance = trial.setting.instance(problem).under(terms=Terms(prices))
    no_rows, result = Rows(csr_array((0, len(prices))), np.zeros(0), np.zeros(0)), None
    for price in trial.relief_prices:
        stack = Stack([instance], [1.0], no_rows, relief_price=price)
        result = next(
            iter(solve_together(stack, watch, [result.point if result else None]).instances), result
        )
        if result and result.dispatch:
            break
    return result


def guide_from(
    instance: Instance, result: UpperResult, margin_mva: float, outage: Outage | None = None
) -> GridNeed | None:
    """A *guide*: the tangent, at a solved point, to what the AC grid allows. It proves nothing.

    The point's own prices make it stationary, so nearby Σ price·injection is no smaller than there. Far
    away that can be false, so a guide serves its own instance only. `outage` is the one that it comes after.
    """
    if result.point is None or result.price_p is None or result.price_q is None:
        return None
    network, dispatch = instance.network, dispatch_of(result.point)
    prices = np.nan_to_num([result.price_p, result.price_q])
    demand = np.array([instance.loads.pd_mw, instance.loads.qd_mvar])
    if result.relief:
        demand += [result.relief.change_mw, result.relief.change_mvar]
    supplied = prices[:, network.bus_rows(network.unit_keys[:, 0])] * [dispatch.p_mw, dispatch.q_mvar]
    constant = float(supplied.sum() - (prices * demand).sum() + margin_mva * np.abs(prices).max())
    prices *= (network.host_rows == np.arange(len(network.bus))) * network.base_mva
    return GridNeed(
        content_id(constant, prices), instance.id, constant, prices, instance.total_load_mw, outage=outage
    )
