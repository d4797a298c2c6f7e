"""Tightening a case: each step's bound and cuts are committed before the next begins."""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from opf_assets.grid import Conditions
from opf_assets.primal.results import UpperResult
from opf_assets.primal.upper import solve_upper
from opf_assets.relaxation.lower import solve_lower
from opf_assets.relaxation.methods.tightening import tighten
from opf_assets.relaxation.results import WarmStart
from opf_assets.result import Result
from opf_assets.settings import MAX_CLIQUE, check_max_clique
from opf_assets.solve import reconciled
from opf_assets.store.commit import commit
from opf_assets.store.history.pool import cut_ids, read_head
from opf_assets.store.records import Entry, ForecastPeriod, Parent, Summary
from opf_assets.store.warm import keep_restart
from opf_assets.workflows.bounding.solving import Job, warm_start
from opf_assets.workflows.inputs.forecasts import OpenForecast, ingest_forecast
from opf_assets.workflows.tightening.closing import closer_results
from opf_assets.workflows.tightening.conditions import Situation, lighter, spanning

# Those that it heeds, beside a time limit that holds for all its steps together.
TIGHTENING_SETTINGS = frozenset({"primal", "decommit", "clique_seconds", "target_gap"})

_PRIMAL_SHARE = 0.25  # of the time limit
_LARGER_SHARE = 0.08  # of the time limit, after which closing the gap takes over from larger cliques
_OTHERS_SHARE = 0.4  # of the time left after the steps
_KEPT_SHARE = 0.3  # of the cuts found at each other condition: those that its proof leans on most


def tighten_case(
    job: Job,
    max_clique: int = MAX_CLIQUE,
    conditions: Conditions | None = None,
    span: Sequence[Situation] = (),
) -> Iterator[Summary]:
    """Tighten at these conditions or the case's own, and for the `span` or else for less demand."""
    first = Situation(conditions or Conditions.of(job.case.network))
    return _tighten(job, max_clique, [first, *(span or lighter(first.conditions))])


def tighten_forecast(
    job: Job, forecast: OpenForecast, periods: Sequence[ForecastPeriod], max_clique: int = MAX_CLIQUE
) -> Iterator[Summary]:
    """Tighten at the period of highest demand, and for the others that span those given."""
    check_max_clique(max_clique)
    forecast.require(periods)
    span = spanning(job.case.network, periods, forecast.conditions)
    ingest_forecast(job.database, forecast, [one.period for one in span if one.period])
    return _tighten(job, max_clique, span)


def _tighten(job: Job, max_clique: int, span: Sequence[Situation]) -> Iterator[Summary]:
    """Where the steps find no bound, as at an infeasible peak, the next period takes their place."""
    check_max_clique(max_clique)
    settings = replace(job.settings, method="conic", cold=False)
    job = replace(job, settings=settings, watch=job.watch.limited_to(settings.time_limit))
    with threadpool_limits(1, user_api="blas"):
        for at, situation in enumerate(span):
            if at and (situation.period is None or job.watch.expired()):
                return
            run = _Run(job, situation)
            result = yield from run.steps(max_clique)
            if result.lower.status == "bounded":
                yield from run.for_others(result, span[at + 1 :])
                if run.closes(result):
                    closer = closer_results(run.instance, result, max_clique, job.watch, settings.target_gap)
                    yield from map(run.stored, closer)
                return


class _Run:
    """The results of one instance, each committed as the child of the one before."""

    def __init__(self, job: Job, situation: Situation) -> None:
        # Cuts hold whichever units run, but a forecast's night may have no dispatch with all of them on.
        self._others, self._period = job, situation.period
        self._job = job if situation.period else replace(job, settings=replace(job.settings, decommit=False))
        self.instance = self._job.instance(situation.conditions)
        floored = replace(self._job.settings, method="auto")
        self._start = warm_start(job.database, self.instance, floored)
        self._parent = self._start.parent

    def steps(self, max_clique: int) -> Generator[Summary, None, Result]:
        settings, watch, instance = self._job.settings, self._job.watch, self.instance
        upper: UpperResult | None = None
        enough = watch.limited_to(_LARGER_SHARE * watch.remaining())
        for lower in tighten(instance, self._start.warm, max_clique, watch, settings.clique_seconds):
            if upper is not None:
                upper = replace(upper, seconds=0.0)
            elif settings.primal and lower.status != "infeasible":
                share = watch.limited_to(_PRIMAL_SHARE * watch.remaining())
                upper = solve_upper(instance, share, self._start.dispatch)
            upper = upper or UpperResult("not sought" if settings.primal else "not requested", 0.0)
            yield self.stored(result := reconciled(instance, lower, upper))
            if result.lower.status != "bounded":
                break
            # Later steps leave no cuts, and gain less in their time than closing the gap does.
            if lower.method == "tighten" and self.closes(result) and enough.expired():
                break
        return result

    def closes(self, result: Result) -> bool:
        """Whether proofs for this one instance are to follow. They would not serve a forecast's periods."""
        return self._period is None and result.upper.upper_bound is not None

    def for_others(self, result: Result, others: Sequence[Situation]) -> Iterator[Summary]:
        """The same bound, with the cuts of the other conditions. Each leaves a restart point too."""
        job, began, lower = self._others, time.perf_counter(), result.lower
        if lower.cuts is None or len(lower.cuts.cliques) == 0:
            return
        watch = job.watch.limited_to(_OTHERS_SHARE * job.watch.remaining())
        settings = replace(job.settings, primal=False, update_cuts=False, keep_restart=True)
        cliques, restart, solved = lower.cuts.cliques, lower.restart, 0
        for situation in others:
            if watch.expired():
                break
            instance = job.instance(situation.conditions)
            found = solve_lower(instance, WarmStart(lower.cuts, restart), settings, watch)
            if found.restart and found.certificate:
                keep_restart(job.database, instance, restart := found.restart)
                order = np.argsort(-found.certificate.clique_multipliers, kind="stable")
                cliques = cliques.joined(
                    found.certificate.cliques.select(order[: int(_KEPT_SHARE * len(order))])
                )
                solved += 1
        if added := len(cliques) - len(lower.cuts.cliques):
            kind = "periods" if others[0].period else "levels of demand"
            same = replace(
                lower,
                cuts=replace(lower.cuts, cliques=cliques),
                cuts_loaded=len(lower.cuts),
                seconds=time.perf_counter() - began,
                rounds=(),
                message=f"the same bound, with {added:,} more cuts for {solved} other {kind}",
            )
            yield self.stored(Result(same, replace(result.upper, seconds=0.0)))

    def stored(self, result: Result) -> Summary:
        job = self._job
        origin, interrupted = job.origin, job.watch.interrupt.is_set()
        entry = Entry(
            job.case, self.instance, job.settings, result, self._parent, self._period, origin, interrupted
        )
        (summary,) = commit(job.database, [entry])
        if result.lower.cuts is not None:
            with job.database.read() as db:
                self._parent = Parent(
                    read_head(db, job.case.network.name).cut_set_id, cut_ids(result.lower.cuts)
                )
        return summary
