"""Whether a result and its proof are filed under the instance that they are about.

Views, reuse and replay find rows by columns that repeat what the instance says, or that name other rows.
A true result under a wrong name is a wrong answer, so each such column is compared with its source.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from datetime import UTC, datetime

import numpy as np

from opf_assets.grid.problem import Problem
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history.certificates import read_affine_bound
from opf_assets.store.history.results import StoredResult
from opf_assets.store.history.settings import settings_id
from opf_assets.store.history.solves.findings import misfiled_findings
from opf_assets.store.history.solves.proofs import misfiled_solve
from opf_assets.store.history.standings import BOUNDS, subject_of
from opf_assets.store.records import ForecastVersion, outage_text

_CASE = ("case_name", "case_version")
_SINGLE_OUTAGE = re.compile(r"(branch|generator) \d+")  # the label that `--n-1` gives


def misfiled(db: Session, evidence: Session, stored: StoredResult) -> list[str]:
    """What disagrees, in words. `evidence` is the session in which the result is whole."""
    (row,) = db.rows(
        "SELECT * EXCLUDE (created_at) FROM history.results WHERE bound_id = $id", id=stored.bound_id
    )
    derived = {"outage": outage_text(stored.instance.outage), "settings_id": settings_id(stored.settings)}
    return [
        *_differences("its instance and settings", derived, row, *derived),
        *_of_case(db, row, stored),
        *_of_period(db, row),
        *_of_study(db, row),
        *_of_standings(db, row),
        *_of_proof(evidence, row),
        *_of_security(db, row, stored),
        *(_of_kept_proof(db, row, stored) if evidence is not db else ()),
    ]


def _differences(what: str, other: Row, row: Row, *columns: str) -> Iterator[str]:
    for name in columns:
        if other[name] != row[name]:
            yield f"the result has the {name} {row[name]!r}, but {what} {other[name]!r}"


def _of_case(db: Session, row: Row, stored: StoredResult) -> Iterator[str]:
    network = stored.instance.network
    sizes = {
        "bus_count": len(network.bus),
        "branch_count": len(network.branch),
        "generator_count": len(network.gen),
    }
    for head in db.rows("FROM history.networks WHERE case_version = $id", id=row["case_version"]):
        yield from _differences("its network", head, row | sizes, "network_key", *sizes)
    files = db.run(
        "SELECT source, sha256, costs_source, costs_sha256 FROM history.case_files "
        "WHERE case_name = $case AND case_version = $version",
        case=row["case_name"],
        version=row["case_version"],
    ).fetchall()
    if (row["case_source"], row["case_sha256"], row["costs_source"], row["costs_sha256"]) not in files:
        yield f"the case {row['case_name']} never had this version from these files"
    # Its parent set files nothing, and is another warehouse's if the result came from that one's spool.
    owners = db.column("SELECT case_name FROM history.cut_sets WHERE cut_set_id = $id", id=row["cut_set_id"])
    if row["cut_set_id"] is not None and owners != [row["case_name"]]:
        yield f"its cut_set_id {row['cut_set_id']} is no cut set of {row['case_name']}"


def _of_period(db: Session, row: Row) -> Iterator[str]:
    if row["period_time"] is not None and _time_of(row["period"]) not in (None, row["period_time"]):
        yield f"its period {row['period']} does not start at {row['period_time']}"
    if row["forecast_key"] is None:
        if row["period"] is not None or row["period_time"] is not None:
            yield "it has a period, but no forecast"
        return
    names = [field.name for field in fields(ForecastVersion) if field.name != "created_at"]
    query = f"SELECT forecast_id, {', '.join(names)} FROM history.forecasts WHERE forecast_key = $key"
    if (forecast := db.row(query, key=row["forecast_key"])) is None:
        yield "its forecast is missing"
        return
    forecast_id = forecast.pop("forecast_id")
    if ForecastVersion(**forecast).id != forecast_id:
        yield f"its forecast is not {forecast_id}"
    yield from _differences("its forecast", forecast, row, *_CASE)
    periods = db.rows(
        "FROM history.periods WHERE forecast_id = $id AND period IS NOT DISTINCT FROM $period",
        id=forecast_id,
        period=row["period"],
    )
    if not periods:
        yield f"its forecast has no period {row['period']!r}"
    for period in periods:
        # One that waits for a unit was stored with its demand alone, and solved with that unit switched off.
        conditions = () if period["waiting"] else ("changes_id", "given_id")
        yield from _differences("its period", period, row, "period_time", "load_key", *conditions)
        if _tables(period) != _tables(row):
            yield "its tables are not those of its period"


def _of_study(db: Session, row: Row) -> Iterator[str]:
    if row["study_id"] is None:
        if row["contingency"] is not None:
            yield "it has a contingency, but no study"
        return
    query = "SELECT case_name, case_version FROM history.studies WHERE study_id = $id"
    if (study := db.row(query, id=row["study_id"])) is None:
        yield f"its study {row['study_id']} is missing"
        return
    yield from _differences("its study", study, row, *_CASE)
    label = row["contingency"]
    if label is None and row["outage"]:
        yield f"it is a base case of its study, but has {row['outage']} off"
    elif label and _SINGLE_OUTAGE.fullmatch(label) and label != row["outage"]:
        yield f"its contingency is {label}, but it has {row['outage'] or 'nothing'} off"
    outages = db.column(
        "SELECT DISTINCT outage FROM history.results WHERE study_id = $id AND contingency = $label",
        id=row["study_id"],
        label=label,
    )
    if len(outages) > 1:
        yield f"the results of its contingency {label} have different outages"


def _of_standings(db: Session, row: Row) -> Iterator[str]:
    records = db.rows(
        "SELECT DISTINCT subject, case_name, period, outage FROM history.standings WHERE answer_id = $id",
        id=row["bound_id"],
    )
    own = row | {"subject": subject_of(BOUNDS, row["security_id"])}
    if row["study_id"] is None and all(record["subject"] != own["subject"] for record in records):
        yield "it is of no study, yet was never recorded as current"
    if row["study_id"] is not None and records:
        yield "it is of a study, yet was recorded as current"
    for record in records:
        yield from _differences("its record as a current answer", record, own, *record)


def _of_security(db: Session, row: Row, stored: StoredResult) -> Iterator[str]:
    secure, bound_id = stored.result.secure, row["bound_id"]
    if secure and secure.security:
        yield from misfiled_solve(db, bound_id, row)
        yield from misfiled_findings(db, bound_id, Problem.of(stored.instance), secure.security)
    elif db.value("SELECT count(*) FROM history.secure_solves WHERE solve_id = $id", id=bound_id):
        yield "it is filed as plain, but has a record of outages"


def _of_proof(db: Session, row: Row) -> Iterator[str]:
    heads = _proof_heads(db, row)
    if len(heads) > 1:
        yield "its replayable proof is filed more than once"
    for head in heads:
        columns = (*_CASE, "outage", "changes_id", "decommit", "certificate_id")
        yield from _differences("its replayable proof", head, row, *columns)


def _of_kept_proof(db: Session, row: Row, stored: StoredResult) -> Iterator[str]:
    """Pruning leaves some proofs in the warehouse too, and those are the ones that replay uses."""
    yield from _of_proof(db, row)
    archived = stored.result.lower.affine
    for head in _proof_heads(db, row) if archived else ():
        kept = read_affine_bound(db, head, len(stored.instance.network.bus), stored.load_id)
        parts = ("constant", "price_p", "price_q", "unloaded")
        same = all(np.array_equal(getattr(kept, name), getattr(archived, name)) for name in parts)
        if not same or head["replayable"] != stored.result.lower.replayable:
            yield "the proof that the warehouse keeps for replay is not the archived one"


def _proof_heads(db: Session, row: Row) -> list[Row]:
    return db.rows("SELECT * FROM history.affine_bounds WHERE affine_key = $key", key=row["affine_key"])


def _tables(row: Row) -> set[tuple[str, str]]:
    """By content, since the same tables may be read from other places."""
    return {(file["kind"], file["sha256"]) for file in json.loads(row["condition_files"])}


def _time_of(label: str | None) -> datetime | None:
    """As it is stored, if the label is a timestamp."""
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(label or "")
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    return None
