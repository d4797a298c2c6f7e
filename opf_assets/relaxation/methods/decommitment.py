"""Raising the convex hull's bound over commitments: by cliques, by branching, and by solving some of them."""

from dataclasses import dataclass

import numpy as np

from opf_assets.incumbent import Incumbent
from opf_assets.relaxation.cuts.cliques.cycles import loop_cliques
from opf_assets.relaxation.cuts.cliques.stars import star_cliques
from opf_assets.relaxation.methods.branching import Branching, Commitment
from opf_assets.relaxation.methods.closing.star_form import STAR_ENGINE, StarForm
from opf_assets.relaxation.methods.conic import solve_model
from opf_assets.relaxation.methods.semidefinite import solve_cliques
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.model.ranges import Ranges
from opf_assets.relaxation.proof.certificate import carried_over
from opf_assets.relaxation.proof.lagrangian import Proof
from opf_assets.relaxation.proof.search import CliqueSolution, Search, Solution
from opf_assets.relaxation.proof.tree import with_tree


@dataclass(frozen=True)
class _Tuning:
    """Effort is counted in steps, so that a result does not depend on the machine. Gaps are relative."""

    good_gap: float = 2.5e-3  # at which the search ends, unless the settings name a target
    wide_gap: float = 1e-2  # a gap above this is worth more than the usual number of solves
    wide_effort: int = 3  # times as many, at most
    # The usual number of solves is this over the number of buses, as each takes longer on a larger grid.
    solved_buses: int = 300
    most_solves: int = 12  # the usual number on the smallest grids
    worth_solving: float = 0.2  # share of the gap that the tree must still be able to close
    first_mixes: int = 4  # LPs that show whether the tree alone will do, before cliques are paid for
    mixes: int = 20  # LPs between two solves of the grid
    clique_size: int = 4  # buses: enough to see the loops, and cheap to solve
    # From so many buses, triangles alone are solved: they gain 99 % as much in three quarters of the time.
    triangle_buses: int = 1000
    clique_tolerance: float = 2e-4  # a tenth of the good gap, as nothing finer changes the outcome
    most_clique_buses: int = 5000  # on larger grids that solve would outlast all the rest
    gap_for_currents: float = 0.025  # loops leave most of a wider gap, so limits on currents take their place
    star_size: int = 8  # buses; a bus with more neighbours gets no limit on its current
    star_tolerance: float = 5e-4  # the last steps of that solve gain little, and are dear
    most_star_buses: int = 500  # on larger grids that solve would outlast all the rest


_TUNING = _Tuning()


