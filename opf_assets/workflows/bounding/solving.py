"""One solve of a job: reading what helps it, and making the entry that stores it."""

import logging
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace

from opf_assets.cluster.runner import open_runner
from opf_assets.cluster.solves import SolveCall, Solved, solve_one
from opf_assets.cluster.work import Cluster
from opf_assets.errors import InputWarning
from opf_assets.grid import Conditions, Instance, Outage
from opf_assets.grid.problem import Problem
from opf_assets.processes import Caller
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.store.commit import take_in_spool
from opf_assets.store.file import spool
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.records import Case, Entry, ForecastPeriod, Origin, Start, new_bound_id
from opf_assets.store.security import SecurityRequest
from opf_assets.store.warm import read_start
from opf_assets.watch import Watch

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Job:
    """What the solves of one command or run have in common."""

    database: Database
    case: Case
    settings: Settings = field(default_factory=Settings)
    outage: Outage = field(default_factory=Outage)
    watch: Watch = field(default_factory=Watch)
    origin: Origin = field(default_factory=Origin)
    security: SecurityRequest | None = None

    def conditions(self, given: Conditions | None = None) -> Conditions:
        """Those given, or else the case's own, with the job's outage on top."""
        given = given or Conditions.of(self.case.network)
        return replace(given, outage=given.outage | self.outage)

    def instance(self, given: Conditions | None = None) -> Instance:
        network, conditions = self.case.network, self.conditions(given)
        security = self.security.under(network, [conditions]) if self.security else None
        return self.settings.applied_to(Instance.of(network, conditions, security=security))

    def secured(self, problem: Problem) -> Problem:
        if self.security is None:
            return problem
        return replace(problem, security=self.security.under(problem.network, problem.periods))


@dataclass(frozen=True, eq=False)
class Task:
    """One instance of a job's case. Put tasks with the same outage in order of time: each warms the next."""

    conditions: Conditions | None = None  # None for the case's own; the job's outage comes on top
    period: ForecastPeriod | None = None
    contingency: str | None = None
    primal: bool = False  # seek an upper bound even if the job's settings do not
    bound_id: str = field(default_factory=new_bound_id)  # an id is stored once, however often it is solved


@dataclass(frozen=True, eq=False)
class Prepared:
    """A task with its start, so that it can be solved anywhere, with no warehouse."""

    job: Job
    task: Task
    instance: Instance
    start: Start
    reading_seconds: float = 0.0

    @property
    def settings(self) -> Settings:
        return replace(self.job.settings, primal=True) if self.task.primal else self.job.settings

    @property
    def time_limit(self) -> float | None:
        """What the reading has left of it."""
        limit = self.job.settings.time_limit
        return limit and limit - self.reading_seconds

    @property
    def call(self) -> SolveCall:
        start = self.start
        return SolveCall(
            self.instance,
            start.warm,
            self.settings,
            start.dispatch,
            start.gap_percent,
            secure_start=start.secure,
        )

    def entry(self, solved: Solved) -> Entry:
        job, task = self.job, self.task
        return Entry(
            job.case,
            self.instance,
            self.settings,
            _delayed(solved.result, self.reading_seconds),
            self.start.parent,
            task.period,
            replace(job.origin, contingency=task.contingency or job.origin.contingency),
            solved.interrupted,
            task.bound_id,
            code_version=solved.code_version,
            solver_versions=solved.solver_versions,
            request=job.security,
            loaded_needs=tuple(need.id for need in self.start.secure.needs) if self.start.secure else (),
        )


def solve_instance(
    job: Job,
    conditions: Conditions | None = None,
    period: ForecastPeriod | None = None,
    cluster: Cluster | None = None,
) -> Entry:
    """Solve one instance, warm where the warehouse can help, and leave the commit to the caller.

    The outages of one with security are worked on by the cluster, or else by this machine's cores.
    """
    prepared = prepare(job, Task(conditions, period))
    caller = Caller(job.watch.limited_to(prepared.time_limit))
    if job.security is None:
        return prepared.entry(solve_one(prepared.call, caller))
    problem, buses = Problem.of(prepared.instance), len(job.case.network.bus)
    with open_runner(problem, caller.watch, buses=buses, cores=job.settings.cores, cluster=cluster) as runner:
        return prepared.entry(solve_one(prepared.call, caller, runner))


def prepare(job: Job, task: Task) -> Prepared:
    instance, began = job.instance(task.conditions), time.perf_counter()
    start = warm_start(job.database, instance, job.settings)
    seconds = time.perf_counter() - began
    _log.debug("read a start with %d cuts in %.3f s", len(start.warm.cuts) if start.warm else 0, seconds)
    return Prepared(job, task, instance, start, seconds)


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
