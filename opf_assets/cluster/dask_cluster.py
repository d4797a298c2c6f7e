"""Solving on Dask distributed. Only this module imports it."""

import logging
import pickle
import signal
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from importlib import metadata
from importlib.util import find_spec
from queue import Empty, SimpleQueue
from typing import Any, Self

import dask.config
from distributed import Client, Future, KilledWorker, LocalCluster
from distributed.comm import get_address_host_port
from distributed.utils import silence_logging_cmgr
from distributed.worker_memory import parse_memory_limit

from opf_assets import logs
from opf_assets.cluster.work import Call, Lost, Workers, Workload
from opf_assets.errors import InputError, InputWarning, OpfError
from opf_assets.processes import Caller, packed, unpacked
from opf_assets.store.versions import code_version
from opf_assets.watch import Watch

_THIS_PROCESS = uuid.uuid4().hex
_CALLS_PER_WORKER = 3  # under way at once, so that workers stay busy while the writer commits
_POLL_SECONDS = 0.5
_CONNECT_SECONDS = 10
_DEFAULT_WORKER_TTL = 300  # seconds

# Each connection would keep its last thousand messages for debugging, and ours hold whole batches.
_CLIENT_CONFIG = {"distributed.admin.low-level-log-length": 0}

_LOCAL_CONFIG: dict[str, object] = {
    **_CLIENT_CONFIG,
    # Dask's monitors would take cores from the solves.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    # A solver that holds the interpreter lock for minutes sends no heartbeat, and is not dead.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's default has every large array mapped anew from the system.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


_log = logging.getLogger(__name__)


class DaskCluster:
    def __init__(self, client: Client) -> None:
        self.client = client

    def workers(self, shared: Sequence[object], workload: Workload, watch: Watch) -> Workers:
        return _DaskWorkers(self.client, shared, watch)


@dataclass(frozen=True)
class _Sender:
    """What a worker has to know of the process that sends it a call."""

    process: str
    release: str
    log_level: int
    seconds_left: float  # a deadline would mean nothing on another machine's clock


class _DaskWorkers(Workers):
    """Dask itself gives the calls of a dead worker to another, until it gives up on all that one held."""

    def __init__(self, client: Client, shared: Sequence[object], watch: Watch) -> None:
        self._client, self._shared, self._watch = client, tuple(shared), watch
        self._threads = 0
        self._calls: dict[Future, Call] = {}
        self._ended: SimpleQueue[Future] = SimpleQueue()
        self._suspects: deque[Call] = deque()  # each is tried alone, to find the one at fault
        self._on_trial: Call | None = None

    def __enter__(self) -> Self:
        # A task rather than scattered data, so that it is made again if every worker that has it dies,
        # and dropped when this client goes.
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"opf_case-{uuid.uuid4().hex}"
            self._sent = self._client.submit(pickle.loads, pickle.dumps(self._shared), key=key)
        return self

    def __exit__(self, *_: object) -> None:
        self._abandon()
        self._sent.release()

    @property
    def size(self) -> int:
        return max(self._threads, 1)

    @property
    def under_way(self) -> int:
        return len(self._calls) + len(self._suspects)

    @property
    def is_ready(self) -> bool:
        return True

    @property
    def has_room(self) -> bool:
        return not (self._suspects or self._on_trial) and len(self._calls) < _CALLS_PER_WORKER * self.size

    def expect(self, items: int) -> None:
        with self._connected():
            if self._client.status != "running":
                raise ConnectionError("the scheduler has gone")
            self._threads = sum(self._client.nthreads().values())
        self._watch.tally.hold_up(
            cause := "" if self._threads else "waiting for a worker to join the cluster"
        )
        if cause:
            self._watch.progress(cause)

    def submit(self, call: Call) -> None:
        seconds_left = call.watch.limited_to(call.time_limit).remaining()
        sender = _Sender(_THIS_PROCESS, _release(), logs.PACKAGE_LOG.getEffectiveLevel(), seconds_left)
        function, key = packed(call.function, self._shared), f"opf_chunk-{uuid.uuid4().hex}"
        with self._connected():
            self._follow(self._client.submit(_answer, function, self._sent, sender, key=key), call)

    def collect(self) -> Iterator[tuple[Call, Any]]:
        """No interrupt reaches a Dask worker, so once time is up, the calls that have not ended are lost."""
        if self._suspects and not self._calls:
            self._on_trial = self._suspects.popleft()
            self.submit(self._on_trial)
        expired = [call.watch for call in self._calls.values() if call.watch.expired()]
        for future in self._newly_ended(_POLL_SECONDS if self._calls and not expired else 0):
            if future in self._calls and (found := self._take(future)):
                yield found
        if expired:
            yield from ((call, Lost(expired[0].reason())) for call in self._abandon())

    def _newly_ended(self, seconds: float) -> Iterator[Future]:
        try:
            yield self._ended.get(timeout=seconds)
        except Empty:
            return
        for _ in range(self._ended.qsize()):
            yield self._ended.get()

    def _take(self, future: Future) -> tuple[Call, Any] | None:
        call = self._calls.pop(future)
        was_alone, self._on_trial = call is self._on_trial, None
        with self._connected():
            try:
                answer, records = future.result(timeout=None if future.done() else 0)
            except TimeoutError:
                if future.status == "error":  # the call's own
                    raise
                self._follow(future, call)  # its worker died between solving it and handing it over
                self._on_trial = call if was_alone else None
                return None
            except KilledWorker as death:
                _log.info("%s", death)
                return self._after_death(call, was_alone, death)
        for record in records:
            logs.log_here(record)
        return call, unpacked(answer, self._shared)

    def _after_death(self, call: Call, was_alone: bool, death: KilledWorker) -> tuple[Call, Lost] | None:
        if self._sent.status == "error":
            self._abandon()
            raise OpfError(f"workers die on this case, perhaps for lack of memory: {death}") from death
        if was_alone or call.items > 1:  # the runner tries the items of a batch one by one
            return call, Lost("the workers that tried this instance died, perhaps for lack of memory")
        self._suspects.append(call)
        return None

    def _follow(self, future: Future, call: Call) -> None:
        self._calls[future] = call
        future.add_done_callback(self._ended.put)

    def _abandon(self) -> list[Call]:
        calls = [*self._calls.values(), *self._suspects]
        for future in self._calls:
            future.release()
        self._calls, self._suspects, self._on_trial = {}, deque(), None
        return calls

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except (CancelledError, OSError) as error:
            self._abandon()
            raise OpfError(f"lost the Dask cluster; what had finished is stored: {error}") from error


def _answer(
    function: bytes, shared: Sequence[object], sender: _Sender
) -> tuple[bytes, list[logging.LogRecord]]:
    """On a worker. What the call logs goes back with its answer."""
    _require_one_release(_release(), sender.release)  # a worker may have joined since the first check
    records: list[logging.LogRecord] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> None:
        if record.thread == thread:
            records.append(record)

    with nullcontext() if sender.process == _THIS_PROCESS else logs.forwarding(keep, sender.log_level):
        value = unpacked(function, shared)(Caller(Watch().limited_to(sender.seconds_left)))
    return packed(value, shared), records


def _release() -> str:
    return code_version().partition("+")[0]


def _require_one_release(workers: str, senders: str) -> None:
    if workers != senders:
        raise OpfError(
            f"a worker has opf-assets {workers}, and this is {senders}: install one release on all"
        )


@contextmanager
def local(workers: int) -> Iterator[DaskCluster]:
    with (
        dask.config.set(_LOCAL_CONFIG),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # Dask always opens an HTTP port; it has no routes here
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(_ignore_interrupts)
        yield DaskCluster(client)


@contextmanager
def existing(address: str) -> Iterator[DaskCluster]:
    try:
        get_address_host_port(address)
    except ValueError as error:
        raise InputError(f"{address!r} is not an address such as tcp://127.0.0.1:8786: {error}") from None
    try:
        with dask.config.set(_CLIENT_CONFIG):
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:  # the last is for TLS with no certificates set up
        raise OpfError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with silence_logging_cmgr(logging.CRITICAL), client:  # Dask logs a lost scheduler as a traceback
        _check_workers(client)
        yield DaskCluster(client)


def _check_workers(client: Client) -> None:
    # Nothing of ours is named in the call, so a worker that lacks the package can still answer.
    releases = client.run(
        lambda: find_spec("opf_assets") and metadata.version("opf-assets"), on_error="ignore"
    )
    if lacking := [address for address, release in releases.items() if not release]:
        raise OpfError(f"opf-assets is not installed on the workers at {', '.join(lacking)}")
    for release in releases.values():
        _require_one_release(release, _release())
    for message in _risky_settings(client):
        warnings.warn(message, InputWarning, stacklevel=2)


def _risky_settings(client: Client) -> Iterator[str]:
    """Those of Dask's defaults that a local cluster changes because they can stall a study."""
    if any(threads > 1 for threads in client.nthreads().values()):
        yield "solves in one worker's threads hold each other up: start workers with --nthreads 1"
    # Dask's own limit is the worker's share, by cores, of its machine's memory.
    has_default_limit = client.run(
        lambda dask_worker: (
            dask_worker.memory_manager.memory_limit
            == parse_memory_limit("auto", dask_worker.state.nthreads, logger=logging.getLogger())
        ),
        on_error="ignore",
    )
    if any(has_default_limit.values()):
        yield (
            "Dask pauses a worker at 80 % of its share of memory and kills it at 95 %: "
            "start workers with --memory-limit 0, or with a limit of your own"
        )
    seconds = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.worker_ttl)
    if seconds and seconds <= _DEFAULT_WORKER_TTL:
        yield (
            f"Dask restarts a worker that a long solve keeps silent for {seconds:g} s: "
            "start the scheduler with DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL=None"
        )


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the whole process group, and the writer decides what it means."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
