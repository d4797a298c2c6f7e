"""Users' own queries, which can read the warehouse and nothing else."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from opf_assets.errors import InputError
from opf_assets.store.file import spool
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.file.session import Session

_READING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)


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
def user_query(
    database: Database, sql: str, parameters: object = None
) -> Iterator[duckdb.DuckDBPyConnection]:
    """Run one reading statement, and yield the connection to fetch its rows from."""
    with reading(database) as db:
        db.run("SET TimeZone = 'UTC'; SET enable_external_access = false; SET lock_configuration = true")
        try:
            _require_one_reading_statement(db, sql)
            yield db.connection.execute(sql, parameters)
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def write_snapshot(database: Database, file: Path | None) -> Path:
    target = file.resolve() if file else database.path.with_name("snapshot.duckdb")
    ours = target.parent == database.path.parent and target.name.startswith(database.path.name)
    if ours or (target.exists() and not _is_duckdb_file(target)):
        raise InputError(f"a snapshot will not replace {target}: give a new file, or an earlier snapshot")
    with reading(database):
        pass
    database.copy_to(target)
    return target


def _require_one_reading_statement(db: Session, sql: str) -> None:
    statements = db.connection.extract_statements(sql)
    if not statements:
        raise InputError("the query is empty")
    if len(statements) > 1:
        raise InputError(f"give one statement at a time, not {len(statements)}")
    if statements[0].type not in _READING:
        raise InputError(f"the warehouse is read-only here, so {statements[0].type.name} is not allowed")


def _is_duckdb_file(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(12).endswith(b"DUCK")
    return False
