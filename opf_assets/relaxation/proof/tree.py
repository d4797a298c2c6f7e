"""Proofs by cases, over the commitments of the units that may be switched off.

Multipliers prove something of every commitment, and so does any sum of positive multiples of several sets
of them. Each leaf of a tree fixes some units, and takes the mix of sets that proves most there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Floats, Ints, positions
from opf_assets.relaxation.proof.lagrangian import Proof, Tree, relative_error
from opf_assets.relaxation.proof.outputs import least_running

OFF, OPEN, ON = -1, 0, 1


def mixed_terms(sets: Sequence[Proof], mixes: Floats) -> tuple[Floats, Floats]:
    """For each row of factors on the sets: the grid's term, and each unit's if it runs."""
    model, needs = sets[0].model, [proof.need for proof in sets]
    constants, error = np.array([need.constant for need in needs]), relative_error(model, len(sets))
    with np.errstate(all="ignore"):
        weights = mixes @ [need.weights for need in needs]
        sizes = mixes @ [need.weight_sizes for need in needs]
        running = least_running(model, weights, sizes, sets[0].is_ray)
        # Rounding could hide that an output without a limit gains by running away.
        if np.isinf(model.variables.running).any():
            for side in (-error, error):
                nearby = least_running(model, weights + side * sizes, sizes, sets[0].is_ray)
                running.value[~np.isfinite(nearby.value)] = -np.inf
        return mixes @ constants - error * (mixes @ np.abs(constants) + running.size), running.value


def with_tree(sets: Sequence[Proof], nodes: Ints, mixes: Floats) -> Proof:
    """The first proof, raised to the least of the tree's leaves. All must be of one model and kind.

    A leaf is worth the grid's term of its mix, plus each unit's term if the leaf has it on, plus min(term, 0)
    for each that it leaves open. A tree that proves no more than the root is dropped.
    """
    root, units = sets[0], sets[0].model.grid.units
    chosen = positions(nodes[nodes != 0] - 1, units.rows)
    if (chosen < 0).any() or not units.optional[chosen].all():  # it was made for other conditions
        return root
    states = _leaf_states(nodes, chosen, len(units))
    states[:, ~units.optional] = ON
    used = np.union1d(np.flatnonzero(mixes.any(axis=0)), [0])
    sets, mixes = [sets[at] for at in used], np.maximum(mixes[:, used], 0.0)
    of_grid, running = mixed_terms(sets, mixes)
    of_units = np.select([states == ON, states == OPEN], [running, np.minimum(running, 0.0)])
    least = float((of_grid + of_units.sum(axis=1)).min())
    if not root.value < least < np.inf:
        return root
    return replace(root, value=least, tree=Tree(tuple(sets[1:]), nodes, mixes))


def _leaf_states(nodes: Ints, chosen: Ints, count: int) -> np.ndarray:
    """A row for each leaf, with OFF, OPEN or ON for each unit."""
    cases, leaves, units = [np.full(count, OPEN, dtype=np.int8)], [], iter(chosen.tolist())
    for node in nodes.tolist():
        case = cases.pop()
        if node == 0:
            leaves.append(case)
            continue
        other, unit = case.copy(), next(units)
        case[unit], other[unit] = ON, OFF
        cases += [case, other]
    if cases:
        raise ValueError("the tree does not cover every commitment")
    return np.array(leaves)
