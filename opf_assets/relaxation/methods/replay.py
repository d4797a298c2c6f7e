"""Bounds from stored certificates, alone or as a floor under a solve."""

from dataclasses import replace

import numpy as np

from opf_assets.grid import Instance
from opf_assets.relaxation.methods.infeasibility import check_islands
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.certificate import reprove
from opf_assets.relaxation.proof.merit_order import merit_order_proofs
from opf_assets.relaxation.proof.outcome import result_of
from opf_assets.relaxation.proof.search import Search
from opf_assets.relaxation.results import LowerResult, WarmStart


def replay(instance: Instance, warm: WarmStart, search: Search) -> LowerResult:
    """The best of the stored certificates at this instance's loads, with no solver."""
    if warm.ray is not None:
        search.warm = True
        search.offer(reprove(instance, warm.ray, instance.network))
    if search.infeasible:
        return result_of(search, "replay")
    if warm.affine is not None and not instance.decommit:
        value = warm.affine.at(instance.loads, instance.conditions.terms.id)
        if np.isfinite(value):
            result = LowerResult("bounded", "replay", "warm", search.seconds, value, affine=warm.affine)
            return replace(result, replayable=warm.affine.load_id is None)
    if warm.nearest is None:
        search.note("no certificate of this case is stored; bound it once with another method")
    else:
        # It was made for another grid, where it may prove next to nothing.
        search.warm, stored = True, reprove(instance, *warm.nearest)
        check_islands(stored.model, search)
        for proof in (stored, *merit_order_proofs(stored.model)):
            search.offer(proof)
    return result_of(search, "replay")


def final_result(model: Model, floor: WarmStart, search: Search, method: str) -> LowerResult:
    """The result of a search that may have been cut short, and no less than a replay of `floor` gives."""
    if search.watch.expired():
        search.note(f"stopped early: {search.watch.reason()}")
    if search.watch.expired() or search.best is None:
        for proof in merit_order_proofs(model):
            search.offer(proof)
    if search.best is None and np.isinf([model.grid.units.lower, model.grid.units.upper]).any():
        search.note("some units have infinite limits, so the cost may have no least value")
    result = _at_least_replay(model.instance, floor, search, result_of(search, method))
    return replace(result, seconds=search.seconds)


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
