"""Keeping clique cuts fit for today's loads: new ones where a point breaks a clique; idle ones retired."""

import numpy as np

from opf_assets.arrays import Floats, Ints, rank_in_group, row_ids
from opf_assets.relaxation.cuts.cliques.matrices import clique_groups
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.proof.search import Solution

_NEGLIGIBLE = 1e-3  # share of the bound that the violations left without a cut may be worth
_CUTS_PER_BUS = 3  # of a clique; past that its least used cuts are retired


def refreshed_cliques(solution: Solution) -> CliqueCuts:
    """The clique cuts for the next solve. Solving again with them at once would gain little for its time."""
    cuts = solution.proof.model.cliques
    return _most_used(solution).joined(_violated(solution)) if len(cuts) else cuts


def _violated(solution: Solution) -> CliqueCuts:
    """Cuts from the negative eigenvalues that are worth most, judged by the multipliers on their clique."""
    model, x = solution.proof.model, solution.x
    _, first, clique_of = np.unique(_clique_ids(model.cliques), return_index=True, return_inverse=True)
    members, weights = model.clique_members[first], np.bincount(clique_of, _multipliers(solution))
    sizes = (members >= 0).sum(axis=1)
    groups = clique_groups(
        members, electrical_places(model.grid), np.maximum(x[model.variables.voltages], 1e-6)
    )
    spectra = [np.linalg.eigh(group.matrices(model, x)) for group in groups]
    worths = [
        np.maximum(-spectrum.eigenvalues, 0.0) * weights[sizes == group.size, None] / group.size
        for group, spectrum in zip(groups, spectra, strict=True)
    ]
    ordered = np.sort(np.concatenate([worth.ravel() for worth in worths]))
    least = ordered[np.cumsum(ordered) <= _NEGLIGIBLE * abs(solution.proof.value)].max(initial=0.0)
    cuts = CliqueCuts()
    for group, spectrum, worth in zip(groups, spectra, worths, strict=True):
        cuts = cuts.joined(group.cuts(model, spectrum.eigenvectors, worth > least))
    return cuts


def _most_used(solution: Solution) -> CliqueCuts:
    cuts = solution.proof.model.cliques
    order = np.argsort(-_multipliers(solution), kind="stable")
    rank = rank_in_group(_clique_ids(cuts)[order])
    return cuts.select(np.sort(order[rank < _CUTS_PER_BUS * (cuts.buses[order] != 0).sum(axis=1)]))


def _clique_ids(cuts: CliqueCuts) -> Ints:
    return row_ids(np.zeros(len(cuts)), *cuts.buses.T)


def _multipliers(solution: Solution) -> Floats:
    return solution.proof.multipliers.rows[solution.proof.model.row_blocks["clique.cut"].span]
