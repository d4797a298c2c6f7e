"""Cuts as they are stored: tied to the identity of grid elements, and free of loads, ratings and costs."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from opf_assets.arrays import Bools, Complexes, Floats, Ints, row_ids


class Family(IntEnum):
    """The codes are stored, so they never change."""

    JABR = 1  # ℓ ≥ 2(αp + βq) − (α² + β²)u on a branch; the coefficients are (α, β) in per unit
    I2 = 2  # the same form, found in other coordinates
    THERMAL_FROM = 3  # a·P + b·Q ≤ rating at that end of a branch; (a, b) has length at most 1
    THERMAL_TO = 4
    COST_P = 5  # the tangent to a unit's quadratic cost at (output in per unit, 0)
    COST_Q = 6


@dataclass(frozen=True, eq=False)
class ElementCuts:
    """Cuts on one branch or unit each."""

    family: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    # (n, 3): a row of Network.branch_keys, or of Network.unit_keys for cost cuts
    element: Ints = field(default_factory=lambda: np.zeros((0, 3), dtype=np.int64))
    coefficients: Floats = field(default_factory=lambda: np.zeros((0, 2)))

    def __len__(self) -> int:
        return len(self.family)

    @cached_property
    def ids(self) -> Ints:
        """An identity for each cut, which follows from its content."""
        return row_ids(self.family, *self.element.T, *self.coefficients.T)

    def select(self, which: Bools | Ints) -> "ElementCuts":
        """The cuts that a mask or positions name."""
        return ElementCuts(self.family[which], self.element[which], self.coefficients[which])

    def joined(self, other: "ElementCuts") -> "ElementCuts":
        """These cuts, then those of `other` that are new."""
        both = ElementCuts(
            np.concatenate([self.family, other.family]),
            np.concatenate([self.element, other.element]),
            np.concatenate([self.coefficients, other.coefficients]),
        )
        return both.select(_first_occurrences(both.ids))


@dataclass(frozen=True, eq=False)
class CliqueCuts:
    """Cuts |Σ weight·V_bus|² ≥ 0. Rows are padded on the right with bus 0 and weight 0."""

    buses: Ints = field(default_factory=lambda: np.zeros((0, 0), dtype=np.int64))  # bus numbers, increasing
    weights: Complexes = field(default_factory=lambda: np.zeros((0, 0), dtype=np.complex128))

    def __len__(self) -> int:
        return len(self.buses)

    @cached_property
    def ids(self) -> Ints:
        """An identity for each cut, which follows from its content and ignores its padding."""
        terms = zip(self.buses.T, self.weights.real.T, self.weights.imag.T, strict=True)
        return row_ids(np.zeros(len(self)), *(column for term in terms for column in term))

    def select(self, which: Bools | Ints) -> "CliqueCuts":
        """The cuts that a mask or positions name."""
        return CliqueCuts(self.buses[which], self.weights[which])

    def joined(self, other: "CliqueCuts") -> "CliqueCuts":
        """These cuts, then those of `other` that are new."""
        width = max(self.buses.shape[1], other.buses.shape[1])
        padding = [(cuts, ((0, 0), (0, width - cuts.buses.shape[1]))) for cuts in (self, other)]
        both = CliqueCuts(
            np.concatenate([np.pad(cuts.buses, pad) for cuts, pad in padding]),
            np.concatenate([np.pad(cuts.weights, pad) for cuts, pad in padding]),
        )
        return both.select(_first_occurrences(both.ids))


@dataclass(frozen=True, eq=False)
class CutSet:
    """All the cuts of a case: its pool."""

    elements: ElementCuts = field(default_factory=ElementCuts)
    cliques: CliqueCuts = field(default_factory=CliqueCuts)

    def __len__(self) -> int:
        return len(self.elements) + len(self.cliques)


def _first_occurrences(ids: Ints) -> Ints:
    return np.sort(np.unique(ids, return_index=True)[1])
