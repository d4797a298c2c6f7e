"""Taking a registered case and the files of its folder into the warehouse."""

import json
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from opf_assets.arrays import content_id
from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.forecasts import (
    READER_VERSION,
    FleetTable,
    ForecastOptions,
    Period,
    Timeline,
    covered_periods,
    disagreements,
    read_forecast,
    read_schedule,
)
from opf_assets.store.history.pipeline import add_reading
from opf_assets.store.records import Case
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import ingest_case
from opf_assets.workflows.inputs.arrivals import case_path, digest, is_settled
from opf_assets.workflows.inputs.forecasts import (
    OpenForecast,
    apart_from_misread,
    files_text,
    forecast_source,
    ingest_forecast,
    version_of,
)
from opf_assets.workflows.pipeline.backlog import RULES, Backlog, read_backlog
from opf_assets.workflows.pipeline.current import record_current, record_current_schedules
from opf_assets.workflows.pipeline.findings import Findings
from opf_assets.workflows.pipeline.folder import CaseFolder, modified
from opf_assets.workflows.pipeline.options import PipelineOptions, is_scheduled
from opf_assets.workflows.pipeline.plan import Plan, Planner
from opf_assets.workflows.pipeline.problems import record_problems, unused_folders
from opf_assets.workflows.pipeline.security import FolderSecurity
from opf_assets.workflows.results.prune import prune_expired


@dataclass(frozen=True, eq=False)
class Intake:
    plan: Plan
    problems: list[str]  # one for each file that was refused
    unfinished: list[str]  # one for each that is left for later, since it is still being written

    @property
    def backlog(self) -> Backlog:
        return self.plan.backlog


def take_in(home: Home, name: str, complete: Collection[str] = ()) -> Intake:
    """Store the case and its changed forecasts. A bad file does not keep the others out.

    A file is read once it has settled, or at once if its SHA-256 is among those known to be `complete`.
    """
    prune_expired(home)
    folder, findings = CaseFolder.of(home, name), Findings()
    for message in unused_folders(home, name):
        warnings.warn(message, InputWarning, stacklevel=2)
    try:
        case = ingest_case(home.database, folder.registered)
    except InputError as error:
        findings.add("refused", case_path(folder.registered.source), str(error))
        record_problems(home, name, findings, [*folder.loads, *folder.tables, *folder.rules, *folder.lists])
        raise
    _take_in_forecasts(home, case, folder, complete, findings)
    planner = _take_in_rules(home, name, folder, complete, findings)
    _take_in_security(home, case, folder, complete, findings)
    record_current(home, name)
    record_current_schedules(planner)
    plan = planner.plan()
    record_problems(home, name, findings, plan.backlog.unread)
    return Intake(plan, findings.messages("refused"), findings.messages("unfinished"))


def _take_in_rules(
    home: Home, name: str, folder: CaseFolder, complete: Collection[str], findings: Findings
) -> Planner:
    """They are stored with each schedule. This only notes that they are whole, and what is wrong in them."""
    if not is_scheduled(home, name):
        return Planner(home, name, folder=folder)
    settle_seconds = PipelineOptions.of(home).settle_seconds
    unknown = [path for path, sha256 in folder.rules.items() if sha256 not in complete]
    unfinished = [path for path in unknown if not is_settled(path, settle_seconds)]
    if unfinished and read_backlog(home, name, with_days=False).rules_refused is None:
        findings.add_unfinished(unfinished)
        return Planner(home, name, folder=folder)
    refused_before, planner = len(findings.messages("refused")), Planner(home, name, findings, folder)
    backlog, any_refused = planner.plan().backlog, len(findings.messages("refused")) > refused_before
    if backlog.rules_id and backlog.rules_refused != any_refused:
        with home.database.write() as db:
            add_reading(db, name, backlog.rules_id, [RULES], any_refused)
    return planner


def _take_in_security(
    home: Home, case: Case, folder: CaseFolder, complete: Collection[str], findings: Findings
) -> None:
    """The lists are stored with each result. This only notes what they ask for, or what is wrong in them."""
    if (security := FolderSecurity.of(home, case.network.name, folder)) is None:
        return
    with home.database.read() as db:
        request_id, refused = security.on_record(db, case.network.name)
    settle_seconds = PipelineOptions.of(home).settle_seconds
    unknown = [path for path, sha256 in security.files.items() if sha256 not in complete]
    unfinished = [path for path in unknown if not is_settled(path, settle_seconds)]
    if unfinished and not (request_id or refused):
        findings.add_unfinished(unfinished)
    elif request_id is None:
        security.take_in(home.database, case.network, findings)


