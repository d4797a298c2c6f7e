"""The variables that rules speak of, and named blocks of linear rows on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array, vstack

from opf_assets.arrays import Bools, Floats, Ints

Term = tuple[Ints, ArrayLike]  # columns and their weights


class Columns:
    """Hands out consecutive columns."""

    def __init__(self) -> None:
        self.count = 0

    def take(self, *shape: int) -> Ints:
        first, self.count = self.count, self.count + int(np.prod(shape))
        return np.arange(first, self.count).reshape(shape)


class UnitVariables(Columns):
    """The column of each variable, by period and by unit or store. Power is in per unit."""

    def __init__(self, periods: int, units: int, stores: int) -> None:
        super().__init__()
        self.on, self.start, self.stop, self.reserve = self.take(4, periods, units)
        self.outputs = self.take(2, periods, units)
        self.p, self.q = self.outputs
        self.charge, self.discharge, self.energy = self.take(3, periods, stores)
        self.rise, self.fall = self.take(2, periods, units)  # after an outage


@dataclass(frozen=True, eq=False)
class Rows:
    """Σ weight·column ≤ limit, or = limit. Each belongs to a period and an element."""

    name: str
    places: Ints  # (rows, 2): the period and the element
    equality: bool
    entries: tuple[Ints, Ints, Floats]  # rows, columns and weights
    limit: Floats


def rows_where(
    name: str, wanted: Bools, terms: Sequence[Term], limit: ArrayLike = 0.0, equality: bool = False
) -> Rows:
    """A row for each wanted (period, element). A term with a third axis adds up the columns along it."""
    places, parts = np.argwhere(wanted), []
    for columns, weights in terms:
        own_columns = columns[wanted]
        own_weights = np.broadcast_to(np.asarray(weights, dtype=np.float64), columns.shape)[wanted]
        used = np.nonzero(own_weights)
        parts.append((used[0], own_columns[used], own_weights[used]))
    rows, columns, values = (np.concatenate(side) for side in zip(*parts, strict=True))
    limits = np.broadcast_to(np.asarray(limit, dtype=np.float64), wanted.shape)[wanted]
    return Rows(name, places, equality, (rows, columns, values), limits)


def before(columns: Ints, weights: ArrayLike, periods: int = 1) -> Term:
    """A term on the columns of that many periods earlier, or later if negative, where there are such."""
    source = np.arange(len(columns)) - periods
    exists = (source >= 0) & (source < len(columns))
    return columns[np.clip(source, 0, len(columns) - 1)], np.where(exists[:, None], weights, 0.0)


class RowSet:
    """Blocks of rows, one below the other."""

    def __init__(self, blocks: Sequence[Rows], column_count: int) -> None:
        self.blocks = blocks
        sizes = [len(block.limit) for block in blocks]
        parts = [
            coo_array((block.entries[2], block.entries[:2]), (len(block.limit), column_count)).tocsr()
            for block in blocks
        ]
        self.matrix: csr_array = vstack(parts, format="csr")
        self.limit = np.concatenate([block.limit for block in blocks])
        self.equality = np.repeat([block.equality for block in blocks], sizes)
        self.names = np.repeat([block.name for block in blocks], sizes)
        self.places = np.concatenate([block.places for block in blocks])

    def __len__(self) -> int:
        return len(self.limit)

    @cached_property
    def lower(self) -> Floats:
        return np.where(self.equality, self.limit, -np.inf)

    @cached_property
    def magnitudes(self) -> csr_array:
        return abs(self.matrix)
