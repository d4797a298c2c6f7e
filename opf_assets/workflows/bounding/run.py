"""A run: many tasks of one job, solved by the runner and committed in batches by this process alone.

Where the settings update the case's cuts, as in a forecast, each task builds on the latest result, and
results are committed in order. Where they do not, as in a study, the tasks are apart: they have one start,
travel in batches, and are committed as they come.
"""

import ctypes
import logging
import sys
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import chain

from opf_assets.cluster.runner import Backlog, Piece, open_runner
from opf_assets.cluster.solves import Solved, failed, solve_in_turn
from opf_assets.cluster.work import Cluster, Lost, Workload
from opf_assets.primal.results import UpperResult
from opf_assets.relaxation.results import LowerResult
from opf_assets.result import Result
from opf_assets.store.commit import commit
from opf_assets.store.records import Entry, Start, Summary
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.solving import Job, Prepared, Task
from opf_assets.workflows.bounding.starts import Starts, common_start

# A commit costs as much as a solve of a small grid, so the wait between two doubles from the first of these
# to the second.
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.5, 8.0
_COMMIT_RESULTS, _COMMIT_BUSES = 500, 100_000  # that wait for a commit at most, which bounds the memory
# A batch for a worker takes a second or two: long beside the cost of sending it, and short to lose.
_BATCH_TASKS, _BATCH_BUSES = 24, 48_000
_LEAD = 8  # tasks for each worker by which an ordered run may get ahead of one that is slow
_FLAT_SECONDS_A_BUS, _WARM_SECONDS_A_BUS = 1e-3, 2e-4  # guesses: with Ipopt from a flat start, and without
_WRITER_SECONDS = 0.02  # that a result takes of this process at least

_log = logging.getLogger(__name__)


def run_tasks(
    job: Job, tasks: Iterable[Task], count: int, cluster: Cluster | None = None
) -> Iterator[list[Summary]]:
    """Solve the `count` tasks, drawn only as they are needed. Yields each batch once it is committed."""
    tasks = iter(tasks)
    if job.watch.expired() or (first := next(tasks, None)) is None:
        return
    apart = not job.settings.update_cuts
    watch = Watch(job.watch.deadline, job.watch.interrupt) if apart else job.watch  # else all solves speak
    common = common_start(job, first, watch) if apart else None
    backlog, writer = _Tasks(job, chain([first], tasks), count, common), _Writer(job)
    parts = [part for part in (common.warm, common.dispatch) if part] if common else []
    began = time.monotonic()
    try:
        with open_runner(
            job.case.network, job.watch, cluster=cluster, parts=parts, workload=_workload(job)
        ) as runner:
            for _ in runner.run(solve_in_turn, backlog, watch):
                if apart:
                    job.watch.progress(progress_text(backlog.done, count, time.monotonic() - began))
                if backlog.has_results and writer.is_due(backlog.waiting):
                    yield writer.commit(backlog.release())
    finally:  # whatever ended the run, finished solves are kept
        entries = backlog.release(to_the_end=True)
        rest = writer.commit(entries) if entries else []
    if rest:
        yield rest


def progress_text(done: int, count: int, seconds: float) -> str:
    text = f"{done:,} of {count:,} instances"
    if done == 0:
        return text
    left = timedelta(seconds=round(seconds * (count - done) / done))
    return f"{text}, {done / seconds:.3g} a second, about {left} left"


def _workload(job: Job) -> Workload:
    settings, buses = job.settings, len(job.case.network.bus)
    starts_flat = settings.primal and settings.primal_start == "flat"
    return Workload(
        buses,
        cores=1 if settings.method == "replay" else settings.cores,
        seconds_each=buses * (_FLAT_SECONDS_A_BUS if starts_flat else _WARM_SECONDS_A_BUS),
        caller_seconds=_WRITER_SECONDS,
    )


