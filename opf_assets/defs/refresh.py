"""Materializing what is out of date, in this process and with no daemon."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import dagster as dg

from opf_assets.defs import jobs, runs
from opf_assets.defs.assembly import build_definitions
from opf_assets.defs.event_files import held_open
from opf_assets.defs.instance import dagster_home, lock, open_instance
from opf_assets.defs.metadata import listing
from opf_assets.defs.partitions import add_cases, add_days, case_key, day_key
from opf_assets.defs.resources import BAD_INPUT
from opf_assets.defs.retention import forget_old_runs
from opf_assets.defs.staleness import (
    inputs_are_stale,
    stale_days,
    stale_schedules,
    unreported_bounds,
    unreported_state,
)
from opf_assets.errors import InputError, OpfError
from opf_assets.watch import Watch
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.arrivals import digest, is_open_for_writing
from opf_assets.workflows.pipeline.backlog import read_backlog
from opf_assets.workflows.pipeline.checks import waiting
from opf_assets.workflows.pipeline.current import record_current, record_current_schedules
from opf_assets.workflows.pipeline.findings import Findings
from opf_assets.workflows.pipeline.folder import registrations
from opf_assets.workflows.pipeline.plan import Plan, Planner, read_plan
from opf_assets.workflows.pipeline.problems import record_problems, warn_of_unregistered

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class Outcome:
    """What came of one run."""

    job: str
    case: str | None = None
    day: date | None = None
    facts: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # metadata, by materialized asset
    warnings: tuple[str, ...] = ()
    error: OpfError | None = None


def refresh(home: Home, watch: Watch | None = None) -> Iterator[Outcome]:
    """Yields each run as it ends. A case that fails does not stop the others."""
    watch = watch or Watch()
    definitions = build_definitions(home, watch)
    home.settings()  # a mistake in opf.toml is told once, not for each case
    warn_of_unregistered(home)
    with open_instance(home) as instance, lock(home, "refresh"):
        runs.end_orphans(instance, home)
        forget_old_runs(instance, home)
        with held_open(dagster_home(home)):
            yield from _Runner(home, definitions, instance).refresh(watch)


@dataclass(frozen=True)
class _Runner:
    home: Home
    definitions: dg.Definitions
    instance: dg.DagsterInstance

    def refresh(self, watch: Watch) -> Iterator[Outcome]:
        names = registrations(self.home)
        add_cases(self.instance, names)
        for name in names:
            try:
                for outcome in self.refresh_case(name):
                    yield outcome
                    if watch.expired():
                        return
            except (InputError, OSError) as error:  # such as a mistake in the case's own settings
                yield Outcome(jobs.read_inputs.name, name, error=InputError(str(error)))
        missing = not (self.home.reports / "index.html").exists()
        has_news = unreported_bounds(self.instance) or unreported_state(self.instance, self.home) is not None
        if has_news or (names and missing):
            yield self.run(jobs.write_report.name)

    def refresh_case(self, name: str) -> Iterator[Outcome]:
        backlog = read_backlog(self.home, name, with_days=False)
        if backlog.unread or inputs_are_stale(self.instance, backlog := read_backlog(self.home, name)):
            unfinished = list(filter(is_open_for_writing, backlog.unread))
            complete = [
                sha256 for path in backlog.unread if path not in unfinished and (sha256 := digest(path))
            ]
            notes = tuple(f"{path} is still being written, and is left for later" for path in unfinished)
            reading = self.run(jobs.read_inputs.name, name, config=jobs.reading_config(complete), notes=notes)
            yield reading
            if "cases" not in reading.facts:
                return
            backlog = read_backlog(self.home, name)
        else:  # with nothing to read, a command may still have displaced an answer, or a bad file be gone
            record_current(self.home, name)
            record_current_schedules(planner := Planner(self.home, name))
            record_problems(self.home, name, Findings(), unread=())
            plan = planner.plan() if backlog.rules_id else Plan(backlog)
            if held_up := waiting(plan):
                yield Outcome(jobs.read_inputs.name, name, warnings=(listing(held_up),))
        add_days(self.instance, backlog.days)
        for day in stale_days(self.instance, backlog):
            yield self.run(jobs.bound_day.name, name, day)
        tried: set[date] = set()
        while backlog.rules_id and (
            days := stale_schedules(self.instance, read_plan(self.home, name), tried)
        ):
            tried.update(days)
            for day in days:
                yield self.run(jobs.schedule_day.name, name, day)

    def run(
        self,
        job: str,
        case: str | None = None,
        day: date | None = None,
        config: Mapping[str, object] | None = None,
        notes: tuple[str, ...] = (),
    ) -> Outcome:
        # In the main thread Dagster would take over Ctrl-C, which belongs to the caller's watch.
        with ThreadPoolExecutor(1) as thread:
            result = thread.submit(
                self.definitions.resolve_job_def(job).execute_in_process,
                {**_QUIET, **(config or {})},
                instance=self.instance,
                partition_key=case and (day_key(case, day) if day else case_key(case)),
                tags=runs.process_tag(self.home),
                raise_on_error=False,
            ).result()
        made = (event.materialization for event in result.get_asset_materialization_events())
        facts = {
            one.asset_key.to_user_string(): {k: v.value for k, v in one.metadata.items()} for one in made
        }
        warnings = [
            f"check {check.check_name}: {check.description}"
            for check in result.get_asset_check_evaluations()
            if not check.passed and check.severity == dg.AssetCheckSeverity.WARN
        ]
        return Outcome(job, case, day, facts, (*notes, *warnings), None if result.success else _error(result))


def _error(result: dg.ExecuteInProcessResult) -> OpfError:
    for event in result.get_step_failure_events():
        data = event.step_failure_data
        if failure := data.user_failure_data:
            bad_input = BAD_INPUT in failure.metadata and failure.metadata[BAD_INPUT].value
            return (InputError if bad_input else OpfError)(failure.description)
        if data.error:
            return OpfError(
                f"{(data.error.cause or data.error).message.strip()} (Dagster run {result.run_id})"
            )
    return OpfError(f"Dagster run {result.run_id} failed")
