"""The optimisation for one outage: a point within the units' responses, or else the least relief."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, Outage
from opf_assets.primal.model.polar import PolarModel
from opf_assets.primal.outages.centre import within_responses
from opf_assets.primal.outages.cutting_off import CutOff, cut_off
from opf_assets.primal.outages.explaining import what_limits
from opf_assets.primal.results import Dispatch, PrimalPoint, UpperResult
from opf_assets.primal.search.attempts import IPOPT_FLAT, NEWTON_FLAT, checked, with_prices
from opf_assets.primal.search.starts import levelled_start, stored_start
from opf_assets.primal.solvers.newton import Iterate, Newton
from opf_assets.primal.solvers.runs import Run, never
from opf_assets.watch import Watch

__all__ = ["CutOff", "cut_off", "examine", "what_limits"]


@dataclass(frozen=True)
class _Tuning:
    nearby: Newton = Newton(barrier=0.01, iteration_limit=100)  # noqa: RUF009 (it is frozen)
    plain_run: int = 60  # iterations. A longer run has met a concave stretch, and may end above the least
    no_relief: float = 1e-8  # per unit


_TUNING = _Tuning()


def examine(
    emergency: Instance,
    dispatch: Dispatch,
    responses_mw: Floats,
    outage: Outage,
    watch: Watch,
    start: PrimalPoint | None = None,
) -> UpperResult:
    """A checked `dispatch` after the outage, or `relief`, or neither.

    Relief has prices if a run converged. They are on a scale on which relief costs 1 $/MVAh.
    """
    began, after = time.perf_counter(), emergency.after(outage)
    model = PolarModel(within_responses(after.grid, dispatch, responses_mw), screen=True, relief=True)
    results: list[UpperResult] = []
    for run in _runs(model, start if start and start.fits(after.network) else dispatch, watch):
        result = replace(checked(after, model, run), iterations=run.iterations)
        priced = result.relief is not None and run.converged
        results.append(with_prices(result, after, model, run) if priced else result)
        if result.dispatch or watch.expired():
            break
        if _best(results).price_p is not None and (run.iterations <= _TUNING.plain_run or len(results) > 1):
            break
    iterations = sum(result.iterations for result in results)
    return replace(_best(results), seconds=time.perf_counter() - began, iterations=iterations)


def _runs(model: PolarModel, start: PrimalPoint, watch: Watch) -> Iterator[Run]:
    grid, variables = model.grid, model.variables
    point = Iterate(model, stored_start(grid, variables, start), _TUNING.nearby.barrier)

    def needs_none(_: bool) -> bool:
        """Any point will do, so there is no need to converge."""
        added, removed = point.x[variables.relief].reshape(2, -1)
        return max(point.violation, np.abs(added - removed).max(initial=0.0)) < _TUNING.no_relief

    yield _TUNING.nearby.finish(point, watch, needs_none)
    for solver in (NEWTON_FLAT, IPOPT_FLAT):
        yield solver(model, levelled_start(grid, variables), watch, never)


def _best(results: list[UpperResult]) -> UpperResult:
    def rank(result: UpperResult) -> tuple[bool, bool, float]:
        return result.dispatch is None, result.price_p is None, result.relief.mva if result.relief else np.inf

    return min(results, key=rank)
