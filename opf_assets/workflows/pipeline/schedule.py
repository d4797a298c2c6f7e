"""The pipeline's step that schedules one of a case's days."""

import json
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date

import filelock
import numpy as np

from opf_assets.arrays import content_id
from opf_assets.cluster.connecting import open_cluster
from opf_assets.errors import OpfError
from opf_assets.formats.rules.series import lengths_in_words
from opf_assets.grid.problem import Problem
from opf_assets.store.commit import commit_schedule, take_in_spool
from opf_assets.store.file.session import Session
from opf_assets.store.history.forecasts import period_conditions
from opf_assets.store.records import Origin
from opf_assets.store.schedules.reading import read_summary
from opf_assets.store.schedules.records import ScheduleSummary, Sources, Timing
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.solving import Job
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.forecasts import TABLE_KINDS
from opf_assets.workflows.pipeline.backlog import Backlog
from opf_assets.workflows.pipeline.current import record_current_schedules
from opf_assets.workflows.pipeline.options import ClusterOptions, PipelineOptions
from opf_assets.workflows.pipeline.plan import Plan, PlannedDay, Planner, Terms
from opf_assets.workflows.pipeline.refresh import INTERRUPTED, job_for_side, job_of
from opf_assets.workflows.scheduling.solving import solve_entry


@dataclass(frozen=True, eq=False)
class DaySchedules:
    plan: Plan  # as it stands after the solves
    days: list[PlannedDay]  # one, unless periods from outside the calendar are filed with it
    solved: list[ScheduleSummary]  # just now
    answers: list[ScheduleSummary]  # one for each of the days that has one
    secure: "DaySchedules | None" = None  # the same of its secure schedules, where the case is secured

    @property
    def sides(self) -> list["DaySchedules"]:
        return [self, self.secure] if self.secure else [self]


def schedule_day(
    home: Home,
    name: str,
    day: date,
    origin: Origin,
    watch: Watch,
    announce: Callable[[ScheduleSummary], None],
    cluster: ClusterOptions,
) -> DaySchedules:
    """Solve that day unless it has its answer, and before it the earlier ones that it waits for."""
    database, solved = home.database, dict[tuple[bool, str], ScheduleSummary]()
    with filelock.FileLock(database.beside("days") / content_id(name, "schedules")):
        take_in_spool(database)
        planner = Planner(home, name)
        plan = planner.plan()
        while (found := next(_to_solve(plan, day, solved), None)) and not watch.expired():
            side, due, terms = found
            if (job := job_for_side(home, side, job_of(home, side, origin, watch))) is None:
                break
            problem, sources = job.secured(_problem(job, due, terms)), _sources(home, due, terms)
            with open_cluster(cluster.workers, cluster.scheduler) as workers:
                entry = solve_entry(job, problem, sources, workers)
            commit_schedule(database, entry)
            take_in_spool(database)
            solved[side.is_secure, due.name] = ScheduleSummary.of(entry)
            announce(solved[side.is_secure, due.name])
            planner = Planner(home, name)  # the files may have changed meanwhile
            plan = planner.plan()
        record_current_schedules(planner)
    if watch.expired():
        raise OpfError(INTERRUPTED)
    with database.read() as db:
        plain, *secure = (_results(db, side, day, solved.values()) for side in plan.sides)
    return replace(plain, secure=next(iter(secure), None))


def _results(db: Session, side: Plan, day: date, solved: Collection[ScheduleSummary]) -> DaySchedules:
    days = side.under(day)
    answers = [read_summary(db, one.stored.schedule_id) for one in days if one.stored]
    return DaySchedules(side, days, [one for one in solved if one.secure == side.backlog.is_secure], answers)


def _to_solve(
    plan: Plan, day: date, tried: Collection[tuple[bool, str]]
) -> Iterator[tuple[Backlog, PlannedDay, Terms]]:
    """The plain ones come first."""
    for side in plan.sides:
        for due in (one.behind or one for one in side.under(day)):
            if due.terms and due.is_pending and (side.backlog.is_secure, due.name) not in tried:
                yield side.backlog, due, due.terms


def _problem(job: Job, day: PlannedDay, terms: Terms) -> Problem:
    with job.database.read() as db:
        conditions = [period_conditions(db, period) for period in day.periods]
    problem = Problem(
        job.case.network,
        tuple(one if day.is_rated else replace(one, given=None) for one in conditions),
        np.array([period.hours for period in terms.periods]),
        terms.rules,
        terms.stores,
        terms.reserve,
        job.settings.decommit,
        tuple(period.label or "1" for period in terms.periods),
    )
    return terms.handover.state.applied(problem) if terms.handover else problem


def _sources(home: Home, day: PlannedDay, terms: Terms) -> Sources:
    """The forecast is that of the first period. Others that give periods are listed with the tables."""
    first = day.periods[0].forecast
    zone = PipelineOptions.of_case(home, first.case_name).zone
    files = {("loads", one.forecast.source, one.forecast.sha256) for one in day.periods}
    files -= {("loads", first.source, first.sha256)}
    files |= {
        (kind, *file) for slot in day.slots for kind in TABLE_KINDS for file in slot.tables(kind).items()
    }
    return Sources(
        tuple(
            Timing(one.label, one.time and one.time.astimezone(zone), one.hours_from) for one in terms.periods
        ),
        lengths_in_words(terms.periods),
        first,
        json.dumps([dict(zip(("kind", "source", "sha256"), one, strict=True)) for one in sorted(files)]),
        terms.rule_files,
        terms.handover.schedule_id if terms.handover else None,
    )
