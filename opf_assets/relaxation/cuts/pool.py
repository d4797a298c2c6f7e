"""The element cuts that apply to one model, placed on its branches and units."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from opf_assets.arrays import Bools, Complexes, Floats, Ints, positions, row_ids
from opf_assets.relaxation.cuts.families.cone import I2, Jabr
from opf_assets.relaxation.cuts.families.cost import Cost
from opf_assets.relaxation.cuts.families.thermal import Thermal
from opf_assets.relaxation.cutset import ElementCuts, Family
from opf_assets.relaxation.model.linear import Linear
from opf_assets.relaxation.model.model import Model


class CutFamily(Protocol):
    """`places` are positions among the live branches, or units; `values` are coefficient pairs."""

    @property
    def on_units(self) -> bool:
        """Whether its places are units, not branches."""

    def applies(self, model: Model, places: Ints, values: Complexes, /) -> Bools:
        """Which stored cuts, on elements that are in service, still hold."""

    def separate(self, model: Model, x: Floats, /) -> tuple[Floats, Complexes]:
        """For every element: the violation at x, and the most violated cut."""

    def rows(self, model: Model, places: Ints, values: Complexes, /) -> tuple[Linear, Floats]:
        """The cuts as forms ≤ limits."""

    def normals(self, model: Model, places: Ints, values: Complexes, /) -> Floats:
        """A normal for each cut, in the coordinates in which the family separates."""


FAMILIES: dict[Family, CutFamily] = {
    Family.JABR: Jabr(),
    Family.I2: I2(),
    Family.THERMAL_FROM: Thermal("from"),
    Family.THERMAL_TO: Thermal("to"),
    Family.COST_P: Cost(reactive=False),
    Family.COST_Q: Cost(reactive=True),
}
_ON_UNITS = [code for code, family in FAMILIES.items() if family.on_units]


@dataclass(frozen=True, eq=False)
class Pool:
    """Cuts by their family's code, their element's position, and their two coefficients as one number."""

    family: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    place: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    value: Complexes = field(default_factory=lambda: np.zeros(0, dtype=np.complex128))

    @classmethod
    def of(cls, family: Family, places: Ints, values: Complexes) -> "Pool":
        """Cuts of one family."""
        return cls(np.full(len(places), int(family)), places, values)

    def __len__(self) -> int:
        return len(self.family)

    def __add__(self, other: "Pool") -> "Pool":
        return Pool(
            np.concatenate([self.family, other.family]),
            np.concatenate([self.place, other.place]),
            np.concatenate([self.value, other.value]),
        )

    def __getitem__(self, which: Bools | Ints) -> "Pool":
        return Pool(self.family[which], self.place[which], self.value[which])

    @cached_property
    def inequalities(self) -> Ints:
        """For each cut, a number for the inequality that it approximates. Jabr and i2 cuts share a cone."""
        return self.place * (len(Family) - 1) + np.maximum(self.family - Family.I2, 0)

    def by_family(self) -> Iterator[tuple[CutFamily, Ints]]:
        """Every family, with the positions of its cuts in the pool."""
        for code, family in FAMILIES.items():
            yield family, np.flatnonzero(self.family == code)


def placed(model: Model, cuts: ElementCuts) -> tuple[Pool, ElementCuts]:
    """The stored cuts that apply to the model, and the rest, which wait for their element to come back."""
    on_units, identities = np.isin(cuts.family, _ON_UNITS), row_ids(*cuts.element.T)
    place = np.empty(len(cuts), dtype=np.int64)
    for kind, keys in zip((~on_units, on_units), _live_keys(model), strict=True):
        place[kind] = positions(identities[kind], row_ids(*keys.T))
    pool, valid = Pool(cuts.family, place, cuts.coefficients[:, 0] + 1j * cuts.coefficients[:, 1]), place >= 0
    for family, mine in pool.by_family():
        present = mine[valid[mine]]
        valid[present] = family.applies(model, place[present], pool.value[present])
    return pool[valid], cuts.select(~valid)


def storable(model: Model, pool: Pool, waiting: ElementCuts) -> ElementCuts:
    """The inverse of `placed`: the pool by its elements' identities, followed by the cuts that wait."""
    branch_keys, unit_keys = _live_keys(model)
    rows = np.where(np.isin(pool.family, _ON_UNITS), len(branch_keys) + pool.place, pool.place)
    coefficients = np.column_stack([pool.value.real, pool.value.imag])
    elements = np.concatenate([branch_keys, unit_keys])[rows]
    return ElementCuts(pool.family, elements, coefficients).joined(waiting)


def _live_keys(model: Model) -> tuple[Ints, Ints]:
    network, grid = model.instance.network, model.grid
    return network.branch_keys[grid.branches.rows], network.unit_keys[grid.units.rows]
