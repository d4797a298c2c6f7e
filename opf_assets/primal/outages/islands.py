"""What an outage takes from a grid, and the islands that it leaves, without building the grid again."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from opf_assets.arrays import Bools, Ints
from opf_assets.grid import Instance, Outage


@dataclass(frozen=True, eq=False)
class Loss:
    """By position among the live branches, units and buses of the grid before the outage."""

    branches: Ints
    units: Ints
    island: Ints  # of each bus, from 0
    dark: Ints  # the buses of islands that have neither demand nor a unit
    split: bool  # whether there are more islands than before


class Topology:
    def __init__(self, instance: Instance) -> None:
        self._network, self._grid = instance.network, instance.grid
        grid = self._grid
        self._branch_at = {row + 1: at for at, row in enumerate(grid.branches.rows.tolist())}
        self._unit_at = {row + 1: at for at, row in enumerate(grid.units.rows.tolist())}
        self._loaded = np.flatnonzero((grid.buses.pd != 0) | (grid.buses.qd != 0))
        self._by_start = np.argsort(grid.branches.from_bus, kind="stable")

    def loss(self, outage: Outage) -> Loss:
        outage.require_fit(self._network)
        grid = self._grid
        branches = np.array([self._branch_at[row] for row in outage.branches if row in self._branch_at], int)
        units = np.array([self._unit_at[row] for row in outage.generators if row in self._unit_at], int)
        island, split, dark = grid.buses.island, False, np.zeros(0, np.int64)
        if len(branches) > 1 or self._bridges[branches].any():
            count, labels = connected_components(self._graph(branches), directed=False)
            if count > island.max() + 1:
                island, split = labels.astype(np.int64), True
        if split or len(units):
            lit = np.zeros(island.max() + 1, np.bool_)
            lit[island[self._loaded]] = lit[island[np.delete(grid.units.bus, units)]] = True
            dark = np.flatnonzero(~lit[island])
        return Loss(branches, units, island, dark, split)

    def _graph(self, without: Ints) -> csr_array:
        branches, count = self._grid.branches, len(self._grid.buses)
        ends = branches.to_bus.copy()
        ends[without] = branches.from_bus[without]  # a loop joins nothing
        return csr_array((np.ones(len(ends)), ends[self._by_start], self._starts), (count, count))

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(
            self._grid.branches.from_bus[self._by_start], np.arange(len(self._grid.buses) + 1)
        )

    @cached_property
    def _bridges(self) -> Bools:
        """The branches that lie on no loop: nothing else leaves the part of a depth-first tree below them."""
        buses, start, end = self._grid.buses, self._grid.branches.from_bus, self._grid.branches.to_bus
        root, firsts = len(buses), np.unique(buses.island, return_index=True)[1]
        links = np.append(start, np.full(len(firsts), root)), np.append(end, firsts)
        graph = csr_array((np.ones(len(links[0])), links), (root + 1, root + 1))
        order, parent = depth_first_order(graph, root, directed=False)
        rank = np.argsort(order)
        deeper, higher = np.where(rank[start] > rank[end], [start, end], [end, start])
        leaving = (np.bincount(deeper, minlength=root + 1) - np.bincount(higher, minlength=root + 1)).tolist()
        for bus, above in zip(order[:0:-1].tolist(), parent[order[:0:-1]].tolist(), strict=True):
            leaving[above] += leaving[bus]
        return (parent[deeper] == higher) & (np.array(leaving)[deeper] == 1)
