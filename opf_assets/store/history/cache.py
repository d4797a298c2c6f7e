"""Files that make warm starts quick: each case's present cut pool, and its restart points.

They lie beside the database, outside its history. Deleting them, or failing to write them, costs only time.
"""

import json
import math
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from opf_assets.arrays import content_id
from opf_assets.relaxation.cutset import CliqueCuts, CutSet, ElementCuts
from opf_assets.store.file.database import Database
from opf_assets.store.file.files import remove_drafts, replacing

RESTARTS_KEPT = 32
VERSION = 1  # of the arrays in a file. One of another version counts as absent; one with no version is of 1.


@dataclass(frozen=True)
class Place:
    """Where an instance lies among the others of its case."""

    case_version: str
    outage: str
    sketch: list[float]

    def distance(self, other: "Place") -> tuple[bool, int, float]:
        """Ordered by version, then by the number of elements switched, then by loads."""
        return (
            self.case_version != other.case_version,
            len(self._switched ^ other._switched),
            math.dist(self.sketch, other.sketch),
        )

    @cached_property
    def _switched(self) -> set[str]:
        return {*self.outage.split(", ")} - {""}


class CaseCache:
    def __init__(self, database: Database, case_name: str) -> None:
        self.folder = database.beside("cache") / content_id(case_name)
        self._index = self.folder / "restarts.json"

    def pool(self, digest: str) -> CutSet | None:
        arrays = _load(self.folder / f"pool-{digest}.npz")
        if arrays is None:
            return None
        return CutSet(
            ElementCuts(arrays["family"], arrays["element"], arrays["coefficients"]),
            CliqueCuts(arrays["buses"], arrays["weights"]),
        )

    def keep_pool(self, digest: str, cuts: CutSet) -> None:
        """Keep this pool, and the one before it in case this one's transaction is undone."""
        with suppress(OSError):
            remove_drafts(self.folder)
            older = sorted(self.folder.glob("pool-*.npz"), key=lambda path: path.stat().st_mtime_ns)
            for path in older[:-1]:
                path.unlink()
            _save(self.folder / f"pool-{digest}.npz", _shallow(cuts.elements) | _shallow(cuts.cliques))

    def nearest_restart(self, place: Place) -> tuple[str, dict[str, np.ndarray]] | None:
        """The case version and the arrays of the nearest restart point."""
        for name, other in sorted(self._places().items(), key=lambda item: place.distance(item[1])):
            if (arrays := _load(self._restart(name))) is not None:
                return other.case_version, arrays
        return None

    def keep_restart(self, name: str, place: Place, arrays: Mapping[str, np.ndarray]) -> None:
        """When there are too many, the older of the two closest goes, so the rest stay well spread."""
        places = self._places() | {name: place}
        if len(places) > RESTARTS_KEPT:
            outdated = [key for key, other in places.items() if other.case_version != place.case_version]
            closest = min(combinations(places, 2), key=lambda pair: places[pair[0]].distance(places[pair[1]]))
            del places[outdated[0] if outdated else closest[0]]
        with suppress(OSError):
            _save(self._restart(name), arrays)
            with replacing(self._index) as draft:
                draft.write_text(json.dumps({key: _shallow(other) for key, other in places.items()}))
            for path in set(self.folder.glob("restart-*.npz")) - set(map(self._restart, places)):
                path.unlink()

    def _restart(self, name: str) -> Path:
        return self.folder / f"restart-{name}.npz"

    def _places(self) -> dict[str, Place]:
        try:
            return {name: Place(**place) for name, place in json.loads(self._index.read_text()).items()}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}


def _shallow(record: Any) -> dict[str, Any]:
    """As `asdict`, whose deep copy takes longer than writing the file."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _save(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, cache_version=VERSION, **arrays)


def _load(path: Path) -> dict[str, np.ndarray] | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as members:
            arrays = dict(members)
        return arrays if arrays.pop("cache_version", 1) == VERSION else None
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
