"""Which runs are under way, cancelling them, and ending those whose process is gone."""

import os
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import dagster as dg
import filelock

from opf_assets.defs.instance import dagster_home, is_held
from opf_assets.watch import Watch
from opf_assets.workflows.home import Home

_PROCESS_TAG = ".dagster/opf_process"  # the prefix hides it in the UI
_Status = dg.DagsterRunStatus
WAITING = [_Status.QUEUED, _Status.STARTING]  # not NOT_STARTED, since nothing may ever submit such a run
UNFINISHED = [*WAITING, _Status.STARTED]
FINISHED = [_Status.SUCCESS, _Status.FAILURE, _Status.CANCELED]


def runs(instance: dg.DagsterInstance, job: str, statuses: list[dg.DagsterRunStatus]) -> list[dg.DagsterRun]:
    return list(instance.get_runs(dg.RunsFilter(job_name=job, statuses=statuses)))


def process_tag(home: Home) -> dict[str, str]:
    """Names a lock that this process holds for life. Host names and pids mean nothing across containers."""
    return {_PROCESS_TAG: Path(_life_lock(_life_locks(home), os.getpid()).lock_file).name}


def claim(instance: dg.DagsterInstance, run: dg.DagsterRun, home: Home) -> None:
    """Note that the run lives in this process."""
    if not process_tag(home).items() <= run.tags.items():
        instance.add_run_tags(run.run_id, process_tag(home))


@contextmanager
def cancellable(watch: Watch) -> Iterator[None]:
    """Pass a cancellation on through the watch. Raised inside a solver's callback, it can get lost."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGINT, lambda *_: watch.interrupt.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if watch.interrupt.is_set():
            watch.interrupt.clear()
            raise dg.DagsterExecutionInterruptedError


def end_orphans(instance: dg.DagsterInstance, home: Home, unclaimed_too: bool = False) -> None:
    """Dagster cannot tell that a local run was killed, and would keep its place in the queue for ever.

    While no daemon runs, those that were created but never reached their first step are dead too.
    """
    statuses = [_Status.NOT_STARTED, _Status.STARTING, _Status.STARTED, _Status.CANCELING]
    under_way = instance.get_runs(dg.RunsFilter(statuses=statuses))
    living = _living_processes(_life_locks(home))  # after the runs, so that none is of a newer process
    for run in under_way:
        tag = run.tags.get(_PROCESS_TAG)
        if tag not in living if tag else unclaimed_too:
            latest = instance.get_run_by_id(run.run_id)  # it may have ended well just now
            if latest and not latest.is_finished:
                instance.report_run_failed(
                    latest, "The process of this run is gone. What it solved is stored."
                )


def _life_locks(home: Home) -> Path:
    return dagster_home(home) / "processes"


@cache
def _life_lock(folder: Path, pid: int) -> filelock.BaseFileLock:
    held = filelock.FileLock(folder / f"{pid}-{uuid.uuid4().hex}.lock", thread_local=False)
    with _roll_call(folder):
        held.acquire()
    return held


def _living_processes(folder: Path) -> set[str]:
    """The names of their locks. Those of the dead are removed."""
    with _roll_call(folder):
        for path in list(folder.glob("*.lock")):
            if not is_held(filelock.FileLock(path)):
                path.unlink(missing_ok=True)
        return {path.name for path in folder.glob("*.lock")}


def _roll_call(folder: Path) -> filelock.BaseFileLock:
    """Held so that nobody removes a file between its creation and its locking."""
    return filelock.FileLock(folder.with_suffix(".lock"))
