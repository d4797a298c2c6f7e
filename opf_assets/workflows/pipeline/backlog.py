"""What a registered case should have bounds for, day by day, and which of those it has."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property, lru_cache
from pathlib import Path

from opf_assets.arrays import content_id
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.grid import Loads
from opf_assets.settings import Settings
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import cases, forecasts, pipeline
from opf_assets.store.history.answers import Answer, Question, find_answers
from opf_assets.store.history.settings import settings_id
from opf_assets.store.query import reading
from opf_assets.store.records import ForecastPeriod, ForecastVersion
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.forecasts import options_text
from opf_assets.workflows.pipeline.folder import CaseFolder, modified
from opf_assets.workflows.pipeline.options import PipelineOptions, is_scheduled
from opf_assets.workflows.pipeline.security import FolderSecurity

RULES = "rules"  # stands for a forecast's id in the record that a folder's rules were read
_NOT_READ = "the folder's files have changed, and are not read yet"
_parsed = lru_cache(json.loads)  # most periods of a year name the same files


@dataclass(frozen=True)
class Slot:
    """One instance to bound."""

    period: ForecastPeriod | None  # None for the case's own loads
    load_id: str
    changes_id: str
    given_id: str
    arrived: datetime
    bound_id: str | None  # the stored answer, if there is one
    shown_id: str | None  # the result that is to be current for it: see `Answer`
    waiting: str | None = None  # why it has no answer and cannot be solved yet

    def tables(self, kind: str) -> dict[str, str]:
        """The SHA-256 of each table of that kind that speaks of it, by source."""
        files = _parsed(self.period.condition_files) if self.period else []
        return {file["source"]: file["sha256"] for file in files if file["kind"] == kind}

    @property
    def label(self) -> str | None:
        return self.period.label if self.period else None


@dataclass(frozen=True)
class Day:
    slots: tuple[Slot, ...] = ()

    @property
    def pending(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.bound_id is None and not slot.waiting]

    @property
    def waits(self) -> bool:
        """Whether none of its periods can be bounded yet."""
        return bool(self.slots) and all(slot.waiting for slot in self.slots)

    @cached_property
    def loads_version(self) -> str:
        return content_id(*sorted(f"{slot.load_id} {slot.label}" for slot in self.slots))

    def tables_version(self, kind: str) -> str:
        """Of what they say of its periods, not of the files, which may cover other days. Empty with none."""
        covered = sorted(
            f"{slot.given_id if kind == 'dispatch' else slot.changes_id} {slot.label}"
            for slot in self.slots
            if slot.tables(kind)
        )
        return content_id(*covered) if covered else ""


@dataclass(frozen=True, eq=False)
class Backlog:
    name: str
    case_file: Row  # of the view `case_versions`
    settings: Settings
    forecasts: list[ForecastVersion]  # of the files now in the folder, oldest first
    newest: list[ForecastVersion]  # those of them that nothing stored later has replaced
    current: list[ForecastVersion]  # those that are also what the files and tables now say
    unread: list[Path]  # the case's files, forecasts and tables, where the warehouse lacks what they now say
    under_tables: frozenset[str]  # the ids of the forecasts that were made under the tables as they stand
    slots: list[Slot]  # of every file, the one that was modified last at the end
    days: dict[date, Day]
    rules_id: str | None  # of the folder's rules as they are to be read; None unless the case is scheduled
    rules_refused: bool | None  # whether any of their tables is; None while they are not read
    # Where the case is secured, the same periods with their secure answers. The next fields are of that one.
    secure: "Backlog | None" = None
    is_secure: bool = False
    request_id: str | None = None  # of its `SecurityRequest`; None while the files are not read, or refused
    refused: str | None = None  # the file

    @property
    def sides(self) -> list["Backlog"]:
        """The plain one, and the secure one if there is any."""
        return [self, self.secure] if self.secure else [self]

    @property
    def held_up(self) -> str | None:
        """Why no secure answer can be had."""
        if not self.is_secure or self.request_id:
            return None
        return f"{self.refused} was refused" if self.refused else _NOT_READ

    @cached_property
    def version(self) -> str:
        """Of what all the days rest on."""
        secured = [self.secure.request_id or ""] if self.secure else []
        return content_id(self.case_file["case_version"], settings_id(self.settings), *secured)

    def day(self, day: date) -> Day:
        return self.days.get(day, Day())

    def pending(self, day: date) -> int:
        """How many solves that day lacks, plain and secure."""
        return sum(len(side.day(day).pending) for side in self.sides)


def read_backlog(home: Home, name: str, only: date | None = None, with_days: bool = True) -> Backlog:
    """From what the warehouse holds for the files now in the folder. No file is parsed."""
    folder = CaseFolder.of(home, name)
    folder.take_digests()
    with reading(home.database) as db:
        return backlog_in(db, home, folder, name, only, with_days)


def backlog_in(
    db: Session, home: Home, folder: CaseFolder, name: str, only: date | None = None, with_days: bool = True
) -> Backlog:
    own, sources = home.of_case(name), folder.forecasts
    settings, calendar = own.settings(), PipelineOptions.of_case(home, name)
    options = options_text(own.section("forecasts", ForecastOptions))
    case_file = pipeline.case_file(db, name, folder.registered, folder.case_files.values())
    stored = pipeline.complete_forecasts(db, name, case_file["case_version"], options)
    present = [forecast for forecast in stored if forecast.source in sources]
    latest, readings = (
        set(forecasts.latest_forecasts(db, name)),
        pipeline.readings(db, name, folder.tables_id),
    )
    newest = [forecast for forecast in present if forecast in latest]
    current = {f.source: f for f in newest if f.sha256 == sources[f.source][1] and f.id in readings}

    unread = [path for source, (path, _) in sources.items() if source not in current and path != folder.path]
    if len(current) < len(sources) or any(readings[forecast.id] for forecast in current.values()):
        unread += folder.tables
    if not (case_file["same"] and case_file["last_seen"]):
        unread = [*folder.case_files, *unread]
    rules_id = content_id(folder.rules_id, options) if is_scheduled(home, name) else None
    rules_refused = pipeline.readings(db, name, rules_id).get(RULES) if rules_id else False
    if rules_refused is not False:  # with no table, the case's file holds the rules
        unread += [path for path in folder.rules or folder.case_files if path not in unread]
    security = FolderSecurity.of(home, name, folder)
    request_id, refused = security.on_record(db, name) if security else (None, None)
    if security and request_id is None:
        unread += [path for path in security.files or folder.case_files if path not in unread]

    def precedence(forecast: ForecastVersion) -> tuple[bool, float, Path]:
        path = sources[forecast.source][0]
        return forecast.source in current, modified(path), path

    def slots(request_id: str) -> list[tuple[date, Slot]]:
        if with_days and sources:
            files = sorted(present, key=precedence)
            return list(_forecast_slots(db, files, readings, settings, request_id, calendar, only))
        return [_own_slot(db, case_file, settings, request_id, calendar)] if with_days else []

    dated = slots("")
    plain = Backlog(
        name=name,
        case_file=case_file,
        settings=settings,
        forecasts=present,
        newest=newest,
        current=list(current.values()),
        unread=unread,
        under_tables=frozenset(readings),
        slots=[slot for _, slot in dated],
        days=_by_day(dated),
        rules_id=rules_id,
        rules_refused=rules_refused,
    )
    if security is None:
        return plain
    secure = replace(plain, is_secure=True, request_id=request_id, refused=refused)
    if request_id:
        dated = slots(request_id)
    else:
        dated = [
            (day, replace(slot, bound_id=None, shown_id=None, waiting=secure.held_up)) for day, slot in dated
        ]
    return replace(plain, secure=replace(secure, slots=[slot for _, slot in dated], days=_by_day(dated)))


def _forecast_slots(
    db: Session,
    present: list[ForecastVersion],
    readings: Mapping[str, bool],
    settings: Settings,
    request_id: str,
    calendar: PipelineOptions,
    only: date | None,
) -> Iterator[tuple[date, Slot]]:
    if only:
        near = forecasts.forecasts_near(db, only)
        present = [one for one in present if one.id in near or calendar.day_of(None, one.created_at) == only]
    dated = [
        (day, period, ids)
        for period, ids in forecasts.periods_with_ids(db, present)
        if only in (None, day := calendar.day_of(period.time, period.forecast.created_at))
    ]
    if not dated:
        return
    questions = [Question(period.label, *ids) for _, period, ids in dated]
    answers = find_answers(
        db, present[0].case_name, present[0].case_version, questions, settings, request_id=request_id
    )
    for (day, period, ids), question in zip(dated, questions, strict=True):
        forecast, answer = period.forecast, answers.get(question, Answer())
        if answer.bound_id:
            waiting = None
        elif forecast.id not in readings:
            waiting = _NOT_READ
        else:
            waiting = period.waiting
        yield day, Slot(period, *ids, forecast.created_at, answer.bound_id, answer.shown_id, waiting)


def _own_slot(
    db: Session, case_file: Row, settings: Settings, request_id: str, calendar: PipelineOptions
) -> tuple[date, Slot]:
    name, version, arrived = case_file["case_name"], case_file["case_version"], case_file["created_at"]
    question = Question(None, Loads.of(cases.read_network(db, name, version)).id)
    answer = find_answers(db, name, version, [question], settings, request_id=request_id).get(
        question, Answer()
    )
    slot = Slot(None, question.load_id, "", "", arrived, answer.bound_id, answer.shown_id)
    return calendar.day_of(None, arrived), slot


def _by_day(slots: Iterable[tuple[date, Slot]]) -> dict[date, Day]:
    """Where files agree on a period it is bounded once."""
    days: dict[date, dict[tuple[str | None, ...], Slot]] = defaultdict(dict)
    for day, slot in slots:
        instance = (slot.label, slot.load_id, slot.changes_id, slot.given_id)
        days[day].pop(instance, None)
        days[day][instance] = slot
    return {day: Day(tuple(days[day].values())) for day in sorted(days)}
