"""The upper bound: the cost of a point from Ipopt that passed the feasibility check."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.errors import InputError
from opf_assets.grid import Instance, LiveGrid
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.ipopt import Options, run_ipopt
from opf_assets.primal.polar import PolarModel
from opf_assets.primal.results import Dispatch, UpperResult
from opf_assets.primal.starts import flat_start, levelled_start, stored_start
from opf_assets.primal.variables import Variables
from opf_assets.watch import Watch


@dataclass(frozen=True)
class Attempt:
    point: Callable[[LiveGrid, Variables], Floats]
    options: Options
    screen: bool = False  # see PolarModel
    start: str = "flat"


FLAT_ATTEMPTS: tuple[Attempt, ...] = (
    Attempt(levelled_start, {"mu_strategy": "adaptive"}, screen=True),
    # A fixed barrier schedule, and each matrix scaled anew so that large multipliers do not spoil pivots.
    Attempt(flat_start, {"mu_init": 10.0, "mumps_scaling": 8, "mumps_permuting_scaling": 0}, screen=True),
    # For limits that leave no interior, and steps spoilt by poor pivots.
    Attempt(levelled_start, {"bound_relax_factor": 1e-8, "mumps_pivtol": 1e-4, "min_refinement_steps": 1}),
)
# Ipopt would otherwise push a nearly optimal point far from its limits before the first step.
STORED_START_OPTIONS: Options = {
    "mu_strategy": "adaptive",
    "bound_mult_init_method": "mu-based",
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-3),
    "max_iter": 100,
}
# Once this many attempts call the problem locally infeasible, more of them are unlikely to disagree.
INFEASIBLE_VERDICTS = 2


def solve_upper(instance: Instance, watch: Watch, start: Dispatch | None = None) -> UpperResult:
    """Try `start`, then flat starts, until Ipopt converges to a feasible point or `watch` expires.

    A feasible point of a run that did not converge is an upper bound too, but has no prices.
    """
    began = time.perf_counter()
    attempts = FLAT_ATTEMPTS
    if start is not None and start.fits(instance.network):
        point = partial(stored_start, dispatch=start)
        attempts = (Attempt(point, STORED_START_OPTIONS, screen=True, start="nearest"), *attempts)
    results: list[UpperResult] = []
    verdicts = 0
    for attempt in attempts:
        if watch.expired() or verdicts == INFEASIBLE_VERDICTS:
            break
        if results:
            watch.progress(f"Ipopt starts again with other options, after: {results[-1].status}")
        try:
            result, locally_infeasible = _attempt(instance, attempt, watch)
        except InputError:
            raise
        except Exception as error:  # a missing library, no memory: the lower bound must still be delivered
            results.append(UpperResult(f"Ipopt failed with {type(error).__name__}: {error}", 0.0))
            break
        results.append(result)
        verdicts += locally_infeasible
        if result.price_p is not None:
            break
    iterations = sum(result.iterations for result in results)
    return replace(_best(results, watch), seconds=time.perf_counter() - began, iterations=iterations)


def _attempt(instance: Instance, attempt: Attempt, watch: Watch) -> tuple[UpperResult, bool]:
    """The checked result of one run, and whether Ipopt called the problem locally infeasible."""
    grid = instance.grid
    model = PolarModel(grid, attempt.screen)
    run = run_ipopt(model, attempt.point(grid, model.variables), attempt.options, watch)
    dispatch = model.variables.dispatch(instance, run.x)
    check = check_dispatch(instance, dispatch)
    result = UpperResult("feasible", 0.0, iterations=run.iterations, start=attempt.start)
    if not check.feasible:
        status = f"Ipopt {run.outcome} after {run.iterations} iterations; at its last point {check}"
        return replace(result, status=status), run.locally_infeasible
    result = replace(result, upper_bound=check.cost, dispatch=dispatch, max_violation=check.max_violation)
    if run.converged:
        prices = np.full((2, len(instance.network.bus)), np.nan)
        prices[:, grid.buses.rows] = model.prices(run.multipliers)
        result = replace(result, price_p=prices[0], price_q=prices[1])
    return result, False


def _best(results: list[UpperResult], watch: Watch) -> UpperResult:
    """The converged result, else the cheapest feasible one, else the reason why there is none."""
    if feasible := [result for result in results if result.upper_bound is not None]:
        return min(feasible, key=lambda result: (result.price_p is None, result.upper_bound))
    if not results:
        return UpperResult(f"{watch.reason()}: Ipopt was not started", 0.0)
    last = results[-1]
    return replace(last, status=f"{watch.reason()}: {last.status}") if watch.expired() else last
