"""Small cliques that together span every loop of the grid.

Second-order cones let the angles round a loop add up to anything. Triangles that tile each loop of a basis
close most of that gap, at a fraction of the work of the large cliques that elimination leaves.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.cuts.cliques.elimination import elimination_cliques, maximal, padded
from opf_assets.relaxation.model.links import pair_codes


def loop_cliques(grid: LiveGrid, most: int, places: Floats) -> Ints:
    """A row for each clique of 3 to `most` buses, padded with −1.

    Loops are cut into triangles in the order of elimination, so that they share their chords.
    """
    order = {clique[0]: place for place, clique in enumerate(elimination_cliques(grid))}
    cliques: dict[int, list[frozenset[int]]] = defaultdict(list)
    for loop in basis_loops(grid, places):
        for bus in sorted(loop, key=order.__getitem__)[:-2]:
            at = loop.index(bus)
            _join(cliques[bus], frozenset((loop[at - 1], bus, loop[(at + 1) % len(loop)])), most)
            del loop[at]
    return padded(maximal({clique for of_bus in cliques.values() for clique in of_bus}))


def _join(cliques: list[frozenset[int]], triangle: frozenset[int], most: int) -> None:
    if any(triangle <= clique for clique in cliques):
        return
    for at, clique in enumerate(cliques):
        if len(clique & triangle) == 2 and len(clique) < most:
            cliques[at] = clique | triangle
            return
    cliques.append(triangle)


def basis_loops(grid: LiveGrid, places: Floats) -> Iterator[list[int]]:
    """One for each branch outside the tree of electrically shortest paths from the middle of its island."""
    branches, island = grid.branches, grid.buses.island
    _, first = np.unique(pair_codes(branches.from_bus, branches.to_bus), return_index=True)
    ends = np.array([branches.from_bus[first], branches.to_bus[first]], dtype=np.int32)
    graph = coo_array((np.hypot(branches.r, branches.x)[first], tuple(ends)), (len(island),) * 2).tocsr()
    central = np.argsort(((places - places.mean(axis=0)) ** 2).sum(axis=1), kind="stable")
    roots = central[np.unique(island[central], return_index=True)[1]]
    _, predecessors, _ = dijkstra(
        graph, directed=False, indices=roots, return_predecessors=True, min_only=True
    )
    parents = predecessors.tolist()

    def path_to_root(bus: int) -> list[int]:
        path = [bus]
        while parents[path[-1]] >= 0:
            path.append(parents[path[-1]])
        return path

    for start, end in ends.T.tolist():
        if parents[start] != end and parents[end] != start:
            left, right = path_to_root(start), path_to_root(end)
            while left[-2:-1] == right[-2:-1]:
                del left[-1], right[-1]
            yield left + right[-2::-1]  # up to where the paths meet, and down the other
