"""Reading pruned results. An archive holds all the evidence of its results, as a Parquet file for each table.

So a session that reads those files in the place of the bulky tables lets every reader work unchanged.
"""

import glob
import json
import re
from collections.abc import Collection, Iterator
from pathlib import Path

import duckdb

from opf_assets.errors import OpfError
from opf_assets.store.file.schema import sql_files
from opf_assets.store.file.session import Row, Session, literal

# The tables that pruning thins, each with the column by which its rows are chosen.
BULK = {
    "bus_states": "result_key",
    "unit_outputs": "result_key",
    "cone_slack": "result_key",
    "relief": "result_key",
    "given_states": "result_key",
    "given_outputs": "result_key",
    "violations": "result_key",
    "set_points": "given_key",
    "loads": "load_key",
    "changed_cells": "changes_key",
    "affine_bounds": "affine_key",
    "affine_prices": "affine_key",
    "certificates": "certificate_key",
    "multipliers": "certificate_key",
    "clique_multipliers": "certificate_key",
    "cut_changes": "rowid",
    "element_cuts": "cut_id",
    "clique_cuts": "cut_id",
    "document_contents": "document_key",
    "need_prices": "document_key",
}
# The views of results that read any of them.
_VIEWS = [
    name
    for name, text in sql_files("views").items()
    if f"CREATE VIEW {name} AS" in text
    and "results" in (tables := set(re.findall(r"history\.(\w+)", text)))
    and tables & BULK.keys()
]
_SOURCES = re.compile(rf"\bhistory\.({'|'.join(BULK)}|pruned_results)\b|(?<=FROM )({'|'.join(_VIEWS)})\b")


class ArchiveMissing(OpfError):
    """What was asked for is pruned, and its archive is not where it was written."""


def archives_folder(warehouse: Path) -> Path:
    return warehouse.with_name("archive")


def parquet_source(file: Path) -> str:
    """SQL that reads just this file, whatever characters its path has."""
    return f"read_parquet({literal(glob.escape(str(file)))}, hive_partitioning = false)"


def session_of(db: Session, bound_id: str) -> Session:
    """A session in which that result is whole: `db` itself, unless the result is pruned."""
    return session_with(db, "bound_id", bound_id)


def session_with(db: Session, column: str, value: object) -> Session:
    """That of the newest archive with a result that has this value in history.results, or else `db`."""
    if isinstance(db, _ArchiveSession):
        return db
    row = db.row(
        "SELECT archive_key, folder, tables, 'result ' || bound_id AS owner FROM history.results "
        "JOIN history.pruned_results USING (result_key) JOIN history.archives USING (archive_key) "
        f"WHERE {column} = $value ORDER BY archive_key DESC LIMIT 1",
        value=value,
    )
    return db if row is None else _ArchiveSession(db, row)


def sessions_with_documents(
    db: Session, table: str, keys: Collection[int]
) -> Iterator[tuple[Session, set[int]]]:
    """Each session that has some of these documents in the table, and which. One proof may span many."""
    db = Session(db.connection, db.path)  # the warehouse itself, also where `db` reads a result's archive
    pruned = db.lacking(table, "document_key", keys)
    yield db, set(keys) - pruned
    archives = db.rows(
        """
        SELECT archive_key, folder, tables, 'a schedule or secure bound' AS owner, list(document_key) AS keys
        FROM (
            SELECT document_key, max(archive_key) AS archive_key FROM history.pruned_documents
            WHERE document_key IN $keys GROUP BY 1
        ) JOIN history.archives USING (archive_key) GROUP BY ALL
        """,
        keys=tuple(pruned),
    )
    for row in archives:
        yield _ArchiveSession(db, row), set(row["keys"])


class _ArchiveSession(Session):
    def __init__(self, db: Session, archive: Row) -> None:
        super().__init__(db.connection, db.path)
        self._key, self._tables = archive["archive_key"], json.loads(archive["tables"])
        self._folder = archives_folder(db.path) / archive["folder"]
        if not self._folder.is_dir():
            raise ArchiveMissing(
                f"the evidence of {archive['owner']} was pruned into {self._folder}, which is not "
                "there. Put that folder back."
            )

    def run(self, sql: str, /, **values: object) -> duckdb.DuckDBPyConnection:
        try:
            return super().run(self._redirected(sql), **values)
        except duckdb.Error as error:
            raise OpfError(f"cannot read the archive {self._folder}: {error}") from error

    def _redirected(self, sql: str) -> str:
        return _SOURCES.sub(lambda name: self._stand_in(name[1], name[2], ordered="rowid" in sql), sql)

    def _stand_in(self, table: str | None, view: str | None, ordered: bool) -> str:
        name = f"archive_{self._key}_{table or f'view_{view}'}"
        if view:
            query = self._redirected(sql_files("views")[view].partition(f"CREATE VIEW {view} AS")[2])
        else:  # the empty table supplies what later migrations have added
            query = f"(FROM history.{table} LIMIT 0)"
            if table in self._tables:
                source = parquet_source(self._folder / f"{table}.parquet")
                query += f" UNION ALL BY NAME SELECT *{', file_row_number AS rowid' * ordered} FROM {source}"
        self.connection.execute(f"CREATE OR REPLACE TEMP VIEW {name} AS {query}")
        return name
