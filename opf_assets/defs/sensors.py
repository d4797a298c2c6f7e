"""One sensor notices changed files. The other follows up with bounds and schedules, and then the report."""

import json
import math
import os
import time
from dataclasses import asdict, dataclass, field
from datetime import date

import dagster as dg

from opf_assets.arrays import content_id
from opf_assets.defs import jobs, runs
from opf_assets.defs.instance import SESSION_VARIABLE, is_held, lock
from opf_assets.defs.partitions import add_cases, add_days, case_key, day_key
from opf_assets.defs.resources import WorkingFolder
from opf_assets.defs.staleness import (
    latest_record,
    stale_days,
    stale_schedules,
    unreported_bounds,
    unreported_state,
)
from opf_assets.errors import OpfError
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.arrivals import digest, is_settled
from opf_assets.workflows.pipeline.backlog import read_backlog
from opf_assets.workflows.pipeline.folder import CaseFolder, registrations
from opf_assets.workflows.pipeline.options import PipelineOptions, is_scheduled
from opf_assets.workflows.pipeline.plan import read_plan

_REPORT_SECONDS = 600  # between reports, while more days are on their way
DAYS_PER_TICK = 50  # a year at once would hold up the sensor, and queue ahead of every other case

Digests = dict[str, str | None]


@dataclass
class _Progress:
    """The cursor of `bounds_sensor`. Readings and bounds are named by the ids of their events."""

    session: str | None = None
    cases: dict[str, int] = field(default_factory=dict)  # the last reading whose days were all asked for
    begun: dict[str, tuple[int, str]] = field(default_factory=dict)  # a later reading, and its next day
    # As `cases` and `begun`, for schedules. The second holds the days that were asked for.
    scheduled: dict[str, int] = field(default_factory=dict)
    scheduling: dict[str, tuple[int, list[str]]] = field(default_factory=dict)
    report: int | None = None  # the newest bounds for which a report was asked
    state: str | None = None  # and the last state of current answers and problems


def sensors(options: PipelineOptions) -> list[dg.SensorDefinition]:
    running, seconds = dg.DefaultSensorStatus.RUNNING, options.poll_seconds
    return [
        dg.sensor(jobs=targets, minimum_interval_seconds=seconds, default_status=running)(function)
        for function, targets in (
            (forecast_sensor, [jobs.read_inputs]),
            (bounds_sensor, [jobs.bound_day, jobs.schedule_day, jobs.write_report]),
        )
    ]


def forecast_sensor(context: dg.SensorEvaluationContext, folder: WorkingFolder) -> dg.SensorResult:
    """Reads a case when the content of its files, of one in its folder or of opf.toml has changed."""
    home = folder.home()
    # Every tick stores its cursor, so the digests are kept once, and the cursor only vouches for them.
    storage, key = context.instance.daemon_cursor_storage, f"opf_digests {home.root}"
    kept = storage.get_cursor_values({key}).get(key, "{}")
    before: dict[str, Digests] = json.loads(kept) if context.cursor == _seal(kept) else {}
    sources, settle_seconds = registrations(home), PipelineOptions.of(home).settle_seconds
    add_cases(context.instance, sources)
    seen, requests = {}, []
    for name, registered in sources.items():
        seen[name] = known = before.get(name, {})
        files = CaseFolder(home.forecast_folder(name), registered)
        if all(is_settled(path, settle_seconds) for path in files.case_files):
            seen[name] = _contents(home, files, known, settle_seconds)
        if seen[name] != known:
            complete = [sha256 for path, sha256 in seen[name].items() if sha256 and sha256 != known.get(path)]
            requests.append(
                dg.RunRequest(partition_key=case_key(name), run_config=jobs.reading_config(complete))
            )
    if (digests := json.dumps(seen)) != kept:
        storage.set_cursor_values({key: digests})
    return _result(requests, "No file has new content.", _seal(digests))


def bounds_sensor(context: dg.SensorEvaluationContext, folder: WorkingFolder) -> dg.SensorResult:
    """After a case was read, bounds and schedules its stale days. Writes the report after any change."""
    home, instance = folder.home(), context.instance
    progress = _Progress(**json.loads(context.cursor or "{}"))
    if progress.session != _session():
        progress = _Progress(_session(), progress.cases)
    runs.end_orphans(instance, home)
    if is_held(lock(home, "refresh")):
        return _result([], "`opf refresh` is at work.", json.dumps(asdict(progress)))
    # Asked first, since a reading that ends during this tick has its days requested only by the next.
    is_reading = bool(runs.runs(instance, jobs.read_inputs.name, runs.UNFINISHED))
    requests = _day_requests(context, home, progress) + _schedule_requests(context, home, progress)
    newest, state = unreported_bounds(instance), unreported_state(instance, home)
    has_news = newest not in (None, progress.report) or state not in (None, progress.state)
    if has_news and _report_is_due(instance, more_to_come=is_reading or bool(requests)):
        requests.append(dg.RunRequest(job_name=jobs.write_report.name))
        progress.report, progress.state = newest, state
    elif state is None:
        progress.state = None  # the same state may come back after another
    return _result(requests, "Nothing new was read or bounded.", json.dumps(asdict(progress)))


