"""Bounding instances: read what helps, solve with no connection open, commit."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby

from opf_assets.errors import InputWarning
from opf_assets.grid import Conditions, Instance, Outage
from opf_assets.relaxation.results import WarmStart
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.store.commit import commit, take_in_spool
from opf_assets.store.file import spool
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.history.forecasts import bounded_periods
from opf_assets.store.history.pool import cut_ids
from opf_assets.store.history.results import read_summaries
from opf_assets.store.records import Case, Entry, ForecastPeriod, Origin, Parent, Start, Summary
from opf_assets.store.warm import read_start
from opf_assets.watch import Watch
from opf_assets.workflows.forecasts import OpenForecast, ingest_forecast

# A commit costs as much as a solve of a small grid. So in a long run, results gather for this share of the
# time so far, and at most for so many seconds.
_GATHERING_SHARE, _GATHERING_SECONDS = 0.05, 8.0


@dataclass(frozen=True, eq=False)
class Job:
    """What the solves of one command or run have in common."""

    database: Database
    case: Case
    settings: Settings = field(default_factory=Settings)
    outage: Outage = field(default_factory=Outage)
    watch: Watch = field(default_factory=Watch)
    origin: Origin = field(default_factory=Origin)

    def conditions(self, given: Conditions | None = None) -> Conditions:
        """Those given, or else the case's own, with the job's outage on top."""
        given = given or Conditions.of(self.case.network)
        off = (given.outage.branches + self.outage.branches, given.outage.generators + self.outage.generators)
        return replace(given, outage=Outage(*off))

    def instance(self, given: Conditions | None = None) -> Instance:
        return Instance.of(self.case.network, self.conditions(given), self.settings.decommit)


def bound_instance(
    job: Job, conditions: Conditions | None = None, period: ForecastPeriod | None = None
) -> Summary:
    """Solve and store one instance; with no conditions, the case's own."""
    (summary,) = commit(job.database, [solve_instance(job, conditions, period)])
    return summary


def solve_instance(
    job: Job,
    conditions: Conditions | None = None,
    period: ForecastPeriod | None = None,
    uncommitted: Sequence[Entry] = (),
) -> Entry:
    """Solve one instance, warm where the warehouse can help, and leave the commit to the caller.

    It also builds on the `uncommitted` entries, which must then be committed together with it.
    """
    instance, settings = job.instance(conditions), job.settings
    began = time.perf_counter()
    watch = job.watch.limited_to(settings.time_limit)
    start = warm_start(job.database, instance, settings)
    if not settings.cold:
        start = _continued(start, uncommitted)
    reading_seconds = time.perf_counter() - began
    result = _delayed(solve(instance, start.warm, settings, watch, start.dispatch), reading_seconds)
    return Entry(
        job.case, instance, settings, result, start.parent, period, job.origin, watch.interrupt.is_set()
    )


def bound_periods(
    job: Job, periods: Sequence[ForecastPeriod], conditions_of: Callable[[ForecastPeriod], Conditions]
) -> Iterator[Summary]:
    """Solve the periods in order, each warmed by those before it. Yields each once it is committed."""
    batch: list[Entry] = []
    began = committed = time.monotonic()
    try:
        for period in periods:
            if job.watch.expired():
                break
            batch.append(solve_instance(job, conditions_of(period), period, batch))
            now = time.monotonic()
            if now - committed >= min(_GATHERING_SHARE * (now - began), _GATHERING_SECONDS):
                full, batch = batch, []
                yield from commit(job.database, full)
                committed = time.monotonic()
    finally:  # whatever ended the run, finished solves are kept
        rest = commit(job.database, batch) if batch else []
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


def warm_start(database: Database, instance: Instance, settings: Settings) -> Start:
    """What the warehouse offers; nothing, with a warning, if another program keeps it shut."""
    if settings.cold:
        if database.path.exists():
            with suppress(Unavailable), database.read(patience=0.0):
                pass  # a warehouse that could never take the result is refused before the solve
        return Start()
    patience = None
    if spool.waiting(database):
        patience = database.brief_patience  # the file has been held for long already
        with suppress(Unavailable):
            take_in_spool(database, patience=0.0)
    try:
        return read_start(database, instance, settings, patience)
    except Unavailable as reason:
        if settings.method == "replay":
            raise
        warnings.warn(f"starting cold: {reason}", InputWarning, stacklevel=2)
        return Start()


def _continued(start: Start, uncommitted: Sequence[Entry]) -> Start:
    """With the newest cuts and restart point that the warehouse does not have yet."""
    if uncommitted and (restart := uncommitted[-1].result.lower.restart):
        start = replace(start, warm=replace(start.warm or WarmStart(), restart=restart))
    for entry in reversed(uncommitted):
        if (cuts := entry.result.lower.cuts) is not None:
            warm = replace(start.warm or WarmStart(), cuts=cuts)
            return replace(start, warm=warm, parent=Parent(None, cut_ids(cuts), entry.bound_id))
    return start


def _standing_summaries(job: Job, forecast: OpenForecast) -> dict[int, Summary]:
    take_in_spool(job.database)
    with job.database.read() as db:
        bound_ids = bounded_periods(db, forecast.version, job.settings, job.outage)
        summaries = read_summaries(db, bound_ids.values())
    return {index: summaries[bound_id] for index, bound_id in bound_ids.items()}


def _delayed(result: Result, seconds: float) -> Result:
    """With the time of the warehouse's reads counted on the lower side."""
    rounds = tuple(replace(one, seconds=one.seconds + seconds) for one in result.lower.rounds)
    return replace(result, lower=replace(result.lower, seconds=result.lower.seconds + seconds, rounds=rounds))
