"""What runs on a worker. It needs no file and no warehouse: all that it uses arrives with the call."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from opf_assets.errors import OpfError
from opf_assets.grid import Conditions, Instance, Network
from opf_assets.primal.results import PrimalPoint, UpperResult
from opf_assets.processes import Line
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.store.versions import code_version, solver_versions
from opf_assets.watch import Watch


@dataclass(frozen=True, eq=False)
class Problem:
    """What sets one solve apart from the others on its network."""

    conditions: Conditions
    settings: Settings


@dataclass(frozen=True, eq=False)
class Shared:
    """What is sent once, for all the solves."""

    network: Network
    warm: WarmStart  # with no affine bounds, since those hold for one outage and one set of changes only
    dispatch: PrimalPoint | None
    seed: Problem | None  # solved first, for a restart point that lies near all the others
    code_version: str  # of the sender


@dataclass(frozen=True, eq=False)
class Solved:
    result: Result
    code_version: str
    solver_versions: str


def prepare(shared: Shared, watch: Watch | None = None) -> Shared:
    ours, theirs = (version.partition("+")[0] for version in (code_version(), shared.code_version))
    if ours != theirs:
        raise OpfError(f"a worker has opf-assets {ours}, and this is {theirs}: install one release on all")
    if shared.seed is None:
        return shared
    restart = _attempt(shared, shared.seed, shared.warm, watch).lower.restart
    return replace(shared, warm=replace(shared.warm, restart=restart or shared.warm.restart), seed=None)


def solve_chunk(shared: Shared, problems: Sequence[Problem]) -> list[Solved]:
    return list(solve_in_turn(shared, problems))


def solve_in_turn(
    shared: Shared, problems: Sequence[Problem], watch: Watch | None = None
) -> Iterator[Solved]:
    """A problem starts from the solution of the one before it where they have the same outage."""
    warm = shared.warm
    for problem, following in zip(problems, [*problems[1:], None], strict=True):
        chained = following is not None and following.conditions.outage == problem.conditions.outage
        settings = replace(problem.settings, keep_restart=chained)
        result = _attempt(shared, replace(problem, settings=settings), warm, watch)
        warm = replace(warm, restart=result.lower.restart or warm.restart) if chained else shared.warm
        yield _signed(replace(result, lower=replace(result.lower, restart=None)))


def solve_started(
    instance: Instance,
    warm: WarmStart | None,
    dispatch: PrimalPoint | None,
    settings: Settings,
    offers_lower: bool,
    line: Line,
    cores: int,
) -> tuple[Result, bool]:
    """One solve that brings its own start. Returns also whether it was interrupted."""
    on_lower = line.offer if offers_lower else None
    result = solve(instance, warm, replace(settings, cores=cores), line.watch, dispatch, on_lower=on_lower)
    return result, line.watch.interrupt.is_set()


def failure(problem: Problem, reason: str) -> Solved:
    return _signed(failed(problem.settings, reason))


def _attempt(shared: Shared, problem: Problem, warm: WarmStart, watch: Watch | None) -> Result:
    began = time.perf_counter()
    try:
        instance = Instance.of(shared.network, problem.conditions, problem.settings.decommit)
        return solve(instance, warm, problem.settings, watch, shared.dispatch)
    except Exception as error:  # one instance must not stop the others
        return failed(problem.settings, f"{type(error).__name__}: {error}", time.perf_counter() - began)


def failed(settings: Settings, reason: str, seconds: float = 0.0) -> Result:
    method = "cuts" if settings.method == "cuts" else "conic"
    lower = LowerResult("failed", method, "cold", seconds, message=reason)
    return Result(lower, UpperResult("not sought: the solve failed", 0.0))


def _signed(result: Result) -> Solved:
    return Solved(result, code_version(), solver_versions())
