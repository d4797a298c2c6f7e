"""Making the answers for a case's folder, as it now stands, the current ones."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

from opf_assets.store.file.session import Session
from opf_assets.store.history.scheduled_days import stored_days
from opf_assets.store.history.standings import BOUNDS, SCHEDULES, Place, Standing, read_standings, subject_of
from opf_assets.store.records import ForecastPeriod, ForecastVersion
from opf_assets.workflows.current import (
    Fate,
    PresentFile,
    Revisions,
    absent_from,
    changes_to_record,
    record,
)
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.backlog import Backlog, Slot, backlog_in
from opf_assets.workflows.pipeline.folder import CaseFolder
from opf_assets.workflows.pipeline.options import PipelineOptions
from opf_assets.workflows.pipeline.plan import Plan, Planner
from opf_assets.workflows.pipeline.security import FolderSecurity


def record_current(home: Home, name: str, day: date | None = None) -> None:
    """For all the case's periods, or for those of one day."""
    folder = CaseFolder.of(home, name)
    is_secured = FolderSecurity.of(home, name, folder) is not None

    def changes(secure: bool, db: Session) -> list[Standing]:
        def read(only: date | None) -> Backlog:
            return backlog_in(db, home, folder, name, only).sides[-1 if secure else 0]

        subject = subject_of(BOUNDS, secure)
        if secure and not is_secured:
            return _no_longer_sought(read_standings(db, name, subject=subject))
        backlog = read(day)
        if day is None:
            return _of_the_folder(db, backlog, folder)
        calendar = PipelineOptions.of_case(home, name)
        if not all(slot.period and calendar.covers(slot.period.time) for slot in backlog.slots):
            # These go under the day on which they arrived, so another day may have the same label.
            return _of_the_folder(db, read(None), folder)
        recorded = read_standings(db, name, {slot.label for slot in backlog.slots if slot.label}, subject)
        return changes_to_record(db, recorded, _wanted(backlog), subject=subject)

    record(home.database, partial(changes, False), BOUNDS)
    if is_secured or day is None:
        record(home.database, partial(changes, True), subject_of(BOUNDS, True))


def record_current_schedules(planner: Planner) -> None:
    for secure in (False, True):
        _record_current_schedules(planner, secure)


def _record_current_schedules(planner: Planner, secure: bool) -> None:
    """Those that no day begins with are settled first, since a day may start from one that is kept."""
    absent: list[Standing] = []
    subject = subject_of(SCHEDULES, secure)

    def changes(db: Session) -> list[Standing]:
        recorded = read_standings(db, planner.name, subject=subject)
        if secure and FolderSecurity.of(planner.home, planner.name, planner.folder) is None:
            return _no_longer_sought(recorded)
        if not (planner.rules or any(one.by_pipeline and one.answer_id for one in recorded.values())):
            return []
        plan = planner.plan(db).sides[-1 if secure else 0]
        absent[:] = _of_absent_days(db, plan, planner.folder, recorded)
        return absent or changes_to_record(db, recorded, _of_days(plan), subject=subject)

    record(planner.home.database, changes, subject)
    if absent:
        record(planner.home.database, changes, subject)


def _no_longer_sought(recorded: Mapping[Place, Standing]) -> list[Standing]:
    """Secure answers that nothing would keep up to date any more. Those of past forecasts are kept."""
    return [
        replace(one, answer_id=None, reason="withdrawn", source=None, forecast_id=None)
        for one in recorded.values()
        if one.by_pipeline and one.reason != "withdrawn" and not one.is_kept
    ]


def _of_absent_days(
    db: Session, plan: Plan, folder: CaseFolder, recorded: Mapping[Place, Standing]
) -> list[Standing]:
    backlog = plan.backlog
    absent = absent_from(recorded, {day.slots[0].label for day in plan.days})
    if not absent:
        return []
    labels = {slot.label for slot in backlog.slots if slot.label}
    overlapping = {
        one.schedule_id
        for one in stored_days(db, backlog.name)
        if any(key[0] in labels for key in one.periods)
    }
    usual = partial(_fate, _revisions(db, backlog, absent), backlog, folder)

    def fate(standing: Standing) -> Fate:
        if standing.period not in labels and standing.answer_id not in overlapping:
            return usual(standing)
        # Its day is now cut otherwise, or is no longer scheduled.
        is_displaced = standing.by_pipeline or (plan.days and not standing.outage)
        return "withdrawn" if is_displaced else "untouched"

    return changes_to_record(db, recorded, [], absent, fate, subject_of(SCHEDULES, backlog.is_secure))


def _of_days(plan: Plan) -> list[Standing]:
    return [
        _standing(plan.backlog.name, day.slots[0], day.stored.schedule_id if day.stored else None)
        for day in plan.days
        if not day.is_unread
    ]


def _of_the_folder(db: Session, backlog: Backlog, folder: CaseFolder) -> list[Standing]:
    subject = subject_of(BOUNDS, backlog.is_secure)
    recorded = read_standings(db, backlog.name, subject=subject)
    absent = absent_from(recorded, {slot.label for slot in backlog.slots})
    fate = partial(_fate, _revisions(db, backlog, absent), backlog, folder)
    return changes_to_record(db, recorded, _wanted(backlog), absent, fate, subject)


def _revisions(db: Session, backlog: Backlog, absent: list[Standing]) -> Revisions:
    periods: dict[ForecastVersion, list[ForecastPeriod]] = defaultdict(list)
    for slot in backlog.slots:
        if slot.period:
            periods[slot.period.forecast].append(slot.period)
    return Revisions(db, [PresentFile.of(one, periods[one]) for one in backlog.current], absent)


def _wanted(backlog: Backlog) -> list[Standing]:
    """Where files disagree on a period, the one that was modified last stands."""
    standing: dict[str | None, Slot] = {
        slot.label: slot
        for slot in backlog.slots
        if slot.period is None or slot.period.forecast.id in backlog.under_tables
    }
    return [_standing(backlog.name, slot, slot.shown_id) for slot in standing.values()]


def _standing(name: str, slot: Slot, answer_id: str | None) -> Standing:
    forecast = slot.period.forecast if slot.period else None
    return Standing(
        case_name=name,
        period=slot.label,
        outage="",
        answer_id=answer_id,
        reason="reused" if answer_id else "outdated",
        by_pipeline=True,
        source=forecast.source if forecast else None,
        forecast_id=forecast.id if forecast else None,
    )


def _fate(revisions: Revisions, backlog: Backlog, folder: CaseFolder, standing: Standing) -> Fate:
    fate = revisions.fate(standing)
    if fate != "untouched" or not standing.by_pipeline or standing.source in folder.forecasts:
        return fate
    # The case's own loads only stand in for a forecast of demand.
    has_own_loads = standing.source in (None, str(folder.path)) and not standing.is_kept
    if has_own_loads and not revisions.lost_its_tables(standing):
        return "withdrawn" if backlog.current else "untouched"
    return "kept"
