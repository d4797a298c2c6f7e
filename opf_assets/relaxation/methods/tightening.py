"""Tightening: semidefinite solves on ever larger cliques. Those that a bound can afford leave cuts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Instance, LiveGrid
from opf_assets.relaxation.cuts.cliques.choice import (
    loops_within,
    nominal_seconds,
    planned_seconds,
    work,
)
from opf_assets.relaxation.cuts.cliques.cycles import loop_cliques
from opf_assets.relaxation.cuts.cliques.elimination import (
    as_sets,
    cliques_up_to,
    elimination_cliques,
    maximal,
    padded,
)
from opf_assets.relaxation.methods.conic import conic, keep_cuts
from opf_assets.relaxation.methods.infeasibility import check_islands
from opf_assets.relaxation.methods.replay import final_result
from opf_assets.relaxation.methods.restart import restart_from
from opf_assets.relaxation.methods.semidefinite import fitted_voltages, solve_cliques
from opf_assets.relaxation.model.clique import applies
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.watch import Watch


@dataclass(frozen=True)
class _Tuning:
    """Which steps a tightening takes."""

    # Buses in a clique; each takes a few times the work of the last.
    larger_sizes: tuple[int, ...] = (12, 16, 20, 24, 32)
    time_share: float = 0.3  # of the time left, that a step is planned to take, since estimates are rough
    least_growth: float = 1.2  # times the last step's work. A smaller step would repeat it for little gain


_TUNING = _Tuning()


def tighten(
    instance: Instance,
    warm: WarmStart | None,
    max_clique: int,
    watch: Watch,
    clique_seconds: float | None = None,
) -> Iterator[LowerResult]:
    """The plain bound, or a stored one that is better; then one for each step that gains on the last.

    Each step requires the matrix V·Vᴴ of its cliques, of up to `max_clique` buses, to be positive
    semidefinite. The first step is sized for later bounds, which may spend `clique_seconds` on it.
    """
    warm, search, grid = warm or WarmStart(), Search(watch), instance.grid
    model, cuts = Model(instance), warm.cuts
    check_islands(model, search)
    plain = None if search.over else conic(model, warm.restart, search)
    if plain is not None:
        keep_cuts(plain, cuts, cuts.cliques, search)
        cuts = search.cuts or cuts
        search.restart = warm.restart if len(cuts.cliques) else restart_from(plain)
    restart = search.restart
    yield final_result(model, warm, search, "conic")
    if plain is None or watch.expired():
        return

    places, solution = electrical_places(grid), plain
    daily, larger = _steps(grid, max_clique, places, planned_seconds(grid, clique_seconds))
    members, seconds_per_work = daily[:0], 0.0
    for candidates in filter(len, (daily, *larger)):
        budget = _TUNING.time_share * watch.remaining() / seconds_per_work if seconds_per_work else np.inf
        chosen = affordable(members, candidates, solution, budget) if len(members) else candidates
        if watch.expired() or chosen is None:
            continue
        search = Search(watch, warm=True)
        on_cliques = solve_cliques(chosen, places, solution, search, restart=warm.restart)
        if search.infeasible:
            yield final_result(model, warm, search, "tighten")
            return
        members, seconds_per_work = chosen, search.seconds / work(chosen).sum()
        if on_cliques is None or (
            on_cliques.solution.proof.value <= solution.proof.value and candidates is not daily
        ):
            continue
        search.offer(solution.proof)
        solution, cliques = on_cliques.solution, cuts.cliques
        if candidates is daily:
            cliques = solution.proof.model.cliques.joined(cliques.select(~applies(instance, cliques)))
            restart = restart_from(plain, on_cliques)
        search.restart = restart
        search.note_slack(solution)
        keep_cuts(solution, cuts, cliques, search)
        cuts = search.cuts or cuts
        search.notes.append(f"{len(members):,} cliques of up to {members.shape[1]} buses")
        yield final_result(model, warm, search, "tighten")


def _steps(grid: LiveGrid, most: int, places: Floats, daily_seconds: float) -> tuple[Ints, list[Ints]]:
    """The cliques that later bounds are to solve, and those of each step after them."""
    eliminated = elimination_cliques(grid)
    most = min(most, max(map(len, eliminated)))
    loops = loop_cliques(grid, min(most, _TUNING.larger_sizes[0]), places)
    sizes = [*(size for size in _TUNING.larger_sizes if size < most), most]
    wholes = [padded(maximal(as_sets(loops) | as_sets(cliques_up_to(eliminated, s, places)))) for s in sizes]
    if nominal_seconds(wholes[0]) <= daily_seconds:
        return wholes[0], wholes[1:]
    return loops_within(grid, max(most, 3), places, daily_seconds), [loops, *wholes]


def affordable(held: Ints, candidates: Ints, solution: Solution, budget: float) -> Ints | None:
    """The cliques held, and the candidates that promise most for their work, as far as the budget goes."""
    promise = np.append(_mismatch(solution), 0.0)[candidates].sum(axis=1) / work(candidates)
    ranked, count = candidates[np.argsort(-promise, kind="stable")], len(candidates)
    while count:
        chosen = padded(maximal(as_sets(held) | as_sets(ranked[:count])))
        total = work(chosen).sum()
        if total <= budget:
            return chosen if total > _TUNING.least_growth * work(held).sum() else None
        count -= max(int(np.searchsorted(np.cumsum(work(ranked[:count])[::-1]), total - budget)), 1)
    return None


def _mismatch(solution: Solution) -> Floats:
    """For each bus, the worth of the power on its branches that no true voltages account for."""
    model = solution.proof.model
    links, branches, voltages = model.links, model.grid.branches, fitted_voltages(solution)
    true = voltages[branches.from_bus] * voltages[branches.to_bus].conj()
    power = np.abs(links.product.at(solution.x)[: len(branches)] - true) / links.impedance[: len(branches)]
    prices = np.abs(solution.proof.multipliers.rows[model.prices]).reshape(2, -1).sum(axis=0)
    ends = np.concatenate([branches.from_bus, branches.to_bus])
    return prices * np.bincount(ends, np.tile(power, 2), len(prices))
