"""Narrowed ranges as a certificate stores them: each with its own proof, which may rest on earlier ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.relaxation.cutset import CliqueCuts

VOLTAGE, ACTIVE, REACTIVE = range(3)  # the codes are stored, so they never change
QUANTITIES = ("voltage", "active generation", "reactive generation")

_FIELDS = ("stage", "bus", "quantity", "weight", "limit")
_PAIRS = ("pair.from", "pair.to", "pair.reactance")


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
    cliques: CliqueCuts  # each with a multiplier of 1. All of a chain's narrowings have the same buses here


@dataclass(frozen=True, eq=False)
class Chain:
    """Every dispatch that costs at most `cutoff` lies within the narrowed ranges."""

    cutoff: float  # $/h
    narrowings: tuple[Narrowing, ...]

    def stages(self) -> Iterator[list[Narrowing]]:
        """Runs of narrowings that were all proved within the same ranges."""
        return (list(run) for _, run in groupby(self.narrowings, key=lambda narrowing: narrowing.stage))

    def arrays(self) -> dict[str, Floats]:
        buses = self.narrowings[0].cliques.buses
        arrays = {
            f"chain.{name}": np.array([getattr(one, name) for one in self.narrowings], dtype=np.float64)
            for name in _FIELDS
        }
        arrays["chain.cutoff"] = np.array([self.cutoff])
        arrays["chain.clique_sizes"] = np.count_nonzero(buses, axis=1).astype(np.float64)
        arrays["chain.clique_buses"] = buses[buses != 0].astype(np.float64)
        for number, one in enumerate(self.narrowings, start=1):
            weights = one.cliques.weights[buses != 0]
            own = {**one.multipliers, "clique.real": weights.real, "clique.imag": weights.imag}
            arrays |= {f"range{number}/{name}": own[name] for name in own if name not in _PAIRS}
        return arrays


def without_chain(arrays: Mapping[str, Floats]) -> tuple[dict[str, Floats], Chain | None]:
    """The other arrays, and the chain. Arrays that form none raise LookupError or ValueError."""
    left = dict(arrays)
    if "chain.cutoff" not in left:
        return left, None
    (cutoff,) = left.pop("chain.cutoff").tolist()
    heads = list(zip(*(left.pop(f"chain.{name}").tolist() for name in _FIELDS), strict=True))
    sizes = _whole(left.pop("chain.clique_sizes"))
    used = np.arange(sizes.max(initial=0)) < sizes[:, None]
    buses = np.zeros(used.shape, dtype=np.int64)
    buses[used] = _whole(left.pop("chain.clique_buses"))
    owned = {f"range{number + 1}": {n: left[n] for n in _PAIRS if n in left} for number in range(len(heads))}
    for name in list(left):
        prefix, _, own_name = name.partition("/")
        if prefix in owned:
            owned[prefix][own_name] = left.pop(name)
    narrowings = []
    for (*codes, weight, limit), own in zip(heads, owned.values(), strict=True):
        weights = np.zeros(used.shape, dtype=np.complex128)
        weights[used] = own.pop("clique.real") + 1j * own.pop("clique.imag")
        stage, bus, quantity = _whole(np.array(codes)).tolist()
        narrowings.append(Narrowing(stage, bus, quantity, weight, limit, own, CliqueCuts(buses, weights)))
    return left, Chain(cutoff, tuple(narrowings))


def _whole(values: Floats) -> Ints:
    if not ((values == np.rint(values)) & (np.abs(values) < 2**53)).all():
        raise ValueError("the chain of narrowed ranges has a code that is not a whole number")
    return values.astype(np.int64)
