"""A certificate as the warehouse and the spool hold it: one mapping of named arrays, and its clique cuts.

| Names | Hold |
|---|---|
| `bus.…`, `branch.…`, `unit.…`, `pair.drop`, `pair.reference` | Its own multipliers |
| `pair.from`, `pair.to`, `pair.reactance` | Its pairs |
| `tree.nodes`, `tree.mixes`, `set2/…`, `set3/…` | Its tree, and the further sets |
| `chain.…`, `range1/…`, `range2/…` | Its chain, and each narrowing's multipliers |
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.relaxation.certificate import (
    BusPairs,
    Certificate,
    Chain,
    CommitmentTree,
    Kind,
    MultiplierSet,
    Narrowing,
)
from opf_assets.relaxation.cutset import CliqueCuts


@dataclass(frozen=True, eq=False)
class FlatCertificate:
    """The names of its fields are in spooled files, so they never change."""

    kind: Kind
    multipliers: Mapping[str, Floats]
    cliques: CliqueCuts = field(default_factory=CliqueCuts)
    clique_multipliers: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, typed: Certificate) -> "FlatCertificate":
        return cls(typed.kind, typed.named_arrays(), typed.cliques, typed.clique_multipliers)

    def typed(self) -> Certificate:
        """Arrays that form no pairs, tree or chain raise LookupError or ValueError.

        Any of an unknown name stay among the multipliers, where `opf verify` refuses them.
        """
        left = dict(self.multipliers)
        pairs = _take_pairs(left) if "pair.from" in left else BusPairs()
        tree = _take_tree(left, self.cliques) if "tree.nodes" in left else None
        chain = _take_chain(left) if "chain.cutoff" in left else None
        return Certificate(self.kind, left, self.cliques, self.clique_multipliers, pairs, tree, chain)


def _take_pairs(left: dict[str, Floats]) -> BusPairs:
    pairs = BusPairs(_take_whole(left, "pair.from"), _take_whole(left, "pair.to"), left.pop("pair.reactance"))
    if not len(pairs.from_bus) == len(pairs.to_bus) == len(pairs.reactance):
        raise ValueError("a certificate's pairs each need two buses and a reactance")
    return pairs


def _take_tree(left: dict[str, Floats], cliques: CliqueCuts) -> CommitmentTree:
    further, groups = list[MultiplierSet](), _groups(left)
    while (group := f"set{len(further) + 2}") in groups:
        own = {name: left.pop(f"{group}/{name}") for name in groups[group]}
        on_cliques = own.pop("clique.cut", np.zeros(len(cliques)))
        further.append(MultiplierSet(own, cliques, on_cliques))
    mixes = left.pop("tree.mixes").reshape(-1, 1 + len(further))
    return CommitmentTree(_take_whole(left, "tree.nodes"), mixes, tuple(further))


def _take_chain(left: dict[str, Floats]) -> Chain:
    (cutoff,) = left.pop("chain.cutoff").tolist()
    codes = [_take_whole(left, f"chain.{name}").tolist() for name in ("stage", "bus", "quantity")]
    figures = [left.pop(f"chain.{name}").tolist() for name in ("weight", "limit")]
    sizes = _take_whole(left, "chain.clique_sizes")
    used = np.arange(sizes.max(initial=0)) < sizes[:, None]
    buses = np.zeros(used.shape, dtype=np.int64)
    buses[used] = _take_whole(left, "chain.clique_buses")

    narrowings, groups = list[Narrowing](), _groups(left)
    for stage, bus, quantity, weight, limit in zip(*codes, *figures, strict=True):
        group = f"range{len(narrowings) + 1}"
        own = {name: left.pop(f"{group}/{name}") for name in groups[group]}
        weights = np.zeros(used.shape, dtype=np.complex128)
        weights[used] = own.pop("clique.real") + 1j * own.pop("clique.imag")
        narrowings.append(Narrowing(stage, bus, quantity, weight, limit, own, CliqueCuts(buses, weights)))
    if not narrowings:
        raise ValueError("a certificate's chain has no narrowed range")
    return Chain(cutoff, tuple(narrowings))


def _groups(arrays: Mapping[str, Floats]) -> dict[str, list[str]]:
    """For each prefix before a slash, the names that follow it."""
    groups: dict[str, list[str]] = {}
    for group, slash, name in (whole.partition("/") for whole in arrays):
        if slash:
            groups.setdefault(group, []).append(name)
    return groups


def _take_whole(left: dict[str, Floats], name: str) -> Ints:
    values = left.pop(name)
    if not ((values == np.rint(values)) & (np.abs(values) < 2**53)).all():
        raise ValueError(f"a certificate's {name} has a value that is not a whole number")
    return values.astype(np.int64)
