"""The steps of the pipeline: bound what one of a case's days lacks, and tighten the case."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import filelock

from opf_assets.arrays import content_id
from opf_assets.errors import InputWarning, OpfError
from opf_assets.grid import Conditions, Network
from opf_assets.store.commit import take_in_spool
from opf_assets.store.file.session import Session
from opf_assets.store.history.cases import read_network
from opf_assets.store.history.forecasts import period_conditions
from opf_assets.store.history.results import read_summaries
from opf_assets.store.records import Case, ForecastPeriod, Origin, Summary, now
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.bound import Job, bound_instance
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import ingest_case
from opf_assets.workflows.pipeline.backlog import Backlog, read_backlog
from opf_assets.workflows.pipeline.current import record_current
from opf_assets.workflows.pipeline.findings import Findings
from opf_assets.workflows.pipeline.folder import CaseFolder
from opf_assets.workflows.pipeline.options import PipelineOptions
from opf_assets.workflows.pipeline.security import FolderSecurity
from opf_assets.workflows.tightening.conditions import spanning
from opf_assets.workflows.tightening.tighten import tighten_case

INTERRUPTED = "interrupted; what was solved is stored"
_TIGHTENED_DAYS = 15  # the nearest to today that have periods: a week back and a week ahead
_PERIODS_AT_ONCE = 12

# Solves and commits periods, as `bound_periods` does.
PeriodSolver = Callable[
    [Job, Sequence[ForecastPeriod], Callable[[ForecastPeriod], Conditions]], Iterator[Summary]
]


@dataclass(frozen=True, eq=False)
class DayResults:
    backlog: Backlog  # as it stands after the solves
    network: Network
    solved: list[Summary]  # just now, failures included
    answers: list[Summary]  # one for each period that has one
    waiting: int  # periods that cannot be solved yet
    secure: "DayResults | None" = None  # the same of its secure answers, where the case is secured

    @property
    def sides(self) -> list["DayResults"]:
        return [self, self.secure] if self.secure else [self]


def bound_day(
    home: Home,
    name: str,
    day: date,
    origin: Origin,
    watch: Watch,
    announce: Callable[[Summary], None],
    solver: PeriodSolver,
) -> DayResults:
    """Solve the periods of that day which have no answer. Whoever comes second finds the work done."""
    database = home.database
    with filelock.FileLock(database.beside("days") / content_id(name, day.isoformat())):
        take_in_spool(database)
        backlog = read_backlog(home, name, day)
        job = job_of(home, backlog, origin, watch)
        network, solved = job.case.network, []
        for side in backlog.sides:
            if side.day(day).pending and not watch.expired() and (own := job_for_side(home, side, job)):
                for summary in _solve_pending(own, side, day, solver):
                    announce(summary)
                    solved.append(summary)
    if watch.expired():
        raise OpfError(INTERRUPTED)
    take_in_spool(database)
    record_current(home, name, day)
    backlog = read_backlog(home, name, day)
    with database.read() as db:
        if backlog.case_file["case_version"] != network.version:  # edited during the solves
            network = read_network(db, name, backlog.case_file["case_version"])
        plain, *secure = (_results(db, side, day, network, solved) for side in backlog.sides)
    return replace(plain, secure=next(iter(secure), None))


def _results(db: Session, side: Backlog, day: date, network: Network, solved: list[Summary]) -> DayResults:
    slots, own = side.day(day).slots, [one for one in solved if one.secure == side.is_secure]
    bound_ids = [slot.bound_id for slot in slots if slot.bound_id]
    summaries, waiting = read_summaries(db, bound_ids), sum(slot.waiting is not None for slot in slots)
    return DayResults(side, network, own, [summaries[bound_id] for bound_id in bound_ids], waiting)


def job_for_side(home: Home, side: Backlog, job: Job) -> Job | None:
    """With the folder's security if that side is the secure one. None if its files have changed meanwhile."""
    if not side.is_secure:
        return job
    security = FolderSecurity.of(home, side.name, CaseFolder.of(home, side.name))
    with home.database.read() as db:
        if security is None or security.on_record(db, side.name)[0] != side.request_id:
            return None
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the reading has given them
        request = security.take_in(home.database, job.case.network, Findings())
    return replace(job, security=request) if request and request.id == side.request_id else None


def job_of(home: Home, backlog: Backlog, origin: Origin, watch: Watch) -> Job:
    with home.database.read() as db:
        network = read_network(db, backlog.name, backlog.case_file["case_version"])
    files = (backlog.case_file[key] for key in ("source", "sha256", "costs_source", "costs_sha256"))
    return Job(home.database, Case(network, *files), backlog.settings, watch=watch, origin=origin)


def tighten_registered(home: Home, name: str, origin: Origin, watch: Watch) -> Iterator[Summary]:
    """Tighten a registered case for its recent and coming periods, for as long as opf.toml allows."""
    options = PipelineOptions.of_case(home, name)
    case = ingest_case(home.database, CaseFolder.of(home, name).registered)
    settings = home.of_case(name).settings(None, time_limit=options.tighten_seconds)
    job, backlog = Job(home.database, case, settings, watch=watch, origin=origin), read_backlog(home, name)
    today = options.day_of(None, now())
    ready = {
        day: [s.period for s in one.slots if s.period and not s.waiting] for day, one in backlog.days.items()
    }
    nearest = sorted(filter(ready.get, ready), key=lambda day: abs(day - today))[:_TIGHTENED_DAYS]
    with home.database.read() as db:
        span = spanning(
            case.network, [one for day in nearest for one in ready[day]], partial(period_conditions, db)
        )
    return tighten_case(job, options.max_clique, span=span)


def _solve_pending(job: Job, backlog: Backlog, day: date, solver: PeriodSolver) -> Iterator[Summary]:
    pending, read = backlog.day(day).pending, dict[ForecastPeriod, Conditions]()
    periods = [slot.period for slot in pending if slot.period]

    def stored(period: ForecastPeriod) -> Conditions:
        """Opening the warehouse takes longer than reading a period, so those that follow are read too."""
        if period not in read:
            first = periods.index(period)
            with job.database.read() as db:
                read[period] = period_conditions(db, period)
                with suppress(OpfError):  # it is raised when that period's turn comes
                    for later in periods[first + 1 : first + _PERIODS_AT_ONCE]:
                        read[later] = period_conditions(db, later)
        return read.pop(period)

    if periods:
        yield from solver(job, periods, stored)
    elif pending:
        yield bound_instance(job)
