"""A period and some of its outages as one instance, so that one solve of its relaxation serves them all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.coupled.proof.needs import GridMultipliers
from opf_assets.grid import Conditions, Instance, Loads, Network, Outage, Terms
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.model.links import Pairs

_BUS_COLUMNS = {
    "bus": [Bus.BUS_I],
    "gen": [Gen.GEN_BUS],
    "branch": [Branch.F_BUS, Branch.T_BUS],
    "dcline": [DcLine.F_BUS, DcLine.T_BUS],
    "merged_buses": [0, 1],
}


class SideBySide:
    """Each part becomes a set of islands. All have the same tables but for their last generators.

    They have a row of costs for each output of a generator, and no changes. Only the first has prices.
    """

    def __init__(self, parts: Sequence[Instance], reach_mw: Floats) -> None:
        """`reach_mw` is how far each unit's MW may be from the first part's: generators, then DC lines."""
        self._parts, networks = parts, [part.network for part in parts]
        self._stride = int(networks[0].bus_numbers.max())
        self._first_live = np.cumsum([0, *(len(part.grid.buses) for part in parts)])
        self._first_gen = np.cumsum([0, *(len(network.gen) for network in networks)])
        if len(parts) == 1:
            self.instance = parts[0]
            return
        loads = Loads(
            *(np.tile(demand, len(parts)) for demand in (parts[0].loads.pd_mw, parts[0].loads.qd_mvar))
        )
        outage, branch_count = Outage(), len(networks[0].branch)
        for at, part in enumerate(parts):
            branches = tuple(row + at * branch_count for row in part.outage.branches)
            outage |= Outage(branches, tuple(row + self._first_gen[at] for row in part.outage.generators))
        network = self._network(networks)
        self.instance = Instance.of(network, Conditions(loads, outage, terms=self._terms(network, reach_mw)))

    def _network(self, networks: list[Network]) -> Network:
        tables: dict[str, Any] = {}
        for name, columns in _BUS_COLUMNS.items():
            copies = [getattr(network, name).copy() for network in networks]
            for at, table in enumerate(copies):
                table[:, columns] += at * self._stride
            tables[name] = np.vstack(copies)
        active, reactive = zip(*(np.split(network.gencost, 2) for network in networks), strict=True)
        tables["gencost"] = np.vstack([*active, *reactive])
        for name in ("dclinecost", "branch_shunt"):
            tables[name] = np.vstack([getattr(network, name) for network in networks])
        return Network(networks[0].name, networks[0].base_mva, **tables)

    def _units(self, at: int) -> Ints:
        """Where each unit of a part stands among all."""
        lines, generators = len(self._parts[0].network.dcline), self._first_gen[-1]
        from_ends = generators + at * lines + np.arange(lines)
        own = np.arange(self._first_gen[at], self._first_gen[at + 1])
        return np.concatenate([own, from_ends, from_ends + len(self._parts) * lines])

    def _shared_units(self, at: int, count: int) -> Ints:
        """The same, for the `count` units that all parts have."""
        units, line_ends = self._units(at), 2 * len(self._parts[0].network.dcline)
        return np.append(units[: count - line_ends], units[len(units) - line_ends :])

    def _terms(self, network: Network, reach_mw: Floats) -> Terms:
        prices = np.zeros(2 * len(network.unit_keys))
        prices[self._units(0)] = np.split(self._parts[0].conditions.terms.prices, 2)[0]

        is_live = np.zeros(len(network.unit_keys), dtype=bool)
        for at, part in enumerate(self._parts):
            is_live[self._units(at)[part.grid.units.rows]] = True
        first, *later = (self._shared_units(at, len(reach_mw)) for at in range(len(self._parts)))
        before, after = np.tile(first, len(later)), np.concatenate(later)
        limits = np.tile(reach_mw, len(self._parts) - 1)
        is_tied = is_live[after] & is_live[before] & np.isfinite(limits)
        higher, lower = np.append(after[is_tied], before[is_tied]), np.append(before[is_tied], after[is_tied])
        rows = np.arange(len(higher))
        weights = [
            np.column_stack([rows, units, np.full(len(rows), sign)])
            for units, sign in ((higher, 1), (lower, -1))
        ]
        return Terms(prices, np.vstack(weights), np.tile(limits[is_tied], 2))

    def by_unit(self, values: Floats) -> Floats:
        """A value for each unit of the case, in every part. The parts' further generators get zero."""
        spread = np.zeros(len(self.instance.network.unit_keys))
        for at in range(len(self._parts)):
            spread[self._shared_units(at, len(values))] = values
        return spread

    def cliques(self, members: Ints, places: Floats) -> tuple[Ints, Floats]:
        """The first part's cliques in every part, where all their buses are live; and the buses' places."""
        rows = self._parts[0].grid.buses.rows
        all_members, all_places = [], []
        for first_live, part in zip(self._first_live, self._parts, strict=False):
            is_live = np.isin(rows, part.grid.buses.rows)
            moved = np.where(members >= 0, first_live + (np.cumsum(is_live) - 1)[members], -1)
            all_members.append(moved[(is_live[members] | (members < 0)).all(axis=1)])
            all_places.append(places[is_live])
        return np.vstack(all_members), np.vstack(all_places)

    def part_of(self, whole: GridMultipliers, at: int) -> GridMultipliers:
        """Those of one part, in its own numbering."""
        if len(self._parts) == 1:
            return whole
        pairs, cuts, first_live = whole.pairs, whole.cliques, self._first_live[at]
        own_pairs = (pairs.from_bus >= first_live) & (pairs.from_bus < self._first_live[at + 1])
        own_cuts = (cuts.buses.max(axis=1, initial=0) - 1) // self._stride == at
        own = {"pair": own_pairs, "clique": own_cuts}
        named = {}
        for name, values in whole.named.items():
            table = name.partition(".")[0]
            named[name] = values[own[table]] if table in own else np.split(values, len(self._parts))[at]
        cuts = cuts.select(own_cuts)
        return GridMultipliers(
            named,
            replace(cuts, buses=np.where(cuts.buses > 0, cuts.buses - at * self._stride, 0))
            if len(cuts)
            else CliqueCuts(),
            Pairs(
                pairs.from_bus[own_pairs] - first_live,
                pairs.to_bus[own_pairs] - first_live,
                pairs.reactance[own_pairs],
            ),
        )
