"""Gathering what the warehouse knows that can help with a new instance."""

import json
from contextlib import suppress

import numpy as np

from opf_assets.coupled.results import ScheduleStart
from opf_assets.grid import Instance, Network
from opf_assets.grid.problem import Problem
from opf_assets.primal.results import PrimalPoint
from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.results import AffineBound, Restart, WarmStart
from opf_assets.settings import Settings
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import pool
from opf_assets.store.history.cache import CaseCache, Place
from opf_assets.store.history.cases import read_network
from opf_assets.store.history.certificates import PORTABLE_CERTIFICATES, read_affine_bound, read_certificate
from opf_assets.store.history.results import read_primal_point
from opf_assets.store.history.sketches import place_of
from opf_assets.store.history.solves.starts import read_problem_start
from opf_assets.store.records import Parent, Start, outage_text

_CANDIDATES = 10_000  # the newest rows among which the nearest is sought
# The floor under a solve comes from as many of the newest proofs as have this many prices, the few nearest,
# and those of tightening. So its cost does not grow with the history.
_FLOOR_PRICES, _FLOOR_NEAREST = 250_000, 4
_DISTANCE = "list_distance(sketch, $sketch::FLOAT[])"
_NEAREST_FIRST = f"outage <> $outage, outage <> '', decommit <> $decommit, {_DISTANCE}"


def read_start(
    database: Database, instance: Instance, settings: Settings, patience: float | None = None
) -> Start:
    """All that a solve with these settings can use, in one short read."""
    if settings.cold or not database.path.exists():
        return Start()
    network, place = instance.network, place_of(instance)
    wanted = {
        "case": network.name,
        "version": network.version,
        "outage": outage_text(instance.outage),
        "changes": instance.changes.id,
        "decommit": instance.decommit,
        "sketch": place.sketch,
        "newest": _CANDIDATES,
    }
    with database.read(patience) as db:
        replays = settings.method in ("auto", "replay")
        # A secure solve needs a certificate of the plain instance, for which a stored bound cannot stand.
        has_floor = replays and instance.security is None
        affine = _best_affine(db, instance, wanted, of_all=settings.method == "replay") if has_floor else None
        nearest = _nearest_certificate(db, network, wanted) if replays and not affine else None
        wants_dispatch = settings.primal and settings.primal_start == "nearest"
        dispatch, gap_percent = _nearest_dispatch(db, wanted) if wants_dispatch else (None, None)
        if settings.method == "replay":
            proofs = WarmStart(affine=affine, nearest=nearest, ray=_nearest_ray(db, wanted))
            return Start(proofs, None, dispatch, gap_percent, _secure_start(db, instance, CliqueCuts()))
        cache = CaseCache(database, network.name)
        head = pool.read_head(db, network.name)
        cuts = pool.read_pool(db, cache, head)
        restart = _restart(db, cache, network, place)
        secure = _secure_start(db, instance, cuts.cliques)
    warm = WarmStart(cuts, restart, affine, nearest) if len(cuts) or restart or affine or nearest else None
    # With no pool to start from, the cuts merge as a cold solve's, so parallel first runs do not pile up.
    parent = Parent(head.cut_set_id, pool.cut_ids(cuts)) if head.cut_set_id else None
    return Start(warm, parent, dispatch, gap_percent, secure)


def keep_restart(database: Database, instance: Instance, restart: Restart) -> None:
    """For a solve that stores no result. The warehouse's lock keeps the cache to one writer."""
    with suppress(Unavailable), database.write(database.brief_patience):
        CaseCache(database, instance.network.name).keep_restart(
            instance.id, place_of(instance), restart.arrays
        )


def _secure_start(db: Session, instance: Instance, cliques: CliqueCuts) -> ScheduleStart | None:
    return read_problem_start(db, Problem.of(instance), cliques) if instance.security else None


