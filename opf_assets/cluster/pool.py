"""Worker processes on this machine's cores, started only once they will save time."""

import ctypes
import logging
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from functools import partial
from statistics import median_low
from typing import Any, Self, TypeVar

from opf_assets.cluster import spares
from opf_assets.cluster.work import Call, Lost, Workers, Workload
from opf_assets.machine import free_memory, peak_memory, usable_cores
from opf_assets.processes import POLL_SECONDS, Caller, Child, ChildDied
from opf_assets.watch import Watch

Value = TypeVar("Value")

REPAYING_SECONDS = 1.5  # of solving, that make up for the start of a worker
GRACE_SECONDS = 5.0  # after which a worker that has not answered a time limit or an interrupt is ended
_FAILED_STARTS = 3  # after which no more are tried
_WORKER_BYTES, _BYTES_A_BUS = 200e6, 40e3  # until a worker says that it took more
_MEMORY_SHARE = 0.8
_MEMORY_SECONDS = 0.25  # between two looks at the free memory, while the same number of workers is wanted
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

_log = logging.getLogger(__name__)


class Cores:
    """The cluster that needs no set-up: this process, and the machine's other cores where they pay."""

    def workers(self, shared: Sequence[object], workload: Workload, watch: Watch) -> Workers:
        return Pool(shared, workload, watch)


@dataclass(eq=False)
class _Worker:
    child: Child
    answer: Future[Any] | None  # of its start, or of its call; None while it is idle
    call: Call | None = None
    is_retry: bool = False  # whether another worker has died on that call
    watch: Watch | None = None
    kill_at: float | None = None
    peak_bytes: int = 0


