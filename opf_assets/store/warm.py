"""Gathering what the warehouse knows that can help with a new instance."""

import numpy as np

from opf_assets.grid import Instance, Network
from opf_assets.primal.results import Dispatch
from opf_assets.relaxation.results import REPLAY_ALLOWANCE, AffineBound, Certificate, Restart, WarmStart
from opf_assets.settings import Settings
from opf_assets.store.file.database import Database
from opf_assets.store.file.session import Session
from opf_assets.store.history import pool
from opf_assets.store.history.cache import CaseCache, Place
from opf_assets.store.history.cases import read_network
from opf_assets.store.history.certificates import read_affine_bound, read_certificate
from opf_assets.store.history.loads import sketch
from opf_assets.store.history.results import read_dispatch
from opf_assets.store.records import Parent, Start, outage_text

_CANDIDATES = 10_000  # the newest rows among which the nearest is sought


def read_start(
    database: Database, instance: Instance, settings: Settings, patience: float | None = None
) -> Start:
    """All that a solve with these settings can use, in one short read."""
    if settings.cold or not database.path.exists():
        return Start()
    place = Place(instance.network.version, outage_text(instance.outage), sketch(instance))
    with database.read(patience) as db:
        replays = settings.method in ("auto", "replay")
        affine = _best_affine(db, instance, place) if replays else None
        nearest = _nearest_certificate(db, instance.network, place) if replays and not affine else None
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


def _best_affine(db: Session, instance: Instance, place: Place) -> AffineBound | None:
    """The one that proves most at these loads, of all that cover them."""
    loads, count = instance.loads, len(instance.network.bus)
    db.lend("demand", bus_row=np.arange(1, count + 1, dtype=np.int32), pd=loads.pd_mw, qd=loads.qd_mvar)
    head = db.row(
        """
        WITH proofs AS (
            SELECT affine_key, certificate_id, constant FROM history.affine_bounds
            WHERE case_name = $case AND case_version = $version AND outage = $outage AND replayable
        ),
        sums AS (
            SELECT affine_key, sum(
                price_p * pd + price_q * qd - $allowance * (abs(price_p * pd) + abs(price_q * qd))
            ) AS total
            FROM history.affine_prices SEMI JOIN proofs USING (affine_key) JOIN demand USING (bus_row)
            GROUP BY affine_key
            HAVING count(*) = $count AND NOT bool_or(unloaded AND (pd <> 0 OR qd <> 0))
        )
        SELECT proofs.* FROM proofs JOIN sums USING (affine_key)
        ORDER BY constant + total DESC, affine_key
        LIMIT 1
        """,
        case=instance.network.name,
        version=place.case_version,
        outage=place.outage,
        count=count,
        allowance=REPLAY_ALLOWANCE,
    )
    return None if head is None else read_affine_bound(db, head, count)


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
