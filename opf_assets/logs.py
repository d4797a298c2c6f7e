"""Carrying the package's log records from a worker to the process that it works for."""

import copy
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PACKAGE_LOG = logging.getLogger("opf_assets")  # each module logs to its own child of this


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