def _take_in_forecasts(
    home: Home, case: Case, folder: CaseFolder, complete: Collection[str], findings: Findings
) -> None:
    name, settle_seconds = case.network.name, PipelineOptions.of(home).settle_seconds
    backlog = read_backlog(home, name, with_days=False)
    read_later = folder.case_files | folder.rules | folder.lists
    unread = [path for path in backlog.unread if path not in read_later]
    complete = {*complete, *(forecast.sha256 for forecast in backlog.forecasts)}  # read whole before
    unfinished = [p for p in unread if digest(p) not in complete and not is_settled(p, settle_seconds)]
    findings.add_unfinished(unfinished)
    if not unread or folder.tables.keys() & unfinished:  # no period is known without all the tables
        return
    tables = _Tables(case, home.of_case(name).section("forecasts", ForecastOptions), findings)
    if changed := tables.read(folder):
        findings.add_unfinished(changed)
        return
    read = [forecast.id for forecast in backlog.current]
    stored = {forecast.source: forecast.id for forecast in backlog.newest}
    current = {forecast.source for forecast in backlog.current}
    for source, (path, sha256) in sorted(folder.forecasts.items(), key=lambda item: modified(item[1][0])):
        if source in current or path in unfinished:
            continue
        try:
            with findings.reading(path):
                forecast = apart_from_misread(home.database, tables.over(path, source, sha256 or "", folder))
                if stored.get(source) != forecast.version.id:
                    ingest_forecast(home.database, forecast)
            read.append(forecast.version.id)
        except InputError as error:
            findings.add("refused", path, str(error))
    with home.database.write() as db:
        add_reading(db, name, folder.tables_id, read, any_refused=bool(tables.refused))


@dataclass(eq=False)
class _Tables:
    """A folder's tables. The periods of one that is refused wait, rather than go on without its data."""

    case: Case
    options: ForecastOptions
    findings: Findings
    refused: dict[Path, set[str | None]] = field(default_factory=dict)  # labels; None stands for all
    sources: dict[Path, str] = field(default_factory=dict)
    timeline: Timeline = field(init=False)

    def read(self, folder: CaseFolder) -> list[Path]:
        """Returns the files that changed in the meantime."""
        network, tables = self.case.network, list[FleetTable]()
        for path in sorted(folder.tables, key=modified):
            try:
                with self.findings.reading(path):
                    tables.append(read_schedule(path.parent.name, path, network, self.options))
            except InputError as error:
                periods = covered_periods(path.parent.name, path, network, self.options)
                self._refuse(path, periods, str(error))
        for _, later, message in disagreements(network, tables):
            self._refuse(later.path, later.periods, message)
        tables = [table for table in tables if table.path not in self.refused]
        self.timeline = Timeline(network, None, tables)
        self.sources = {table.path: forecast_source(table.path) for table in tables}
        return [path for path, sha256 in folder.tables.items() if digest(path) != sha256]

    def over(self, path: Path, source: str, sha256: str, folder: CaseFolder) -> OpenForecast:
        """A file of loads under these tables. Its identity rests only on those that speak of its periods."""
        timeline, conditions_id = self.timeline, ""
        if path != folder.path:
            loads = read_forecast(path, self.case.network, self.options)
            timeline, sha256 = timeline.with_forecast(loads), loads.sha256
        version = version_of(self.case, source, sha256, self.options, timeline)
        forecast = OpenForecast(
            self.case, timeline, version, self.sources, cache(partial(self._held_up, timeline))
        )
        if folder.tables or loads.changes_grid:
            periods = [(one.label, one.condition_files, one.waiting) for one in forecast.periods()]
            conditions_id = content_id(json.dumps([READER_VERSION, periods, self.case.network.gen_names]))
        used = {table.path: table for period in timeline.periods for table in timeline.sources(period)}
        files = files_text(used.values(), self.sources)
        return replace(forecast, version=replace(version, conditions_id=conditions_id, condition_files=files))

    def _refuse(self, path: Path, periods: Collection[Period] | None, problem: str) -> None:
        self.findings.add("refused", path, problem)
        self.refused[path] = {period.label for period in periods} if periods else {None}

    def _held_up(self, timeline: Timeline, index: int) -> str | None:
        """A period with no dispatch at all does not wait: it is bounded, and rated once one comes."""
        period = timeline.periods[index]
        for path, labels in self.refused.items():
            if None in labels or period.label in labels or period.label is None:
                return f"{path} was refused, and may speak of {period.label or 'this period'}"
        return timeline.dispatch_fault(index)
