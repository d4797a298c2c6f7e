"""The conic method: cones and thermal limits kept exact, warm where possible, on Clarabel otherwise."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.conic_form import ConicForm, Point
from opf_assets.relaxation.cutset import CutSet
from opf_assets.relaxation.engines import clarabel
from opf_assets.relaxation.harvest import refreshed
from opf_assets.relaxation.lagrangian import Proof, prove
from opf_assets.relaxation.model import Model
from opf_assets.relaxation.pool import placed, storable
from opf_assets.relaxation.restart import restart_from, restored
from opf_assets.relaxation.results import Restart
from opf_assets.relaxation.search import Search
from opf_assets.relaxation.warm_conic import solve_warm
from opf_assets.settings import Settings

Solution = tuple[Floats, Proof]  # a relaxed optimum in per unit, and its proof


def conic(model: Model, stored: CutSet, restart: Restart | None, settings: Settings, search: Search) -> None:
    search.cuts_loaded = len(model.cliques)
    search.warm |= len(model.cliques) > 0
    solution = solve_model(model, None if restart is None else restored(model, restart), search)
    if solution is None:
        return
    search.note_slack(solution[1], solution[0])
    if settings.update_cuts:
        keep(solution, stored, search)
    elif settings.keep_restart:
        search.restart = restart_from(*solution)


def solve_model(model: Model, start: Solution | None, search: Search) -> Solution | None:
    form = ConicForm(model)
    if start is not None:
        search.warm = True
        search.offer(start[1])
        warm = solve_warm(form, *start, search)
        search.record("warm interior point", warm.status, warm.proof, warm.iterations)
        if warm.status == "Solved":
            return warm.x, warm.proof
        if search.over:
            return None
        search.notes.append(f"the warm solve gave up ({warm.status}), so a cold one followed")
    outcome = clarabel.solve(form.program, search.watch)
    if outcome.suggests_infeasibility:
        ray = prove(model, form.multipliers(outcome.point.z), ray=True)
        search.record("clarabel", outcome.status, ray, outcome.iterations)
        return None
    proof = sparse_proof(form, outcome.point)
    search.record("clarabel", outcome.status, proof, outcome.iterations)
    if "Solved" not in outcome.status:
        search.offer(prove(model, form.multipliers(outcome.point.z), ray=True))
        search.notes.append(f"Clarabel stopped with {outcome.status}")
    converged = abs(form.cost_at(outcome.point.x) - proof.value) <= 1e-3 * abs(proof.value)
    usable = np.isfinite(proof.value) and ("Solved" in outcome.status or converged) and not search.infeasible
    return (outcome.point.x * form.scaling.columns, proof) if usable else None


def sparse_proof(form: ConicForm, point: Point) -> Proof:
    """An interior point leaves a trace of a multiplier on every slack limit. Zeros store far smaller."""
    program, z = form.program, point.z.copy()
    slack, thermal, limits = (
        program.limit - program.matrix @ point.x,
        program.cone_rows()[1],
        form.branch_limits,
    )
    z[limits][z[limits] < 1e-5 * slack[limits]] = 0.0
    z[thermal[:, z[thermal[0]] < 1e-5 * (1 - np.hypot(*slack[thermal[1:]]))]] = 0.0
    sparse, full = (prove(form.model, form.multipliers(values)) for values in (z, point.z))
    return sparse if sparse.value >= full.value - 1e-8 * abs(full.value) else full


def keep(solution: Solution, stored: CutSet, search: Search) -> None:
    """Leave the search with what later solves start from."""
    x, proof = solution
    pool, waiting = placed(proof.model, stored.elements)
    updated, added = refreshed(pool, proof)
    search.cuts_loaded += len(pool)
    search.cuts = CutSet(storable(proof.model, updated, waiting), stored.cliques)
    search.restart = restart_from(x, proof)
    search.count_cuts(added=added, dropped=len(pool) + added - len(updated), active=len(search.cuts))
