"""Bounding instances: read what helps, solve with no connection open, commit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import groupby, takewhile

from opf_assets.cluster.connecting import open_cluster
from opf_assets.cluster.work import Cluster
from opf_assets.errors import InputError
from opf_assets.grid import Conditions
from opf_assets.store.commit import commit
from opf_assets.store.file.database import Unavailable
from opf_assets.store.records import ForecastPeriod, Summary
from opf_assets.workflows.bounding.run import run_tasks
from opf_assets.workflows.bounding.solving import Job, Task, solve_instance
from opf_assets.workflows.current import reuse_answers
from opf_assets.workflows.inputs.forecasts import OpenForecast, ingest_forecast


def bound_instance(
    job: Job,
    conditions: Conditions | None = None,
    period: ForecastPeriod | None = None,
    cluster: Cluster | None = None,
) -> Summary:
    """Solve and store one instance; with no conditions, the case's own."""
    (summary,) = commit(job.database, [solve_instance(job, conditions, period, cluster)])
    return summary


def bound_periods(
    job: Job,
    periods: Sequence[ForecastPeriod],
    conditions_of: Callable[[ForecastPeriod], Conditions],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Summary]:
    """Solve the periods, each warmed by those before it. Yields them in order, once they are committed.

    On Dask, the first is solved here to refresh the case's cuts, and the others apart, in no fixed order.
    Secure periods go one at a time, so that each starts from what the last one proved, and share out their
    outages instead.
    """
    if job.security:
        with open_cluster(workers, scheduler) as cluster:
            for period in takewhile(lambda _: not job.watch.expired(), periods):
                job.watch.tally.begin(f"{job.case.network.name} {period.label or ''}".rstrip())
                summary = bound_instance(job, conditions_of(period), period, cluster)
                job.watch.tally.finish()
                yield summary
        return
    on_dask = (workers, scheduler) != (None, None) and job.settings.method != "replay"
    here, rest = (periods[:1], periods[1:]) if on_dask else (periods, ())
    for batch in run_tasks(job, (Task(conditions_of(period), period) for period in here), len(here)):
        yield from batch
    if rest and not job.watch.expired():
        tasks = (Task(conditions_of(period), period) for period in rest)
        with open_cluster(workers, scheduler) as cluster:
            for batch in bound_apart(job, tasks, len(rest), cluster):
                yield from batch


def bound_apart(
    job: Job, tasks: Iterable[Task], count: int, cluster: Cluster | None = None
) -> Iterator[list[Summary]]:
    """Solve the `count` tasks from one start, and yield each batch of results once it is committed.

    The case's cuts are used and left as they are, so no task waits for another, and one that fails is
    stored as failed. After an interrupt, what has finished is committed and the rest is dropped.
    """
    require_solvable_apart(job)
    settings = replace(job.settings, update_cuts=False, parallel_sides=False)
    return run_tasks(replace(job, settings=settings), tasks, count, cluster)


def cluster_for_one(job: Job, workers: int | None, scheduler: str | None) -> AbstractContextManager[Cluster]:
    """For the outages of a single instance."""
    if job.security is None and (workers, scheduler) != (None, None):
        raise InputError(
            "--workers and --scheduler share out periods or outages, and one plain instance has neither"
        )
    return open_cluster(workers, scheduler)


def require_solvable_apart(job: Job) -> None:
    """Raise once for what would make every instance fail."""
    if job.settings.method == "replay":
        raise InputError("replay needs no solver and so no workers: use `opf bound --method replay`")
    _ = job.instance().grid


def bound_forecast(
    job: Job,
    forecast: OpenForecast,
    periods: Sequence[ForecastPeriod],
    only_changed: bool = False,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Summary]:
    """Store the forecast and bound those of its periods.

    With `only_changed`, a period that already has its answer yields that and is not solved again.
    """
    forecast.require(periods, job.outage)
    try:
        ingest_forecast(
            job.database, forecast, periods, None if only_changed else job.database.brief_patience
        )
    except Unavailable:  # each result carries its period, so the solves can go ahead
        if only_changed:
            raise
    standing = (
        reuse_answers(job.database, forecast, periods, job.settings, job.outage, job.security)
        if only_changed
        else {}
    )
    if len(periods) > 1:
        job.watch.tally.expect(sum(period.index not in standing for period in periods), "period")
    for answered, run in groupby(periods, lambda period: period.index in standing):
        if answered:
            yield from (standing[period.index] for period in run)
        else:
            yield from bound_periods(
                job, list(run), forecast.conditions, workers=workers, scheduler=scheduler
            )
