"""A proof as data: all that `verification/` needs to repeat it, by the rows of the network's tables.

Multipliers are in $/h per unit, in one array for each constraint, named "table.constraint" as in
docs/method.md. The table says what the array runs over: all rows of the network's `bus` or `branch` table,
all its `unit`s, the certificate's `pair`s, or the rows of the instance's `Terms` (`term`). Arrays of zeros
are left out.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Literal

import numpy as np

from opf_assets.arrays import Floats, Ints, content_id
from opf_assets.relaxation.cutset import CliqueCuts

Kind = Literal["bound", "ray"]

VOLTAGE, ACTIVE, REACTIVE = range(3)  # the codes are stored, so they never change
QUANTITIES = ("voltage", "active generation", "reactive generation")


@dataclass(frozen=True, eq=False)
class MultiplierSet:
    """One multiplier for each constraint, which together make one Lagrangian."""

    multipliers: Mapping[str, Floats]
    cliques: CliqueCuts
    clique_multipliers: Floats


@dataclass(frozen=True, eq=False)
class BusPairs:
    """Buses that only clique cuts join, by their numbers, and the made-up reactance between each two."""

    from_bus: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    to_bus: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    reactance: Floats = field(default_factory=lambda: np.zeros(0))  # per unit

    def __len__(self) -> int:
        return len(self.from_bus)


@dataclass(frozen=True, eq=False)
class CommitmentTree:
    """A proof by cases, in which each leaf fixes some generators and has its own mix of multiplier sets."""

    # A generator's row from 1, or 0 for a leaf. They run from the root, each "off" side before its "on" side.
    nodes: Ints
    mixes: Floats  # (leaves, sets): factors on the certificate's own set, and then on each further one
    further_sets: tuple[MultiplierSet, ...] = ()  # on the certificate's own clique cuts


@dataclass(frozen=True, eq=False)
class Narrowing:
    """Its multipliers prove cost + weight·x ≥ cut-off + weight·limit, within the ranges of earlier stages.

    So where the cost is at most the cut-off, x is at least the limit, or at most if the weight is negative.
    For a voltage, x and the limit stand squared in that inequality.
    """

    stage: int
    bus: int  # its number
    quantity: int
    weight: float
    limit: float  # per unit
    multipliers: Mapping[str, Floats]
    cliques: CliqueCuts  # all of a chain's narrowings have the same buses here

    @property
    def multiplier_set(self) -> MultiplierSet:
        """Each clique cut has a multiplier of 1."""
        return MultiplierSet(self.multipliers, self.cliques, np.ones(len(self.cliques)))


@dataclass(frozen=True, eq=False)
class Chain:
    """Every dispatch that costs at most `cutoff` lies within the narrowed ranges."""

    cutoff: float  # $/h
    narrowings: tuple[Narrowing, ...]

    def stages(self) -> Iterator[list[Narrowing]]:
        """Runs of narrowings that were all proved within the same ranges."""
        return (list(run) for _, run in groupby(self.narrowings, key=lambda narrowing: narrowing.stage))


@dataclass(frozen=True, eq=False)
class Certificate:
    """Multipliers whose Lagrangian proves a bound or, for a ray, that no dispatch exists."""

    kind: Kind
    multipliers: Mapping[str, Floats]
    cliques: CliqueCuts = field(default_factory=CliqueCuts)  # the clique cuts that the proof rests on
    clique_multipliers: Floats = field(default_factory=lambda: np.zeros(0))
    pairs: BusPairs = field(default_factory=BusPairs)  # shared by all sets, those of the chain too
    tree: CommitmentTree | None = None  # raises the bound over commitments
    chain: Chain | None = None  # proves the narrowed ranges within which the multipliers hold

    @property
    def sets(self) -> tuple[MultiplierSet, ...]:
        """Its own multipliers, and then the further sets that its tree mixes with them."""
        own = MultiplierSet(self.multipliers, self.cliques, self.clique_multipliers)
        return (own, *self.tree.further_sets) if self.tree else (own,)

    @property
    def has_tree(self) -> bool:
        """Whether it is a proof by cases over commitments."""
        return self.tree is not None

    @property
    def has_chain(self) -> bool:
        """Whether it rests on narrowed ranges."""
        return self.chain is not None

    @property
    def limits_currents(self) -> bool:
        """Whether it rests on the buses' currents or on narrowed ranges, and so on its own loads."""
        names = (name for one in self.sets for name in one.multipliers)
        return self.has_chain or any(name.startswith("bus.injection_") for name in names)

    @cached_property
    def id(self) -> str:
        """32 hex digits that depend on all of its content."""
        arrays = self.named_arrays()
        named = [part for name in sorted(arrays) for part in (name, arrays[name])]
        order = np.argsort(self.cliques.ids)
        cut_ids = self.cliques.ids[order].astype("<i8").tobytes().hex()
        return content_id(self.kind, *named, cut_ids, self.clique_multipliers[order])

    def named_arrays(self) -> dict[str, Floats]:
        """All but its own clique cuts, under the names that its id and the store use. These never change."""
        arrays: dict[str, Floats | Ints] = dict(self.multipliers)
        if len(pairs := self.pairs):
            arrays |= {
                "pair.from": pairs.from_bus,
                "pair.to": pairs.to_bus,
                "pair.reactance": pairs.reactance,
            }
        if self.tree:
            for number, one in enumerate(self.tree.further_sets, start=2):
                arrays |= {f"set{number}/{name}": values for name, values in one.multipliers.items()}
                if one.clique_multipliers.any():
                    arrays[f"set{number}/clique.cut"] = one.clique_multipliers
            arrays |= {"tree.nodes": self.tree.nodes, "tree.mixes": self.tree.mixes.ravel()}
        if self.chain:
            arrays |= _chain_arrays(self.chain)
        return {name: np.asarray(values, dtype=np.float64) for name, values in arrays.items()}


def _chain_arrays(chain: Chain) -> dict[str, Floats | Ints]:
    buses = chain.narrowings[0].cliques.buses
    arrays: dict[str, Floats | Ints] = {
        f"chain.{name}": np.array([getattr(one, name) for one in chain.narrowings])
        for name in ("stage", "bus", "quantity", "weight", "limit")
    }
    arrays["chain.cutoff"] = np.array([chain.cutoff])
    arrays["chain.clique_sizes"] = np.count_nonzero(buses, axis=1)
    arrays["chain.clique_buses"] = buses[buses != 0]
    for number, one in enumerate(chain.narrowings, start=1):
        weights = one.cliques.weights[buses != 0]
        own = {**one.multipliers, "clique.real": weights.real, "clique.imag": weights.imag}
        arrays |= {f"range{number}/{name}": values for name, values in own.items()}
    return arrays
