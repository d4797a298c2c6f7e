"""Moving the bulky evidence of older results into an archive, and giving its space back.

The warehouse is never edited. A new one is written beside it without those rows, then the archive, and only
when both are on the disk does the new file take the old one's place. So a kill at any point loses nothing.
"""

import glob
import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from opf_assets.errors import OpfError
from opf_assets.store.commit import take_in_spool
from opf_assets.store.file.database import REWRITTEN, Database
from opf_assets.store.file.engine import CATALOG
from opf_assets.store.file.files import remove_drafts, replacing
from opf_assets.store.file.session import Session, literal
from opf_assets.store.history.archive import BULK, archives_folder, parquet_source
from opf_assets.store.history.solves.pruning import OLD_DOCUMENTS

_UNDER_WAY = "pruning-"

_OLD = """
    FROM history.results ANTI JOIN history.pruned_results USING (result_key) WHERE created_at < $before
"""

# For each key of BULK, `archived_<key>` lists all that the old results rest on, and `dropped_<key>` what
# only pruned results do. Whatever is dropped is therefore in this archive or an earlier one.
_CHOICES = {
    "old": _OLD,
    "kept": "FROM history.results ANTI JOIN history.pruned_results USING (result_key) "
    "ANTI JOIN old USING (result_key)",
    "gone": "FROM history.results ANTI JOIN kept USING (result_key)",
    # The conditions that stay whatever becomes of results: those yet to be solved, and those of schedules.
    "unsolved": """
        SELECT p.load_key, p.changes_id, p.given_id FROM history.periods p ANTI JOIN history.results r
        ON r.load_key = p.load_key AND r.changes_id = p.changes_id AND r.given_id = p.given_id
            AND r.period IS NOT DISTINCT FROM p.period
        UNION SELECT load_key, changes_id, given_id FROM history.schedule_periods
    """,
    "archived_document_key": OLD_DOCUMENTS,
    "dropped_document_key": "FROM archived_document_key",
    "archived_result_key": "SELECT result_key FROM old",
    "dropped_result_key": "SELECT result_key FROM old",
    "archived_load_key": "SELECT load_key FROM old",
    "dropped_load_key": """
        SELECT load_key FROM gone EXCEPT SELECT load_key FROM kept EXCEPT SELECT load_key FROM unsolved
    """,
    "archived_changes_key": "SELECT changes_key FROM history.change_sets SEMI JOIN old USING (changes_id)",
    "dropped_changes_key": """
        SELECT changes_key FROM history.change_sets SEMI JOIN gone USING (changes_id)
        ANTI JOIN kept USING (changes_id) ANTI JOIN unsolved USING (changes_id)
    """,
    "archived_given_key": "SELECT given_key FROM history.given_dispatches SEMI JOIN old USING (given_id)",
    "dropped_given_key": """
        SELECT given_key FROM history.given_dispatches SEMI JOIN gone USING (given_id)
        ANTI JOIN kept USING (given_id) ANTI JOIN unsolved USING (given_id)
    """,
    "archived_affine_key": "SELECT affine_key FROM old",
    # Each case keeps a few proofs, for replay and as a floor. The newest also keeps keys from being reused.
    "dropped_affine_key": """
        SELECT affine_key FROM gone EXCEPT SELECT affine_key FROM kept
        EXCEPT SELECT max(affine_key) FROM history.affine_bounds
            GROUP BY case_name, replayable AND outage = '' AND changes_id = ''
        EXCEPT SELECT max(affine_key) FROM history.affine_bounds
            SEMI JOIN (FROM history.results WHERE method = 'tighten') USING (affine_key)
            GROUP BY case_name, replayable
    """,
    "archived_certificate_key": """
        SELECT certificate_key FROM history.certificates SEMI JOIN old USING (certificate_id)
    """,
    "dropped_certificate_key": """
        SELECT certificate_key FROM history.certificates SEMI JOIN gone USING (certificate_id)
        ANTI JOIN kept USING (certificate_id)
        ANTI JOIN (FROM history.affine_bounds ANTI JOIN dropped_affine_key USING (affine_key))
            USING (certificate_id)
    """,
    # A case's cut sets stay whole from the first that a kept result used, or else from the newest.
    "horizons": """
        SELECT case_name, coalesce(first_kept, newest) AS first_whole, last_old
        FROM (SELECT case_name, max(cut_set_id) AS last_old FROM old GROUP BY 1)
        JOIN (SELECT case_name, max(cut_set_id) AS newest FROM history.cut_sets GROUP BY 1) USING (case_name)
        LEFT JOIN (
            SELECT case_name, min(least(parent_cut_set_id, cut_set_id)) AS first_kept FROM kept GROUP BY 1
        ) USING (case_name)
    """,
    "early_changes": """
        SELECT c.rowid AS change_row, cut_id, cut_set_id,
            max(cut_set_id) FILTER (change < 0 AND cut_set_id <= first_whole)
                OVER (PARTITION BY case_name, cut_id) AS retired_in
        FROM history.cut_changes c JOIN history.cut_sets USING (cut_set_id) JOIN horizons USING (case_name)
        WHERE cut_set_id <= greatest(first_whole, last_old)
    """,
    "archived_rowid": "SELECT change_row FROM early_changes",
    "dropped_rowid": "SELECT change_row FROM early_changes WHERE cut_set_id <= retired_in",
    "archived_cut_id": """
        SELECT cut_id FROM early_changes
        UNION SELECT cut_id FROM history.clique_multipliers
            SEMI JOIN archived_certificate_key USING (certificate_key)
    """,
    "dropped_cut_id": """
        (FROM archived_cut_id UNION SELECT cut_id FROM history.clique_multipliers)
        EXCEPT SELECT cut_id FROM history.cut_changes WHERE rowid NOT IN (FROM dropped_rowid)
        EXCEPT SELECT cut_id FROM history.clique_multipliers
            ANTI JOIN dropped_certificate_key USING (certificate_key)
    """,
}


