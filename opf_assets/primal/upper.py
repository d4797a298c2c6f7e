"""The upper bound: the cost of a point from Ipopt that passed the feasibility check."""

import time
from dataclasses import replace

import numpy as np

from opf_assets.grid import Instance
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.ipopt import run_ipopt
from opf_assets.primal.polar import PolarModel
from opf_assets.primal.results import Dispatch, UpperResult
from opf_assets.watch import Watch


def solve_upper(instance: Instance, watch: Watch, start: Dispatch | None = None) -> UpperResult:
    began = time.perf_counter()
    model = PolarModel(instance.grid)
    run = run_ipopt(model, model.variables.near(start) if start else model.variables.flat(), {}, watch)
    dispatch = model.variables.dispatch(instance, run.x)
    check = check_dispatch(instance, dispatch)
    result = UpperResult(
        f"Ipopt {run.outcome}; {check}", time.perf_counter() - began, iterations=run.iterations
    )
    if not check.feasible:
        return result
    prices = np.full((2, len(instance.network.bus)), np.nan)
    prices[:, instance.grid.buses.rows] = model.prices(run.multipliers)
    return replace(
        result,
        status="feasible",
        upper_bound=check.cost,
        dispatch=dispatch,
        price_p=prices[0],
        price_q=prices[1],
        max_violation=check.max_violation,
    )
