"""Where the tasks of a run start: from what the warehouse holds, continued by the results that it lacks."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Ints
from opf_assets.cluster.solves import SolveCall, solve_one, warm_after
from opf_assets.grid import Conditions, Outage
from opf_assets.processes import Caller
from opf_assets.relaxation.cutset import CutSet
from opf_assets.relaxation.results import WarmStart
from opf_assets.store.history.pool import cut_ids
from opf_assets.store.records import Entry, Parent, Start
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.solving import Job, Prepared, Task, prepare, warm_start

_READ_BUSES = 600  # on smaller grids, reading a start takes about as long as a cold solve


def common_start(job: Job, first: Task, watch: Watch) -> Start:
    """One start for all tasks, with a restart point from a solve of the first with nothing switched off.

    It has no stored bounds, since those hold for one outage and one set of changes only.
    """
    base = replace(first.conditions or Conditions.of(job.case.network), outage=Outage(), given=None)
    instance, settings = job.instance(base), job.settings
    start = warm_start(job.database, instance, settings)
    warm = _portable(start.warm or WarmStart())
    if settings.cold or settings.method == "cuts":
        return replace(start, warm=warm)
    seed = SolveCall(instance, warm, replace(settings, primal=False, keep_restart=True), fails_alone=True)
    return replace(start, warm=warm_after(warm, solve_one(seed, Caller(watch)).result.lower))


class Starts:
    """With a `common` start, every task gets that one and learns nothing from the others."""

    def __init__(self, job: Job, common: Start | None) -> None:
        self._job, self._common = job, common
        self._last: Start | None = None  # of the task that was begun last
        self._unseen: dict[int, Entry] = {}  # by place in the run: results that the latest start lacks
        self._early: dict[int, Entry] = {}  # lower sides of tasks that are still under way
        self._last_cuts: CutSet | None = None  # of the results that were released
        self._loaded_cliques: dict[str, Ints] = {}  # ids by bound id, for tasks that ran beside others

    def read(self, task: Task, uncommitted: Mapping[int, Entry]) -> Prepared:
        """The slow half, which may be done long before the task begins."""
        if start := self._common or self._carried():
            return Prepared(self._job, task, self._job.instance(task.conditions), start)
        self._unseen = dict(uncommitted)
        return prepare(self._job, task)

    def begin(self, prepared: Prepared, beside_others: bool) -> Prepared:
        """Continued by the results that have come since, which must be committed no later than its own."""
        start, news = prepared.start, self._early | self._unseen
        for place in sorted(news):
            start = self._continued(start, news[place])
        self._last, self._unseen = start, {}
        if beside_others and not self._common:
            self._loaded_cliques[prepared.task.bound_id] = (start.warm or WarmStart()).cuts.cliques.ids
        return replace(prepared, start=start)

    def learn_early(self, place: int, lower_side: Entry) -> None:
        self._early[place] = lower_side

    def learn(self, place: int, entry: Entry) -> None:
        self._early.pop(place, None)
        if not self._common:
            self._unseen[place] = entry

    def released(self, entry: Entry) -> Entry:
        """Its element cuts replace the last result's, even if it ran beside that. Else the pool grows."""
        cliques = self._loaded_cliques.pop(entry.bound_id, None)
        if entry.result.lower.cuts is None:
            return entry
        last, self._last_cuts = self._last_cuts, entry.result.lower.cuts
        if last is None or entry.parent is None or cliques is None:
            return entry
        ids = np.concatenate([last.elements.ids, cliques])
        return replace(entry, parent=replace(entry.parent, cut_ids=ids))

    def _carried(self) -> Start | None:
        """The last start again, where reading a new one would take longer than it saves.

        Stored certificates are then no floor, which matters only if they may prove more than a whole solve.
        """
        settings, last = self._job.settings, self._last
        ends_at_optimum = settings.method in ("auto", "conic") and settings.time_limit is None
        if not ends_at_optimum or len(self._job.case.network.bus) >= _READ_BUSES:
            return None
        if not (last and last.warm and last.warm.restart) or len(last.warm.cuts.cliques):
            return None
        return replace(last, warm=_portable(last.warm))

    def _continued(self, start: Start, entry: Entry) -> Start:
        settings, lower = self._job.settings, entry.result.lower
        if settings.cold:
            return start
        start = replace(start, warm=warm_after(start.warm, lower))
        if lower.cuts is not None:
            start = replace(start, parent=Parent(None, cut_ids(lower.cuts), entry.bound_id))
        if settings.primal_start == "nearest" and (point := entry.result.upper.point):
            start = replace(start, dispatch=point, gap_percent=entry.result.gap_percent)
        return start


def _portable(warm: WarmStart) -> WarmStart:
    """The part that serves any instance of the case."""
    return WarmStart(warm.cuts, warm.restart)
