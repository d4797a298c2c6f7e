"""Users' own queries, which can read the warehouse and nothing else."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from opf_assets.errors import InputError
from opf_assets.store import spool
from opf_assets.store.database import Database, Unavailable
from opf_assets.store.session import Row, Session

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


def full_bound_id(db: Session, beginning: str) -> str:
    query = "SELECT bound_id FROM history.results WHERE starts_with(bound_id, $id) ORDER BY bound_id LIMIT 2"
    found: list[str] = db.column(query, id=beginning) if beginning else []
    if not found:
        raise InputError(f"no result has the id {beginning!r}; the `bounds` view lists them")
    if len(found) > 1 and found[0] != beginning:
        raise InputError(f"several results have an id that begins with {beginning!r}: give more of it")
    return found[0]


def read_lineage(db: Session, bound_id: str) -> Row:
    """The result's row of `lineage`, with its JSON columns parsed."""
    (row,) = db.rows("SELECT * FROM lineage WHERE bound_id = $id", id=full_bound_id(db, bound_id))
    nested = ("settings", "forecast_options", "solver_versions")
    return row | {name: json.loads(row[name] or "null") for name in nested}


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
