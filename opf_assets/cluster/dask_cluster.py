"""Solving on Dask distributed. Only this module imports it."""

import logging
import signal
import uuid
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.util import find_spec
from queue import Empty, SimpleQueue

import dask.config
from distributed import Client, Future, KilledWorker, LocalCluster
from distributed.comm import get_address_host_port
from distributed.utils import silence_logging_cmgr
from distributed.worker_memory import parse_memory_limit

from opf_assets.cluster.tasks import Backlog, Finished, Task
from opf_assets.cluster.worker import Shared, failure, prepare, solve_chunk
from opf_assets.errors import InputError, InputWarning, OpfError
from opf_assets.watch import Watch

_CHUNKS_PER_WORKER = 3  # under way at once, so that workers stay busy while the writer commits
_POLL_SECONDS = 0.5
_CONNECT_SECONDS = 10
_DEFAULT_WORKER_TTL = 300  # seconds

# Each connection would keep its last thousand messages for debugging, and ours hold whole chunks.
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


class DaskCluster:
    def __init__(self, client: Client) -> None:
        self.client = client

    def solve(self, shared: Shared, backlog: Backlog, watch: Watch) -> Generator[Finished]:
        try:
            run = _Run(self.client, shared, backlog)
            try:
                while not watch.expired() and run.fill(watch):
                    yield run.collect(_POLL_SECONDS)
                while not run.ended.empty():
                    yield run.collect(0)
            finally:
                run.release()
        except (CancelledError, OSError) as error:
            raise OpfError(f"lost the Dask cluster; what had finished is stored: {error}") from error


class _Run:
    """The chunks that are under way. Dask itself gives those of a dead worker to another."""

    def __init__(self, client: Client, shared: Shared, backlog: Backlog) -> None:
        self.client, self.backlog = client, backlog
        self.chunks: dict[Future, list[Task]] = {}
        self.ended: SimpleQueue[Future] = SimpleQueue()
        # Dask gives up on all that a dying worker held. Each is then tried alone, to find the one at fault.
        self.suspects: list[Task] = []
        self.on_trial: Task | None = None
        # A task rather than scattered data, so that it is made again if every worker that has it dies,
        # and dropped when this client goes.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self.shared = client.submit(prepare, shared, key=f"opf_case-{uuid.uuid4().hex}")

    def fill(self, watch: Watch) -> bool:
        """Returns whether there is anything to wait for."""
        if self.client.status != "running":
            raise ConnectionError("the scheduler has gone")
        workers = sum(self.client.nthreads().values())
        if workers == 0:
            watch.progress("waiting for a worker to join the cluster")
        if not self.chunks:
            self.on_trial = self.suspects.pop() if self.suspects else None
            if self.on_trial:
                self._submit([self.on_trial])
        workers = max(workers, 1)
        wanted = 0 if self.suspects or self.on_trial else _CHUNKS_PER_WORKER * workers
        while len(self.chunks) < wanted and (chunk := self.backlog.take(workers)):
            self._submit(chunk)
        return bool(self.chunks)

    def collect(self, seconds: float) -> Finished:
        try:
            future = self.ended.get(timeout=seconds)
        except Empty:
            return []
        chunk = self.chunks.pop(future)
        try:
            return list(zip(chunk, future.result(timeout=None if future.done() else 0), strict=True))
        except TimeoutError:  # its worker died between solving it and handing it over
            self._watch(future, chunk)
        except KilledWorker as error:
            if self.shared.status == "error":
                raise OpfError(f"workers die on this case, perhaps for lack of memory: {error}") from error
            if self.on_trial:
                reason = "the workers that tried this instance died, perhaps for lack of memory"
                return [(self.on_trial, failure(self.backlog.problem(self.on_trial), reason))]
            self.suspects += chunk
        return []

    def release(self) -> None:
        for future in (*self.chunks, self.shared):
            future.release()

    def _submit(self, chunk: list[Task]) -> None:
        problems = tuple(map(self.backlog.problem, chunk))
        key = f"opf_chunk-{uuid.uuid4().hex}"
        self._watch(self.client.submit(solve_chunk, self.shared, problems, key=key), chunk)

    def _watch(self, future: Future, chunk: list[Task]) -> None:
        self.chunks[future] = chunk
        future.add_done_callback(self.ended.put)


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
    found = client.run(lambda: find_spec("opf_assets") is not None, on_error="ignore")
    if lacking := [address for address, installed in found.items() if not installed]:
        raise OpfError(f"opf-assets is not installed on the workers at {', '.join(lacking)}")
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