class Pool(Workers):
    def __init__(self, shared: Sequence[object], workload: Workload, watch: Watch) -> None:
        self._shared, self._workload, self._watch = shared, workload, watch
        self._cores = usable_cores(workload.cores)
        self._workers: list[_Worker] = []
        self._retries: deque[Call] = deque()
        self._seconds: deque[float] = deque(maxlen=15)  # that the latest items took
        self._seconds_so_far = 0.0
        self._bytes_each = _WORKER_BYTES + _BYTES_A_BUS * workload.buses
        self._failed_starts = 0
        self._last_wanted, self._next_look = (0, 0), 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        ending = [one for one in self._workers if one.call or not spares.give_back(one.child)]
        for worker in ending:
            worker.child.kill()
        for worker in ending:
            self._end(worker)
        self._workers.clear()

    @property
    def size(self) -> int:
        return len(self._workers)

    @property
    def under_way(self) -> int:
        return sum(worker.call is not None for worker in self._workers) + len(self._retries)

    @property
    def is_ready(self) -> bool:
        started = (worker.call or not worker.answer or worker.answer.done() for worker in self._workers)
        return any(started) or (bool(self._workers) and self._seconds_each > REPAYING_SECONDS)

    @property
    def has_room(self) -> bool:
        alone = self._retries or any(worker.call and worker.is_retry for worker in self._workers)
        return not alone and any(worker.answer is None for worker in self._workers)

    def offers(self) -> list[tuple[Call, Any]]:
        return [(one.call, one.child.offered) for one in self._workers if one.call and one.child.offered]

    def note(self, seconds: float, items: int = 1) -> None:
        self._seconds.append(seconds / items)
        self._seconds_so_far += seconds

    def expect(self, items: int) -> None:
        """Start as many workers as so many items repay and the memory holds, or let one go to free some."""
        each = self._seconds_each
        seconds_ahead = items * each
        if self._workload.has_rounds:  # how many will follow is not known, so take as much again
            seconds_ahead += self._seconds_so_far
        served = max(each / self._workload.caller_seconds, 2)
        wanted = int(min(self._cores, items, seconds_ahead / REPAYING_SECONDS, served))
        if wanted < 2 and not self._workers:
            return
        if self._last_wanted == (wanted, self.size) and time.monotonic() < self._next_look:
            return
        self._last_wanted, self._next_look = (wanted, self.size), time.monotonic() + _MEMORY_SECONDS
        held = sum(worker.peak_bytes for worker in self._workers)
        fitting = int(_MEMORY_SHARE * (free_memory() + held) // self._bytes_each)
        if (count := min(wanted, fitting)) > 1:
            self._grow(count)
        if self.size > max(fitting, 1) and (idle := self._idle()):
            _log.info("ending worker %d to free memory", idle.child.pid)
            self._end(idle)

    def submit(self, call: Call) -> None:
        idle = self._idle()
        assert idle
        self._hand(idle, call, is_retry=False)

    def collect(self) -> Iterator[tuple[Call, Any]]:
        """A call whose worker dies is tried once more, with the memory to itself."""
        if self._retries and self.under_way == len(self._retries):
            self._grow(1)
            if self._retries[0].watch.expired() or not self._workers:
                yield self._retries.popleft(), Lost("its worker died, and no other took its place")
            elif idle := self._idle():
                self._hand(idle, self._retries.popleft(), is_retry=True)
        wait([worker.answer for worker in self._workers if worker.answer], POLL_SECONDS, FIRST_COMPLETED)
        for worker in list(self._workers):
            if worker.answer and worker.answer.done():
                if found := self._take(worker):
                    yield found
            elif worker.call and worker.watch and self._is_overdue(worker, worker.watch):
                self._end(worker)
                yield worker.call, Lost(f"{worker.watch.reason()}: its worker did not stop in time")

    @property
    def _seconds_each(self) -> float:
        """A first solve loads libraries and may be cold, so it says little unless it is long."""
        if len(self._seconds) > 1 or sum(self._seconds) > 2 * REPAYING_SECONDS:
            return median_low(self._seconds)
        return min([self._workload.seconds_each, *self._seconds])

    def _idle(self) -> _Worker | None:
        return next((worker for worker in self._workers if worker.answer is None), None)

    def _grow(self, count: int) -> None:
        while self.size < count and self._failed_starts < _FAILED_STARTS and not self._watch.expired():
            try:
                child = spares.take() or Child()
            except OSError:
                _log.info("no worker could be started", exc_info=True)
                self._failed_starts += 1
            else:
                _log.info("starting worker %d", child.pid)
                child.share(self._shared)
                self._workers.append(_Worker(child, child.call(_started, Watch())))

    def _hand(self, worker: _Worker, call: Call, is_retry: bool) -> None:
        worker.call, worker.is_retry, worker.kill_at = call, is_retry, None
        worker.watch = call.watch.limited_to(call.time_limit)
        cores = max(self._cores // self.size, 1)
        worker.answer = worker.child.call(partial(_measured, call.function, cores), worker.watch)

    def _take(self, worker: _Worker) -> tuple[Call, Any] | None:
        call, worker.call, worker.answer = worker.call, None, None
        if call is None:
            self._take_start(worker)
            return None
        try:
            value, seconds, worker.peak_bytes = worker.child.result()
        except ChildDied as death:
            _log.info("worker %d: %s", worker.child.pid, death)
            self._end(worker)
            if worker.is_retry:
                return call, Lost(f"two workers died on it, perhaps for lack of memory: the last {death}")
            self._bytes_each *= 1.5
            self._retries.append(call)
            return None
        self.note(seconds, call.items)
        self._bytes_each = max(self._bytes_each, worker.peak_bytes)
        return call, value

    def _take_start(self, worker: _Worker) -> None:
        try:
            worker.peak_bytes = worker.child.result()
        except Exception:  # the work goes on without it
            _log.info("worker %d did not start", worker.child.pid, exc_info=True)
            self._failed_starts += 1
            self._end(worker)

    def _is_overdue(self, worker: _Worker, watch: Watch) -> bool:
        if worker.kill_at is None and watch.expired():
            worker.kill_at = time.monotonic() + GRACE_SECONDS
            if watch.interrupt.is_set():  # it knows its deadline itself
                worker.child.interrupt()
        return worker.kill_at is not None and time.monotonic() > worker.kill_at

    def _end(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.child.__exit__()


def get_ready() -> None:
    """In a worker."""
    import opf_assets.cluster.solves  # noqa: F401  (and with it the solvers)

    # Each iteration frees large arrays, which glibc would hand back to the system and then fault in again.
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(_M_MMAP_THRESHOLD, 32 << 20)
        tune(_M_TRIM_THRESHOLD, 128 << 20)


def _started(caller: Caller) -> int:
    get_ready()
    return peak_memory()


def _measured(function: Callable[[Caller], Value], cores: int, caller: Caller) -> tuple[Value, float, int]:
    began = time.perf_counter()
    value = function(replace(caller, cores=cores))
    return value, time.perf_counter() - began, peak_memory()
