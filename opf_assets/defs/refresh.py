"""Materializing what is out of date, in this process and with no daemon."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date

import dagster as dg
import filelock

from opf_assets.defs import jobs, runs
from opf_assets.defs.assembly import build_definitions
from opf_assets.defs.event_files import held_open
from opf_assets.defs.instance import dagster_home, is_held, lock, open_instance
from opf_assets.defs.metadata import listing
from opf_assets.defs.outcomes import Outcome, outcome_of
from opf_assets.defs.partitions import add_cases, add_days, case_key, day_key
from opf_assets.defs.retention import forget_old_runs
from opf_assets.defs.staleness import (
    inputs_are_stale,
    stale_days,
    stale_schedules,
    unreported_bounds,
    unreported_state,
)
from opf_assets.errors import InputError
from opf_assets.watch import Watch
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.arrivals import digest, is_open_for_writing
from opf_assets.workflows.pipeline.backlog import Backlog, read_backlog
from opf_assets.workflows.pipeline.checks import waiting
from opf_assets.workflows.pipeline.current import record_current, record_current_schedules
from opf_assets.workflows.pipeline.findings import Findings
from opf_assets.workflows.pipeline.folder import registrations
from opf_assets.workflows.pipeline.plan import Plan, Planner, read_plan
from opf_assets.workflows.pipeline.problems import record_problems, warn_of_unregistered

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def refresh(
    home: Home, watch: Watch | None = None, on_case: Callable[[str], None] = lambda name: None
) -> Iterator[Outcome]:
    """Yields each run as it ends. A case that fails does not stop the others.

    `on_case` is given the name of each case as its turn comes.
    """
    watch = watch or Watch()
    definitions = build_definitions(home, watch)
    home.settings()  # a mistake in opf.toml is told once, not for each case
    warn_of_unregistered(home)
    with open_instance(home) as instance, _our_turn(home, watch):
        runs.end_orphans(instance, home)
        forget_old_runs(instance, home)
        with held_open(dagster_home(home)):
            yield from _Runner(home, definitions, instance, watch).refresh(on_case)


def _our_turn(home: Home, watch: Watch) -> filelock.BaseFileLock:
    if is_held(turn := lock(home, "refresh")):
        watch.tally.begin("waiting for another `opf refresh` to end")
    return turn


@dataclass(frozen=True)
class _Runner:
    home: Home
    definitions: dg.Definitions
    instance: dg.DagsterInstance
    watch: Watch

    def refresh(self, on_case: Callable[[str], None]) -> Iterator[Outcome]:
        names = registrations(self.home)
        add_cases(self.instance, names)
        for name in names:
            on_case(name)
            self.turn_to(f"{name}: reading its files")
            try:
                for outcome in self.refresh_case(name):
                    yield outcome
                    if self.watch.expired():
                        return
            except (InputError, OSError) as error:  # such as a mistake in the case's own settings
                yield Outcome(jobs.read_inputs.name, name, error=InputError(str(error)))
        missing = not (self.home.reports / "index.html").exists()
        has_news = unreported_bounds(self.instance) or unreported_state(self.instance, self.home) is not None
        if has_news or (names and missing):
            self.turn_to("writing the report")
            yield self.run(jobs.write_report.name)

    def turn_to(self, work: str) -> None:
        self.watch.tally.expect(1, "step")
        self.watch.tally.begin(work)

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
        yield from self.bound_days(backlog)
        if backlog.rules_id:
            yield from self.schedule_days(name)

    def bound_days(self, backlog: Backlog) -> Iterator[Outcome]:
        """The solves count their periods. With none to solve, the days that are checked are counted."""
        days, tally = stale_days(self.instance, backlog), self.watch.tally
        periods = sum(backlog.pending(day) for day in days)
        tally.expect(periods or len(days), "period" if periods else "day")
        for day in days:
            tally.begin(f"{backlog.name} {day}")
            yield self.run(jobs.bound_day.name, backlog.name, day)
            if not periods:
                tally.finish()

    def schedule_days(self, name: str) -> Iterator[Outcome]:
        tried, tally = set[date](), self.watch.tally
        while days := stale_schedules(self.instance, plan := read_plan(self.home, name), tried):
            if not tried:
                unsolved = {day.filed_under for day in plan.days if day.is_pending or day.behind}
                tally.expect(len({*days, *unsolved}), "day")
            tried.update(days)
            for day in days:
                tally.begin(f"{name} {day}")
                yield self.run(jobs.schedule_day.name, name, day)
                tally.finish()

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
        return outcome_of(result.dagster_run, result.all_events, notes)
