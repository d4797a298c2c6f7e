"""A second Python process that runs calls for this one, one after another.

`multiprocessing` will not do: it runs an unguarded script again, and daemonic workers may not use it.
Both sides write pickled pairs of a kind and a value, to the child's standard input and from its standard
output. The child exits as soon as its input closes, which also happens when the parent is killed.
"""

import ctypes
import io
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any, Self, TypeVar, cast

from opf_assets import logs, startup
from opf_assets.errors import OpfError
from opf_assets.watch import Watch

Value = TypeVar("Value")

POLL_SECONDS = 0.05
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_STOP = "stop"
_PR_SET_PDEATHSIG = 1


class ChildDied(OpfError):
    def __init__(self, status: int | None) -> None:
        super().__init__(f"process ended without an answer (exit status {status})")


@dataclass(frozen=True)
class Caller:
    """What a function that is called in another process knows of the process that waits for it."""

    watch: Watch
    offer: Callable[[object], None] = lambda answer: None  # one to go by, should no better one come
    words: set[str] = field(default_factory=set)  # that the caller has told it so far
    cores: int | None = None  # that it may use, where it shares the machine with other workers


@dataclass(frozen=True)
class _Call:
    function: bytes
    caller: Caller
    log_level: int


_Inbox = SimpleQueue[_Call | bytes]  # bytes are of objects to share


class Child:
    """Starts at once, or raises OSError. Leaving the `with` block ends it, whatever it is doing."""

    def __init__(self) -> None:
        self.offered: Any = None  # by the present call
        self._watch = Watch()
        self._answer: Future[Any] = Future()  # of the last call
        self._awaited: deque[Future[Any]] = deque()
        self._warnings: list[Warning] = []
        self._outbox: SimpleQueue[bytes] = SimpleQueue()
        self._ending = threading.Lock()
        self._death: ChildDied | None = None
        self.share(())
        started: Future[subprocess.Popen[bytes]] = Future()
        self._listener = threading.Thread(target=self._listen, args=(started,), daemon=True)
        self._listener.start()
        self._process = started.result()
        self.pid = self._process.pid

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._listener.join()

    @property
    def is_alive(self) -> bool:
        return self._death is None

    def kill(self) -> None:
        """Without waiting for the system to clear up after it."""
        self._process.kill()

    def share(self, objects: Sequence[object]) -> None:
        """These are sent once, and keep their identity in the calls and answers that follow."""
        self._shared = tuple(objects)
        self._outbox.put(pickle.dumps(("share", pickle.dumps(self._shared))))

    def call(self, function: Callable[[Caller], Value], watch: Watch) -> Future[Value]:
        """It waits its turn. The function is pickled, and learns the deadline of `watch`."""
        log_level = logs.PACKAGE_LOG.getEffectiveLevel()
        message = pickle.dumps(("call", (packed(function, self._shared), watch.deadline, log_level)))
        with self._ending:
            self._answer, self._watch, self.offered = Future(), watch, None
            if self._death:
                self._answer.set_exception(self._death)
            else:
                self._awaited.append(self._answer)
            self._outbox.put(message)
            return self._answer

    def tell(self, word: str) -> None:
        self._outbox.put(pickle.dumps(("word", word)))

    def interrupt(self) -> None:
        self.tell(_STOP)

    def wait(self, grace_seconds: float) -> bool:
        """Whether the call ended before its watch expired, or within the grace after that."""
        while not (self._answer.done() or self._watch.expired()):
            wait([self._answer], min(POLL_SECONDS, self._watch.remaining()))
        if self._watch.interrupt.is_set():
            self.interrupt()
        return bool(wait([self._answer], grace_seconds).done)

    def result(self) -> Any:
        """Of the last call, once it has ended. Raises its warnings, and its error or ChildDied."""
        while self._warnings:
            warnings.warn(self._warnings.pop(0), stacklevel=2)
        return self._answer.result(timeout=0)

    def _listen(self, started: "Future[subprocess.Popen[bytes]]") -> None:
        """Linux ends the child with the thread that started it, so that has to be this one."""
        try:
            process = _spawn()
        except Exception as error:
            refusal = OSError(f"cannot start a process: {error}")
            refusal.__cause__ = error
            started.set_exception(refusal)
            return
        started.set_result(process)
        threading.Thread(target=self._speak, args=(process.stdin,), daemon=True).start()
        with cast(IO[bytes], process.stdout) as answers:
            try:
                with suppress(EOFError, pickle.UnpicklingError):  # the child has ended
                    while True:
                        self._take(*unpacked(pickle.load(answers), self._shared))
            finally:
                self._outbox.put(b"")
                with suppress(subprocess.TimeoutExpired):  # so as to learn its own status
                    process.wait(1.0)
                process.kill()
                death = ChildDied(process.wait())
                with self._ending:
                    self._death = death
                    while self._awaited:
                        self._awaited.popleft().set_exception(death)

    def _take(self, kind: str, value: Any) -> None:
        if kind == "progress":
            with suppress(OSError):  # as when nobody reads our output any more
                self._watch.progress(value)
        elif kind == "offer":
            self.offered = value
        elif kind == "log":
            logs.log_here(value)
        elif kind == "warning":
            self._warnings.append(value)
        else:
            answer = self._awaited.popleft()
            (answer.set_exception if kind == "error" else answer.set_result)(value)

    def _speak(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:  # the child has ended
            while message := self._outbox.get():
                pipe.write(message)
                pipe.flush()


def _spawn() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        # -P and PYTHONPATH: the child imports what the parent does, not files of the working folder.
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(_import_path())},
        start_new_session=True,  # Ctrl-C is for the parent, which passes it on
    )


