"""Sparing Dagster's SQLite files a thousand waits for the disk in each refresh.

Dagster connects anew for every event. Each commit then waits for the disk, and the last connection to close
copies the log into the file and waits again. Here the waits are left to those copies, which one idle
connection puts off. SQLite stays whole through a kill or a power cut. After the latter, the last events
may be missing, and the next refresh makes them again from the warehouse.
"""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Engine, event

_HELD = 4  # files: the runs, the index, and the logs of the latest runs


@contextmanager
def held_open(folder: Path) -> Iterator[None]:
    """Applies to the SQLite files under that folder, in this process."""
    held: dict[str, sqlite3.Connection] = {}
    folder, lock = folder.resolve(), threading.Lock()

    def on_connect(connection: object, _record: object) -> None:
        if not isinstance(connection, sqlite3.Connection):
            return
        with lock, suppress(sqlite3.Error):  # Dagster will meet the same fault, and report it
            file = connection.execute("PRAGMA database_list").fetchall()[0][2]
            if not Path(file).is_relative_to(folder):
                return
            # Dagster turns the log on itself, but only after it has made the tables.
            if file not in held and connection.execute("PRAGMA journal_mode = WAL").fetchall() != [("wal",)]:
                return
            connection.execute("PRAGMA synchronous = NORMAL")
            held[file] = held.pop(file) if file in held else _idle_connection(file)
            if len(held) > _HELD:
                held.pop(next(iter(held))).close()

    event.listen(Engine, "connect", on_connect)
    try:
        yield
    finally:
        event.remove(Engine, "connect", on_connect)
        with lock:
            while held:
                held.popitem()[1].close()


def _idle_connection(file: str) -> sqlite3.Connection:
    connection = sqlite3.connect(file, check_same_thread=False)
    connection.execute("PRAGMA schema_version").fetchall()  # it joins the log only once it has read
    return connection
