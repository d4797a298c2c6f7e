"""Writing a solved problem into the history, inside the caller's transaction."""

import json
from dataclasses import asdict, replace
from datetime import UTC, datetime

import numpy as np

from opf_assets.coupled.feasibility import State, running_in
from opf_assets.coupled.results import Breach, ScheduleResult
from opf_assets.grid import Instance
from opf_assets.grid.problem import Problem
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history.cases import add_case
from opf_assets.store.history.changes import add_changes
from opf_assets.store.history.forecasts import forecast_key
from opf_assets.store.history.given import add_set_points
from opf_assets.store.history.loads import add_loads
from opf_assets.store.history.settings import settings_id, settings_json
from opf_assets.store.history.solves.documents import add_documents
from opf_assets.store.history.solves.proofs import add_solve, next_solve_key
from opf_assets.store.records import outage_text
from opf_assets.store.schedules.current import make_current
from opf_assets.store.schedules.points import Whose, add_schedule, cells
from opf_assets.store.schedules.records import ScheduleEntry, ScheduleSummary, question_id
from opf_assets.store.security import SECURITY_FIGURES


def add_schedule_entry(db: Session, entry: ScheduleEntry) -> None:
    """Store it and make it current, unless its id is stored."""
    if db.value("SELECT 1 FROM history.schedules WHERE schedule_id = $id", id=entry.schedule_id):
        return
    key, problem, result = next_solve_key(db), entry.problem, entry.result
    add_documents(db, {part.id: part for part in (problem.rules, problem.stores, problem.reserve)})
    forecast = entry.sources.forecast
    keys = {
        "schedule_key": key,
        "network_key": add_case(db, replace(entry.case, network=problem.network)),
        "forecast_key": forecast_key(db, forecast) if forecast else None,
    }
    head = keys | _head(entry)
    db.insert("schedules", [head])
    add_solve(db, head, problem, result, entry.loaded_needs, entry.request)
    _add_periods(db, key, entry)
    _add_schedules(db, key, problem, result)
    _add_lists(db, key, problem, result)
    make_current(db, entry.schedule_id, "solved", entry.origin, forecast)


def store_rows(problem: Problem) -> list[Row]:
    stores = problem.stores
    return [
        {"unit_row": int(unit) + 1, "name": name, "bus": int(bus), "capacity_mwh": float(capacity)}
        for unit, name, bus, capacity in zip(
            problem.store_units, stores.names, stores.bus, stores.energy_mwh, strict=True
        )
    ]


def period_figures(problem: Problem) -> list[Row]:
    """What SQL shows of each period beside the ids of its conditions."""
    reserve, required = problem.reserve, np.zeros(len(problem))
    if len(reserve):
        of_system = np.isnan(reserve.areas)
        required = np.maximum(
            reserve.mw[of_system].max(axis=0, initial=0), reserve.mw[~of_system].sum(axis=0)
        )
    return [
        {"total_load_mw": Instance.of(problem.network, one).total_load_mw, "required_reserve_mw": float(mw)}
        for one, mw in zip(problem.periods, required, strict=True)
    ]


def end_state_text(problem: Problem, result: ScheduleResult) -> str | None:
    if not (result.schedule and result.account):
        return None
    state = State.after(problem, result.schedule, result.account)
    return json.dumps({name: values.tolist() for name, values in vars(state).items()})


