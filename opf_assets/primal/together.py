"""The upper side of many instances at once: dispatches that also meet the rows between them."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.primal.model.stacked import Stack, StackedModel
from opf_assets.primal.results import PrimalPoint, UpperResult, dispatch_of
from opf_assets.primal.search.attempts import IPOPT_FLAT, NEWTON_FLAT, checked
from opf_assets.primal.search.starts import levelled_start, stored_start
from opf_assets.primal.solvers.newton import Newton
from opf_assets.primal.solvers.runs import Run, Solver, never
from opf_assets.watch import Watch

_NEWTON_GIVEN = Newton(barrier=0.01, iteration_limit=100)


@dataclass(frozen=True, eq=False)
class StackResult:
    """Either every instance has a checked point and every row holds, or `instances` is empty."""

    status: str  # "feasible", or why not
    instances: tuple[
        UpperResult, ...
    ] = ()  # each with a dispatch, its cost in $/h and prices; or with relief
    columns: Floats | None = None
    # $ for one unit of each row, as in cost + Σ multiplier·row: positive at its upper limit, negative at its
    # lower. None unless the solver converged.
    multipliers: Floats | None = None
    cost: float | None = None  # $: Σ hours·cost + Σ cost·column. None if any instance has relief
    iterations: int = 0
    seconds: float = 0.0

    @property
    def relieved(self) -> tuple[int, ...]:
        """The places, from 0, of the instances that have relief."""
        return tuple(place for place, one in enumerate(self.instances) if one.relief)


def solve_together(
    stack: Stack,
    watch: Watch,
    starts: Sequence[PrimalPoint | None] | None = None,
    columns: Floats | None = None,
    fall_back: bool = True,
) -> StackResult:
    """A local optimum of the stack, with each point checked on its own instance and the rows checked on all.

    Newton's method starts from `starts` and `columns`, where an instance without a point starts flat. If it
    does not converge it starts all flat, and then Ipopt does, unless `fall_back` is off. Ipopt takes some ten
    times as long, and longer still to find that a stack has no solution: a `relief_price` shows that sooner.
    """
    began, model = time.perf_counter(), StackedModel(stack)
    best, iterations = StackResult(f"{watch.reason()}: no solver was started"), 0
    for solver, start in _attempts(stack, model, starts, columns, fall_back):
        if watch.expired():
            break
        run = solver(model, start, watch, never)
        iterations += run.iterations
        found = _checked(stack, model, run)
        if found.multipliers is not None:
            best = found
            break
        best = min(found, best, key=_rank)
    return replace(best, iterations=iterations, seconds=time.perf_counter() - began)


def _rank(result: StackResult) -> tuple[bool, float, float]:
    relief = sum(one.relief.mva for one in result.instances if one.relief)
    return not result.instances, relief, result.cost or 0.0


def _attempts(
    stack: Stack,
    model: StackedModel,
    starts: Sequence[PrimalPoint | None] | None,
    columns: Floats | None,
    fall_back: bool,
) -> Iterator[tuple[Solver, Floats]]:
    def point(given: Sequence[PrimalPoint | None]) -> Floats:
        own = []
        for part, instance, start in zip(model.parts, stack.instances, given, strict=True):
            grid, variables = part.model.grid, part.model.variables
            if start and start.fits(instance.network):
                own.append(stored_start(grid, variables, start))
            else:
                own.append(levelled_start(grid, variables))
        return model.point(own, columns)

    if starts and any(starts):
        yield _NEWTON_GIVEN, point(starts)
    flat = point([None] * len(model.parts))
    yield NEWTON_FLAT, flat
    if fall_back:
        yield IPOPT_FLAT, flat


def _checked(stack: Stack, model: StackedModel, run: Run) -> StackResult:
    results, outputs = [], []
    for place, (part, instance) in enumerate(zip(model.parts, stack.instances, strict=True)):
        own = replace(run, x=run.x[part.unknowns], multipliers=run.multipliers[part.rows] / part.weight)
        result = checked(instance, part.model, own)
        if result.point is None:
            return StackResult(f"instance {place + 1}: {result.status}")
        results.append(result)
        outputs += [dispatch_of(result.point).p_mw, dispatch_of(result.point).q_mvar]

    rows, columns = stack.rows, model.columns(run.x)
    values = rows.matrix @ np.concatenate([*outputs, columns])
    excess = np.maximum(rows.lower - values, values - rows.upper)
    if len(broken := np.flatnonzero(~(excess <= FEASIBILITY_TOLERANCE * model.row_unit))):
        worst = broken[np.argmax(excess[broken])]
        return StackResult(f"{run.outcome}; at its last point row {worst + 1} is off by {excess[worst]:.3g}")

    multipliers = model.row_multipliers(run.multipliers) if run.converged else None
    found = StackResult("feasible", tuple(results), columns, multipliers)
    if found.relieved:
        return replace(found, status=f"{len(found.relieved)} of {len(results)} instances need relief")
    costs = np.array([result.upper_bound for result in results])
    return replace(found, cost=float(costs @ np.asarray(stack.hours) + stack.columns.cost @ columns))