def _import_path() -> list[str]:
    """A notebook may have found this package through "", the folder that it was in at the time."""
    path = list(filter(None, map(str, sys.path)))
    root = os.path.dirname(os.path.dirname(__file__))  # noqa: PTH120
    return path if root in path else [root, *path]


def packed(value: object, shared: Sequence[object]) -> bytes:
    """A pickle that only refers to the shared objects, of which the other side has its own copies."""
    places, file = {id(one): place for place, one in enumerate(shared)}, io.BytesIO()

    class Pickler(pickle.Pickler):
        def persistent_id(self, obj: object) -> int | None:
            return places.get(id(obj))

    Pickler(file).dump(value)
    return file.getvalue()


def unpacked(data: bytes, shared: Sequence[object]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, pid: int) -> object:
            return shared[pid]

    return Unpickler(io.BytesIO(data)).load()


def serve() -> None:
    """The child's side."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A solver may hold the interpreter for minutes, and so not see the input close.
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    answers, inbox = os.fdopen(os.dup(1), "wb"), _Inbox()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # whatever a library prints must not mix with the answers
    sending, shared = threading.Lock(), list[object]()

    def send(kind: str, value: object) -> None:
        message = pickle.dumps(packed((kind, value), shared))
        try:
            with sending:
                answers.write(message)
                answers.flush()
        except OSError:  # the parent has ended
            os._exit(1)

    startup.claim_process()
    with startup.importing():
        startup.load_solvers()
        import_module("scipy.sparse.linalg")  # the bulk of what any call will load
    threading.Thread(target=_follow_parent, args=(inbox, send), daemon=True).start()
    warnings.showwarning = lambda message, *_, **__: send("warning", message)
    while True:
        call = inbox.get()
        if isinstance(call, bytes):
            shared[:] = pickle.loads(call)
            continue
        try:
            with logs.forwarding(lambda record: send("log", record), call.log_level):
                send("answer", unpacked(call.function, shared)(call.caller))
        except Exception as error:
            send("error", _portable(error))


def _follow_parent(inbox: _Inbox, send: Callable[[str, object], None]) -> None:
    caller = None
    try:
        while True:
            kind, value = pickle.load(sys.stdin.buffer)
            if kind == "share":
                inbox.put(value)
            elif kind == "call":
                function, deadline, log_level = value
                watch = Watch(deadline, progress=lambda message: send("progress", message))
                caller = Caller(watch, lambda answer: send("offer", answer))
                inbox.put(_Call(function, caller, log_level))
            elif caller and value == _STOP:
                caller.watch.interrupt.set()
            elif caller:
                caller.words.add(value)
    finally:
        os._exit(1)


def _portable(error: Exception) -> Exception:
    trace = "".join(traceback.format_exception(error))
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:  # not every library's errors can be pickled
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"In a child process:\n{trace}")
    return copy
