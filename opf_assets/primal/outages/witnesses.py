"""What is kept of the points after outages, so that each can be found and checked again."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from opf_assets.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Witnesses:
    """For one dispatch: what leads to an AC point after each of some contingencies."""

    places: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # in the list, from 0, rising
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)  # one-dimensional, as they are stored


def joined(parts: Iterable[Witnesses]) -> Witnesses:
    return _of({place: row for part in parts for place, row in _rows(part).items()})


def only(witnesses: Witnesses, places: Iterable[int]) -> Witnesses:
    wanted = set(places)
    return _of({place: row for place, row in _rows(witnesses).items() if place in wanted})


def _of(rows: dict[int, Floats]) -> Witnesses:
    places = sorted(rows)
    return Witnesses(np.array(places, np.int64), {"points": np.ravel([rows[at] for at in places])})


def _rows(witnesses: Witnesses) -> dict[int, Floats]:
    places = witnesses.places.tolist()
    return dict(zip(places, np.split(witnesses.arrays["points"], len(places)), strict=True)) if places else {}
