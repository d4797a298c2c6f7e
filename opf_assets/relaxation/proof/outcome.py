"""A search's best proof as a result."""

from dataclasses import replace

import numpy as np

from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.certificate import affine_bound, certificate_of
from opf_assets.relaxation.proof.explanation import explain
from opf_assets.relaxation.proof.search import Search
from opf_assets.relaxation.results import LowerResult


def result_of(search: Search, method: str) -> LowerResult:
    """The search's best proof as a certificate, with its bound in $/h and all that is to be stored."""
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
    certificate = certificate_of(proof)
    if proof.is_ray:
        return replace(result, status="infeasible", certificate=certificate, message=explain(proof))
    replayable = _holds_for_any_loads(proof.model)
    return replace(
        result,
        status="bounded",
        lower_bound=proof.value,
        certificate=certificate,
        affine=affine_bound(proof, certificate, replayable),
        replayable=replayable,
        cuts=search.cuts,
        restart=search.restart,
        cone_slack=search.cone_slack,
    )


def _holds_for_any_loads(model: Model) -> bool:
    """Not where other loads could leave an island dark, or imply other limits on outputs or currents.

    Nor under terms, which belong to one round of a larger problem.
    """
    grid = model.grid
    if model.instance.conditions.terms:
        return False
    lit = np.isin(grid.buses.island, grid.buses.island[grid.units.bus]).all()
    on_own_loads = model.instance.decommit or model.variables.limited_by_demand or model.ranges is not None
    return bool(lit and not on_own_loads)
