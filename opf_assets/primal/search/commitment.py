"""A dispatch of a good commitment, for an instance whose units may be switched off."""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Bools
from opf_assets.grid import Instance
from opf_assets.primal.model.polar import PolarModel
from opf_assets.primal.model.shares import Shares
from opf_assets.primal.results import Dispatch, UpperResult, with_units_off
from opf_assets.primal.search.attempts import (
    IPOPT_FLAT,
    NEWTON_FLAT,
    NEWTON_NEARBY,
    Attempt,
    attempt_from,
    checked,
)
from opf_assets.primal.search.copper_plate import least_costs
from opf_assets.primal.search.dispatch import ProvedInfeasible, from_flat
from opf_assets.primal.search.dive import ROUGHNESS, Dive
from opf_assets.primal.search.enumeration import try_the_rest
from opf_assets.primal.search.findings import Findings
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


def seek_commitment(found: Findings, proved_infeasible: ProvedInfeasible) -> None:
    """Islands without demand are switched off first. Each is then tried live, if that could pay."""
    instance, grid = found.instance, found.instance.grid
    island = grid.buses.island[grid.units.bus]
    dark = np.isin(island, grid.buses.island[grid.buses.may_go_dark])
    if not dark.any():
        _with_all_live(found, proved_infeasible)
        return

    def attempt(off: Bools) -> bool:
        rows = tuple((grid.units.rows[off] + 1).tolist())
        part = Findings(instance.fixing((), rows), found.watch)
        with part.outliving_failure():
            _with_all_live(part, proved_infeasible)
        found.add(result := with_units_off(part.result(), rows))
        return found.best is result

    attempt(dark)
    in_rows = abs(grid.output_rows.matrix).sum(axis=0).reshape(2, -1).any(axis=0)
    for wanted in np.unique(island[dark & (in_rows | (least_costs(grid) < 0))]):
        if attempt(others := dark & (island != wanted)):
            dark = others


def _with_all_live(found: Findings, proved_infeasible: ProvedInfeasible) -> None:
    """Dive for the least cost, then for the least relief. The last resort is to run every unit."""
    tried: set[tuple[int, ...]] = set()
    if len(Shares(found.instance.grid)):
        if not proved_infeasible():
            _add_dive(found, tried, relief=False)
        if not found.best.dispatch:
            _add_dive(found, tried, relief=True)
            if dispatch := found.best.dispatch:  # its units were chosen with no regard to cost
                _add_dive(found, tried, relief=False, start=dispatch)
    if not (found.best.point or () in tried):
        _add_commitment(found, ())
    try_the_rest(found)


def _add_dive(
    found: Findings, tried: set[tuple[int, ...]], relief: bool, start: Dispatch | None = None
) -> None:
    if found.watch.expired():
        return
    result, off = dive(found.instance, found.watch, relief, start)
    found.add(result)
    if off is None or result.price_p is not None or result.relief is not None:
        return
    if result.dispatch:  # it lacks only prices, for which Ipopt can take minutes where Newton stalls
        found.add(try_commitment(found.instance, off, found.watch, result.dispatch))
    elif off not in tried:
        tried.add(off)
        _add_commitment(found, off)


def _add_commitment(found: Findings, off: tuple[int, ...]) -> None:
    found.add(with_units_off(from_flat(found.instance.committed(off), found.watch), off))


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
