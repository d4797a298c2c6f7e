"""The conic method: cones and thermal limits kept exact, warm where possible, on Clarabel otherwise."""

from dataclasses import dataclass

import numpy as np

from opf_assets.relaxation.cuts.harvest import refreshed
from opf_assets.relaxation.cuts.pool import placed, storable
from opf_assets.relaxation.cutset import CliqueCuts, CutSet
from opf_assets.relaxation.methods.infeasibility import seek_ray_nearby
from opf_assets.relaxation.methods.interior_conic import is_worth_starting_from, solve_interior
from opf_assets.relaxation.methods.restart import restored
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.lagrangian import prove
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.results import Restart
from opf_assets.relaxation.solvers import clarabel
from opf_assets.relaxation.solvers.conic_form import ConicForm


@dataclass(frozen=True)
class _Tuning:
    """Which solver takes a model, and when Clarabel's answer counts as a solution."""

    cold_buses: int = 100  # on fewer, NumPy's overhead makes Clarabel quicker than our cold solve
    warm_buses: int = 60  # and on fewer than these, quicker than our warm one
    # The hull's optimum jumps from one period to the next, so on smaller grids a cold solve is quicker.
    warm_hull_buses: int = 300
    # Relative. A proof further from the point's cost is too poor to take cuts from.
    near_if_solved: float = 1e-2
    near_otherwise: float = 1e-3  # the same, where Clarabel itself does not vouch for the point


_TUNING = _Tuning()


def conic(model: Model, restart: Restart | None, search: Search) -> Solution | None:
    """Solve the second-order cone relaxation, from the restart point where that pays.

    Every proof goes to the search. The result is None if no solver came near an optimum, or if a ray was
    found.
    """
    if len(model.variables.shared) and len(model.grid.buses) < _TUNING.warm_hull_buses:
        restart = None
    solution = solve_model(model, None if restart is None else restored(model, restart), search)
    if solution is not None:
        search.note_slack(solution)
    return solution


def keep_cuts(solution: Solution, stored: CutSet, cliques: CliqueCuts, search: Search) -> None:
    """Leave the search with the pool for later solves: these clique cuts, and refreshed ones on elements."""
    model = solution.proof.model
    pool, waiting = placed(model, stored.elements)
    updated, added = refreshed(pool, solution.proof)
    if cliques is not stored.cliques:
        added += int((~np.isin(cliques.ids, stored.cliques.ids)).sum())
    search.cuts_loaded += len(pool) if search.warm else 0
    search.cuts = CutSet(storable(model, updated, waiting), cliques)
    search.count_cuts(added=added, dropped=len(stored) + added - len(search.cuts), active=len(search.cuts))


def solve_model(model: Model, start: Solution | None, search: Search) -> Solution | None:
    """Warm if there is a start, then cold, then on Clarabel."""
    form = ConicForm(model)
    attempts: list[tuple[str, Solution | None]] = []
    if start is not None:
        search.warm = True
        search.offer(start.proof)
    buses = len(model.grid.buses)
    if start is not None and buses >= _TUNING.warm_buses and is_worth_starting_from(form, start):
        attempts.append(("warm interior point", start))
    if buses >= _TUNING.cold_buses:
        attempts.append(("interior point", None))
    for engine, begin in attempts:
        outcome = solve_interior(form, begin, search)
        search.record(engine, outcome.status, outcome.solution.proof, outcome.iterations)
        if outcome.status == "Solved":
            return outcome.solution
        seek_ray_nearby(form, outcome.solution.x, search)
        if search.over:
            return None
        kind, following = ("warm", "a cold one") if begin else ("cold", "Clarabel")
        search.note(f"the {kind} solve gave up ({outcome.status}), so {following} followed")
    return _solve_on_clarabel(form, search)


def _solve_on_clarabel(form: ConicForm, search: Search) -> Solution | None:
    if not clarabel.can_begin(form.program, search.watch):
        search.note("too little time was left for Clarabel")
        return None
    outcome = clarabel.solve(form.program, search.watch)
    if "Solved" not in outcome.status:
        search.offer(prove(form.model, form.multipliers(outcome.point.z), ray=True))
    proof = None if search.infeasible else form.sparse_proof(outcome.point)
    search.record("clarabel", outcome.status, proof, outcome.iterations)
    if proof is None:
        return None
    if "Solved" not in outcome.status and not search.watch.expired():
        search.note(f"Clarabel stopped with {outcome.status}")
    x = outcome.point.x
    tolerance = _TUNING.near_if_solved if "Solved" in outcome.status else _TUNING.near_otherwise
    near = abs(form.cost_at(x) - proof.value) <= tolerance * form.cost_scale(x)
    return Solution(x * form.scaling.columns, proof) if near else None
