"""The solve of a problem, be it a schedule or a secure bound: its certificate, its needs and its outages."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from opf_assets.coupled.certificate import ScheduleCertificate
from opf_assets.coupled.feasibility import running_in
from opf_assets.coupled.results import Account, Schedule, ScheduleRelief, ScheduleResult
from opf_assets.errors import OpfError
from opf_assets.grid import Instance
from opf_assets.grid.problem import Problem
from opf_assets.result import Result
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history.solves.documents import add_documents, read_document
from opf_assets.store.history.solves.findings import add_findings, read_findings
from opf_assets.store.history.solves.needs import add_needs, read_proving_needs
from opf_assets.store.security import SecurityRequest

_REPEATED = ("case_name", "case_version", "network_key", "certificate_id")


def next_solve_key(db: Session) -> int:
    return db.next_key("solves", "solve_key")


def add_solve(
    db: Session,
    row: Row,
    problem: Problem,
    result: ScheduleResult,
    loaded_needs: Sequence[str],
    request: SecurityRequest | None,
) -> None:
    """`row` is its own in history.schedules or history.results. It takes the next key."""
    key, solve_id = next_solve_key(db), row.get("schedule_id") or row["bound_id"]
    own = {"solve_key": key, "solve_id": solve_id, "is_schedule": "schedule_id" in row}
    db.insert("solves", [own | {name: row[name] for name in (*_REPEATED, "created_at")}])
    if certificate := result.certificate:  # its needs are stored apart, as other certificates share them
        add_documents(db, {certificate.id: replace(certificate, needs=())})
    add_needs(db, key, problem.network, result, loaded_needs)
    add_findings(db, key, solve_id, problem, result, request)


def read_proof(db: Session, solve_id: str) -> ScheduleCertificate | None:
    """With the multipliers of each of its needs."""
    head = _head(db, solve_id)
    if head["certificate_id"] is None:
        return None
    certificate: ScheduleCertificate = read_document(db, head["certificate_id"], ScheduleCertificate)
    return replace(certificate, needs=read_proving_needs(db, head["solve_key"]))


def read_secure_side(db: Session, bound_id: str, instance: Instance, result: Result) -> ScheduleResult | None:
    """`Result.secure`, around the bounds and the dispatch that the result's own rows hold."""
    if instance.security is None:
        return None
    lower, upper, schedule, account = result.lower, result.upper, None, None
    if upper.dispatch and upper.upper_bound is not None:
        schedule = Schedule((upper.dispatch,), np.zeros((1, len(instance.network.gen))))
        running, cost = running_in(Problem.of(instance), schedule), np.array([upper.upper_bound])
        account = Account(running, np.zeros((1, 0)), cost, np.zeros(1), 0, (), ())
    return ScheduleResult(
        result.outcome,
        lower.start,
        lower.seconds,
        lower.lower_bound,
        read_proof(db, bound_id),
        schedule,
        account,
        ScheduleRelief(upper.relief.mva, ()) if upper.relief else None,
        message=lower.message,
        security=read_findings(db, bound_id, instance.security),
    )


def misfiled_solve(db: Session, solve_id: str, row: Row) -> Iterator[str]:
    """Where its record as a solve disagrees with its row of history.schedules or history.results."""
    head = _head(db, solve_id)
    for name in _REPEATED:
        if head[name] != row[name]:
            yield f"it has the {name} {row[name]!r}, but its proof {head[name]!r}"
    query = "SELECT solve_key FROM history.secure_solves WHERE solve_id = $id"
    if db.column(query, id=solve_id) != ([head["solve_key"]] if row["security_id"] else []):
        yield "it and the record of its outages do not go together"


def _head(db: Session, solve_id: str) -> Row:
    heads = db.rows("SELECT * EXCLUDE (created_at) FROM history.solves WHERE solve_id = $id", id=solve_id)
    if len(heads) != 1:
        raise OpfError(f"the warehouse has {len(heads)} records of the proof of {solve_id}")
    return heads[0]
