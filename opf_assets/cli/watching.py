"""Progress and Ctrl-C for the commands that solve."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from opf_assets.cli.output import note
from opf_assets.watch import Watch

_QUIET_SECONDS = 2.0  # before the first line of progress, and between lines


@contextmanager
def watching() -> Iterator[Watch]:
    """The first Ctrl-C asks the solve to stop with the best that it has. The second ends the program."""
    began = last = time.monotonic()

    def progress(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS:
            last = time.monotonic()
            note(f"{last - began:6.0f} s  {message}")

    watch = Watch(progress=progress)

    def interrupt(number: int, frame: object) -> None:
        watch.interrupt.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        with suppress(RuntimeError):  # the signal came in the middle of another line
            note("stopping, and storing the best bound so far; press Ctrl-C again to quit at once")

    usual = signal.signal(signal.SIGINT, interrupt)
    try:
        yield watch
    finally:
        signal.signal(signal.SIGINT, usual)
