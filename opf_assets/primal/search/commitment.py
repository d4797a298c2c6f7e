"""A dispatch of a good commitment, for an instance whose units may be switched off."""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from opf_assets.grid import Instance
from opf_assets.primal.model.polar import PolarModel
from opf_assets.primal.results import Dispatch, UpperResult
from opf_assets.primal.search.attempts import (
    IPOPT_FLAT,
    NEWTON_FLAT,
    NEWTON_NEARBY,
    Attempt,
    attempt_from,
    checked,
)
from opf_assets.primal.search.dive import ROUGHNESS, Dive
from opf_assets.primal.search.starts import levelled_start, stored_start
from opf_assets.primal.solvers.newton import Iterate
from opf_assets.primal.solvers.runs import never
from opf_assets.watch import Watch


def try_commitment(
    instance: Instance, off: Iterable[int], watch: Watch, start: Dispatch | None = None, below: float = np.inf
) -> UpperResult:
    """One quick run with these generators off. It seeks no relief, and ends once it cannot get `below`."""
    began, off = time.perf_counter(), tuple(off)
    if start is not None and start.fits(instance.network):
        attempt = attempt_from(start, replace(NEWTON_NEARBY, below=below), "flat")
    else:
        attempt = Attempt(levelled_start, replace(NEWTON_FLAT, below=below))
    result = with_units_off(attempt.run(instance.committed(off), watch, never), off)
    return replace(result, seconds=time.perf_counter() - began)


def with_units_off(result: UpperResult, off: tuple[int, ...]) -> UpperResult:
    """The result of one commitment, as a result of the instance that leaves the choice open."""
    if result.relief:
        return replace(
            result, relief=replace(result.relief, dispatch=replace(result.relief.dispatch, units_off=off))
        )
    return replace(result, dispatch=replace(result.dispatch, units_off=off)) if result.dispatch else result


def dive(
    instance: Instance, watch: Watch, relief: bool, near: Dispatch | None = None
) -> tuple[UpperResult, tuple[int, ...] | None]:
    """The checked end of a dive for the least cost or relief, and the generators off, if it got so far."""
    model = PolarModel(instance.grid, screen=True, relief=relief)
    grid, variables = model.grid, model.variables
    start = stored_start(grid, variables, near) if near else levelled_start(grid, variables)
    root = Iterate(model, start, NEWTON_FLAT.barrier)
    run = NEWTON_FLAT.finish(root, watch, roughness=ROUGHNESS)
    iterations = run.iterations
    if not run.converged:
        run = IPOPT_FLAT(model, start, watch, lambda failing: failing)
        iterations += run.iterations
        if run.converged:
            root = Iterate(model, run.x, NEWTON_NEARBY.barrier)
            run = NEWTON_NEARBY.finish(root, watch, roughness=ROUGHNESS)
            iterations += run.iterations
    if not run.converged:
        return UpperResult(f"{run.outcome} with units free to run in part", 0.0, iterations=iterations), None
    search = Dive(root, watch)
    search.run()
    iterations += search.iterations + search.confirming_iterations
    if (end := search.best or search.unconfirmed) is None:
        return UpperResult("no commitment was found to admit a dispatch", 0.0, iterations=iterations), None
    run = NEWTON_NEARBY.finish(end.point, watch)
    off = model.variables.dispatch(instance, run.x).units_off
    return replace(checked(instance, model, run), iterations=iterations + run.iterations), off
