"""Bounding instances: read what helps, solve with no connection open, commit."""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from opf_assets.grid import Conditions
from opf_assets.store.commit import commit, take_in_spool
from opf_assets.store.file.database import Unavailable
from opf_assets.store.history.forecasts import bounded_periods
from opf_assets.store.history.results import read_summaries
from opf_assets.store.records import ForecastPeriod, Summary
from opf_assets.workflows.bounding.periods import PeriodRun
from opf_assets.workflows.bounding.solving import Job, solve_instance
from opf_assets.workflows.inputs.forecasts import OpenForecast, ingest_forecast

# A commit costs as much as a solve of a small grid. So in a long run, results gather for this share of the
# time so far, and at most for so many seconds.
_GATHERING_SHARE, _GATHERING_SECONDS = 0.05, 8.0
_COMMIT_MULTIPLE, _COMMIT_SECONDS = 10, 2.0  # in a short run: so many times the quickest commit, up to this


def bound_instance(
    job: Job, conditions: Conditions | None = None, period: ForecastPeriod | None = None
) -> Summary:
    """Solve and store one instance; with no conditions, the case's own."""
    (summary,) = commit(job.database, [solve_instance(job, conditions, period)])
    return summary


def bound_periods(
    job: Job, periods: Sequence[ForecastPeriod], conditions_of: Callable[[ForecastPeriod], Conditions]
) -> Iterator[Summary]:
    """Solve the periods, each warmed by those before it. Yields them in order, once they are committed."""
    began = committed = time.monotonic()
    run, pause = PeriodRun(job, periods, conditions_of), 0.0
    try:
        with run:
            while not run.is_over:
                run.advance()
                now = time.monotonic()
                gathering = min(max(_GATHERING_SHARE * (now - began), pause), _GATHERING_SECONDS)
                if run.has_results and now - committed >= gathering:
                    summaries = commit(job.database, run.take())
                    pause = min(_COMMIT_MULTIPLE * (time.monotonic() - now), pause or _COMMIT_SECONDS)
                    yield from summaries
                    committed = time.monotonic()
    finally:  # whatever ended the run, finished solves are kept
        rest = commit(job.database, entries) if (entries := run.take(to_the_end=True)) else []
    yield from rest


def bound_forecast(
    job: Job, forecast: OpenForecast, periods: Sequence[ForecastPeriod], only_changed: bool = False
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
    standing = _standing_summaries(job, forecast) if only_changed else {}
    for answered, run in groupby(periods, lambda period: period.index in standing):
        if answered:
            yield from (standing[period.index] for period in run)
        else:
            yield from bound_periods(job, list(run), forecast.conditions)


def _standing_summaries(job: Job, forecast: OpenForecast) -> dict[int, Summary]:
    take_in_spool(job.database)
    with job.database.read() as db:
        bound_ids = bounded_periods(db, forecast.version, job.settings, job.outage)
        summaries = read_summaries(db, bound_ids.values())
    return {index: summaries[bound_id] for index, bound_id in bound_ids.items()}