def _head(entry: ScheduleEntry) -> Row:
    problem, result, sources, case = entry.problem, entry.result, entry.sources, entry.case
    summary, first = asdict(ScheduleSummary.of(entry)), sources.periods[0].time
    summary["case_name"], summary["hours"] = summary.pop("case"), summary.pop("total_hours")
    return {name: value for name, value in summary.items() if name not in SECURITY_FIGURES} | {
        "security_id": problem.security.id if problem.security else "",
        "created_at": entry.created_at,
        "case_version": problem.network.version,
        "case_source": case.source,
        "case_sha256": case.sha256,
        "costs_source": case.costs_source,
        "costs_sha256": case.costs_sha256,
        "condition_files": sources.condition_files,
        "rule_files": sources.rule_files,
        "problem_id": problem.id,
        "question_id": question_id(problem),
        "rules_id": problem.rules.id,
        "stores_id": problem.stores.id,
        "reserve_id": problem.reserve.id,
        "outage": outage_text(problem.periods[0].outage),
        "day": first.date().isoformat() if first else None,
        "start_time": in_utc(first),
        "end_time": in_utc(entry.end_time),
        "settings": settings_json(entry.settings),
        "settings_id": settings_id(entry.settings),
        "code_version": entry.code_version,
        "solver_versions": entry.solver_versions,
        "dagster_run_id": entry.origin.dagster_run_id,
        "interrupted": entry.interrupted,
        "certificate_id": result.certificate.id if result.certificate else None,
        "end_state": end_state_text(problem, result),
    }


def in_utc(time: datetime | None) -> datetime | None:
    """As times are stored: with no offset."""
    return time.astimezone(UTC).replace(tzinfo=None) if time and time.tzinfo else time


def _add_periods(db: Session, key: int, entry: ScheduleEntry) -> None:
    problem, account = entry.problem, entry.result.account
    load_keys = add_loads(db, [conditions.loads for conditions in problem.periods])
    add_changes(db, [conditions.changes for conditions in problem.periods])
    add_set_points(db, [conditions.given for conditions in problem.periods])
    rows = period_figures(problem)
    for at, (conditions, timing) in enumerate(zip(problem.periods, entry.sources.periods, strict=True)):
        rows[at] |= {
            "schedule_key": key,
            "period_index": at,
            "period": timing.label,
            "period_time": in_utc(timing.time),
            "hours": problem.hours[at],
            "hours_from": timing.hours_from,
            "load_key": load_keys[at],
            "changes_id": conditions.changes.id,
            "given_id": conditions.given.id if conditions.given else "",
            "branches_off": json.dumps(conditions.outage.branches),
            "generators_off": json.dumps(conditions.outage.generators),
            "running_cost": account.running_costs[at] if account else None,
            "switching_cost": account.switching_costs[at] if account else None,
        }
    db.insert("schedule_periods", rows)


def _add_schedules(db: Session, key: int, problem: Problem, result: ScheduleResult) -> None:
    if result.schedule and (account := result.account):
        add_schedule(db, key, Whose.OURS, result.schedule, account.running)
        period, store = cells(account.energy_mwh.shape)
        db.append(
            "schedule_energies",
            schedule_key=key,
            period_index=period,
            unit_row=problem.store_units[store] + 1,
            energy_mwh=account.energy_mwh.ravel(),
        )
    for whose, other in ((Whose.WITH_RELIEF, result.relief), (Whose.GIVEN, result.given)):
        if other and other.schedule:
            add_schedule(db, key, whose, other.schedule, running_in(problem, other.schedule))
    if result.relief and (change := result.relief.change) is not None:
        period, bus = np.nonzero(change.any(axis=1))
        db.append(
            "schedule_demand_changes",
            schedule_key=key,
            period_index=period,
            bus_row=bus + 1,
            change_mw=change[period, 0, bus],
            change_mvar=change[period, 1, bus],
        )


def _add_lists(db: Session, key: int, problem: Problem, result: ScheduleResult) -> None:
    owner = {"schedule_key": key}
    lists: dict[str, tuple[Breach, ...]] = {
        "binding": result.account.binding if result.account else (),
        "relief": result.relief.where if result.relief else (),
        "given_breaches": result.given.breaches if result.given else (),
        "given_violations": result.given.violations if result.given else (),
    }
    findings = [
        owner
        | {"list": name, "place": place, "period_index": one.period}
        | {"rule": one.rule, "element": one.element, "amount": one.amount, "unit": one.unit}
        for name, breaches in lists.items()
        for place, one in enumerate(breaches)
    ]
    db.insert("schedule_findings", findings)
    db.insert("schedule_stores", [owner | row for row in store_rows(problem)])
    steps = enumerate(result.steps, start=1)
    db.insert("schedule_steps", [owner | {"step": number} | asdict(step) for number, step in steps])