@dataclass(frozen=True)
class Pruning:
    """What one pruning did. The fields are the keys of `opf prune --json`."""

    results: int
    archive: Path | None  # None where there was nothing to prune
    archive_bytes: int
    bytes_before: int  # of the warehouse's file
    bytes_after: int
    schedule_proofs: int = 0  # certificates and witnesses of schedules and secure bounds, and retired needs


def prune(database: Database, before: datetime) -> Pruning:
    """Prune the results that were solved before that moment."""
    take_in_spool(database)
    with database.read() as db:
        wanted = db.value(f"SELECT EXISTS ({_OLD}) OR EXISTS ({OLD_DOCUMENTS})", before=before)
    size, count, proofs, folder = database.path.stat().st_size, 0, 0, None
    if wanted:
        with _next_archive(database) as target, database.rewrite() as db:
            for note in _notes(database):  # of prunings that were killed
                _settle(db, note)
            for name, query in _CHOICES.items():
                db.run(f"CREATE TEMP TABLE {name} AS {query}", before=before)
            _copy_what_stays(db)
            count = db.value("SELECT count(*) FROM old")
            proofs = db.value("SELECT count(*) FROM archived_document_key")
            if count or proofs:  # another process may have been quicker
                _note_of(database, target).touch()
                _write_archive(db, folder := target)
    archived = sum(file.stat().st_size for file in folder.iterdir()) if folder else 0
    return Pruning(count, folder, archived, size, database.path.stat().st_size, proofs)


@contextmanager
def _next_archive(database: Database) -> Iterator[Path]:
    """Yield the path for an archive, which is deleted again unless the warehouse comes to name it."""
    name = f"{database.path.stem[:50]}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}"
    folder = archives_folder(database.path) / name
    try:
        yield folder
    finally:
        if (note := _note_of(database, folder)).exists():
            with suppress(OpfError, OSError), database.read() as db:  # or else the next pruning does it
                _settle(db, note)


def _note_of(database: Database, folder: Path) -> Path:
    """An empty file that marks an archive as under way. No other archive is ever deleted."""
    return database.beside(f"{_UNDER_WAY}{folder.name}")


def _notes(database: Database) -> list[Path]:
    return list(database.path.parent.glob(glob.escape(database.beside(_UNDER_WAY).name) + "?*"))


def _settle(db: Session, note: Path) -> None:
    name = note.name.removeprefix(f"{db.path.name}.{_UNDER_WAY}")
    is_named = db.value("SELECT count(*) FROM history.archives WHERE folder = $name", name=name)
    if not is_named and name.startswith(f"{db.path.stem[:50]}-"):
        shutil.rmtree(archives_folder(db.path) / name, ignore_errors=True)
    note.unlink(missing_ok=True)


def _copy_what_stays(db: Session) -> None:
    """Every table, a user's own too, with its rows in their order."""
    query = "SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = current_database()"
    for schema, table in db.run(f"{query} ORDER BY table_oid").fetchall():
        name = ".".join('"' + part.replace('"', '""') + '"' for part in (schema, table))
        rows = f"FROM {CATALOG}.{name}"
        if schema == "history" and (key := BULK.get(table)):
            rows += f" WHERE ({key} IN (FROM dropped_{key})) IS NOT TRUE ORDER BY rowid"
        try:
            db.run(f"INSERT INTO {REWRITTEN}.{name} {rows}")
        except (duckdb.ProgrammingError, duckdb.IntegrityError) as error:
            raise OpfError(
                f"cannot copy the table {name} of {db.path}, so nothing was pruned: {error}"
            ) from error


def _write_archive(db: Session, folder: Path) -> None:
    """With the results' own rows too, so that the files make sense without the warehouse."""
    remove_drafts(folder.parent, db.path.stem[:50])
    with replacing(folder, durable=True) as draft:
        draft.mkdir()
        for table, key in (BULK | {"results": "result_key"}).items():
            rows = f"FROM history.{table} WHERE {key} IN (FROM archived_{key})"
            file = draft / f"{table}.parquet"
            db.run(f"COPY ({rows} ORDER BY rowid) TO {literal(str(file))} (FORMAT parquet, COMPRESSION zstd)")
            if _checksum(db, rows) != _checksum(db, f"FROM {parquet_source(file)}"):
                raise OpfError(f"{file} does not read back as it was written, so nothing was pruned")
    archive_key = db.next_key("archives", "archive_key")
    db.run(
        f"INSERT INTO {REWRITTEN}.history.archives VALUES ($key, $folder, $tables, $moment); "
        f"INSERT INTO {REWRITTEN}.history.pruned_results SELECT result_key, $key FROM old ORDER BY 1; "
        f"INSERT INTO {REWRITTEN}.history.pruned_documents "
        "SELECT document_key, $key FROM archived_document_key",
        key=archive_key,
        folder=folder.name,
        tables=json.dumps(list(BULK)),
        moment=datetime.now(UTC),
    )


def _checksum(db: Session, rows: str) -> object:
    return db.row(f"SELECT count(*) AS rows, sum(hash(one)) AS hashes FROM ({rows}) one")
