"""The package's log: carrying records from workers to the process that they work for, and showing them."""

import copy
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from opf_assets.text import terminal_text

_VERBOSE = "OPF_VERBOSE"  # in the environment
PACKAGE_LOG = logging.getLogger("opf_assets")  # each module logs to its own child of this

_Around = Callable[[], AbstractContextManager[None]]  # makes room for a line, as by erasing a progress bar


class _Forwarder(logging.Handler):
    def __init__(self, send: Callable[[logging.LogRecord], None]) -> None:
        super().__init__()
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        """Arguments and tracebacks may not pickle, so they travel as text."""
        portable = copy.copy(record)
        portable.msg, portable.args, portable.exc_info = record.getMessage(), None, None
        if record.exc_info:
            portable.exc_text = logging.Formatter().formatException(record.exc_info)
        self._send(portable)


@contextmanager
def forwarding(send: Callable[[logging.LogRecord], None], level: int) -> Iterator[None]:
    """In a worker: hand each record of that level or above to `send`, fit to be pickled."""
    forwarder = _Forwarder(send)
    PACKAGE_LOG.setLevel(level)
    PACKAGE_LOG.addHandler(forwarder)
    try:
        yield
    finally:
        PACKAGE_LOG.removeHandler(forwarder)


def log_here(record: logging.LogRecord) -> None:
    """Treat a worker's record as one of this process. It has `exc_text` in place of `exc_info`."""
    log = logging.getLogger(record.name)
    if log.isEnabledFor(record.levelno):
        log.handle(record)


class _Printer(logging.StreamHandler):
    def __init__(self, around: _Around) -> None:
        super().__init__()
        self._around = around

    def emit(self, record: logging.LogRecord) -> None:
        with self._around():
            super().emit(record)


class _LineFormatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__(
            "%(asctime)s.%(msecs)03d %(levelname)s %(name)s[%(process)d]: %(message)s", "%H:%M:%S"
        )

    def format(self, record: logging.LogRecord) -> str:
        if is_verbose():
            return terminal_text(super().format(record))
        hint = " (--verbose shows the traceback)" if record.exc_info or record.exc_text else ""
        return terminal_text(f"warning: {record.getMessage()}{hint}")


@contextmanager
def on_standard_error(around: _Around = nullcontext) -> Iterator[None]:
    """For a program of ours: a line for each warning, or after `be_verbose` every record in full."""
    level, variable = PACKAGE_LOG.level, os.environ.get(_VERBOSE)
    handler = _add_handler(around)
    try:
        yield
    finally:
        PACKAGE_LOG.removeHandler(handler)
        PACKAGE_LOG.setLevel(level)
        if variable is None:
            os.environ.pop(_VERBOSE, None)


def be_verbose() -> None:
    """In this process, its workers, and the processes that Dagster starts for it."""
    os.environ[_VERBOSE] = "1"
    PACKAGE_LOG.setLevel(logging.DEBUG)


def is_verbose() -> bool:
    return os.environ.get(_VERBOSE) == "1"


def inherit_verbosity() -> None:
    """In a process that Dagster started."""
    if is_verbose() and not PACKAGE_LOG.handlers:
        _add_handler()


def _add_handler(around: _Around = nullcontext) -> logging.Handler:
    handler = _Printer(around)
    handler.setFormatter(_LineFormatter())
    handler.addFilter(lambda record: is_verbose() or record.levelno >= logging.WARNING)
    PACKAGE_LOG.addHandler(handler)
    if is_verbose():
        PACKAGE_LOG.setLevel(logging.DEBUG)
    return handler
