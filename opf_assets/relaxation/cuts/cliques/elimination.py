"""Cliques of a chordal extension of the grid, by minimum-degree elimination."""

import heapq
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.model.links import electrical_distance


def elimination_cliques(grid: LiveGrid, joined: Iterable[tuple[int, int]] = ()) -> list[list[int]]:
    """Each bus, followed by the neighbours that it has when it is eliminated. `joined` are neighbours too."""
    neighbours: list[set[int]] = [set() for _ in range(len(grid.buses))]
    # The angle between two reference buses counts only where a clique holds both.
    fixed, island = np.flatnonzero(~np.isnan(grid.buses.fixed_angle)).tolist(), grid.buses.island.tolist()
    tied = [
        ends for ends in pairwise(sorted(fixed, key=island.__getitem__)) if island[ends[0]] == island[ends[1]]
    ]
    for start, end in [
        *zip(grid.branches.from_bus.tolist(), grid.branches.to_bus.tolist(), strict=True),
        *tied,
        *joined,
    ]:
        neighbours[start].add(end)
        neighbours[end].add(start)
    queue = [(len(around), bus) for bus, around in enumerate(neighbours)]
    heapq.heapify(queue)
    cliques, gone = [], set()
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus in gone or degree != len(neighbours[bus]):
            continue
        gone.add(bus)
        cliques.append([bus, *sorted(neighbours[bus])])
        for other in neighbours[bus]:
            neighbours[other] |= neighbours[bus]
            neighbours[other] -= {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return cliques


def cliques_up_to(cliques: list[list[int]], most: int, places: Floats) -> Ints:
    """The maximal cliques of 3 to `most` buses, a row each, padded with −1.

    A larger clique stands in through a sub-clique: its eliminated bus and the nearest of the others.
    """
    chosen = set()
    for bus, *others in cliques:
        if len(others) >= most:
            distance = electrical_distance(places[others], places[bus])
            others = [others[at] for at in np.argsort(distance, kind="stable")[: most - 1]]
        if len(others) >= 2:
            chosen.add(frozenset((bus, *others)))
    return padded(maximal(chosen))


def maximal(cliques: set[frozenset[int]]) -> list[list[int]]:
    """The cliques that lie within no other, each sorted, and the largest first."""
    kept: list[list[int]] = []
    holding: dict[int, list[frozenset[int]]] = {}
    for members in sorted(map(sorted, cliques), key=lambda members: (-len(members), members)):
        clique = frozenset(members)
        if not any(clique <= larger for larger in holding.get(members[0], ())):
            kept.append(members)
            for bus in members:
                holding.setdefault(bus, []).append(clique)
    return kept


def padded(cliques: list[list[int]]) -> Ints:
    """The cliques as one array: a row for each, filled up with −1."""
    members = np.full((len(cliques), max(map(len, cliques), default=0)), -1)
    for row, clique in zip(members, cliques, strict=True):
        row[: len(clique)] = clique
    return members


def as_sets(members: Ints) -> set[frozenset[int]]:
    """The inverse of `padded`."""
    return {frozenset(row) - {-1} for row in members.tolist()}
