"""Making the answers for a case's folder, as it now stands, the current ones."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import partial

from opf_assets.store.file.session import Session
from opf_assets.store.history.scheduled_days import stored_days
from opf_assets.store.history.standings import Place, Standing, read_standings
from opf_assets.store.records import ForecastPeriod, ForecastVersion
from opf_assets.store.schedules.records import SCHEDULES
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


def record_current(home: Home, name: str, day: date | None = None) -> None:
    """For all the case's periods, or for those of one day."""
    folder = CaseFolder.of(home, name)

    def changes(db: Session) -> list[Standing]:
        backlog = backlog_in(db, home, folder, name, day)
        if day is None:
            return _of_the_folder(db, backlog, folder)
        calendar = PipelineOptions.of_case(home, name)
        if not all(slot.period and calendar.covers(slot.period.time) for slot in backlog.slots):
            # These go under the day on which they arrived, so another day may have the same label.
            return _of_the_folder(db, backlog_in(db, home, folder, name), folder)
        recorded = read_standings(db, name, {slot.label for slot in backlog.slots if slot.label})
        return changes_to_record(db, recorded, _wanted(backlog))

    record(home.database, changes)


def record_current_schedules(planner: Planner) -> None:
    """Those that no day begins with are settled first, since a day may start from one that is kept."""
    absent: list[Standing] = []

    def changes(db: Session) -> list[Standing]:
        recorded = read_standings(db, planner.name, subject=SCHEDULES)
        if not (planner.rules or any(one.by_pipeline and one.answer_id for one in recorded.values())):
            return []
        plan = planner.plan(db)
        absent[:] = _of_absent_days(db, plan, planner.folder, recorded)
        return absent or changes_to_record(db, recorded, _of_days(plan), subject=SCHEDULES)

    record(planner.home.database, changes, SCHEDULES)
    if absent:
        record(planner.home.database, changes, SCHEDULES)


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

    return changes_to_record(db, recorded, [], absent, fate, SCHEDULES)


def _of_days(plan: Plan) -> list[Standing]:
    return [
        _standing(plan.backlog.name, day.slots[0], day.stored.schedule_id if day.stored else None)
        for day in plan.days
        if not day.is_unread
    ]


def _of_the_folder(db: Session, backlog: Backlog, folder: CaseFolder) -> list[Standing]:
    recorded = read_standings(db, backlog.name)
    absent = absent_from(recorded, {slot.label for slot in backlog.slots})
    fate = partial(_fate, _revisions(db, backlog, absent), backlog, folder)
    return changes_to_record(db, recorded, _wanted(backlog), absent, fate)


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
