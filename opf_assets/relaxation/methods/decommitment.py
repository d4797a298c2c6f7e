"""Raising the convex hull's bound over commitments: by cliques, by branching, and by solving some of them."""

from typing import Protocol

import numpy as np

from opf_assets.relaxation.cuts.cliques.cycles import loop_cliques
from opf_assets.relaxation.methods.branching import Branching, Commitment
from opf_assets.relaxation.methods.conic import solve_model
from opf_assets.relaxation.methods.semidefinite import solve_cliques
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.certificate import carried_over
from opf_assets.relaxation.proof.lagrangian import Proof
from opf_assets.relaxation.proof.search import CliqueSolution, Search, Solution
from opf_assets.relaxation.proof.tree import with_tree

# Effort is counted in steps, so that a result does not depend on the machine.
_GOOD_GAP, _WIDE_GAP = 2.5e-3, 1e-2  # the search ends at the first, and takes more solves past the second
_SOLVED_BUSES = 400  # the number of cases solved is this over the number of buses
_MOST_SOLVES = 12
_WORTH_SOLVING = 0.2  # share of the gap that the tree must still be able to close
_MIXES = 40  # between two solves
_CLIQUE, _CLIQUE_TOLERANCE = 4, 2e-4
_MOST_CLIQUE_BUSES = 5000


class Incumbent(Protocol):
    """The best dispatch so far. It tells the search when to stop, and takes no part in any proof."""

    def cost(self) -> float:
        """Infinite while there is none."""

    def attempt(self, off: tuple[int, ...]) -> None:
        """Seek a cheaper dispatch with these generators off."""


def raise_over_commitments(
    root: Solution, on_cliques: CliqueSolution | None, search: Search, incumbent: Incumbent | None
) -> None:
    """`on_cliques` is the root with the stored cliques, if the case has any."""

    def enough(gap: float) -> float:
        cost = incumbent.cost() if incumbent else np.inf
        return cost - gap * abs(cost) if np.isfinite(cost) else np.inf

    if len(root.proof.model.variables.shared) == 0:
        return
    tree = Branching(root.proof)
    tree.grow(enough(_GOOD_GAP), _MIXES // 4)
    if not on_cliques and tree.bound < enough(_GOOD_GAP):
        on_cliques = _with_loops(root, search)
    if on_cliques:
        if np.isfinite(tree.bound):
            search.offer(tree.proof())
        tree = Branching(on_cliques.solution.proof)
    usual = min(_SOLVED_BUSES // len(tree.model.grid.buses), _MOST_SOLVES)
    solved: dict[Commitment, float] = {}  # the relaxation's value of each; the tree can never pass the least
    while not search.over:
        tree.grow(enough(_GOOD_GAP), _MIXES)
        wanted = enough(_GOOD_GAP if len(solved) < usual else _WIDE_GAP)
        to_gain = min(solved.values(), default=np.inf) - tree.bound
        spent = len(solved) >= 3 * usual or to_gain < _WORTH_SOLVING * (enough(0.0) - tree.bound) < np.inf
        if spent or tree.bound >= wanted or (choice := tree.proposal()) is None or choice in solved:
            break
        if (proof := _solve_commitment(tree.model, choice, search)) is None:
            break
        solved[choice] = np.inf if proof.is_ray else proof.value
        tree.add(carried_over(proof, tree.model))
        if incumbent and solved[choice] < enough(_GOOD_GAP / 2):
            incumbent.attempt(choice.off)
    if not search.infeasible and np.isfinite(tree.bound):
        proof = tree.proof()
        search.record("branch and bound", f"{tree.leaf_count:,} leaves", proof, len(solved))
        if enough(0.0) == np.inf:
            search.offer(_as_ray(proof))


def _with_loops(root: Solution, search: Search) -> CliqueSolution | None:
    """Few running units lean on the grid's loops for voltage, and second-order cones do not see loops."""
    grid = root.proof.model.grid
    if len(grid.buses) > _MOST_CLIQUE_BUSES or search.over:
        return None
    places = electrical_places(grid)
    members = loop_cliques(grid, _CLIQUE, places)
    found = solve_cliques(members, places, root, search, _CLIQUE_TOLERANCE) if len(members) else None
    return found if found and found.solution.proof.value > root.proof.value else None


def _solve_commitment(model: Model, choice: Commitment, search: Search) -> Proof | None:
    """In a search of its own, since its value holds for this commitment alone."""
    own = Search(search.watch)
    solve_model(
        Model(model.instance.fixing(choice.on, choice.off), model.cliques, model.links.pairs), None, own
    )
    return own.best


def _as_ray(proof: Proof) -> Proof:
    """Where every leaf is ruled out, the tree's bound is positive even without the cost."""
    if proof.tree is None:
        return proof
    rays = [carried_over(one, proof.model, ray=True) for one in (proof, *proof.tree.further_sets)]
    return with_tree(rays, proof.tree.nodes, proof.tree.mixes)
