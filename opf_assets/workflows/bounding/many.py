"""Bounding many instances of one case, on this machine or on Dask, with one writer.

with open_cluster(workers=2) as cluster:
    for summaries in bound_many(job, tasks, len(tasks), cluster):
        ...
"""

import ctypes
import sys
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from itertools import chain

from opf_assets.cluster.tasks import Backlog, Cluster, Task
from opf_assets.cluster.worker import Problem, Shared, Solved
from opf_assets.errors import InputError
from opf_assets.grid import Conditions, Outage
from opf_assets.relaxation.results import WarmStart
from opf_assets.settings import Settings
from opf_assets.store.commit import commit
from opf_assets.store.records import Entry, Parent, Start, Summary
from opf_assets.store.versions import code_version
from opf_assets.workflows.bounding.solving import Job, warm_start

# A commit has a fixed cost, so the wait between two doubles from the first of these to the second.
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.5, 10.0
_BATCH_RESULTS, _BATCH_BUSES = 500, 100_000  # at most; these bound the writer's memory


def check_job(job: Job) -> None:
    """Raise once for what would make every instance fail."""
    if job.settings.method == "replay":
        raise InputError("replay needs no solver and so no workers: use `opf bound --method replay`")
    _ = job.instance().grid


def bound_many(job: Job, tasks: Iterable[Task], count: int, cluster: Cluster) -> Iterator[list[Summary]]:
    """Solve the `count` tasks, and yield each batch of results once it is committed, in no fixed order.

    Tasks are drawn only as workers need them. The case's cuts are used and left as they are. After an
    interrupt, what has finished is committed and the rest is dropped.
    """
    check_job(job)
    tasks = iter(tasks)
    if (first := next(tasks, None)) is None:
        return
    network, base = job.case.network, replace(first.conditions, outage=Outage())
    start = warm_start(job.database, job.instance(base), job.settings)
    backlog = Backlog(
        chain([first], tasks), count, len(network.bus), job.settings, lambda task: _problem(job, task)
    )
    began, done = time.monotonic(), 0

    def entries() -> Generator[list[Entry]]:
        nonlocal done
        with closing(cluster.solve(_shared(job, start, base), backlog, job.watch)) as arrivals:
            for finished in arrivals:
                done += len(finished)
                job.watch.progress(progress_text(done, count, time.monotonic() - began))
                yield [_entry(job, start.parent, task, solved) for task, solved in finished]

    with closing(entries()) as arriving:
        yield from _committed(job, arriving)


def progress_text(done: int, count: int, seconds: float) -> str:
    text = f"{done:,} of {count:,} instances"
    if done == 0:
        return text
    left = timedelta(seconds=round(seconds * (count - done) / done))
    return f"{text}, {done / seconds:.3g} a second, about {left} left"


def _committed(job: Job, arriving: Iterator[list[Entry]]) -> Iterator[list[Summary]]:
    full = min(_BATCH_RESULTS, _BATCH_BUSES // len(job.case.network.bus))
    batch: list[Entry] = []
    wait, last = _FIRST_WAIT_SECONDS, time.monotonic()
    try:
        for entries in arriving:
            batch += entries
            if batch and (len(batch) >= full or time.monotonic() - last >= wait):
                wait, last = min(2 * wait, _LONGEST_WAIT_SECONDS), time.monotonic()
                summaries, batch = commit(job.database, batch), []
                _release_freed_memory()
                yield summaries
    finally:  # whatever ended the run, finished solves are kept
        summaries = commit(job.database, batch) if batch else []
    if summaries:
        batch.clear()
        _release_freed_memory()
        yield summaries


def _release_freed_memory() -> None:
    """glibc keeps what DuckDB frees, in pieces that later commits do not reuse, so the process would grow."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _shared(job: Job, start: Start, base: Conditions) -> Shared:
    stored, settings = start.warm or WarmStart(), _settings(job, primal=False)
    seed = None
    if not settings.cold and settings.method != "cuts":
        seed = Problem(job.conditions(base), replace(settings, keep_restart=True))
    return Shared(
        job.case.network, WarmStart(stored.cuts, stored.restart), start.dispatch, seed, code_version()
    )


def _settings(job: Job, primal: bool) -> Settings:
    return replace(job.settings, primal=primal, update_cuts=False, parallel_sides=False)


def _problem(job: Job, task: Task) -> Problem:
    return Problem(job.conditions(task.conditions), _settings(job, job.settings.primal or task.primal))


def _entry(job: Job, parent: Parent | None, task: Task, solved: Solved) -> Entry:
    problem = _problem(job, task)
    entry = Entry(
        job.case,
        job.instance(task.conditions),
        problem.settings,
        solved.result,
        parent,
        task.period,
        replace(job.origin, contingency=task.contingency),
        code_version=solved.code_version,
        solver_versions=solved.solver_versions,
    )
    return replace(entry, bound_id=task.bound_id) if task.bound_id else entry
