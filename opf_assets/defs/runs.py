"""Which runs are under way, cancelling them, and ending those whose process is gone."""

import json
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg
import psutil

from opf_assets.watch import Watch

_PROCESS_TAG = ".dagster/opf_process"  # the prefix hides it in the UI
_Status = dg.DagsterRunStatus
WAITING = [_Status.QUEUED, _Status.NOT_STARTED, _Status.STARTING]
UNFINISHED = [*WAITING, _Status.STARTED]


def runs(instance: dg.DagsterInstance, job: str, statuses: list[dg.DagsterRunStatus]) -> list[dg.DagsterRun]:
    return list(instance.get_runs(dg.RunsFilter(job_name=job, statuses=statuses)))


def process_tag() -> dict[str, str]:
    process = psutil.Process()
    return {_PROCESS_TAG: json.dumps([socket.gethostname(), process.pid, process.create_time()])}


def claim(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    """Note that the run lives in this process."""
    if not process_tag().items() <= run.tags.items():
        instance.add_run_tags(run.run_id, process_tag())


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


def end_orphans(instance: dg.DagsterInstance, unclaimed_too: bool = False) -> None:
    """Dagster cannot tell that a local run was killed, and would keep its place in the queue for ever.

    While no daemon runs, those that were launched but never reached their first step are dead too.
    """
    under_way = dg.RunsFilter(statuses=[_Status.STARTING, _Status.STARTED, _Status.CANCELING])
    for run in instance.get_runs(under_way):
        tag = run.tags.get(_PROCESS_TAG)
        if _is_gone(*json.loads(tag)) if tag else unclaimed_too:
            latest = instance.get_run_by_id(run.run_id)  # it may have ended well just now
            if latest and not latest.is_finished:
                instance.report_run_failed(
                    latest, "The process of this run is gone. What it solved is stored."
                )


def _is_gone(host: str, pid: int, created: float) -> bool:
    if host != socket.gethostname():
        return False
    try:
        process = psutil.Process(pid)
        # The start time tells a reused pid apart. It moves a little when the clock is set.
        return process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - created) > 60
    except psutil.NoSuchProcess:
        return True
