"""Solving a forecast's periods, on several cores where that pays, and handing them back in order."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from opf_assets.arrays import Ints
from opf_assets.cluster.pool import Lost, Pool
from opf_assets.cluster.worker import failed, solve_started
from opf_assets.grid import Conditions
from opf_assets.primal.results import UpperResult
from opf_assets.relaxation.cutset import CutSet
from opf_assets.relaxation.results import WarmStart
from opf_assets.result import Result
from opf_assets.store.records import Entry, ForecastPeriod
from opf_assets.workflows.bounding.solving import Job, Prepared, prepare

_LEAD = 8  # periods for each worker by which the run may get ahead of one that is slow


class PeriodRun:
    """Each period starts from what the warehouse holds and from the latest period that has ended."""

    def __init__(
        self,
        job: Job,
        periods: Sequence[ForecastPeriod],
        conditions_of: Callable[[ForecastPeriod], Conditions],
    ) -> None:
        self._job, self._periods, self._conditions_of = job, periods, conditions_of
        network = job.case.network
        self._pool = Pool[tuple[int, Prepared], tuple[Result, bool]](
            job.settings, len(network.bus), (network,), job.watch
        )
        self._begun = self._released = 0  # counts of periods
        self._ended: dict[int, Entry] = {}  # by place in the run, until they are taken
        self._next: Prepared | None = None  # read while the workers are busy
        self._last: Prepared | None = None  # that was begun
        self._unseen: dict[int, Entry] = {}  # which the warehouse lacked at that reading
        self._last_cuts: CutSet | None = None  # of the entries that were taken
        self._loaded_cliques: dict[int, Ints] = {}  # ids, for the periods that workers solved
        # In a new case the others wait for the first period, or for its lower side, so that they are warm.
        self._has_no_start = False
        self._early: list[Entry] = []  # that lower side, until its period ends
        self._error: Exception | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.__exit__()

    @property
    def is_over(self) -> bool:
        return not (self._has_more or len(self._pool))

    @property
    def has_results(self) -> bool:
        return self._released in self._ended

    def advance(self) -> None:
        """Solve one period here, or else keep the workers busy for a moment."""
        try:
            self._advance()
        except Exception as error:  # the periods that are under way still end, and are kept
            self._error = self._error or error
        if self._error and not len(self._pool):
            raise self._error

    def _advance(self) -> None:
        pool, settings, left = self._pool, self._job.settings, len(self._periods) - self._begun
        upcoming = self._upcoming() if self._may_begin else None
        if upcoming and self._begun == 0:
            self._has_no_start = not (upcoming.start.warm or settings.cold)
        pool.expect(left + len(pool))
        goes_alone = self._has_no_start and settings.primal_start == "nearest"  # all need its dispatch
        if upcoming and not len(pool) and (goes_alone or not pool.is_ready):
            began = time.monotonic()
            place, prepared = self._begin()
            self._keep(place, prepared.solved())
            pool.note(time.monotonic() - began)
            return
        for (place, prepared), answer in pool.collect():
            self._receive(place, prepared, answer)
        for (_, prepared), lower in pool.offers if self._has_no_start else ():
            self._early = [prepared.entry(Result(lower, UpperResult("under way", 0.0)), interrupted=False)]
            self._has_no_start = False
        while self._may_begin and pool.has_room:
            place, prepared = self._begin()
            start, offers = prepared.start, self._has_no_start
            work = partial(solve_started, prepared.instance, start.warm, start.dispatch, settings, offers)
            pool.submit((place, prepared), work, 1, prepared.time_limit)

    def take(self, to_the_end: bool = False) -> list[Entry]:
        """The entries that come next, for the caller to commit. At the end, also those beyond a gap."""
        entries = []
        while self._ended and (to_the_end or self.has_results):
            self._released = min(self._ended) + 1
            entries.append(self._succeeding(self._released - 1))
        return entries

    @property
    def _has_more(self) -> bool:
        return self._begun < len(self._periods) and not (self._error or self._job.watch.expired())

    @property
    def _may_begin(self) -> bool:
        under_way = set(range(self._released, self._begun)) - self._ended.keys()
        ahead = self._begun - min(under_way, default=self._begun)
        return self._has_more and ahead < (1 if self._has_no_start else _LEAD * max(self._pool.size, 1))

    def _upcoming(self) -> Prepared:
        if self._next is None:
            period = self._periods[self._begun]
            conditions = self._conditions_of(period)
            self._next = self._last and self._last.carried_to(conditions, period)
            if self._next is None:
                self._unseen, self._next = dict(self._ended), prepare(self._job, conditions, period)
        return self._next

    def _begin(self) -> tuple[int, Prepared]:
        upcoming = self._upcoming()
        unseen = [self._unseen[place] for place in sorted(self._unseen)]
        prepared = upcoming.continued(self._early + unseen)
        self._next, self._last, self._unseen, self._begun = None, prepared, {}, self._begun + 1
        return self._begun - 1, prepared

    def _receive(self, place: int, prepared: Prepared, answer: tuple[Result, bool] | Lost) -> None:
        if not isinstance(answer, Lost):
            self._loaded_cliques[place] = (prepared.start.warm or WarmStart()).cuts.cliques.ids
            self._keep(place, prepared.entry(*answer))
        elif not self._job.watch.interrupt.is_set():
            self._keep(place, prepared.entry(failed(self._job.settings, answer.reason), interrupted=False))

    def _keep(self, place: int, entry: Entry) -> None:
        self._ended[place] = self._unseen[place] = entry
        if place == 0:
            self._has_no_start, self._early = False, []

    def _succeeding(self, place: int) -> Entry:
        """Its element cuts replace the last period's, even if it ran beside that. Else the pool grows."""
        entry, cliques = self._ended.pop(place), self._loaded_cliques.pop(place, None)
        if entry.result.lower.cuts is None:
            return entry
        last, self._last_cuts = self._last_cuts, entry.result.lower.cuts
        if last is None or entry.parent is None or cliques is None:
            return entry
        ids = np.concatenate([last.elements.ids, cliques])
        return replace(entry, parent=replace(entry.parent, cut_ids=ids))
