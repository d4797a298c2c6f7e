"""What a registered case should have bounds for, day by day, and which of those it has."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from opf_assets.arrays import content_id
from opf_assets.errors import InputError
from opf_assets.formats.forecasts import ForecastOptions, forecast_files
from opf_assets.grid import Instance, Loads
from opf_assets.settings import Settings
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import cases, forecasts, pipeline
from opf_assets.store.history.results import standing_bound
from opf_assets.store.history.settings import settings_id
from opf_assets.store.query import reading
from opf_assets.store.records import ForecastPeriod, ForecastVersion
from opf_assets.workflows.arrivals import case_path, digest
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import forecast_source, options_text
from opf_assets.workflows.pipeline_options import PipelineOptions


@dataclass(frozen=True)
class Slot:
    """One instance to bound."""

    period: ForecastPeriod | None  # None for the case's own loads
    load_id: str
    arrived: datetime
    bound_id: str | None  # the answer that stands, if there is one

    @property
    def label(self) -> str | None:
        return self.period.label if self.period else None


@dataclass(frozen=True)
class Day:
    slots: tuple[Slot, ...] = ()

    @property
    def pending(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.bound_id is None]

    @property
    def loads_version(self) -> str:
        return content_id(*sorted(f"{slot.load_id} {slot.label}" for slot in self.slots))


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    case_file: Row  # of the view `case_versions`
    settings: Settings
    forecasts: list[ForecastVersion]  # of the files now in the folder, oldest first
    unread: list[Path]  # the case's file and forecasts, where the warehouse lacks their present content
    days: dict[date, Day]

    @property
    def version(self) -> str:
        """Of what all the days rest on."""
        return content_id(self.case_file["case_version"], settings_id(self.settings))

    def day(self, day: date) -> Day:
        return self.days.get(day, Day())


def registered_sources(home: Home) -> dict[str, str]:
    with reading(home.database) as db:
        return cases.registered_cases(db)


def registered_source(home: Home, name: str) -> str:
    source = registered_sources(home).get(name)
    if source is None:
        raise InputError(f"{name} is not a registered case: use `opf add`")
    return source


def make_plan(home: Home, name: str, only: date | None = None) -> Plan:
    """From what the warehouse holds for the files now in the folder. No file is parsed."""
    source, settings, calendar = registered_source(home, name), home.settings(), PipelineOptions.of(home)
    options = options_text(home.section("forecasts", ForecastOptions))
    paths = {forecast_source(path): path for path in forecast_files(home.forecast_folder(name))}
    digests = {key: digest(path) for key, path in paths.items()}
    case_digest = digest(case_path(source))
    with reading(home.database) as db:
        case_file = pipeline.case_file(db, name, source, case_digest)
        stored = pipeline.complete_forecasts(db, name, case_file["case_version"], options)
        present = [forecast for forecast in stored if forecast.source in paths]
        newest = {forecast.source: forecast for forecast in forecasts.latest_forecasts(db, name)}
        slots = (
            _forecast_slots(db, present, settings, calendar, only)
            if paths
            else _own_slot(db, case_file, settings, calendar)
        )
        days = _by_day(slots)
    read = {f.source for f in present if f.sha256 == digests[f.source] and f == newest[f.source]}
    unread = [path for key, path in paths.items() if key not in read]
    if case_file["sha256"] != case_digest:
        unread.insert(0, case_path(source))
    return Plan(name, case_file, settings, present, unread, days)


def _forecast_slots(
    db: Session,
    present: list[ForecastVersion],
    settings: Settings,
    calendar: PipelineOptions,
    only: date | None,
) -> Iterator[tuple[date, Slot]]:
    load_ids = pipeline.period_load_ids(db, present)
    for forecast in present:
        periods = forecasts.stored_periods(db, forecast)
        dated = [(calendar.day_of(period.time, forecast.created_at), period) for period in periods]
        if wanted := [(day, period) for day, period in dated if only in (None, day)]:
            answers = forecasts.bounded_periods(db, forecast, settings)
            for day, period in wanted:
                load_id = load_ids[forecast.id, period.index]
                yield day, Slot(period, load_id, forecast.created_at, answers.get(period.index))


def _own_slot(
    db: Session, case_file: Row, settings: Settings, calendar: PipelineOptions
) -> Iterator[tuple[date, Slot]]:
    network = cases.read_network(db, case_file["case_name"], case_file["case_version"])
    instance, arrived = Instance(network, Loads.of(network)), case_file["created_at"]
    yield (
        calendar.day_of(None, arrived),
        Slot(None, instance.loads.id, arrived, standing_bound(db, instance, settings)),
    )


def _by_day(slots: Iterator[tuple[date, Slot]]) -> dict[date, Day]:
    """Where files agree on a period it is bounded once. The newest file's come last, and so stand."""
    days: dict[date, dict[tuple[str | None, str], Slot]] = defaultdict(dict)
    for day, slot in slots:
        days[day].pop((slot.label, slot.load_id), None)
        days[day][slot.label, slot.load_id] = slot
    return {day: Day(tuple(days[day].values())) for day in sorted(days)}
