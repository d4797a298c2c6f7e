"""Writing finished solves into the history, inside the caller's transaction."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cache

import numpy as np

from opf_assets.grid.problem import Problem
from opf_assets.relaxation.cutset import CutSet
from opf_assets.store.file.database import Database
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import pool
from opf_assets.store.history.cache import CaseCache
from opf_assets.store.history.cases import add_case
from opf_assets.store.history.certificates import add_affine_bounds, add_certificates
from opf_assets.store.history.changes import add_changes
from opf_assets.store.history.forecasts import add_periods, forecast_key, period_time
from opf_assets.store.history.given import add_ratings, add_set_points
from opf_assets.store.history.loads import add_loads
from opf_assets.store.history.results import PRICES
from opf_assets.store.history.settings import settings_id, settings_json
from opf_assets.store.history.sketches import place_of, sketch
from opf_assets.store.history.solves.proofs import add_solve
from opf_assets.store.history.standings import BOUNDS, Standing, add_standings, subject_of
from opf_assets.store.records import Entry, Parent, given_figures, operating_point, outage_text, point_figures


def add_entries(db: Session, database: Database, entries: Sequence[Entry]) -> dict[str, int]:
    """Store those whose bound_id is new. Returns `cuts_stored` for every bound_id."""
    distinct = {entry.bound_id: entry for entry in entries}
    query = "SELECT bound_id, cuts_stored FROM history.results WHERE bound_id IN $ids"
    sizes: dict[str, int] = dict(db.run(query, ids=tuple(distinct)).fetchall())
    new = [entry for bound_id, entry in distinct.items() if bound_id not in sizes]
    if not new:
        return sizes
    keyed = dict(enumerate(new, start=db.next_key("results", "result_key")))
    add_certificates(db, [entry.result.lower.certificate for entry in new if entry.result.lower.certificate])
    affine_keys = add_affine_bounds(db, [(entry.instance, entry.result.lower) for entry in new])
    rows: list[Row] = [
        {"result_key": key, "affine_key": affine_key} | inputs | cuts | _result_row(keyed[key])
        for key, affine_key, inputs, cuts in zip(
            keyed, affine_keys, _add_inputs(db, new), _advance_pools(db, database, new), strict=True
        )
    ]
    db.insert("results", rows)
    _add_details(db, keyed)
    for secure in (False, True):
        own = [one for one in new if one.origin.study_id is None and bool(one.instance.security) == secure]
        add_standings(db, list(map(_standing, own)), subject_of(BOUNDS, secure))
    for entry, row in zip(new, rows, strict=True):
        if solved := entry.result.secure:
            add_solve(db, row, Problem.of(entry.instance), solved, entry.loaded_needs, entry.request)
        if restart := entry.result.lower.restart:
            place = replace(place_of(entry.instance), case_version=restart.network.version)
            CaseCache(database, row["case_name"]).keep_restart(entry.instance.id, place, restart.arrays)
    return sizes | {row["bound_id"]: row["cuts_stored"] for row in rows}


def _standing(entry: Entry) -> Standing:
    forecast = entry.period.forecast if entry.period else None
    return Standing(
        case_name=entry.instance.network.name,
        period=entry.period.label if entry.period else None,
        outage=outage_text(entry.instance.outage),
        answer_id=entry.bound_id,
        reason="solved",
        by_pipeline=entry.origin.dagster_run_id is not None,
        source=forecast.source if forecast else None,
        forecast_id=forecast.id if forecast else None,
    )


def _add_inputs(db: Session, entries: Sequence[Entry]) -> list[Row]:
    network_keys: dict[tuple[str | None, ...], int] = {}

    def network_key(entry: Entry) -> int:
        case = replace(entry.case, network=entry.instance.network)
        identity = (case.network.name, case.network.version, case.source, case.sha256, case.costs_sha256)
        if identity not in network_keys:
            network_keys[identity] = add_case(db, case)
        return network_keys[identity]

    revision_key = cache(lambda forecast: forecast_key(db, forecast))
    load_keys = add_loads(db, [entry.instance.loads for entry in entries])
    add_changes(db, [entry.instance.changes for entry in entries])
    add_set_points(db, [entry.instance.given for entry in entries])
    add_periods(db, [(entry.period, entry.instance) for entry in entries if entry.period])
    return [
        {
            "network_key": network_key(entry),
            "load_key": load_key,
            "forecast_key": revision_key(entry.period.forecast) if entry.period else None,
        }
        for entry, load_key in zip(entries, load_keys, strict=True)
    ]


def _advance_pools(db: Session, database: Database, entries: Sequence[Entry]) -> list[Row]:
    heads = {name: pool.read_head(db, name) for name in {entry.instance.network.name for entry in entries}}
    pools: dict[str, CutSet] = {}
    rows: dict[str | None, Row] = {}
    for entry in entries:
        name, cuts = entry.instance.network.name, entry.result.lower.cuts
        if cuts is not None:
            old = pools[name] if name in pools else pool.read_pool(db, CaseCache(database, name), heads[name])
            pools[name] = pool.merged(old, cuts, entry.parent)
            heads[name] = pool.add_cut_set(db, name, entry.bound_id, heads[name], old, pools[name])
        parent = entry.parent or Parent()
        rows[entry.bound_id] = {
            "parent_cut_set_id": _loaded_set(db, parent, rows),
            "cut_set_id": heads[name].cut_set_id,
            "cuts_stored": heads[name].size,
        }
    for name, cuts in pools.items():
        CaseCache(database, name).keep_pool(heads[name].digest, cuts)
    return list(rows.values())


def _loaded_set(db: Session, parent: Parent, rows: dict[str | None, Row]) -> int | None:
    if parent.bound_id is None:
        return parent.cut_set_id
    query = "SELECT cut_set_id FROM history.results WHERE bound_id = $id"
    found: int | None = (rows.get(parent.bound_id) or db.row(query, id=parent.bound_id) or {}).get(
        "cut_set_id"
    )
    return found


def _result_row(entry: Entry) -> Row:
    instance, lower, upper = entry.instance, entry.result.lower, entry.result.upper
    replayed = lower.affine.certificate_id if lower.affine else None
    certificate = entry.result.secure.certificate if entry.result.secure else lower.certificate
    figures = point_figures(instance.network, entry.result)
    return {
        "bound_id": entry.bound_id,
        "created_at": entry.created_at,
        "case_name": instance.network.name,
        "case_version": instance.network.version,
        "case_source": entry.case.source,
        "case_sha256": entry.case.sha256,
        "costs_source": entry.case.costs_source,
        "costs_sha256": entry.case.costs_sha256,
        "total_load_mw": instance.total_load_mw,
        "sketch": sketch(instance),
        "outage": outage_text(instance.outage),
        "branches_off": json.dumps(instance.outage.branches),
        "generators_off": json.dumps(instance.outage.generators),
        "changes_id": instance.changes.id,
        "given_id": instance.given_id,
        "decommit": instance.decommit,
        "security_id": instance.security.id if instance.security else "",
        "condition_files": entry.period.condition_files if entry.period else "[]",
        "period": entry.period.label if entry.period else None,
        "period_time": period_time(entry.period) if entry.period else None,
        "settings": settings_json(entry.settings),
        "settings_id": settings_id(entry.settings),
        "code_version": entry.code_version,
        "solver_versions": entry.solver_versions,
        **asdict(entry.origin),
        "interrupted": entry.interrupted,
        "status": lower.status,
        "method": lower.method,
        "start": lower.start,
        "lower_bound": lower.lower_bound,
        "lower_seconds": lower.seconds,
        "message": lower.message,
        "certificate_id": certificate.id if certificate else replayed,
        "cuts_loaded": lower.cuts_loaded,
        "primal_status": upper.status,
        "upper_bound": upper.upper_bound,
        "upper_seconds": upper.seconds,
        "max_violation": upper.max_violation,
        "primal_iterations": upper.iterations,
        "primal_start": upper.start,
        "primal_fallback": upper.fallback,
        "primal_traceback": upper.traceback,
        **figures | {"units_off": json.dumps(figures["units_off"])},
        **given_figures(instance, entry.result),
    }


def _add_details(db: Session, entries: dict[int, Entry]) -> None:
    rounds, slack, buses, units = [], {}, {}, {}
    for key, entry in entries.items():
        lower, upper = entry.result.lower, entry.result.upper
        rounds += [{"result_key": key} | asdict(one) for one in lower.rounds]
        if lower.cone_slack is not None:
            slack[key] = {"slack_mva": lower.cone_slack}
        if relief := upper.relief:
            rows = np.flatnonzero((relief.change_mw != 0) | (relief.change_mvar != 0))
            change = {"change_mw": relief.change_mw[rows], "change_mvar": relief.change_mvar[rows]}
            db.append("relief", result_key=key, bus_row=rows + 1, **change)
        if point := operating_point(upper):
            unknown = np.full(len(point.vm_pu), np.nan)
            buses[key] = {
                "vm_pu": point.vm_pu,
                "va_deg": point.va_deg,
                **{name: unknown if (price := getattr(upper, name)) is None else price for name in PRICES},
            }
            units[key] = {"p_mw": point.p_mw, "q_mvar": point.q_mvar}
    db.insert("rounds", rounds)
    add_ratings(db, {key: entry.result.given for key, entry in entries.items() if entry.result.given})
    db.append_vectors("cone_slack", "result_key", "branch_row", slack)
    db.append_vectors("bus_states", "result_key", "bus_row", buses)
    db.append_vectors("unit_outputs", "result_key", "unit_row", units)
