"""Ipopt in a second process, so that both bounds of a large grid are found at once.

`multiprocessing` will not do: it runs an unguarded script again, and daemonic workers may not use it.
The parent writes a pickled job to the child's standard input, then one byte if the child is to stop
early, and another if the instance is proved infeasible. The child answers with pickled progress messages,
then its result. It exits as soon as its input closes, which also happens when the parent is killed.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from typing import IO, Self, cast

from opf_assets.grid import Instance
from opf_assets.primal.results import Dispatch, UpperResult
from opf_assets.primal.upper import solve_upper
from opf_assets.watch import Watch

POLL_SECONDS = 0.05
GRACE_SECONDS = 5.0  # for the child to end its iteration and check its point, once time is up
_STOP, _INFEASIBLE = b"!", b"?"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class UpperProcess:
    """Starts at once. Leaving the `with` block ends the child, whatever it is doing."""

    def __init__(self, instance: Instance, watch: Watch, start: Dispatch | None) -> None:
        self._watch, self._began = watch, time.perf_counter()
        self._result: UpperResult | None = None
        self._job_sent = threading.Event()
        job = pickle.dumps((instance, watch.deadline, start))
        self._child = subprocess.Popen(
            # -P and PYTHONPATH: the child imports what the parent does, not files of the working folder.
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
            start_new_session=True,  # Ctrl-C is for the parent, which passes it on
        )
        self.pid = self._child.pid
        self._input, self._output = cast(IO[bytes], self._child.stdin), cast(IO[bytes], self._child.stdout)
        self._listener = threading.Thread(target=self._converse, args=(job,), daemon=True)
        self._listener.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._child.kill()
        self._child.wait()
        self._listener.join()
        self._output.close()
        with contextlib.suppress(OSError):
            self._input.close()

    def result(self) -> UpperResult:
        """Wait for the child. If it died there is no retry here: the cause could end this process too."""
        while self._listener.is_alive() and not self._watch.expired():
            self._listener.join(POLL_SECONDS)
        if self._listener.is_alive():
            self._stop()
        return self._result or UpperResult(self._why_no_answer(), time.perf_counter() - self._began)

    def relief(self) -> UpperResult:
        """Tell the child that the instance is proved infeasible, and wait for its relief."""
        while not (self._job_sent.wait(POLL_SECONDS) or self._watch.expired()):
            pass
        if self._job_sent.is_set():
            self._send(_INFEASIBLE)
        return self.result()

    def _why_no_answer(self) -> str:
        if not self._watch.expired():
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(GRACE_SECONDS)
            return f"Ipopt's process ended without an answer (exit status {self._child.returncode})"
        return f"{self._watch.reason()}: Ipopt was stopped before it could answer"

    def _stop(self) -> None:
        if not self._job_sent.is_set():  # the child has not begun, so it has nothing to hand over
            return
        if self._watch.interrupt.is_set():  # it knows the deadline itself
            self._send(_STOP)
        self._listener.join(GRACE_SECONDS)

    def _send(self, data: bytes) -> None:
        with contextlib.suppress(OSError, ValueError):  # the child has ended
            self._input.write(data)
            self._input.flush()

    def _converse(self, job: bytes) -> None:
        self._send(job)
        self._job_sent.set()
        with contextlib.suppress(EOFError, pickle.UnpicklingError):  # the child has ended
            while isinstance(message := pickle.load(self._output), str):
                self._watch.progress(message)
            self._result = message


def serve() -> None:
    """The child's side."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # whatever a library prints must not mix with the answers

    def answer(message: str | UpperResult) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    with contextlib.suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):  # the parent has ended
        instance, deadline, start = pickle.load(sys.stdin.buffer)
        watch, infeasible = Watch(deadline, progress=answer), threading.Event()
        threading.Thread(target=_follow_parent, args=(watch, infeasible), daemon=True).start()
        answer(solve_upper(instance, watch, start, infeasible.is_set))
    os._exit(0)


def _follow_parent(watch: Watch, infeasible: threading.Event) -> None:
    while word := sys.stdin.buffer.read(1):
        (infeasible if word == _INFEASIBLE else watch.interrupt).set()
    os._exit(1)
