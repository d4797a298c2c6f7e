"""One sensor notices changed files. The other follows up with the bounds, and then the report."""

import json
import os
import time
from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from opf_assets.defs import jobs, runs
from opf_assets.defs.instance import SESSION_VARIABLE, refresh_is_running
from opf_assets.defs.partitions import add_cases, case_key, day_key
from opf_assets.defs.resources import WorkingFolder
from opf_assets.defs.staleness import latest_record, stale_days, unreported_bounds
from opf_assets.errors import OpfError
from opf_assets.formats.forecasts import forecast_files
from opf_assets.workflows.arrivals import case_path, digest, is_settled
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline_options import PipelineOptions
from opf_assets.workflows.plan import make_plan, registered_sources

_REPORT_SECONDS = 600  # between reports, while more days are on their way

Digests = dict[str, str | None]


def sensors(options: PipelineOptions) -> list[dg.SensorDefinition]:
    running, seconds = dg.DefaultSensorStatus.RUNNING, options.poll_seconds
    return [
        dg.sensor(jobs=targets, minimum_interval_seconds=seconds, default_status=running)(function)
        for function, targets in (
            (forecast_sensor, [jobs.read_inputs]),
            (bounds_sensor, [jobs.bound_day, jobs.write_report]),
        )
    ]


def forecast_sensor(context: dg.SensorEvaluationContext, folder: WorkingFolder) -> dg.SensorResult:
    """Reads a case when the content of its file, of one of its forecasts or of opf.toml has changed."""
    home, cursor = folder.home(), json.loads(context.cursor or "{}")
    # Each start of `opf up` reads every case, so that work which its stop cut short goes on.
    session = os.environ.get(SESSION_VARIABLE)
    before: dict[str, Digests] = cursor.get("cases", {}) if cursor.get("session") == session else {}
    sources, settle_seconds = registered_sources(home), PipelineOptions.of(home).settle_seconds
    add_cases(context.instance, sources)
    seen, requests = {}, []
    for name, source in sources.items():
        seen[name] = known = before.get(name, {})
        if is_settled(case_path(source), settle_seconds):
            seen[name] = _contents(home, name, case_path(source), known, settle_seconds)
        if seen[name] != known:
            complete = [sha256 for path, sha256 in seen[name].items() if sha256 and sha256 != known.get(path)]
            requests.append(
                dg.RunRequest(partition_key=case_key(name), run_config=jobs.reading_config(complete))
            )
    return _result(requests, "No file has new content.", {"session": session, "cases": seen})


def bounds_sensor(context: dg.SensorEvaluationContext, folder: WorkingFolder) -> dg.SensorResult:
    """After a case was read, bounds its days that are out of date. After bounds, writes the report."""
    home, instance = folder.home(), context.instance
    cursor = json.loads(context.cursor or '{"cases": {}, "report": null}')
    runs.end_orphans(instance)
    if refresh_is_running(home):
        return _result([], "`opf refresh` is at work.", cursor)
    requests: list[dg.RunRequest] = []
    for name in registered_sources(home):
        reading = latest_record(instance, "cases", case_key(name))
        if reading and reading.storage_id != cursor["cases"].get(name):
            try:
                requests += _day_requests(instance, home, name)
                cursor["cases"][name] = reading.storage_id
            except (OpfError, OSError) as error:
                context.log.warning(f"{name} has to wait: {error}")
    newest = unreported_bounds(instance)
    if newest not in (None, cursor["report"]) and _report_is_due(instance, more_to_come=bool(requests)):
        requests.append(dg.RunRequest(job_name=jobs.write_report.name))
        cursor["report"] = newest
    return _result(requests, "Nothing new was read or bounded.", cursor)


def _contents(home: Home, name: str, case_file: Path, known: Digests, settle_seconds: float) -> Digests:
    """A file that is being written counts as what it was before."""
    folder = home.forecast_folder(name)
    contents = {str(case_file): digest(case_file)}
    try:
        paths = [home.config_path, *forecast_files(folder)]
    except OSError:  # the case's own run will say why
        return contents
    for path in paths:
        key = str(path.relative_to(home.root))
        if is_settled(path, settle_seconds):
            contents[key] = digest(path)
        elif key in known:
            contents[key] = known[key]
    return contents


def _day_requests(instance: dg.DagsterInstance, home: Home, name: str) -> Iterator[dg.RunRequest]:
    waiting = {
        run.tags.get("dagster/partition") for run in runs.runs(instance, jobs.bound_day.name, runs.WAITING)
    }
    for day in stale_days(instance, make_plan(home, name)):
        if day_key(name, day) not in waiting:
            yield dg.RunRequest(job_name=jobs.bound_day.name, partition_key=day_key(name, day))


def _report_is_due(instance: dg.DagsterInstance, more_to_come: bool) -> bool:
    if runs.runs(instance, jobs.write_report.name, runs.UNFINISHED):
        return False
    if not more_to_come and not runs.runs(instance, jobs.bound_day.name, runs.UNFINISHED):
        return True
    last = latest_record(instance, "report")
    return last is not None and time.time() - last.timestamp > _REPORT_SECONDS


def _result(requests: list[dg.RunRequest], otherwise: str, cursor: object) -> dg.SensorResult:
    return dg.SensorResult(requests, skip_reason=None if requests else otherwise, cursor=json.dumps(cursor))
