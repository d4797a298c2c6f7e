"""Users' own queries, which can read the warehouse and nothing else, and snapshots for their sessions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb

from opf_assets.errors import InputError
from opf_assets.store.file import spool
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.file.locks import spare_locks
from opf_assets.store.file.session import Session
from opf_assets.store.file.snapshots import lasting_path
from opf_assets.store.file.statements import require_one_reading_statement

if TYPE_CHECKING:
    import pandas as pd

Value = TypeVar("Value")


class Answer:
    """The rows of a user's query. Ctrl-C stops both the query and the fetching of its rows."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, sql: str, parameters: object) -> None:
        self._connection = connection
        self.description = self._stoppable(lambda: connection.execute(sql, parameters)).description

    def fetchall(self) -> list[tuple[Any, ...]]:
        return self._stoppable(self._connection.fetchall)

    def df(self) -> pd.DataFrame:
        return self._stoppable(self._connection.df)

    def _stoppable(self, work: Callable[[], Value]) -> Value:
        """In a thread, since DuckDB notices a signal only between tasks, and then lets the others finish."""
        with ThreadPoolExecutor(1) as thread:
            thread.submit(int).result()  # starts the thread now, as Ctrl-C during that would miss `finally`
            running = thread.submit(work)
            try:
                while not running.done():
                    wait([running], 0.1)
            finally:
                while not running.done():
                    self._connection.interrupt()
                    wait([running], 0.1)
            return running.result()


@contextmanager
def reading(database: Database) -> Iterator[Session]:
    """`Database.read`, after storing any results that wait in the spool if that can be done at once."""
    if spool.waiting(database):
        from opf_assets.store.commit import take_in_spool  # slow to import, and seldom needed

        with suppress(Unavailable):
            take_in_spool(database, patience=1.0)
    with database.read() as db:
        yield db


@contextmanager
def user_query(database: Database, sql: str, parameters: object = None) -> Iterator[Answer]:
    """Run one reading statement."""
    with reading(database) as db:
        db.run("SET TimeZone = 'UTC'; SET enable_external_access = false; SET lock_configuration = true")
        try:
            require_one_reading_statement(db, sql)
            yield Answer(db.connection, sql, parameters)
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def write_snapshot(database: Database, file: Path | None) -> Path:
    target = lasting_path(file or database.path.with_name("snapshot.duckdb"))
    ours = target.parent == database.path.parent and target.name.startswith(database.path.name)
    if ours or (target.exists() and not _is_duckdb_file(target)):
        raise InputError(f"a snapshot will not replace {target}: give a new file, or an earlier snapshot")
    with reading(database):
        pass
    database.copy_to(target)
    return target


def _is_duckdb_file(path: Path) -> bool:
    if not spare_locks(path):
        raise InputError(f"this program has {path} open for writing: close that connection first")
    with suppress(OSError), path.open("rb") as file:
        return file.read(12).endswith(b"DUCK")
    return False
