"""The state of the network in one result, and where its buses stand."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from opf_assets.arrays import Floats, Ints, positions
from opf_assets.errors import InputError
from opf_assets.formats.coordinates import read_coordinates
from opf_assets.formats.messages import listed, warn
from opf_assets.grid import Instance, Network
from opf_assets.primal.explain.binding import Binding, binding_limits
from opf_assets.primal.results import NOT_REQUESTED, UpperResult
from opf_assets.store.file.database import Database
from opf_assets.store.file.session import Row
from opf_assets.store.history import archive
from opf_assets.store.history import report as stored
from opf_assets.store.records import operating_point
from opf_assets.workflows.report.security import read_findings

_TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet")
_NO_POINT = UpperResult(NOT_REQUESTED, 0.0)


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
    outages: list[Row]  # the findings of a secure result

    def bare(self, outages: list[Row]) -> "Scene":
        """The same network, with nothing on it but these."""
        no_prices = np.full(len(self.price), np.nan)
        return replace(self, upper=_NO_POINT, price=no_prices, limits=[], violations=[], outages=outages)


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
    found, networks = {}, dict[str, Network]()
    with database.read() as db:
        for bound_id, result in {row["bound_id"]: row for row in results}.items():
            with suppress(archive.ArchiveMissing):
                # Where we have no dispatch either, what the user's breaks is not its fault.
                count = 0 if result["cause"] else result["given_violations"]
                whole = archive.session_of(db, bound_id)
                violations = stored.violations(whole, [bound_id], count) if count else []
                outages = read_findings(db, [result]).rows if result["secure"] else []
                found[bound_id] = result, *stored.solution(whole, bound_id, networks), violations, outages
    return {bound_id: _scene(*parts) for bound_id, parts in found.items()}


def bare_scene(of: Row, instance: Instance, outages: list[Row]) -> Scene:
    """The network with nothing on it but the outages that matter."""
    return _scene(of, instance, _NO_POINT, None, [], outages)


def _scene(
    result: Row,
    instance: Instance,
    upper: UpperResult,
    relaxed: Floats | None,
    violations: list[Row],
    outages: list[Row],
) -> Scene:
    point = operating_point(upper)
    instance = instance.committed(point.units_off) if point else instance
    instance = upper.relief.applied(instance) if upper.relief else instance
    grid, price = instance.grid, np.full(len(instance.network.bus), np.nan)
    ac = upper.price_p if upper.price_p is not None and np.isfinite(upper.price_p).any() else None
    # A secure result's prices leave out the demand after each outage, so they are not what a MWh costs.
    if (known := relaxed if ac is None else ac) is not None and not (upper.relief or result["secure"]):
        price[grid.buses.rows] = known[grid.buses.rows]
    limits = binding_limits(instance, point) if point else []
    rows = grid.buses.rows, grid.branches.rows
    return Scene(result, instance.network, *rows, upper, price, ac is not None, limits, violations, outages)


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
