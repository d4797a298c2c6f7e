"""Cliques for the limits on buses' currents, each of which involves a *star*: a bus and its neighbours."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.cuts.cliques.cycles import basis_loops
from opf_assets.relaxation.cuts.cliques.elimination import (
    as_sets,
    cliques_up_to,
    elimination_cliques,
    maximal,
    padded,
)
from opf_assets.relaxation.model.clique import member_pairs
from opf_assets.relaxation.model.injection import stars

Clique = frozenset[int]


@dataclass(frozen=True)
class _Tuning:
    """Sizes are in buses."""

    first_size: int = 6  # of the first step's cliques: little more than the tiles, so it ends soon
    loop_size: int = 12  # of the second's, in which merged tiles tie neighbouring loops together
    # Of later steps; each takes a few times the work of the last.
    eliminated_sizes: tuple[int, ...] = (8, 12, 16, 20, 24, 32)
    # That a clique may gain by taking in another, as its work grows with the fourth power.
    most_added: int = 2


_TUNING = _Tuning()


def star_cliques(grid: LiveGrid, most: int, places: Floats) -> Iterator[Ints]:
    """Ever stronger sets of cliques of up to `most` buses, all with the stars that are no larger.

    First come cliques that tile each loop, which gain most for their work; then those of elimination too.
    """
    members = stars(grid)[1]
    members = members[(members >= 0).sum(axis=1) <= most]
    row, first, second = member_pairs(members)
    joined = zip(members[row, first].tolist(), members[row, second].tolist(), strict=True)
    eliminated = elimination_cliques(grid, joined)
    order = {clique[0]: place for place, clique in enumerate(eliminated)}

    by_bus: dict[int, set[Clique]] = defaultdict(set)  # the first of them to be eliminated
    tiles = (tile for loop in basis_loops(grid, places) for tile in _tiles(loop, order))
    for clique in (*as_sets(members), *tiles):
        if 2 < len(clique) <= most:
            by_bus[min(clique, key=order.__getitem__)].add(clique)
    for size in (_TUNING.first_size, _TUNING.loop_size):
        loops = {clique for cliques in by_bus.values() for clique in _merged(cliques, min(size, most))}
        yield padded(maximal(loops))
    for size in (*(size for size in _TUNING.eliminated_sizes if size < most), most):
        yield padded(maximal(loops | as_sets(cliques_up_to(eliminated, size, places))))


def _tiles(loop: list[int], order: dict[int, int]) -> Iterator[Clique]:
    """Eliminate a loop in which each bus is joined to the next two, so that currents are handed round it."""
    neighbours = {
        bus: {loop[(at + step) % len(loop)] for step in (-2, -1, 1, 2)} - {bus} for at, bus in enumerate(loop)
    }
    for bus in sorted(loop, key=order.__getitem__):
        around = neighbours.pop(bus)
        yield frozenset((bus, *around))
        for other in around:
            neighbours[other] |= around
            neighbours[other] -= {bus, other}


def _merged(cliques: set[Clique], most: int) -> list[Clique]:
    merged: list[Clique] = []
    for clique in sorted(cliques, key=lambda clique: (-len(clique), sorted(clique))):
        fitting = (
            (len(clique - other), at)
            for at, other in enumerate(merged)
            if len(clique | other) <= max(most, len(other))
        )
        added, at = min(fitting, default=(_TUNING.most_added + 1, 0))
        if added <= _TUNING.most_added:
            merged[at] |= clique
        else:
            merged.append(clique)
    return merged
