"""Worker processes on this machine's cores, started only once they will save time."""

import ctypes
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from statistics import median_low
from typing import Any, Generic, Self, TypeVar

from opf_assets.cluster import spares
from opf_assets.machine import free_memory, peak_memory, usable_cores
from opf_assets.processes import POLL_SECONDS, Child, ChildDied, Line
from opf_assets.settings import Settings
from opf_assets.watch import Watch

Key = TypeVar("Key")
Value = TypeVar("Value")

REPAYING_SECONDS = 1.5  # of solving, that make up for the start of a worker
GRACE_SECONDS = 5.0  # after which a worker that has not answered a time limit or an interrupt is ended
_WRITER_SECONDS = 0.02  # that a result takes of this process at least, which limits how many it can serve
_FAILED_STARTS = 3  # after which no more are tried
_WORKER_BYTES, _BYTES_A_BUS = 200e6, 40e3  # until a worker says that it took more
_MEMORY_SHARE = 0.8
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@dataclass(frozen=True)
class Lost:
    """In place of the answer to work that has none."""

    reason: str


@dataclass(eq=False)
class _Work(Generic[Key]):
    key: Key
    function: Callable[[Line, int], object]
    solves: int
    time_limit: float | None
    is_retry: bool = False


@dataclass(eq=False)
class _Worker(Generic[Key]):
    child: Child
    answer: Future[Any] | None  # of its start, or of its work; None while it is idle
    work: _Work[Key] | None = None
    watch: Watch | None = None
    kill_at: float | None = None
    peak_bytes: int = 0


