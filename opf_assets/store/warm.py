"""Gathering what the warehouse knows that can help with a new instance."""

import math

from opf_assets.grid import Instance, Network
from opf_assets.primal.results import Dispatch
from opf_assets.relaxation.results import AffineBound, Certificate, Restart, WarmStart
from opf_assets.settings import Settings
from opf_assets.store import pool
from opf_assets.store.cache import CaseCache, Place
from opf_assets.store.cases import read_network
from opf_assets.store.certificates import read_affine_bounds, read_certificate
from opf_assets.store.database import Database
from opf_assets.store.loads import sketch
from opf_assets.store.records import Parent, Start, outage_text
from opf_assets.store.results import read_dispatch
from opf_assets.store.session import Session

# A method that goes on to solve needs replay only as a floor. It reads the certificates of the nearest
# loads, as many as have this many prices between them, so that its cost does not grow with history.
FLOOR_PRICES = 100_000
FLOOR_CERTIFICATES = 8  # at least
_PRICES_AT_ONCE = 2_000_000
_CANDIDATES = 10_000  # the newest rows among which the nearest is sought


def read_start(
    database: Database, instance: Instance, settings: Settings, patience: float | None = None
) -> Start:
    """All that a solve with these settings can use, in one short read."""
    if settings.cold or not database.path.exists():
        return Start()
    place = Place(instance.network.version, outage_text(instance.outage), sketch(instance))
    with database.read(patience) as db:
        floor = max(FLOOR_CERTIFICATES, FLOOR_PRICES // len(instance.network.bus))
        affine = _best_affine(db, instance, place, None if settings.method == "replay" else floor)
        nearest = None if affine else _nearest_certificate(db, instance.network, place)
        wants_dispatch = settings.primal and settings.primal_start == "nearest"
        dispatch = _nearest_dispatch(db, place) if wants_dispatch else None
        if settings.method == "replay":
            return Start(
                WarmStart(affine=affine, nearest=nearest, ray=_nearest_ray(db, place)), None, dispatch
            )
        cache = CaseCache(database, instance.network.name)
        head = pool.read_head(db, instance.network.name)
        cuts = pool.read_pool(db, cache, head)
        restart = None if settings.method == "cuts" else _restart(db, cache, instance.network, place)
    warm = WarmStart(cuts, restart, affine, nearest) if len(cuts) or restart or affine or nearest else None
    # With no pool to start from, the cuts merge as a cold solve's, so parallel first runs do not pile up.
    parent = Parent(head.cut_set_id, pool.cut_ids(cuts)) if head.cut_set_id else None
    return Start(warm, parent, dispatch)


def _best_affine(db: Session, instance: Instance, place: Place, limit: int | None) -> tuple[AffineBound, ...]:
    """The best for these loads of the `limit` nearest, or of all."""
    candidates = (
        "SELECT affine_key, certificate_id, constant FROM history.affine_bounds "
        "WHERE case_name = $case AND case_version = $version AND outage = $outage AND replayable"
    )
    heads = db.rows(
        f"{candidates} ORDER BY list_distance(sketch, $sketch::FLOAT[]), affine_key DESC LIMIT $limit"
        if limit
        else candidates,
        case=instance.network.name,
        version=place.case_version,
        outage=place.outage,
        sketch=place.sketch,
        limit=limit,
    )
    bus_count = len(instance.network.bus)
    step = max(_PRICES_AT_ONCE // bus_count, 1)
    best: tuple[AffineBound, ...] = ()
    best_value = -math.inf
    for first in range(0, len(heads), step):
        for affine in read_affine_bounds(db, heads[first : first + step], bus_count):
            if (value := affine.at(instance.loads)) > best_value:
                best, best_value = (affine,), value
    return best


def _nearest_certificate(db: Session, network: Network, place: Place) -> tuple[Certificate, Network] | None:
    row = db.row(
        """
        SELECT certificate_id, case_version FROM (
            SELECT * FROM history.affine_bounds WHERE case_name = $case ORDER BY affine_key DESC LIMIT $newest
        )
        ORDER BY case_version <> $version, outage <> $outage, outage <> '',
            list_distance(sketch, $sketch::FLOAT[]), affine_key DESC
        LIMIT 1
        """,
        case=network.name,
        newest=_CANDIDATES,
        version=place.case_version,
        outage=place.outage,
        sketch=place.sketch,
    )
    if row is None:
        return None
    return read_certificate(db, row["certificate_id"]), _version(db, network, row["case_version"])


def _nearest_ray(db: Session, place: Place) -> Certificate | None:
    certificate_id = db.value(
        """
        SELECT certificate_id FROM history.results
        WHERE status = 'infeasible' AND case_version = $version AND outage = $outage
        ORDER BY list_distance(sketch, $sketch::FLOAT[]), result_key DESC LIMIT 1
        """,
        version=place.case_version,
        outage=place.outage,
        sketch=place.sketch,
    )
    return read_certificate(db, certificate_id) if certificate_id else None


def _nearest_dispatch(db: Session, place: Place) -> Dispatch | None:
    """Only of the same version, because a dispatch follows its rows."""
    key = db.value(
        """
        SELECT result_key FROM (
            SELECT result_key, outage, sketch FROM history.results
            WHERE case_version = $version AND upper_bound IS NOT NULL ORDER BY result_key DESC LIMIT $newest
        )
        ORDER BY outage <> $outage, outage <> '', list_distance(sketch, $sketch::FLOAT[]), result_key DESC
        LIMIT 1
        """,
        version=place.case_version,
        newest=_CANDIDATES,
        outage=place.outage,
        sketch=place.sketch,
    )
    return read_dispatch(db, key) if key else None


def _restart(db: Session, cache: CaseCache, network: Network, place: Place) -> Restart | None:
    if found := cache.nearest_restart(place):
        version, arrays = found
        # The cache can outlive the history that it was written beside.
        query = "SELECT 1 FROM history.case_files WHERE case_name = $case AND case_version = $version"
        if db.value(query, case=network.name, version=version):
            return Restart(_version(db, network, version), arrays)
    return None


def _version(db: Session, network: Network, version: str) -> Network:
    return network if version == network.version else read_network(db, network.name, version)
