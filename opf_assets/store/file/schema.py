"""Bringing a warehouse up to date from the SQL files: numbered migrations, then views and macros.

A file in `views/` creates the view or table macro that it is named after. Its opening comment describes it,
and a comment at the end of a line describes the column named just before. A column with no comment takes
that of its namesake in `bounds`, or else in another view.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import duckdb

from opf_assets.errors import OpfError
from opf_assets.packaged import packaged
from opf_assets.store.file.session import Session, literal

SQL_FOLDER = packaged("warehouse/views").parent


@cache
def sql_files(folder: str) -> dict[str, str]:
    """The text of each SQL file of `migrations`, `views`, `queries` or `report`, by name and in order."""
    paths = sorted((SQL_FOLDER / folder).glob("*.sql"))
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


def stored_version(db: Session, path: Path) -> int:
    """The number of migrations applied. Raises where this release must not touch the file."""
    try:
        version: int = db.value("SELECT max(version) FROM history.migrations")
    except duckdb.CatalogException:
        if db.value("SELECT count(*) FROM duckdb_tables()"):
            raise OpfError(f"{path} is a DuckDB file, but not a warehouse of opf-assets") from None
        return 0
    if version > latest_version():
        raise OpfError(
            f"{path} was written by a newer release of opf-assets: its schema is version {version}, and this "
            f"release knows versions up to {latest_version()}. Upgrade opf-assets. The file was not changed."
        )
    return version


def latest_version() -> int:
    return len(sql_files("migrations"))


def is_current(db: Session, version: int) -> bool:
    return (
        version == latest_version() and db.value("SELECT digest FROM history.definitions") == _views_digest()
    )


def upgrade(db: Session, version: int) -> None:
    """Apply the migrations after `version`, and make the views anew. Call it inside a transaction."""
    for number, script in list(enumerate(sql_files("migrations").values(), start=1))[version:]:
        db.run(script)
        db.insert("migrations", [{"version": number, "applied_at": datetime.now(UTC)}])
    views = sql_files("views")
    if version:
        names = {*views, *db.column("SELECT unnest(names) FROM history.definitions")}
        _run_all(
            db, (f'DROP {kind} IF EXISTS "{name}"' for name in names for kind in ("VIEW", "MACRO TABLE"))
        )
    order = TopologicalSorter({name: _views_read_by(name) for name in views}).static_order()
    _run_all(db, (views[name] for name in order))
    _run_all(db, _descriptions(db))
    db.run("DELETE FROM history.definitions")
    db.insert("definitions", [{"digest": _views_digest(), "names": list(views)}])


def _run_all(db: Session, statements: Iterable[str]) -> None:
    """In one call, during which other threads can go on."""
    db.run("\n;\n".join(statements))


@cache
def _views_digest() -> str:
    return hashlib.sha256("\0".join(sql_files("views").values()).encode()).hexdigest()


def _views_read_by(name: str) -> set[str]:
    views = sql_files("views")
    sources = re.findall(r"\b(?:FROM|JOIN)\s+(\w+)", re.sub(r"--.*", "", views[name]))
    return set(sources) & set(views) - {name}


def _descriptions(db: Session) -> Iterator[str]:
    views = sql_files("views")
    own = {name: dict(re.findall(r'(\w+)"?,? +-- (.+)', text)) for name, text in views.items()}
    shared = {column: text for name in [*views, "bounds"] for column, text in own[name].items()}
    columns = db.run(
        "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE database_name = current_database() "
        "AND schema_name = 'main' AND table_name IN $views AND comment IS NULL GROUP BY table_name",
        views=tuple(views),
    )
    for view, names in columns.fetchall():
        if opening := re.match(r"(?:-- .*\n)+", views[view]):
            yield f"COMMENT ON VIEW {view} IS {literal(' '.join(opening[0].replace('-- ', '').split()))}"
        comments = shared | own[view]
        for name in comments.keys() & names:
            yield f'COMMENT ON COLUMN {view}."{name}" IS {literal(comments[name])}'
