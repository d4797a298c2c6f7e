"""The state of the network in one result, and where its buses stand."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from opf_assets.arrays import Floats, Ints, positions
from opf_assets.errors import InputError
from opf_assets.formats.coordinates import read_coordinates
from opf_assets.formats.messages import listed, warn
from opf_assets.grid import Network
from opf_assets.primal.binding import Binding, binding_limits
from opf_assets.primal.results import UpperResult
from opf_assets.store.file.database import Database
from opf_assets.store.file.session import Row
from opf_assets.store.history import archive
from opf_assets.store.history import report as stored
from opf_assets.store.records import operating_point

_TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet")


@dataclass(frozen=True, eq=False)
class Scene:
    of: Row
    network: Network
    buses: Ints  # the rows that are energised
    branches: Ints
    upper: UpperResult
    price: Floats  # by bus row; NaN where there is none
    price_is_ac: bool  # or else the relaxation's
    limits: list[Binding]  # of the dispatch, or of the point with relief
    violations: list[Row]  # of the given dispatch, the worst of each kind first


@dataclass(frozen=True, eq=False)
class Coordinates:
    source: str = ""
    buses: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # by number
    places: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    fault: str = ""  # why the table is not used

    def of(self, network: Network) -> Floats:
        """By bus row of any version of the case; NaN where there are none."""
        places = np.vstack([self.places, [np.nan, np.nan]])[positions(network.bus_numbers, self.buses)]
        return np.where(np.isfinite(places).all(axis=1, keepdims=True), places, np.nan)


def read_scenes(database: Database, results: list[Row]) -> dict[str, Scene]:
    """By bound id. A pruned result whose archive has been moved away has none."""
    scenes, networks = {}, dict[str, Network]()
    for result in {row["bound_id"]: row for row in results}.values():
        with database.read() as db:
            try:
                whole = archive.session_of(db, result["bound_id"])
            except archive.ArchiveMissing:
                continue
            instance, upper, relaxed = stored.solution(whole, result["bound_id"], networks)
            violations = (
                stored.violations(whole, [result["bound_id"]], count)
                if (count := result["given_violations"])
                else []
            )
        point = operating_point(upper)
        instance = instance.committed(point.units_off) if point else instance
        instance = upper.relief.applied(instance) if upper.relief else instance
        grid, price = instance.grid, np.full(len(instance.network.bus), np.nan)
        ac = upper.price_p if upper.price_p is not None and np.isfinite(upper.price_p).any() else None
        if (known := relaxed if ac is None else ac) is not None:
            price[grid.buses.rows] = known[grid.buses.rows]
        limits = binding_limits(instance, point) if point else []
        scenes[result["bound_id"]] = Scene(
            result,
            instance.network,
            grid.buses.rows,
            grid.branches.rows,
            upper,
            price,
            ac is not None,
            limits,
            violations,
        )
    return scenes


def case_coordinates(folder: Path, network: Network) -> Coordinates:
    """Those of a table, or else of the case. A table that cannot be read costs nothing but its places."""
    own = Coordinates()
    if len(network.bus_coordinates):
        own = Coordinates("the case's file", network.bus_numbers, network.bus_coordinates)
    names = {network.name + suffix for suffix in _TABLE_SUFFIXES}
    try:
        found = sorted(path for path in folder.glob("*") if path.name in names)
        if len(found) > 1:
            raise InputError(f"{folder}: keep only one of {listed([path.name for path in found])}")
        return (
            Coordinates(found[0].name, network.bus_numbers, read_coordinates(found[0], network))
            if found
            else own
        )
    except (InputError, OSError) as error:
        warn(f"{error}. The report draws {network.name} without it.")
        return replace(own, fault=str(error))
