"""The lower side of a solve: pick the method, run it, and hand over the best proof that it found."""

from dataclasses import replace

import numpy as np

from opf_assets.grid import Instance
from opf_assets.relaxation.certificate import affine_bound, certificate_of, reprove
from opf_assets.relaxation.conic import conic
from opf_assets.relaxation.cutset import CutSet
from opf_assets.relaxation.cutting_plane import cutting_planes
from opf_assets.relaxation.explanation import explain
from opf_assets.relaxation.families import clique
from opf_assets.relaxation.infeasibility import check_islands
from opf_assets.relaxation.merit_order import merit_order_proofs
from opf_assets.relaxation.model import Model
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.relaxation.search import Search
from opf_assets.settings import Settings
from opf_assets.watch import Watch


def solve_lower(instance: Instance, warm: WarmStart | None, settings: Settings, watch: Watch) -> LowerResult:
    warm = WarmStart() if warm is None or settings.cold else warm
    search = Search(watch.limited_to(settings.time_limit))
    if settings.method == "replay":
        return replay(instance, warm, search)

    model = model_with(instance, warm.cuts)
    check_islands(model, search)
    method = "cuts" if settings.method == "cuts" else "conic"
    if method == "conic" and not search.infeasible:
        solution = conic(model, warm.cuts, warm.restart, settings, search)
        if settings.method == "auto" and solution is None and not search.over:
            method = "cuts"
    if method == "cuts" and not search.infeasible:
        cutting_planes(model, warm.cuts, settings.cuts, search)
    result = concluded(model, warm if settings.method == "auto" else WarmStart(), search, method)
    return result if settings.update_cuts else replace(result, cuts=None)


def concluded(model: Model, floor: WarmStart, search: Search, method: str) -> LowerResult:
    """The result of a search that may have been cut short, and no less than a replay of `floor` gives."""
    if search.watch.expired():
        search.notes.append(f"stopped early: {search.watch.reason()}")
        for proof in merit_order_proofs(model):
            search.offer(proof)
    if search.best is None and np.isinf([model.grid.units.lower, model.grid.units.upper]).any():
        search.notes.append("some units have infinite limits, so the cost may have no least value")
    result = _at_least_replay(model.instance, floor, search, result_of(search, method))
    return replace(result, seconds=search.seconds)


def model_with(instance: Instance, cuts: CutSet) -> Model:
    return Model(instance, cuts.cliques.select(clique.applies(instance, cuts.cliques)))


def replay(instance: Instance, warm: WarmStart, search: Search) -> LowerResult:
    """The best of the stored certificates at this instance's loads, with no solver."""
    if warm.ray is not None:
        search.warm = True
        search.offer(reprove(instance, warm.ray, instance.network))
    if search.infeasible:
        return result_of(search, "replay")
    if warm.affine is not None and np.isfinite(value := warm.affine.at(instance.loads)):
        return LowerResult("bounded", "replay", "warm", search.seconds, value, affine=warm.affine)
    if warm.nearest is None:
        search.notes.append("no certificate of this case is stored; bound it once with another method")
    else:
        # It was made for another grid, where it may prove next to nothing.
        search.warm, stored = True, reprove(instance, *warm.nearest)
        check_islands(stored.model, search)
        for proof in (stored, *merit_order_proofs(stored.model)):
            search.offer(proof)
    return result_of(search, "replay")


def _at_least_replay(instance: Instance, warm: WarmStart, search: Search, result: LowerResult) -> LowerResult:
    if result.status == "infeasible":
        return result
    replayed = replay(instance, warm, Search(search.watch))
    if replayed.status == "infeasible":
        return replace(replayed, method=result.method, rounds=result.rounds)
    own = -np.inf if result.lower_bound is None else result.lower_bound
    if replayed.lower_bound is None or replayed.lower_bound <= own:
        return result
    return replace(
        result,
        status="bounded",
        start="warm",
        lower_bound=replayed.lower_bound,
        certificate=replayed.certificate,
        affine=replayed.affine,
        replayable=replayed.replayable,
        message="; ".join([*search.notes, "a stored certificate proved more than this solve"]),
    )


def result_of(search: Search, method: str) -> LowerResult:
    result = LowerResult(
        status="failed",
        method=method,
        start="warm" if search.warm else "cold",
        seconds=search.seconds,
        cuts_loaded=search.cuts_loaded,
        rounds=tuple(search.rounds),
        message="; ".join(search.notes),
    )
    proof = search.best
    if proof is None:
        return replace(result, message=result.message or "no multipliers gave a finite bound")
    certificate, grid = certificate_of(proof), proof.model.grid
    if proof.is_ray:
        return replace(result, status="infeasible", certificate=certificate, message=explain(proof))
    return replace(
        result,
        status="bounded",
        lower_bound=proof.value,
        certificate=certificate,
        affine=affine_bound(proof, certificate),
        replayable=bool(np.isin(grid.buses.island, grid.buses.island[grid.units.bus]).all()),
        cuts=search.cuts,
        restart=search.restart,
        cone_slack=search.cone_slack,
    )