def raise_over_commitments(
    root: Solution,
    on_cliques: CliqueSolution | None,
    search: Search,
    incumbent: Incumbent | None,
    target_gap: float | None = None,
) -> None:
    """Offer the search a tree that proves more than the hull's solution `root`.

    `on_cliques` is the root with the stored cliques, if the case has any. The search ends when the bound is
    within `target_gap` percent of the incumbent's cost, or when its effort is spent.
    """

    def bound_at(gap: float) -> float:
        """The bound that would leave this relative gap to the incumbent."""
        cost = incumbent.cost() if incumbent else np.inf
        return cost - gap * abs(cost) if np.isfinite(cost) else np.inf

    if len(root.proof.model.variables.shared) == 0:
        return
    good_gap = _TUNING.good_gap if target_gap is None else target_gap / 100
    tree = Branching(root.proof)
    tree.grow(bound_at(good_gap), _TUNING.first_mixes)
    stronger = on_cliques.solution.proof if on_cliques else None
    proved = max(tree.bound, stronger.value if stronger else -np.inf)
    if incumbent and proved < bound_at(max(good_gap, _TUNING.gap_for_currents)) < np.inf:
        stronger = _with_currents(stronger or root.proof, incumbent, bound_at(good_gap), search) or stronger
    if not stronger and tree.bound < bound_at(good_gap):
        stronger = _with_loops(root, search)
    if stronger:
        if np.isfinite(tree.bound):
            search.offer(tree.proof())
        tree = Branching(stronger)
    usual = min(_TUNING.solved_buses // len(tree.model.grid.buses), _TUNING.most_solves)
    cheap = usual if tree.model.ranges is None or target_gap is not None else 0  # currents make a solve dear
    solved: dict[Commitment, float] = {}  # the relaxation's value of each; the tree can never pass the least
    while not search.over:
        tree.grow(bound_at(good_gap), _TUNING.mixes)
        wanted = bound_at(good_gap if len(solved) < cheap else max(good_gap, _TUNING.wide_gap))
        to_gain = min(solved.values(), default=np.inf) - tree.bound
        futile = to_gain < _TUNING.worth_solving * (bound_at(0.0) - tree.bound) < np.inf
        if futile or tree.bound >= wanted or len(solved) >= _TUNING.wide_effort * usual:
            break
        choice = tree.proposal()
        if choice is None or choice in solved:
            break
        proof = _solve_commitment(tree.model, choice, search)
        if proof is None:
            break
        solved[choice] = np.inf if proof.is_ray else proof.value
        tree.add(carried_over(proof, tree.model))
        if incumbent and solved[choice] < bound_at(good_gap / 2):
            incumbent.try_commitment(choice.off)
    if not search.infeasible and np.isfinite(tree.bound):
        proof = tree.proof()
        search.record("branch and bound", f"{tree.leaf_count:,} leaves", proof, len(solved))
        if bound_at(0.0) == np.inf:
            search.offer(_as_ray(proof))


def _with_loops(root: Solution, search: Search) -> Proof | None:
    """Few running units lean on the grid's loops for voltage, and second-order cones do not see loops."""
    grid = root.proof.model.grid
    if len(grid.buses) > _TUNING.most_clique_buses or search.over:
        return None
    places, is_large = electrical_places(grid), len(grid.buses) >= _TUNING.triangle_buses
    members = loop_cliques(grid, 3 if is_large else _TUNING.clique_size, places)
    if len(members) == 0:
        return None
    found = solve_cliques(members, places, root, search, _TUNING.clique_tolerance, near_ratings_only=is_large)
    return found.solution.proof if found and found.solution.proof.value > root.proof.value else None


def _with_currents(best: Proof, incumbent: Incumbent, enough: float, search: Search) -> Proof | None:
    """Where a full line shuts in cheap power, cliques find a way round it that no current could take."""
    instance, grid = best.model.instance, best.model.grid
    if len(grid.buses) > _TUNING.most_star_buses or search.over:
        return None
    places = electrical_places(grid)
    members = next(star_cliques(grid, _TUNING.star_size, places))
    if len(members) == 0:
        return None
    form = StarForm(instance, members, places, Ranges.of(grid), incumbent.point())
    tolerance = _TUNING.star_tolerance * max(abs(incumbent.cost()), form.scaling.least_cost)
    found = form.solve(tolerance, enough, 0.0, search.watch)
    if found is None:
        return None
    search.record(STAR_ENGINE, found.status, found.solution.proof, found.iterations)
    return found.solution.proof if found.solution.proof.value > best.value else None


def _solve_commitment(model: Model, choice: Commitment, search: Search) -> Proof | None:
    """In a search of its own, since its value holds for this commitment alone."""
    own = Search(search.watch)
    fixed = model.instance.fixing(choice.on, choice.off)
    solve_model(Model(fixed, model.cliques, model.links.pairs, model.ranges), None, own)
    return own.best


def _as_ray(proof: Proof) -> Proof:
    """Where every leaf is ruled out, the tree's bound is positive even without the cost."""
    if proof.tree is None:
        return proof
    rays = [carried_over(one, proof.model, ray=True) for one in (proof, *proof.tree.further_sets)]
    return with_tree(rays, proof.tree.nodes, proof.tree.mixes)
