"""One solve of a job: reading what helps it, and making the entry that stores it."""

import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from opf_assets.errors import InputWarning
from opf_assets.grid import Conditions, Instance, Outage
from opf_assets.relaxation.results import WarmStart
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.store.commit import take_in_spool
from opf_assets.store.file import spool
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.history.pool import cut_ids
from opf_assets.store.records import (
    Case,
    Entry,
    ForecastPeriod,
    Origin,
    Parent,
    Start,
    new_bound_id,
)
from opf_assets.store.warm import read_start
from opf_assets.watch import Watch

_READ_BUSES = 600  # on smaller grids, reading a start takes about as long as a cold solve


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


@dataclass(frozen=True, eq=False)
class Prepared:
    """An instance that can be solved anywhere, with no warehouse."""

    job: Job
    instance: Instance
    period: ForecastPeriod | None
    start: Start
    reading_seconds: float
    bound_id: str = field(default_factory=new_bound_id)

    @property
    def time_limit(self) -> float | None:
        """What the reading has left of it."""
        limit = self.job.settings.time_limit
        return limit and limit - self.reading_seconds

    def continued(self, entries: Sequence[Entry]) -> "Prepared":
        """From the last of these entries, which the warehouse lacked and must get no later than this one."""
        start, settings = self.start, self.job.settings
        for entry in () if settings.cold else entries:
            lower, warm = entry.result.lower, start.warm or WarmStart()
            if lower.restart:
                start = replace(start, warm=(warm := replace(warm, restart=lower.restart)))
            if lower.cuts is not None:
                parent = Parent(None, cut_ids(lower.cuts), entry.bound_id)
                start = replace(start, warm=replace(warm, cuts=lower.cuts), parent=parent)
            if settings.primal_start == "nearest":
                start = replace(start, dispatch=entry.result.upper.point or start.dispatch)
        return replace(self, start=start)

    def carried_to(self, conditions: Conditions, period: ForecastPeriod) -> "Prepared | None":
        """Another period from the same start, where reading a new one would take longer than it saves.

        Stored certificates are then no floor, which matters only if they may prove more than a whole solve.
        """
        settings, warm = self.job.settings, self.start.warm
        ends_at_optimum = settings.method in ("auto", "conic") and settings.time_limit is None
        if len(self.instance.network.bus) >= _READ_BUSES or not (ends_at_optimum and warm and warm.restart):
            return None
        if len(warm.cuts.cliques):
            return None
        start = replace(self.start, warm=WarmStart(warm.cuts, warm.restart))
        return Prepared(self.job, self.job.instance(conditions), period, start, 0.0)

    def solved(self) -> Entry:
        start, watch = self.start, self.job.watch.limited_to(self.time_limit)
        result = solve(self.instance, start.warm, self.job.settings, watch, start.dispatch)
        return self.entry(result, watch.interrupt.is_set())

    def entry(self, result: Result, interrupted: bool) -> Entry:
        job, result = self.job, _delayed(result, self.reading_seconds)
        return Entry(
            job.case,
            self.instance,
            job.settings,
            result,
            self.start.parent,
            self.period,
            job.origin,
            interrupted,
            self.bound_id,
        )


def solve_instance(
    job: Job, conditions: Conditions | None = None, period: ForecastPeriod | None = None
) -> Entry:
    """Solve one instance, warm where the warehouse can help, and leave the commit to the caller."""
    return prepare(job, conditions, period).solved()


def prepare(job: Job, conditions: Conditions | None, period: ForecastPeriod | None) -> Prepared:
    instance, began = job.instance(conditions), time.perf_counter()
    start = warm_start(job.database, instance, job.settings)
    return Prepared(job, instance, period, start, time.perf_counter() - began)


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


def _delayed(result: Result, seconds: float) -> Result:
    """With the time of the warehouse's reads counted on the lower side."""
    rounds = tuple(replace(one, seconds=one.seconds + seconds) for one in result.lower.rounds)
    return replace(result, lower=replace(result.lower, seconds=result.lower.seconds + seconds, rounds=rounds))