def _session() -> str | None:
    """Each start of `opf up` reads every case, so that work which its stop cut short goes on."""
    return os.environ.get(SESSION_VARIABLE)


def _seal(digests: str) -> str:
    return content_id(_session() or "", digests)


def _contents(home: Home, files: CaseFolder, known: Digests, settle_seconds: float) -> Digests:
    """A file that is being written counts as what it was before."""
    contents = {str(path): sha256 for path, sha256 in files.case_files.items()}
    try:
        paths = [home.config_path, *files.loads, *files.tables, *files.rules, *files.lists]
    except OSError:  # the case's own run will say why
        return contents
    for path in paths:
        key = str(path.relative_to(home.root))
        if is_settled(path, settle_seconds):
            contents[key] = digest(path)
        elif key in known:
            contents[key] = known[key]
    return contents


def _day_requests(
    context: dg.SensorEvaluationContext, home: Home, progress: _Progress
) -> list[dg.RunRequest]:
    """The cases with a new reading share the tick. Each day is asked for once, even if its run fails."""
    instance = context.instance
    readings = _new_readings(instance, home, progress.cases)
    requests: list[dg.RunRequest] = []
    for place, (name, reading_id) in enumerate(readings.items()):
        share = math.ceil((DAYS_PER_TICK - len(requests)) / (len(readings) - place))
        if not share:
            break
        try:
            days = _unqueued_days(instance, home, name)
        except (OpfError, OSError) as error:
            context.log.warning(f"{name} has to wait: {error}")
            continue
        begun_id, next_day = progress.begun.pop(name, (None, ""))
        days = [day for day in days if begun_id != reading_id or day.isoformat() >= next_day]
        add_days(instance, days)  # the reading may be that of an earlier release
        requests += [
            dg.RunRequest(job_name=jobs.bound_day.name, partition_key=day_key(name, day))
            for day in days[:share]
        ]
        if len(days) > share:
            progress.begun[name] = reading_id, days[share].isoformat()
        else:
            progress.cases[name] = reading_id
    return requests


def _schedule_requests(
    context: dg.SensorEvaluationContext, home: Home, progress: _Progress
) -> list[dg.RunRequest]:
    """A case's next days are chosen when its runs have ended, since they start from what those found."""
    instance, job, requests = context.instance, jobs.schedule_day.name, []
    busy = {run.tags.get("dagster/partition/case") for run in runs.runs(instance, job, runs.UNFINISHED)}
    for name, reading_id in _new_readings(instance, home, progress.scheduled).items():
        if case_key(name) in busy:
            continue
        begun_id, asked = progress.scheduling.get(name, (None, []))
        tried, days = list(map(date.fromisoformat, asked)) if begun_id == reading_id else [], []
        try:
            if is_scheduled(home, name):
                days = stale_schedules(instance, read_plan(home, name), tried)[:DAYS_PER_TICK]
        except (OpfError, OSError) as error:
            context.log.warning(f"{name} has to wait: {error}")
            continue
        add_days(instance, days)
        requests += [dg.RunRequest(job_name=job, partition_key=day_key(name, day)) for day in days]
        progress.scheduling[name] = reading_id, [day.isoformat() for day in (*tried, *days)]
        if not days:
            progress.scheduled[name] = progress.scheduling.pop(name)[0]
    return requests


def _new_readings(instance: dg.DagsterInstance, home: Home, done: dict[str, int]) -> dict[str, int]:
    return {
        name: reading.storage_id
        for name in registrations(home)
        if (reading := latest_record(instance, "cases", case_key(name)))
        and reading.storage_id != done.get(name)
    }


def _unqueued_days(instance: dg.DagsterInstance, home: Home, name: str) -> list[date]:
    waiting = {
        run.tags.get("dagster/partition") for run in runs.runs(instance, jobs.bound_day.name, runs.WAITING)
    }
    return [
        day for day in stale_days(instance, read_backlog(home, name)) if day_key(name, day) not in waiting
    ]


def _report_is_due(instance: dg.DagsterInstance, more_to_come: bool) -> bool:
    if runs.runs(instance, jobs.write_report.name, runs.UNFINISHED):
        return False
    solving = (runs.runs(instance, job.name, runs.UNFINISHED) for job in (jobs.bound_day, jobs.schedule_day))
    if not more_to_come and not any(solving):
        return True
    last = latest_record(instance, "report")
    return last is not None and time.time() - last.timestamp > _REPORT_SECONDS


def _result(requests: list[dg.RunRequest], otherwise: str, cursor: str) -> dg.SensorResult:
    return dg.SensorResult(requests, skip_reason=None if requests else otherwise, cursor=cursor)