class Pool(Generic[Key, Value]):
    """The caller solves in its own process until `is_ready`. Leaving the `with` block ends the workers."""

    def __init__(self, settings: Settings, buses: int, shared: Sequence[object], watch: Watch) -> None:
        self._cores = 1 if settings.method == "replay" else usable_cores(settings.cores)
        self._shared, self._watch = shared, watch
        self._workers: list[_Worker[Key]] = []
        self._retries: deque[_Work[Key]] = deque()
        self._seconds: deque[float] = deque(maxlen=15)
        self._guess = buses * (1e-3 if settings.primal and settings.primal_start == "flat" else 2e-4)
        self._bytes_each = _WORKER_BYTES + _BYTES_A_BUS * buses
        self._failed_starts = 0
        self._expected: tuple[int, int, float] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        ending = [one for one in self._workers if one.work or not spares.give_back(one.child)]
        for worker in ending:
            worker.child.kill()
        for worker in ending:
            self._end(worker)
        self._workers.clear()

    def __len__(self) -> int:
        """The pieces of work that are under way."""
        return sum(worker.work is not None for worker in self._workers) + len(self._retries)

    @property
    def size(self) -> int:
        return len(self._workers)

    @property
    def is_ready(self) -> bool:
        """Or will be sooner than a solve would end."""
        started = (worker.work or not worker.answer or worker.answer.done() for worker in self._workers)
        return any(started) or (bool(self._workers) and self._seconds_each > REPAYING_SECONDS)

    @property
    def has_room(self) -> bool:
        alone = self._retries or any(worker.work and worker.work.is_retry for worker in self._workers)
        return not alone and any(worker.answer is None for worker in self._workers)

    @property
    def offers(self) -> list[tuple[Key, Any]]:
        """What the work under way has offered so far."""
        return [(one.work.key, one.child.offered) for one in self._workers if one.work and one.child.offered]

    def note(self, seconds: float) -> None:
        """Say how long a solve took."""
        self._seconds.append(seconds)

    def expect(self, solves: int) -> None:
        """Start as many workers as so many solves repay and the memory holds, or let one go to free some."""
        each = self._seconds_each
        wanted = min(self._cores, solves, solves * each / REPAYING_SECONDS, max(each / _WRITER_SECONDS, 2))
        if (wanted < 2 and not self._workers) or self._expected == (solves, self.size, each):
            return
        self._expected = (solves, self.size, each)
        held = sum(worker.peak_bytes for worker in self._workers)
        fitting = _MEMORY_SHARE * (free_memory() + held) // self._bytes_each
        if (count := int(min(wanted, fitting))) > 1:
            self._grow(count)
        if self.size > max(fitting, 1) and (idle := self._idle()):
            self._end(idle)

    def submit(
        self, key: Key, function: Callable[[Line, int], Value], solves: int, time_limit: float | None = None
    ) -> None:
        """Only while it `has_room`. The function is called with its line, and the cores that it may use."""
        idle = self._idle()
        assert idle
        self._hand(idle, _Work(key, function, solves, time_limit))

    def collect(self) -> Iterator[tuple[Key, Value | Lost]]:
        """Wait briefly for answers. Work whose worker dies is tried once more, with the memory to itself."""
        if self._retries and len(self) == len(self._retries):
            self._grow(1)
            if self._watch.expired() or not self._workers:
                yield self._retries.popleft().key, Lost("its worker died, and no other took its place")
            elif idle := self._idle():
                self._hand(idle, self._retries.popleft())
        wait([worker.answer for worker in self._workers if worker.answer], POLL_SECONDS, FIRST_COMPLETED)
        for worker in list(self._workers):
            if worker.answer and worker.answer.done():
                if found := self._take(worker):
                    yield found
            elif worker.work and worker.watch and self._is_overdue(worker, worker.watch):
                self._end(worker)
                yield worker.work.key, Lost(f"{worker.watch.reason()}: its worker did not stop in time")

    @property
    def _seconds_each(self) -> float:
        """A first solve loads libraries and may be cold, so it says little unless it is long."""
        if len(self._seconds) > 1 or sum(self._seconds) > 2 * REPAYING_SECONDS:
            return median_low(self._seconds)
        return min([self._guess, *self._seconds])

    def _idle(self) -> _Worker[Key] | None:
        return next((worker for worker in self._workers if worker.answer is None), None)

    def _grow(self, count: int) -> None:
        while self.size < count and self._failed_starts < _FAILED_STARTS and not self._watch.expired():
            try:
                child = spares.take() or Child()
            except OSError:
                self._failed_starts += 1
            else:
                child.share(self._shared)
                self._workers.append(_Worker(child, child.call(_started, Watch())))

    def _hand(self, worker: _Worker[Key], work: _Work[Key]) -> None:
        worker.work, worker.watch, worker.kill_at = work, self._watch.limited_to(work.time_limit), None
        cores = max(self._cores // self.size, 1)
        worker.answer = worker.child.call(partial(_measured, work.function, cores), worker.watch)

    def _take(self, worker: _Worker[Key]) -> tuple[Key, Value | Lost] | None:
        work, worker.work, worker.answer = worker.work, None, None
        if work is None:
            with suppress(Exception):
                worker.peak_bytes = worker.child.result()
                return None
            self._failed_starts += 1
            self._end(worker)
            return None
        try:
            value, seconds, worker.peak_bytes = worker.child.result()
        except ChildDied as death:
            self._end(worker)
            if work.is_retry:
                return work.key, Lost(f"two workers died on it, perhaps for lack of memory: the last {death}")
            self._bytes_each *= 1.5
            work.is_retry = True
            self._retries.append(work)
            return None
        self.note(seconds / work.solves)
        self._bytes_each = max(self._bytes_each, worker.peak_bytes)
        return work.key, value

    def _is_overdue(self, worker: _Worker[Key], watch: Watch) -> bool:
        if worker.kill_at is None and watch.expired():
            worker.kill_at = time.monotonic() + GRACE_SECONDS
            if watch.interrupt.is_set():  # it knows its deadline itself
                worker.child.interrupt()
        return worker.kill_at is not None and time.monotonic() > worker.kill_at

    def _end(self, worker: _Worker[Key]) -> None:
        self._workers.remove(worker)
        worker.child.__exit__()


def get_ready() -> None:
    """In a worker."""
    import opf_assets.cluster.worker  # noqa: F401  (and with it the solvers)

    # Each iteration frees large arrays, which glibc would hand back to the system and then fault in again.
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(_M_MMAP_THRESHOLD, 32 << 20)
        tune(_M_TRIM_THRESHOLD, 128 << 20)


def _started(line: Line) -> int:
    get_ready()
    return peak_memory()


def _measured(function: Callable[[Line, int], Value], cores: int, line: Line) -> tuple[Value, float, int]:
    began = time.perf_counter()
    return function(line, cores), time.perf_counter() - began, peak_memory()
