"""Studies: every chosen period under every contingency, resumed where an earlier run stopped."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from opf_assets.arrays import content_id
from opf_assets.cluster.connecting import open_cluster
from opf_assets.cluster.work import Cluster
from opf_assets.errors import InputError
from opf_assets.formats.contingencies import Contingency, ContingencyList, joined
from opf_assets.grid import Conditions, Network, Outage
from opf_assets.grid.columns import Branch
from opf_assets.store.commit import take_in_spool
from opf_assets.store.history.settings import settings_id, settings_json
from opf_assets.store.history.studies import Progress, StudyRecord, begin_study, read_progress
from opf_assets.store.records import ForecastPeriod, Summary, outage_text
from opf_assets.store.security import branch_outages
from opf_assets.workflows.bounding.bound import bound_apart, require_solvable_apart
from opf_assets.workflows.bounding.solving import Job, Task
from opf_assets.workflows.inputs.forecasts import OpenForecast
from opf_assets.workflows.inputs.security import no_branches


@dataclass(frozen=True)
class Scope:
    """What a user asks a study to cover."""

    forecast: OpenForecast | None = None
    periods: Sequence[str] = ()
    first: str | None = None  # with `last`, a range of periods that includes both
    last: str | None = None
    n_1: bool = False
    contingencies: ContingencyList | None = None
    source: str = ""  # what the user calls that list


@dataclass(frozen=True, eq=False)
class Study:
    """A stored study, and what is left of it."""

    id: str
    job: Job
    forecast: OpenForecast | None
    periods: Sequence[ForecastPeriod | None]
    contingencies: Sequence[Contingency]
    progress: Progress
    retry_failed: bool

    @property
    def instances(self) -> int:
        return len(self.periods) * (len(self.contingencies) + 1)

    @property
    def pending(self) -> int:
        answered = sum(map(len, self.progress.answered.values()))
        return self.instances - answered - (0 if self.retry_failed else len(self.progress.failures))

    def run(self, cluster: Cluster) -> Iterator[list[Summary]]:
        """Solve what is pending, and yield each batch once it is committed."""
        self.job.watch.tally.expect(self.pending, "instance")
        return bound_apart(self.job, self._tasks(), self.pending, cluster)

    def finish(self, workers: int | None = None, scheduler: str | None = None) -> None:
        """Solve what is pending. No cluster is started or sought if nothing is."""
        if self.pending:
            with open_cluster(workers, scheduler) as cluster:
                for _ in self.run(cluster):
                    pass

    def _tasks(self) -> Iterator[Task]:
        """The base cases come first, so that a study that is under way already has a ranking."""
        own = Conditions.of(self.job.case.network)
        for label, outage in [(None, Outage()), *((one.label, one.outage) for one in self.contingencies)]:
            answered = self.progress.answered.get(label, set())
            for period in self.periods:
                place = (label, period.label if period else None)
                attempts = self.progress.failures.get(place, 0)
                if place[1] in answered or (attempts and not self.retry_failed):
                    continue
                conditions = self.forecast.conditions(period) if self.forecast and period else own
                yield Task(
                    replace(conditions, outage=outage),
                    period,
                    label,
                    primal=label is None and bool(self.contingencies),
                    # The same for two runs of one study at once, so the second result is not stored.
                    bound_id=content_id(self.id, json.dumps(place), attempts)[:16],
                )


def open_study(job: Job, scope: Scope, fresh: bool = False, retry_failed: bool = False) -> Study:
    """Find the study that covers this scope with the job's settings, or store a new one."""
    if scope.forecast is None and not scope.n_1 and scope.contingencies is None:
        raise InputError("a study needs something to vary: give --loads, --n-1 or --contingencies")
    if job.outage:
        raise InputError("a study's base case has nothing off: put outages in a contingency or the case file")
    require_solvable_apart(job)
    periods = _periods(scope)
    if scope.forecast:
        scope.forecast.require(filter(None, periods))
    contingencies = _contingencies(job.case.network, scope, periods)
    take_in_spool(job.database)
    with job.database.write() as db:
        study_id = begin_study(db, _record(job, scope, periods, contingencies), fresh)
        progress = read_progress(db, study_id)
    job = replace(job, origin=replace(job.origin, study_id=study_id))
    return Study(study_id, job, scope.forecast, periods, contingencies, progress, retry_failed)


def _periods(scope: Scope) -> Sequence[ForecastPeriod | None]:
    """In the forecast's order, so that neighbours are alike."""
    ranged = scope.first is not None or scope.last is not None
    if scope.forecast is None:
        if ranged or scope.periods:
            raise InputError("choosing periods needs a forecast: give --loads")
        return [None]
    if not ranged:
        return sorted(scope.forecast.periods(scope.periods), key=lambda period: period.index)
    if scope.periods:
        raise InputError("give single periods with --period or a range with --from and --to, not both")
    timeline, source = scope.forecast.timeline, scope.forecast.version.source
    first = 0 if scope.first is None else timeline.select([scope.first])[0]
    last = len(timeline.periods) - 1 if scope.last is None else timeline.select([scope.last])[0]
    if first > last:
        raise InputError(f"{source}: period {scope.first} comes after {scope.last}, so the range is empty")
    return [scope.forecast.period(index) for index in range(first, last + 1)]


def _contingencies(
    network: Network, scope: Scope, periods: Sequence[ForecastPeriod | None]
) -> list[Contingency]:
    forecast, single = scope.forecast, []
    if scope.n_1:
        may_switch_on = (
            forecast and forecast.version.conditions_id and not network.branch[:, Branch.BR_STATUS].all()
        )
        conditions = map(forecast.conditions, filter(None, periods)) if forecast and may_switch_on else ()
        if not (single := branch_outages(network, conditions)):
            raise no_branches(network)
    return joined([scope.contingencies] if scope.contingencies else [], single)


def _record(
    job: Job, scope: Scope, periods: Sequence[ForecastPeriod | None], contingencies: Sequence[Contingency]
) -> StudyRecord:
    network, forecast = job.case.network, scope.forecast.version if scope.forecast else None
    plan = (
        network.name,
        network.version,
        forecast.id if forecast else None,
        [period.index for period in periods if period],
        [(one.label, outage_text(one.outage)) for one in contingencies],
        settings_id(job.settings),
    )
    sources = ["n-1"] if scope.n_1 else []
    if scope.contingencies is not None:
        sources.append(scope.source or str(scope.contingencies.path))
    return StudyRecord(
        plan_id=content_id(json.dumps(plan)),
        case_name=network.name,
        case_version=network.version,
        forecast_id=forecast.id if forecast else None,
        forecast_source=forecast.source if forecast else None,
        contingency_source=" and ".join(sources) or None,
        period_count=len(periods),
        contingency_count=len(contingencies),
        settings=settings_json(job.settings),
    )
