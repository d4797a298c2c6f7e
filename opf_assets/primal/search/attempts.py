"""One run of a solver from one start, and the check of the point where it ends."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, LiveGrid
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.model.polar import PolarModel
from opf_assets.primal.model.variables import Variables
from opf_assets.primal.results import PrimalPoint, UpperResult
from opf_assets.primal.search.relief import needs, relief_at
from opf_assets.primal.search.starts import flat_start, levelled_start, stored_start
from opf_assets.primal.solvers.ipopt import run_ipopt
from opf_assets.primal.solvers.newton import Newton
from opf_assets.primal.solvers.runs import GiveUp, Run, Solver
from opf_assets.watch import Watch


@dataclass(frozen=True)
class Attempt:
    """A start, a solver, and whether the least cost or the least relief is sought."""

    point: Callable[[LiveGrid, Variables], Floats]
    solver: Solver
    screen: bool = True  # see PolarModel
    start: str = "flat"
    relief: bool = False

    def run(self, instance: Instance, watch: Watch, give_up: GiveUp) -> UpperResult:
        """The checked result, whether or not the solver converged."""
        model = PolarModel(instance.grid, self.screen, self.relief)
        run = self.solver(model, self.point(model.grid, model.variables), watch, give_up)
        return replace(checked(instance, model, run), iterations=run.iterations, start=self.start)


def ipopt(**options: str | int | float) -> Solver:
    """Ipopt, with these of its options."""
    return partial(run_ipopt, options)


IPOPT_FLAT = ipopt(mu_strategy="adaptive")
FLAT_ATTEMPTS: tuple[Attempt, ...] = (
    Attempt(levelled_start, IPOPT_FLAT),
    # A fixed barrier schedule, and each matrix scaled anew so that large multipliers do not spoil pivots.
    Attempt(flat_start, ipopt(mu_init=10.0, mumps_scaling=8, mumps_permuting_scaling=0)),
    # For limits that leave no interior, and steps spoilt by poor pivots.
    Attempt(
        levelled_start,
        ipopt(bound_relax_factor=1e-8, mumps_pivtol=1e-4, min_refinement_steps=1),
        screen=False,
    ),
)
NEWTON_FLAT = Newton(barrier=0.1, iteration_limit=150)
FLAT_BY_NEWTON = Attempt(levelled_start, NEWTON_FLAT)
RELIEF_ATTEMPTS = tuple(replace(attempt, relief=True) for attempt in (FLAT_BY_NEWTON, *FLAT_ATTEMPTS))
NEWTON_NEARBY = Newton(barrier=0.01, iteration_limit=60)
NEWTON_RESUMED = Newton(barrier=0.03, iteration_limit=80, resuming=True)
_RELIEF_NEARBY = Newton(barrier=0.01, iteration_limit=150)
_RELIEF_RESUMED = Newton(barrier=1e-3, iteration_limit=80, resuming=True)
# Ipopt would otherwise push a nearly optimal point far from its limits before the first step.
IPOPT_NEARBY = ipopt(
    mu_strategy="adaptive",
    bound_mult_init_method="mu-based",
    max_iter=100,
    bound_push=1e-3,
    bound_frac=1e-3,
    slack_bound_push=1e-3,
    slack_bound_frac=1e-3,
)


def attempt_from(point: PrimalPoint, solver: Solver, start: str) -> Attempt:
    """For the least cost, from that point. `start` is the result's word for where it began."""
    return Attempt(partial(stored_start, stored=point), solver, start=start)


def relief_from(stored: PrimalPoint, resuming: bool) -> Attempt:
    """For the least relief, from that point. One that is `resuming` stays near it, and settles early."""
    solver = _RELIEF_RESUMED if resuming else _RELIEF_NEARBY
    return replace(attempt_from(stored, solver, "nearest"), relief=True)


def checked(instance: Instance, model: PolarModel, run: Run) -> UpperResult:
    """A feasible point of a run that did not converge is an upper bound too, but has no prices."""
    relief = relief_at(instance, model.variables, run.x) if model.has_relief else None
    dispatch = relief.dispatch if relief else model.variables.dispatch(instance, run.x)
    finite = relief is not None and np.isfinite(relief.mva)
    check = check_dispatch(relief.applied(instance) if relief and finite else instance, dispatch)
    if not check.feasible:
        return UpperResult(f"{run.outcome} after {run.iterations} iterations; at its last point {check}", 0.0)
    if relief and relief.mva:
        short = "" if run.converged else f"; less may do, as {run.outcome}"
        result = UpperResult(needs(relief) + short, 0.0, relief=relief)
    else:
        result = UpperResult("feasible", 0.0, check.cost, dispatch, max_violation=check.max_violation)
    return result if model.seeks_relief or not run.converged else with_prices(result, instance, model, run)


def with_prices(result: UpperResult, instance: Instance, model: PolarModel, run: Run) -> UpperResult:
    prices = np.full((2, len(instance.network.bus)), np.nan)
    prices[:, instance.grid.buses.rows] = model.prices(run.multipliers)
    prices = prices[:, instance.network.host_rows]
    return replace(result, price_p=prices[0], price_q=prices[1])
