"""A proof by cases: every commitment falls in one leaf of a tree, and each leaf has a bound of its own."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid.units import Units
from opf_assets.relaxation.certificate import CommitmentTree
from opf_assets.verification.interval import least_total

# From a factor on each set of multipliers: the least of the grid's terms, and of each running unit's.
Terms = Callable[[tuple[float, ...]], tuple[float, Floats]]


class BrokenTree(Exception):
    """Its text completes "the tree ..."."""


def least_leaf(units: Units, tree: CommitmentTree, terms: Terms) -> float:
    """A unit that a leaf leaves open counts as off or running, whichever is less."""
    leaves = list(_leaves(units, tree.nodes))
    mixes, sets = tree.mixes, 1 + len(tree.further_sets)
    if mixes.shape != (len(leaves), sets) or not (np.isfinite(mixes) & (mixes >= 0)).all():
        raise BrokenTree("needs a finite factor, zero or more, for each leaf and set of multipliers")
    terms, values = cache(terms), []
    for (off, on), mix in zip(leaves, mixes.tolist(), strict=True):
        of_grid, running = terms(tuple(mix))
        of_units = np.where(units.optional, np.minimum(running, 0.0), running)
        of_units[list(on)], of_units[list(off)] = running[list(on)], 0.0
        values.append(least_total(of_grid, of_units))
    return min(values)


def _leaves(units: Units, nodes: Ints) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """The units that are off, and on, in each leaf. Each choice opens both of its cases."""
    places = {row + 1: place for place, row in enumerate(units.rows.tolist()) if units.optional[place]}
    open_cases: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((), ())]
    for node in nodes.tolist():
        if not open_cases:
            raise BrokenTree("goes on after its last leaf")
        off, on = open_cases.pop()
        if node == 0:
            yield off, on
        elif node not in places or places[node] in off + on:
            raise BrokenTree(f"chooses for generator {node}, which is not free to be switched off there")
        else:
            open_cases += [(off, (*on, places[node])), ((*off, places[node]), on)]
    if open_cases:
        raise BrokenTree("does not cover every commitment")
