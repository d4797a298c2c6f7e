"""Work for the runner, which a worker can import from here, and a count of the workers."""

import logging
import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil

from opf_assets.cluster import pool


def start_workers_eagerly(monkeypatch):
    """Two workers are worth their start for any work, on any machine."""
    monkeypatch.setattr(pool, "REPAYING_SECONDS", 1e-12)
    monkeypatch.setattr(pool, "usable_cores", lambda cap: cap or 2)


def workers():
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):  # it was killed a moment ago
            found += [child] * ("serve()" in " ".join(child.cmdline()))
    return found


def evaluated(shared, source, watch):
    """Each item is an expression."""
    return eval(source, globals(), {"shared": shared, "watch": watch})


def holding(shared, item, watch):
    return item, item is shared["part"]


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def hang():
    os.kill(os.getpid(), signal.SIGSTOP)


def die_once(marker):
    if not Path(marker).exists():
        Path(marker).touch()
        die()
    return "second try"


def until_expired(watch):
    while not watch.expired():
        time.sleep(0.005)
    return watch.reason()


def log_a_fault():
    try:
        {}["no such key"]
    except KeyError:
        logging.getLogger("opf_assets.trial").debug("caught in %s", "a worker", exc_info=True)
