"""Tightening: semidefinite solves on ever larger cliques, each leaving linear cuts for later bounds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Instance
from opf_assets.relaxation.cuts.cliques.elimination import (
    as_sets,
    cliques_up_to,
    elimination_cliques,
    maximal,
    padded,
)
from opf_assets.relaxation.methods.conic import conic, keep
from opf_assets.relaxation.methods.infeasibility import check_islands
from opf_assets.relaxation.methods.replay import concluded
from opf_assets.relaxation.methods.restart import restart_from, restored
from opf_assets.relaxation.methods.semidefinite import fitted_voltages, solve_cliques
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.model.model import Model, model_with
from opf_assets.relaxation.proof.outcome import result_of
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.settings import Settings
from opf_assets.watch import Watch

_SIZES = (5, 8, 12, 16, 20, 24, 32)
_LIGHTER = 0.9
_TIME_MARGIN = 0.45  # share of the remaining time that a step is planned to take
_LEAST_GROWTH = 1.2  # a step that could add less work than this is not worth taking


def tighten(
    instance: Instance, warm: WarmStart | None, max_clique: int, watch: Watch
) -> Iterator[LowerResult]:
    """The bound with what is stored, then a better one for each step that finds it."""
    warm, search = warm or WarmStart(), Search(watch)
    model = model_with(instance, warm.cuts)
    check_islands(model, search)
    solution = None if search.over else conic(model, warm.cuts, warm.restart, Settings(), search)
    result = concluded(model, warm, search, "conic")
    yield result
    if solution is None:
        return

    places, eliminated = electrical_places(instance.grid), elimination_cliques(instance.grid)
    members = padded(maximal(as_sets(model.clique_members)))
    seconds_per_work = search.seconds / work(members).sum() if len(members) else 0.0
    for size in _sizes(members.shape[1], min(max_clique, max(map(len, eliminated)))):
        budget = _TIME_MARGIN * watch.remaining() / seconds_per_work if seconds_per_work else np.inf
        chosen = affordable(members, cliques_up_to(eliminated, size, places), solution, budget)
        if watch.expired() or chosen is None:
            break
        search = Search(watch, warm=True, cuts_loaded=len(solution.proof.model.cliques))
        found = solve_cliques(chosen, places, solution, search)
        if search.infeasible:
            yield result_of(search, "tighten")
            return
        if found is not None and found.proof.value > solution.proof.value:
            solution, members, seconds_per_work = found, chosen, search.seconds / work(chosen).sum()
            search.note_slack(solution)
            keep(solution, result.cuts or warm.cuts, solution.proof.model.cliques, search)
            search.notes.append(f"{len(members):,} cliques of up to {members.shape[1]} buses")
            result = result_of(search, "tighten")
            yield result
    if result.method == "tighten" and watch.remaining() > result.seconds:
        yield from _for_lighter_load(members, places, solution, result, watch)


def _for_lighter_load(
    members: Ints, places: Floats, solution: Solution, result: LowerResult, watch: Watch
) -> Iterator[LowerResult]:
    """The same bound, with cuts found at less demand too: those of one level alone fade as loads move."""
    model, side = solution.proof.model, Search(watch)
    instance = model.instance
    lighter = replace(instance, loads=replace(instance.loads, pd_mw=_LIGHTER * instance.loads.pd_mw))
    start = restored(Model(lighter, pairs=model.links.pairs), restart_from(solution))
    found = solve_cliques(members, places, start, side)
    if found is not None and not side.over and result.cuts is not None:
        cuts = replace(result.cuts, cliques=result.cuts.cliques.joined(found.proof.model.cliques))
        added = len(cuts) - len(result.cuts)
        message = f"the same bound, with {added:,} more cuts for {_LIGHTER:.0%} of the demand"
        yield replace(
            result, cuts=cuts, cuts_loaded=len(result.cuts), seconds=side.seconds, rounds=(), message=message
        )


def _sizes(stored: int, most: int) -> list[int]:
    """Sizes past those of the stored cuts; the largest again if there are none, as loads may have moved."""
    return [*(size for size in _SIZES if stored < size < most), most] if most >= 3 else []


def work(members: Ints) -> Floats:
    """Roughly proportional to the time that each clique adds to an iteration."""
    sizes = (members >= 0).sum(axis=1)
    return 1000.0 + sizes**4.5


def affordable(held: Ints, candidates: Ints, solution: Solution, budget: float) -> Ints | None:
    """The cliques held, and the candidates that promise most for their work, as far as the budget goes."""
    promise = np.append(_mismatch(solution), 0.0)[candidates].sum(axis=1) / work(candidates)
    ranked, count = candidates[np.argsort(-promise, kind="stable")], len(candidates)
    while count:
        chosen = padded(maximal(as_sets(held) | as_sets(ranked[:count])))
        total = work(chosen).sum()
        if total <= budget:
            return chosen if count == len(candidates) or total > _LEAST_GROWTH * work(held).sum() else None
        count -= max(int(np.searchsorted(np.cumsum(work(ranked[:count])[::-1]), total - budget)), 1)
    return None


def _mismatch(solution: Solution) -> Floats:
    """For each bus, the worth of the power on its branches that no true voltages account for."""
    model = solution.proof.model
    links, branches, voltages = model.links, model.grid.branches, fitted_voltages(solution)
    true = voltages[branches.from_bus] * voltages[branches.to_bus].conj()
    power = np.abs(links.product.at(solution.x)[: len(branches)] - true) / links.impedance[: len(branches)]
    prices = np.abs(solution.proof.multipliers.rows[model.prices]).reshape(2, -1).sum(axis=0)
    return prices * np.bincount(
        np.concatenate([branches.from_bus, branches.to_bus]), np.tile(power, 2), len(prices)
    )