class _Tasks(Backlog):
    """The tasks of a run, from when they are drawn until their entries are released for a commit."""

    def __init__(self, job: Job, tasks: Iterator[Task], count: int, common: Start | None) -> None:
        self._job, self._tasks, self._starts = job, tasks, Starts(job, common)
        self._apart = common is not None
        self.left, self.done = count, 0
        if self._apart:
            self.largest_batch = min(_BATCH_TASKS, _BATCH_BUSES // len(job.case.network.bus))
        self._next: Prepared | None = None
        self._begun = 0  # and so the place in the run of the next task
        self._under_way: set[int] = set()  # by place
        self._ended: dict[int, Entry] = {}  # by place, until they are released
        # In a new case the others wait for the first task, or for its lower side, so that they are warm.
        self._awaits_start = False

    @property
    def stays_here(self) -> bool:
        return self._awaits_start and self._job.settings.primal_start == "nearest"  # all need its dispatch

    @property
    def waiting(self) -> int:
        return len(self._ended)

    @property
    def has_results(self) -> bool:
        return bool(self._ended) and min(self._ended) < self._held_from()

    def read_ahead(self, workers: int) -> None:
        if self._next or not self._may_begin(workers):
            return
        if (task := next(self._tasks, None)) is None:
            self.left = 0
            return
        self._next = self._starts.read(task, self._ended)
        if self._begun == 0:
            self._awaits_start = not (self._next.start.warm or self._job.settings.cold)

    def take(self, workers: int) -> Piece | None:
        self.read_ahead(workers)
        if self._next is None or not self._may_begin(workers):
            return None
        place, prepared = self._begun, self._starts.begin(self._next, beside_others=workers > 0)
        self._next, self._begun, self.left = None, place + 1, self.left - 1
        self._under_way.add(place)
        if not self._apart:
            self._show(prepared.task)
        return Piece(
            replace(prepared.call, offers_lower=self._awaits_start, fails_alone=self._apart),
            settle=partial(self._settle, place, prepared),
            time_limit=None if self._apart else prepared.time_limit,
            on_offer=partial(self._take_offer, place, prepared),
        )

    def release(self, to_the_end: bool = False) -> list[Entry]:
        """The entries that come next. At the end, also those behind a task that never ended."""
        limit = self._begun if to_the_end else self._held_from()
        places = sorted(place for place in self._ended if place < limit)
        return [self._starts.released(self._ended.pop(place)) for place in places]

    def _held_from(self) -> int:
        """The place from which entries have to wait for an earlier task."""
        return self._begun if self._apart else min(self._under_way, default=self._begun)

    def _may_begin(self, workers: int) -> bool:
        most_ahead = 1 if self._awaits_start else _LEAD * max(workers, 1)
        return self.left > 0 and self._begun - self._held_from() < most_ahead

    def _take_offer(self, place: int, prepared: Prepared, lower: LowerResult) -> None:
        if self._awaits_start:
            so_far = Solved(Result(lower, UpperResult("under way", 0.0)))
            self._starts.learn_early(place, prepared.entry(so_far))
            self._awaits_start = False

    def _settle(self, place: int, prepared: Prepared, answer: Solved | Lost) -> None:
        if isinstance(answer, Lost):
            answer = Solved(failed(prepared.settings, answer.reason))
        self._under_way.remove(place)
        self._awaits_start = False
        if self._apart and answer.cut_short:  # it is left for a later run to solve in full
            return
        self._ended[place] = entry = prepared.entry(answer)
        self._starts.learn(place, entry)
        self.done += 1
        self._job.watch.tally.finish()
        if self._apart:  # these are taken in batches, long before their turn
            self._show(prepared.task)

    def _show(self, task: Task) -> None:
        parts = (self._job.case.network.name, task.period.label if task.period else None, task.contingency)
        self._job.watch.tally.begin(" ".join(filter(None, parts)))


class _Writer:
    def __init__(self, job: Job) -> None:
        self._database = job.database
        self._most = min(_COMMIT_RESULTS, _COMMIT_BUSES // len(job.case.network.bus))
        self._wait, self._last = _FIRST_WAIT_SECONDS, time.monotonic()

    def is_due(self, waiting: int) -> bool:
        return waiting >= self._most or time.monotonic() - self._last >= self._wait

    def commit(self, entries: list[Entry]) -> list[Summary]:
        """Empties the list, so that the memory can go back to the system."""
        began = time.monotonic()
        summaries = commit(self._database, entries)
        entries.clear()
        _release_freed_memory()
        self._wait, self._last = min(2 * self._wait, _LONGEST_WAIT_SECONDS), time.monotonic()
        _log.info("committed %d results in %.2f s", len(summaries), self._last - began)
        return summaries


def _release_freed_memory() -> None:
    """glibc keeps what DuckDB frees, in pieces that later commits do not reuse, so the process would grow."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
