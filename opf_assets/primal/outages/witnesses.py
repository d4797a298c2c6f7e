"""What is kept of the points after outages, so that each can be found and checked again.

Most points are kept as a `Recipe`, which `flows` turns into the point. Those that an optimisation found are
kept whole: magnitudes, angles, MW and MVAr, as in a `Dispatch`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from opf_assets.arrays import Floats, Ints

# The stored arrays. `centre_of` and `force_counts` have an entry for each place; a whole point has centre −1.
_TYPES = {
    "centre_keys": np.int64,
    "centre_states": np.float64,
    "centre_stiffness": np.float32,
    "centre_of": np.int32,
    "force_counts": np.int32,
    "force_names": np.int32,
    "forces": np.float64,
    "points": np.float64,
}


@dataclass(frozen=True, eq=False)
class Witnesses:
    """For one dispatch: what leads to an AC point after each of some contingencies."""

    places: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # in the list, from 0, rising
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)  # one-dimensional, as they are stored


@dataclass(frozen=True, eq=False)
class Centre:
    """A state with no outage, and how stiff each quantity is there. An infinite stiffness holds it still."""

    key: int  # of the instance, dispatch and responses for which it was found
    state: Floats
    stiffness: np.ndarray  # in single precision

    @cached_property
    def content(self) -> bytes:
        return self.state.tobytes() + self.stiffness.tobytes()


@dataclass(frozen=True, eq=False)
class Recipe:
    centre: Centre
    names: Ints  # of the quantities that are pushed
    forces: Floats


Witness = Recipe | Floats


def packed(found: Mapping[int, Witness], spare: Iterable[Centre] = ()) -> Witnesses:
    """With the centres that the recipes use. If they use none, the first spare one is kept as a hint."""
    places = sorted(found)
    listed = [found[place] for place in places]
    recipes = [one for one in listed if isinstance(one, Recipe)]
    centres = {one.content: one for one in [recipe.centre for recipe in recipes] or list(spare)[:1]}
    number = {content: index for index, content in enumerate(centres)}
    parts: dict[str, list] = {
        "centre_keys": [[one.key for one in centres.values()]],
        "centre_states": [one.state for one in centres.values()],
        "centre_stiffness": [one.stiffness for one in centres.values()],
        "centre_of": [[number[one.centre.content] if isinstance(one, Recipe) else -1 for one in listed]],
        "force_counts": [[len(one.names) if isinstance(one, Recipe) else 0 for one in listed]],
        "force_names": [one.names for one in recipes],
        "forces": [one.forces for one in recipes],
        "points": [one for one in listed if not isinstance(one, Recipe)],
    }
    arrays = {name: np.concatenate(parts[name] or [[]]).astype(kind) for name, kind in _TYPES.items()}
    return Witnesses(np.array(places, np.int64), arrays)


def unpacked(witnesses: Witnesses) -> tuple[dict[int, Witness], list[Centre]]:
    """By place, and the centres. Arrays that do not fit together hold nothing."""
    try:
        return _unpacked(witnesses)
    except (KeyError, ValueError, TypeError):
        return {}, []


def _unpacked(witnesses: Witnesses) -> tuple[dict[int, Witness], list[Centre]]:
    with np.errstate(all="ignore"):
        keys, states, stiffness, centre_of, counts, names, forces, points = (
            np.ravel(witnesses.arrays[name]).astype(kind, casting="same_kind")
            for name, kind in _TYPES.items()
        )
    if (counts < 0).any() or not counts.sum() == len(names) == len(forces):
        raise ValueError("the forces do not add up")
    if ((centre_of < -1) | (centre_of >= len(keys))).any():
        raise ValueError("a centre is missing")
    rows = zip(keys.tolist(), _rows(states, len(keys)), _rows(stiffness, len(keys)), strict=True)
    centres, whole = [Centre(*row) for row in rows], iter(_rows(points, int((centre_of < 0).sum())))
    spans = zip(
        witnesses.places.tolist(), centre_of.tolist(), counts.tolist(), counts.cumsum().tolist(), strict=True
    )
    found: dict[int, Witness] = {
        place: Recipe(centres[at], names[end - count : end], forces[end - count : end])
        if at >= 0
        else next(whole)
        for place, at, count, end in spans
    }
    return found, centres


def _rows(values: np.ndarray, count: int) -> np.ndarray:
    return values.reshape(count, len(values) // max(count, 1))


def joined(parts: Iterable[Witnesses]) -> Witnesses:
    """Of one dispatch. Where several have the same place, the last counts."""
    opened = [unpacked(part) for part in parts]
    found = {place: one for part, _ in opened for place, one in part.items()}
    return packed(found, [centre for _, centres in reversed(opened) for centre in centres])


def only(witnesses: Witnesses, places: Iterable[int]) -> Witnesses:
    found, centres = unpacked(witnesses)
    return packed({place: found[place] for place in places if place in found}, centres)
