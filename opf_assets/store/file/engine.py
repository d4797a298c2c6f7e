"""DuckDB engines with no file attached. Starting one takes longer than a warm read, so they are reused."""

import os
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

CATALOG = "opf"  # the name under which a session attaches the warehouse

_CONFIG = {"autoinstall_known_extensions": False, "python_enable_replacements": False}

# By process, since an engine's threads do not survive a fork.
_idle: dict[int, list[duckdb.DuckDBPyConnection]] = defaultdict(list)


@contextmanager
def connected() -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection whose engine has no other user. Afterwards the warehouse is detached, whatever happens."""
    idle = _idle[os.getpid()]
    try:
        engine = idle.pop()
    except IndexError:
        # Made only if a query outgrows memory. The default is ./.tmp, which every query may then read.
        overflow = Path(tempfile.gettempdir(), f"opf-assets-{uuid.uuid4().hex}")
        engine = duckdb.connect(config={**_CONFIG, "temp_directory": str(overflow)})
    reusable = False
    try:
        with engine.cursor() as connection:
            yield connection
        if engine.execute("SELECT current_setting('lock_configuration')").fetchone() == (False,):
            engine.execute(f"DETACH DATABASE IF EXISTS {CATALOG}")
            reusable = True
    finally:
        if reusable:
            idle.append(engine)
        else:
            engine.close()
