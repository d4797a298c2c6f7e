"""Many sparse certificates as a few arrays. A large grid has hundreds of rays an hour, nearly all zeros."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.relaxation.certificate import Certificate
from opf_assets.store.file.flat_certificate import FlatCertificate


@dataclass(frozen=True, eq=False)
class PackedRays:
    """The names of its fields are in stored documents, so they never change."""

    places: Ints  # of each ray's contingency in the list
    names: tuple[str, ...]  # of arrays of multipliers
    parts: Ints  # (arrays, 4): the place of its ray, that of its name, its length, and its non-zero entries
    entries: Ints  # where each non-zero value lies in its array
    values: Floats
    whole: Mapping[int, Certificate]  # by place: the few that have clique cuts, or are not plain rays

    @classmethod
    def of(cls, rays: Mapping[int, Certificate]) -> "PackedRays":
        whole = {place: ray for place, ray in rays.items() if len(ray.cliques) or ray.kind != "ray"}
        places = sorted(rays.keys() - whole.keys())
        names: dict[str, int] = {}
        parts, entries, values = [], [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
        for place in places:
            for name, array in sorted(rays[place].named_arrays().items()):
                entries.append(np.flatnonzero(array))
                values.append(array[entries[-1]])
                parts.append((place, names.setdefault(name, len(names)), len(array), len(entries[-1])))
        return cls(
            np.array(places, dtype=np.int64),
            tuple(names),
            np.array(parts, dtype=np.int64).reshape(-1, 4),
            np.concatenate(entries),
            np.concatenate(values),
            whole,
        )

    def unpacked(self) -> dict[int, Certificate]:
        """By place. Arrays that do not fit together raise LookupError or ValueError."""
        arrays: dict[int, dict[str, Floats]] = {place: {} for place in self.places.tolist()}
        first = 0
        for place, name, length, count in self.parts.tolist():
            array = arrays[place][self.names[name]] = np.zeros(length)
            array[self.entries[first : first + count]] = self.values[first : first + count]
            first += count
        return {place: FlatCertificate("ray", own).typed() for place, own in arrays.items()} | {**self.whole}

    def content(self) -> Iterator[str | np.ndarray]:
        """For an id."""
        yield from self.names
        yield from (self.places, self.parts, self.entries, self.values)
        yield from (f"{place} {self.whole[place].id}" for place in sorted(self.whole))
