"""Reading a forecast with its tables of availability, commitment, branches and dispatch, and storing it."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from opf_assets.arrays import content_id
from opf_assets.formats.forecasts import (
    FLEET_KINDS,
    READER_VERSION,
    FleetTable,
    Forecast,
    ForecastOptions,
    Timeline,
    read_fleet_table,
    read_forecast,
    require_matched,
)
from opf_assets.formats.forecasts.reader import Matching
from opf_assets.formats.library import library_files
from opf_assets.grid import Conditions, Instance, Outage
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.history import cases, forecasts
from opf_assets.store.records import Case, ForecastPeriod, ForecastVersion
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.arrivals import source_of

TABLE_KINDS = tuple(FLEET_KINDS)  # each is a flag, a keyword, a folder and an asset


@dataclass(frozen=True)
class Inputs:
    """The files that say what each period is like."""

    loads: str | Path | Forecast | None = None
    tables: Mapping[str, Sequence[str | Path] | None] = field(default_factory=dict)  # by kind
    names: Mapping[Path, str] = field(default_factory=dict)  # for files that only pass something on

    def __bool__(self) -> bool:
        return self.loads is not None or any(self.tables.values())

    def source(self, file: Forecast | FleetTable) -> str:
        if file.piped:
            return "standard input" if file.path.name == "<stdin>" else "a pipe"
        return self.names.get(file.path) or forecast_source(file.path)


@dataclass(frozen=True, eq=False)
class OpenForecast:
    """Files that were read for a case, with the identity under which their periods are stored."""

    case: Case
    timeline: Timeline
    version: ForecastVersion
    sources: Mapping[Path, str] = field(default_factory=dict)  # of the tables
    held_up: Callable[[int], str | None] = lambda index: None  # in the pipeline, by a table that will not do

    def periods(self, labels: Iterable[str] = ()) -> list[ForecastPeriod]:
        """Those with these labels, or all."""
        return [self.period(index) for index in self.timeline.select(labels)]

    def period(self, index: int) -> ForecastPeriod:
        one = self.timeline.periods[index]
        files = files_text(self.timeline.sources(one), self.sources)
        waiting = self.held_up(index) or self.timeline.lacking(one)
        return ForecastPeriod(
            self.version, index, one.label, one.time, files, waiting, one.hours, one.hours_from
        )

    def conditions(self, period: ForecastPeriod) -> Conditions:
        return self.timeline.conditions(period.index)

    def require(self, periods: Iterable[ForecastPeriod], outage: Outage | None = None) -> None:
        """Raise for the first of them whose conditions are not all given."""
        self.timeline.require([period.index for period in periods], outage.generators if outage else ())


def reading_options(home: Home | None, case_name: str, given: Mapping[str, Any]) -> ForecastOptions:
    """As the home's opf.toml says, under the options `given` and not None."""
    return (
        home.of_case(case_name).section("forecasts", ForecastOptions, **given)
        if home
        else ForecastOptions(**given)
    )


def read_inputs(
    home: Home | None,
    database: Database,
    case: Case,
    inputs: Inputs,
    given: Mapping[str, Any],
    others: Sequence[Matching] = (),
) -> OpenForecast | None:
    """The files of one command. Each `map` and `where` that is `given` must match them or the `others`."""
    options = reading_options(home, case.network.name, given)
    forecast = open_forecast(case, inputs, options) if inputs else None
    timeline = forecast.timeline if forecast else Timeline(case.network)
    if forecast or others:
        asked = ForecastOptions(map=given.get("map") or (), where=given.get("where") or ())
        require_matched(asked, [timeline.forecast, *timeline.schedules, *others])
    return forecast and apart_from_misread(database, forecast)


def open_forecast(case: Case, inputs: Inputs | str | Path, options: ForecastOptions) -> OpenForecast:
    inputs, network = inputs if isinstance(inputs, Inputs) else Inputs(inputs), case.network
    loads = inputs.loads
    if isinstance(loads, str | Path):
        loads = read_forecast(loads, network, options)
    tables = [
        read_fleet_table(kind, path, network, options)
        for kind, paths in inputs.tables.items()
        for path in dict.fromkeys(paths or ())
    ]
    files: list[Forecast | FleetTable] = [*filter(None, [loads]), *sorted(tables, key=_content)]
    timeline, sources = Timeline(network, loads, tables), {one.path: inputs.source(one) for one in tables}
    conditions_id = ""
    if tables or (loads and loads.changes_grid):  # tables name generators, which a case's version does not
        contents = sorted(map(_content, tables))
        conditions_id = content_id(json.dumps([READER_VERSION, bool(loads), contents, network.gen_names]))
    version = replace(
        version_of(case, inputs.source(files[0]), files[0].sha256, options, timeline),
        conditions_id=conditions_id,
        condition_files=files_text(tables, sources),
    )
    return OpenForecast(case, timeline, version, sources)


def version_of(
    case: Case, source: str, sha256: str, options: ForecastOptions, timeline: Timeline
) -> ForecastVersion:
    network = case.network
    return ForecastVersion(
        network.name, network.version, source, sha256, options_text(options), len(timeline.periods)
    )


def apart_from_misread(database: Database, forecast: OpenForecast) -> OpenForecast:
    """Under another identity, if an earlier release stored the file, which it may have read otherwise.

    Answers are found by a period's label and conditions, so those that are unchanged are not solved again.
    """
    stored = []
    if database.path.exists() and not forecast.version.conditions_id:
        with suppress(Unavailable), database.read(database.brief_patience) as db:
            stored = forecasts.stored_periods(db, forecast.version)
    labels = {index: period.label for index, period in enumerate(forecast.timeline.periods)}
    if all(labels.get(period.index, "") == period.label and period.hours_from for period in stored):
        return forecast
    return replace(forecast, version=replace(forecast.version, conditions_id=content_id(READER_VERSION)))


def forecast_source(path: Path) -> str:
    return source_of(path, library_files("scenario"))


def options_text(options: ForecastOptions) -> str:
    """Without the defaults, so that a later release's new option does not make every forecast new."""
    return json.dumps({key: value for key, value in asdict(options).items() if value}, sort_keys=True)


def files_text(tables: Iterable[FleetTable], sources: Mapping[Path, str]) -> str:
    named = sorted({(one.kind, sources[one.path], one.sha256) for one in tables})
    return json.dumps([dict(zip(("kind", "source", "sha256"), one, strict=True)) for one in named])


def ingest_forecast(
    database: Database,
    forecast: OpenForecast,
    periods: Sequence[ForecastPeriod] | None = None,
    patience: float | None = None,
) -> None:
    """Store the forecast with the conditions of those periods, or of all. What is there adds nothing."""

    def instance(period: ForecastPeriod) -> Instance:
        if period.waiting:
            return Instance(forecast.case.network, forecast.timeline.loads(period.index))
        return Instance.of(forecast.case.network, forecast.conditions(period))

    chosen = forecast.periods() if periods is None else periods
    with database.write(patience) as db:
        cases.add_case(db, forecast.case)
        forecasts.add_forecast(db, forecast.version)
        known = {period.index for period in forecasts.stored_periods(db, forecast.version)}
        forecasts.add_periods(db, ((one, instance(one)) for one in chosen if one.index not in known))


def _content(table: FleetTable) -> tuple[str, str]:
    return table.kind, table.sha256