def _best_affine(db: Session, instance: Instance, wanted: Row, of_all: bool) -> AffineBound | None:
    """The one that proves most at these loads, of those made for this very version, outage and changes.

    One that rests on its own loads counts only if tightening made it for these very ones.
    """
    if instance.decommit:
        return None
    loads, count = instance.loads, len(instance.network.bus)
    keys = db.column(
        f"""
        SELECT affine_key FROM history.affine_bounds
        WHERE case_name = $case AND case_version = $version AND outage = $outage AND changes_id = $changes
            AND (replayable OR affine_key IN (
                SELECT affine_key FROM history.results JOIN history.load_vectors USING (load_key)
                WHERE method = 'tighten' AND NOT decommit AND load_id = $loads
            ))
        QUALIFY $of_all OR row_number() OVER (ORDER BY affine_key DESC) <= $recent
            OR row_number() OVER (ORDER BY {_DISTANCE}, affine_key DESC) <= $near
            OR affine_key IN (SELECT affine_key FROM history.results WHERE method = 'tighten')
        """,
        loads=loads.id,
        of_all=of_all,
        recent=_FLOOR_PRICES // count,
        near=_FLOOR_NEAREST,
        **wanted,
    )
    if not keys:
        return None
    db.lend("demand", bus_row=np.arange(1, count + 1, dtype=np.int32), pd=loads.pd_mw, qd=loads.qd_mvar)
    head = db.row(
        """
        SELECT affine_key, certificate_id, constant, replayable,
            replayed_bound(constant, price_p, price_q, unloaded, pd, qd, $count) AS proved
        FROM (
            SELECT * FROM history.affine_prices
            WHERE affine_key IN (SELECT unnest($keys::JSON::INTEGER[]))
        )
        JOIN history.affine_bounds USING (affine_key) JOIN demand USING (bus_row)
        GROUP BY affine_key, certificate_id, constant, replayable
        HAVING proved IS NOT NULL
        ORDER BY proved DESC, affine_key
        LIMIT 1
        """,
        keys=json.dumps(keys),
        count=count,
    )
    return None if head is None else read_affine_bound(db, head, count, loads.id)


def _nearest_certificate(db: Session, network: Network, wanted: Row) -> tuple[Certificate, Network] | None:
    """One over commitments that limits buses' currents serves its own loads, and others as a last resort."""
    row = db.row(
        f"""
        SELECT certificate_id, case_version FROM (
            SELECT *, certificate_id IN (SELECT certificate_id {PORTABLE_CERTIFICATES}) AS portable
            FROM history.affine_bounds
            WHERE case_name = $case AND (portable OR decommit) ORDER BY affine_key DESC LIMIT $newest
        )
        ORDER BY NOT portable AND {_DISTANCE} > 0, case_version <> $version, {_NEAREST_FIRST}, affine_key DESC
        LIMIT 1
        """,
        **wanted,
    )
    if row is None:
        return None
    return read_certificate(db, row["certificate_id"]), _version(db, network, row["case_version"])


def _nearest_ray(db: Session, wanted: Row) -> Certificate | None:
    """It may come from other changes, since a ray is always evaluated anew."""
    certificate_id = db.value(
        f"""
        SELECT certificate_id FROM history.results
        SEMI JOIN history.certificates USING (certificate_id)
        WHERE status = 'infeasible' AND case_version = $version AND outage = $outage
        ORDER BY {_NEAREST_FIRST}, result_key DESC LIMIT 1
        """,
        **wanted,
    )
    return read_certificate(db, certificate_id) if certificate_id else None


def _nearest_dispatch(db: Session, wanted: Row) -> tuple[PrimalPoint | None, float | None]:
    """With its result's gap. Only of the same version, because a dispatch follows its rows."""
    row = db.row(
        f"""
        SELECT result_key, 100 * (upper_bound - lower_bound) / abs(nullif(upper_bound, 0)) AS gap FROM (
            SELECT result_key, outage, decommit, sketch, lower_bound, upper_bound FROM history.results
            ANTI JOIN history.pruned_results USING (result_key)
            WHERE case_version = $version AND (upper_bound IS NOT NULL OR relief_mva IS NOT NULL)
                AND security_id = ''
            ORDER BY result_key DESC LIMIT $newest
        )
        ORDER BY {_NEAREST_FIRST}, result_key DESC
        LIMIT 1
        """,
        **wanted,
    )
    return (read_primal_point(db, row["result_key"]), row["gap"]) if row else (None, None)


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
