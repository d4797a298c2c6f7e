"""Reading a stored schedule: its headline, its lineage, or the whole problem and result."""

import json
from dataclasses import dataclass, fields, replace

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.coupled.results import Account, Breach, ScheduleRating, ScheduleRelief, ScheduleResult, Step
from opf_assets.grid import Conditions, Outage
from opf_assets.grid.problem import Problem
from opf_assets.grid.rules import Reserve, Stores, UnitRules
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history.archive import ArchiveMissing
from opf_assets.store.history.cases import read_network
from opf_assets.store.history.changes import read_changes
from opf_assets.store.history.given import read_set_points
from opf_assets.store.history.loads import read_loads
from opf_assets.store.history.results import with_tuples
from opf_assets.store.history.settings import parse_settings
from opf_assets.store.history.solves.documents import read_document
from opf_assets.store.history.solves.findings import read_findings, read_request
from opf_assets.store.history.solves.lists import read_security
from opf_assets.store.history.solves.proofs import read_proof
from opf_assets.store.records import Case
from opf_assets.store.schedules.points import Whose, read_schedule
from opf_assets.store.schedules.records import ScheduleEntry, ScheduleSummary, Sources, Timing


@dataclass(frozen=True, eq=False)
class StoredSchedule:
    """A solve as its rows now stand. `head` and the others are rows that repeat what the entry implies."""

    entry: ScheduleEntry
    head: Row
    periods: list[Row]
    stores: list[Row]


def read_summary(db: Session, schedule_id: str) -> ScheduleSummary:
    columns = ", ".join(f'"{field.name}"' for field in fields(ScheduleSummary))
    (row,) = db.rows(f"SELECT {columns} FROM schedules WHERE schedule_id = $id", id=schedule_id)
    return ScheduleSummary(**with_tuples(row))


def read_stored_schedule(db: Session, schedule_id: str, with_certificate: bool = True) -> StoredSchedule:
    """Rows that form no solve raise OpfError, LookupError, ValueError or TypeError."""
    (head,) = db.rows("FROM history.schedules WHERE schedule_id = $id", id=schedule_id)
    key = head["schedule_key"]
    periods = db.rows(
        "FROM history.schedule_periods WHERE schedule_key = $key ORDER BY period_index", key=key
    )
    problem = _problem(db, head, periods)
    result = _result(db, head, periods, problem)
    if with_certificate:
        result = replace(result, certificate=read_proof(db, schedule_id))
    if problem.security:
        try:
            found = read_findings(db, schedule_id, problem.security)
        except ArchiveMissing:
            if with_certificate:
                raise
            found = read_findings(db, schedule_id, problem.security, with_evidence=False)
        result = replace(result, security=found)
    sources = Sources(
        tuple(Timing(row["period"], row["period_time"], row["hours_from"]) for row in periods),
        head["period_lengths"],
        condition_files=head["condition_files"],
        rule_files=head["rule_files"],
        previous_schedule_id=head["previous_schedule_id"],
    )
    origins = (head[name] for name in ("case_source", "case_sha256", "costs_source", "costs_sha256"))
    kept = ("interrupted", "schedule_id", "created_at", "code_version", "solver_versions")
    entry = ScheduleEntry(
        Case(problem.network, *origins),
        problem,
        sources,
        parse_settings(head["settings"]),
        result,
        request=read_request(db, schedule_id) if problem.security else None,
        **{name: head[name] for name in kept},
    )
    query = (
        "SELECT * EXCLUDE (schedule_key) FROM history.schedule_stores WHERE schedule_key = $key ORDER BY 1"
    )
    return StoredSchedule(entry, head, periods, db.rows(query, key=key))


def _problem(db: Session, head: Row, periods: list[Row]) -> Problem:
    loads = {key: read_loads(db, key) for key in {row["load_key"] for row in periods}}
    changes = {name: read_changes(db, name) for name in {row["changes_id"] for row in periods}}
    conditions = [
        Conditions(
            loads[row["load_key"]],
            Outage(json.loads(row["branches_off"]), json.loads(row["generators_off"])),
            changes[row["changes_id"]],
            read_set_points(db, row["given_id"]),
        )
        for row in periods
    ]
    return Problem(
        read_network(db, head["case_name"], head["case_version"]),
        tuple(conditions),
        np.array([row["hours"] for row in periods]),
        read_document(db, head["rules_id"], UnitRules),
        read_document(db, head["stores_id"], Stores),
        read_document(db, head["reserve_id"], Reserve),
        head["decommit"],
        tuple(row["period"] or "1" for row in periods),
        read_security(db, head["security_id"]),
    )


def _result(db: Session, head: Row, periods: list[Row], problem: Problem) -> ScheduleResult:
    key = head["schedule_key"]
    ours, with_relief, given = (read_schedule(db, key, whose, problem) for whose in Whose)
    account = relief = rating = None
    if ours:
        query = "FROM history.schedule_energies WHERE schedule_key = $key ORDER BY period_index, unit_row"
        account = Account(
            running=ours[1],
            energy_mwh=db.arrays(query, key=key)["energy_mwh"].reshape(len(problem), len(problem.stores)),
            running_costs=np.array([float(row["running_cost"]) for row in periods]),
            switching_costs=np.array([float(row["switching_cost"]) for row in periods]),
            starts=head["starts"],
            breaches=(),
            binding=_findings(db, key, "binding"),
        )
    if head["relief_mvah"] is not None:
        relief = ScheduleRelief(head["relief_mvah"], _findings(db, key, "relief"))
        if with_relief:
            relief = replace(relief, schedule=with_relief[0], change=_demand_changes(db, key, problem))
    if head["given_status"] is not None:
        rating = ScheduleRating(
            status=head["given_status"],
            message=head["given_message"],
            breaches=_findings(db, key, "given_breaches"),
            violations=_findings(db, key, "given_violations"),
            completed_cost=head["given_completed_cost"],
            starts=head["given_starts"],
            switching_cost=head["given_switching_cost"],
            schedule=given[0] if given else None,
            cost=head["given_cost"],
            moved_mwh=head["given_moved_mwh"],
        )
    query = (
        "SELECT name, seconds, lower_bound, upper_bound FROM history.schedule_steps WHERE schedule_key = $key"
    )
    return ScheduleResult(
        outcome=head["outcome"],
        start=head["start"],
        seconds=head["seconds"],
        lower_bound=head["lower_bound"],
        schedule=ours[0] if ours else None,
        account=account,
        relief=relief,
        given=rating,
        needs_loaded=head["cuts_loaded"],
        steps=tuple(Step(**row) for row in db.rows(f"{query} ORDER BY step", key=key)),
        message=head["message"],
    )


def _findings(db: Session, key: int, name: str) -> tuple[Breach, ...]:
    rows = db.run(
        "SELECT rule, period_index, element, amount, unit FROM history.schedule_findings "
        "WHERE schedule_key = $key AND list = $name ORDER BY place",
        key=key,
        name=name,
    )
    return tuple(Breach(*row) for row in rows.fetchall())


def _demand_changes(db: Session, key: int, problem: Problem) -> Floats:
    rows = db.arrays("FROM history.schedule_demand_changes WHERE schedule_key = $key", key=key)
    change = np.zeros((len(problem), 2, len(problem.network.bus)))
    change[rows["period_index"], :, rows["bus_row"] - 1] = np.column_stack(
        [rows["change_mw"], rows["change_mvar"]]
    )
    return change
