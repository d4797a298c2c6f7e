"""Array types, and identities derived from array content."""

import hashlib
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opf_assets.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.inexact[Any]]


class Frozen:
    """A dataclass that freezes its arrays. A copy is built anew, as NumPy's copies can be written to."""

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]


def frozen_floats(given: ArrayLike, name: str) -> Floats:
    """A copy in double precision that cannot be edited, so an identity derived from it stays true."""
    try:
        masked = hasattr(given, "_mask") and np.ma.is_masked(given)  # numpy.ma is slow to load
        if np.iscomplexobj(given) or masked or np.asarray(given).dtype.kind in "SUMm":
            raise ValueError("some are complex, masked, text or times")
        values = np.array(given, dtype=np.float64, order="F")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None
    values.flags.writeable = False
    return values.view()  # a view of a read-only array cannot be made writeable again


def content_id(*parts: ArrayLike | str) -> str:
    """32 hex digits that depend on the values and shapes of the parts, on any platform."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            encoded = part.encode()
            digest.update(f"text {len(encoded)}:".encode() + encoded)
        else:
            values = np.asarray(part, dtype="<f8") + 0.0  # adding zero turns -0.0 into 0.0
            digest.update(f"array {values.shape}:".encode() + values.tobytes())
    return digest.hexdigest()[:32]


def row_ids(*columns: NDArray[np.generic]) -> Ints:
    """A non-negative 63-bit identity for each row of the columns (SplitMix64 mixing).

    Zeros leave the identity as it is, so that padding a row with them changes nothing.
    """
    state = np.zeros(len(columns[0]), dtype=np.uint64)
    for position, column in enumerate(columns, start=1):
        word = (column.astype(np.float64) + 0.0).view(np.uint64)
        mixed = (state ^ word) + np.uint64(position * 0x9E3779B97F4A7C15 % 2**64)
        mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state = np.where(word == 0, state, mixed ^ (mixed >> np.uint64(31)))
    return (state >> np.uint64(1)).astype(np.int64)


def positions(wanted: Ints, among: Ints) -> Ints:
    """Where each wanted value stands in `among`, whose values are distinct; -1 where it is absent."""
    if len(among) == 0 or len(wanted) == 0:
        return np.full(len(wanted), -1, dtype=np.int64)
    order = np.argsort(among)
    found = order[np.minimum(np.searchsorted(among[order], wanted), len(among) - 1)]
    return np.where(among[found] == wanted, found, -1)


def rank_in_group(groups: Ints) -> Ints:
    """For each entry, how many earlier entries have the same value."""
    order = np.argsort(groups, kind="stable")
    ordered = groups[order]
    rank = np.empty(len(groups), dtype=np.int64)
    rank[order] = np.arange(len(groups)) - np.searchsorted(ordered, ordered)
    return rank
