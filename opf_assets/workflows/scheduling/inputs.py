"""Reading all that a schedule needs: the case, the forecast with its tables, and the rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from opf_assets.errors import InputError
from opf_assets.formats.cases import Costs
from opf_assets.formats.forecasts import ForecastOptions, Period, Timeline, require_matched
from opf_assets.formats.forecasts.forecast import Selector
from opf_assets.formats.library import library_files
from opf_assets.formats.pglib_uc import locate_pglib_uc, read_pglib_uc
from opf_assets.formats.rules.reader import RULE_KINDS, read_rules
from opf_assets.formats.rules.rows import RuleTable
from opf_assets.formats.rules.series import Series, lengths_in_words, of_kind
from opf_assets.formats.text import file_sha256
from opf_assets.grid import Network
from opf_assets.grid.problem import Problem
from opf_assets.store.file.database import Database
from opf_assets.store.records import Case, ForecastPeriod
from opf_assets.store.schedules.records import Sources, Timing
from opf_assets.store.security import SecurityRequest
from opf_assets.workflows.bounding.solving import Job
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import find_case
from opf_assets.workflows.inputs.forecasts import (
    Inputs,
    OpenForecast,
    apart_from_misread,
    files_text,
    open_forecast,
    reading_options,
)
from opf_assets.workflows.inputs.security import SecurityFlags


@dataclass(frozen=True)
class Choice:
    """Which periods a user asks for: those labels, or a range that includes both ends, or else all."""

    labels: Sequence[str] = ()
    first: str | None = None
    last: str | None = None

    def __bool__(self) -> bool:
        return bool(self.labels) or (self.first, self.last) != (None, None)

    def among(self, periods: Timeline | Selector) -> list[int]:
        if self.labels and (self.first, self.last) != (None, None):
            raise InputError("give --period, or --from and --to, but not both")
        if self.labels:
            return periods.select(self.labels)
        first = 0 if self.first is None else periods.select([self.first])[0]
        last = len(periods.periods) - 1 if self.last is None else periods.select([self.last])[0]
        if first > last:
            raise InputError(f"--from {self.first} comes after --to {self.last}")
        return list(range(first, last + 1))


@dataclass(frozen=True, eq=False)
class OpenSeries:
    """A series, with the files that it came from."""

    series: Series
    forecast: OpenForecast | None = None
    periods: Sequence[ForecastPeriod] = ()  # of the forecast, one for each of the series'
    rule_files: str = "[]"
    security: SecurityRequest | None = None

    @classmethod
    def of(
        cls,
        job: Job,
        forecast: OpenForecast | None,
        indices: Sequence[int],
        rules: "RuleFiles",
        options: ForecastOptions,
    ) -> "OpenSeries":
        """Those periods of the forecast or, with none, the case as it stands for one period."""
        timeline = forecast.timeline if forecast else Timeline(job.case.network)
        periods = [forecast.period(index) for index in sorted(indices)] if forecast else []
        if forecast:
            forecast.require(periods, job.outage)
        series = Series.of(timeline, indices, rules.tables, job.settings.decommit, job.outage, options)
        return cls(series, forecast, periods, rules.text)

    def sources(self, span: range, previous_schedule_id: str | None) -> Sources:
        periods, zone, forecast = [self.series.periods[at] for at in span], self.series.zone, self.forecast
        tables = (
            [table for period in periods for table in forecast.timeline.sources(period)] if forecast else []
        )
        return Sources(
            tuple(
                Timing(one.label, one.time and one.time.astimezone(zone), one.hours_from) for one in periods
            ),
            lengths_in_words(periods),
            forecast.version if forecast else None,
            files_text(tables, forecast.sources if forecast else {}),
            self.rule_files,
            previous_schedule_id,
        )


@dataclass(frozen=True, eq=False)
class RuleFiles:
    tables: Sequence[RuleTable] = ()
    sources: Mapping[Path, str] = field(default_factory=dict)  # the name under which each is stored

    @property
    def text(self) -> str:
        return files_text(self.tables, self.sources)


def find_schedule_case(
    database: Database,
    case: str | Path | Network,
    costs: "Costs | None" = None,
    constant_current_as_power: bool = False,
) -> tuple[Case, Problem | None]:
    """As `find_case`. A PGLib-UC file comes with its own problem."""
    path = locate_pglib_uc(case) if isinstance(case, str | Path) else None
    if path is None:
        return find_case(database, case, costs, constant_current_as_power), None
    if costs is not None:
        raise InputError(f"{case} is a PGLib-UC file, which brings its own costs: leave out --costs")
    problem = read_pglib_uc(path)
    in_library = library_files("unit commitment").get(problem.network.name) == path
    source = problem.network.name if in_library else str(path.parent.resolve() / path.name)
    return Case(problem.network, source, file_sha256(path)), problem


def read_series(
    home: Home | None,
    job: Job,
    own: Problem | None,
    inputs: Inputs,
    given: Mapping[str, Any],
    choice: Choice,
    flags: SecurityFlags | None = None,
) -> OpenSeries:
    """The files of one command, read as the home's opf.toml says, under the options `given` and not None.

    The inputs' tables may be of any kind, rules included. `own` is the problem that the case brought.
    """
    network = job.case.network
    options = reading_options(home, network.name, given)
    of_periods = Inputs(
        inputs.loads,
        {kind: paths for kind, paths in inputs.tables.items() if kind not in RULE_KINDS},
        inputs.names,
    )
    if own and (of_periods or given.get("period_minutes") not in (None, 60)):
        raise InputError(
            f"{network.name} is a PGLib-UC file, which brings its own periods. Of the tables, it takes only "
            "--units, --storage and --reserve."
        )
    tables = [
        read_rules(kind, path, network, options)
        for kind in RULE_KINDS
        for path in dict.fromkeys(inputs.tables.get(kind) or ())
    ]
    rules = RuleFiles(tables, {table.path: inputs.source(table) for table in tables})
    forecast = (
        apart_from_misread(job.database, open_forecast(job.case, of_periods, options)) if of_periods else None
    )
    timeline = forecast.timeline if forecast else Timeline(network)
    asked = ForecastOptions(map=given.get("map") or (), where=given.get("where") or ())
    request, lists = flags.read(network, options, of_kind(tables, "units")) if flags else (None, [])
    require_matched(asked, [timeline.forecast, *timeline.schedules, *tables, *lists])
    if own:
        indices = choice.among(Selector(network.name, tuple(map(Period, own.labels))))
        return OpenSeries(
            Series.within(own, indices, tables, job.outage), rule_files=rules.text, security=request
        )
    if choice and not forecast:
        raise InputError("--period, --from and --to need a forecast: give --loads")
    return replace(OpenSeries.of(job, forecast, choice.among(timeline), rules, options), security=request)
