"""Scheduling problems in turn: read what helps, solve with no connection open, commit."""

import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from opf_assets.cluster.connecting import open_cluster
from opf_assets.cluster.runner import open_runner
from opf_assets.cluster.work import Cluster
from opf_assets.coupled.feasibility import State
from opf_assets.coupled.results import ScheduleStart
from opf_assets.errors import InputWarning
from opf_assets.grid.problem import Problem
from opf_assets.solve_problem import solve_problem
from opf_assets.store.commit import commit_schedule, take_in_spool
from opf_assets.store.file import spool
from opf_assets.store.file.database import Unavailable
from opf_assets.store.file.session import Session
from opf_assets.store.history.standings import SCHEDULES, Standing, read_standings, subject_of
from opf_assets.store.schedules.current import make_current
from opf_assets.store.schedules.reading import read_stored_schedule
from opf_assets.store.schedules.records import ScheduleEntry, Sources
from opf_assets.store.schedules.starts import Handover, find_answer, read_start
from opf_assets.workflows.bounding.solving import Job
from opf_assets.workflows.current import (
    PresentFile,
    Revisions,
    absent_from,
    changes_to_record,
    record,
)
from opf_assets.workflows.inputs.forecasts import OpenForecast, ingest_forecast
from opf_assets.workflows.scheduling.inputs import OpenSeries


@dataclass(frozen=True)
class Run:
    """How a series is worked through."""

    horizon: float | None = None  # the hours of each problem; None for one problem
    only_changed: bool = False  # a problem that has its answer is not solved again
    workers: int | None = None  # of a new local Dask cluster
    scheduler: str | None = None  # the address of an existing one


def schedule_series(job: Job, opened: OpenSeries, run: Run) -> Iterator[ScheduleEntry]:
    """Yields each problem's solve once it is committed. The next starts from the state in which it ends.

    The first starts as the rules say. After an interrupt no more is begun.
    """
    job = replace(job, security=opened.security)
    spans, handover = opened.series.spans(run.horizon), None
    _store_forecast(job, opened, run.only_changed)
    job.watch.tally.expect(len(spans), "problem")
    with open_cluster(run.workers, run.scheduler) as cluster:
        for span in spans:
            if job.watch.interrupt.is_set():
                return
            problem = job.secured(opened.series.problem(span, handover.state if handover else None))
            sources = opened.sources(span, handover.schedule_id if handover else None)
            if span.start > 0 and handover is None:
                message = f"the problem that begins with {problem.labels[0]} has a free first period"
                warnings.warn(f"{message}, as the one before it has no schedule", InputWarning, stacklevel=2)
            entry = _stored_answer(job, problem, sources) if run.only_changed else None
            if entry is None:
                entry = solve_entry(_announcing(job, problem, len(spans)), problem, sources, cluster)
                commit_schedule(job.database, entry)
            job.watch.tally.finish()
            yield entry
            handover = _handover_of(entry)


def solve_entry(
    job: Job, problem: Problem, sources: Sources, cluster: Cluster | None = None
) -> ScheduleEntry:
    """Solve one problem, warm where the warehouse can help, and leave the commit to the caller."""
    settings, began = replace(job.settings, decommit=problem.decommit), time.perf_counter()
    watch = job.watch.limited_to(settings.time_limit)
    span = " to ".join(dict.fromkeys([problem.labels[0], problem.labels[-1]]))
    watch.tally.begin(f"{problem.network.name} {span}", watch.deadline)
    start = _warm_start(job, problem)
    reading_seconds = time.perf_counter() - began
    buses = len(problem.network.bus)
    with open_runner(problem, watch, buses=buses, cores=settings.cores, cluster=cluster) as runner:
        result = solve_problem(problem, start, settings, watch, runner)
    steps = tuple(replace(step, seconds=step.seconds + reading_seconds) for step in result.steps)
    return ScheduleEntry(
        job.case,
        problem,
        sources,
        settings,
        replace(result, seconds=result.seconds + reading_seconds, steps=steps),
        tuple(need.id for need in start.needs) if start else (),
        job.origin,
        interrupted=watch.interrupt.is_set(),
        request=job.security,
    )


def _warm_start(job: Job, problem: Problem) -> ScheduleStart | None:
    """Nothing, with a warning, if another program keeps the warehouse shut."""
    database, patience = job.database, None
    if not database.path.exists():
        return None
    if job.settings.cold:
        with suppress(Unavailable), database.read(patience=0.0):
            pass  # a warehouse that could never take the result is refused before the solve
        return None
    if spool.waiting(database):
        patience = database.brief_patience  # the file has been held for long already
        with suppress(Unavailable):
            take_in_spool(database, patience=0.0)
    try:
        return read_start(database, problem, patience)
    except Unavailable as reason:
        if job.settings.method == "replay":
            raise
        warnings.warn(f"starting cold: {reason}", InputWarning, stacklevel=2)
        return None


def _store_forecast(job: Job, opened: OpenSeries, only_changed: bool) -> None:
    if opened.forecast is None:
        return
    if only_changed:
        ingest_forecast(job.database, opened.forecast, opened.periods)
        _withdraw_absent(job, opened.forecast)
        return
    with suppress(Unavailable):  # each solve carries its periods, so they can go ahead
        ingest_forecast(job.database, opened.forecast, opened.periods, job.database.brief_patience)


def _withdraw_absent(job: Job, forecast: OpenForecast) -> None:
    """A schedule whose first period was corrected away is no longer current."""
    file = PresentFile.of(forecast.version, forecast.periods())
    subject = subject_of(SCHEDULES, job.security)

    def changes(db: Session) -> list[Standing]:
        recorded = read_standings(db, job.case.network.name, subject=subject)
        absent = absent_from(recorded, file.times)
        return changes_to_record(db, recorded, [], absent, Revisions(db, [file], absent).fate, subject)

    record(job.database, changes, subject)


def _stored_answer(job: Job, problem: Problem, sources: Sources) -> ScheduleEntry | None:
    """Made current, and read without its certificate."""
    take_in_spool(job.database)
    with job.database.read() as db:
        schedule_id = find_answer(db, problem, replace(job.settings, decommit=problem.decommit))
        if schedule_id is None:
            return None
        entry = read_stored_schedule(db, schedule_id, with_certificate=False).entry
    with job.database.write() as db:
        make_current(db, schedule_id, "reused", job.origin, sources.forecast)
    return entry


def _handover_of(entry: ScheduleEntry) -> Handover | None:
    """A user's schedule goes on from its own state, or it would break rules that it never broke."""
    if state := State.after_given(entry.problem):
        return Handover(None, state)
    schedule, account = entry.result.schedule, entry.result.account
    if schedule is None or account is None:
        return None
    return Handover(entry.schedule_id, State.after(entry.problem, schedule, account))


def _announcing(job: Job, problem: Problem, problems: int) -> Job:
    """Progress says which of several problems it is about, and never the same twice in a row."""
    prefix, said = f"{problem.labels[0]}: " if problems > 1 else "", None

    def tell(text: str) -> None:
        nonlocal said
        if text != said:
            said = text
            job.watch.progress(prefix + text)

    return replace(job, watch=replace(job.watch, progress=tell))
