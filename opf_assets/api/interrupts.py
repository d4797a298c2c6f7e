"""Ctrl-C in the functions that solve."""

import signal
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

from opf_assets.errors import Interrupted
from opf_assets.watch import Watch

Found = TypeVar("Found")


def holding_ctrl_c(watch: Watch) -> AbstractContextManager[None]:
    """The first lets the solve end with the best that it has. A program's own handler is left in place."""
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return watch.taking_ctrl_c() if is_usual else nullcontext()


def unless_interrupted(watch: Watch, result: Found) -> Found:
    """A Ctrl-C that was held back must still stop the caller's program."""
    if watch.interrupt.is_set():
        raise Interrupted(result)
    return result
