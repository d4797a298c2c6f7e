"""Finding a result by the beginning of its id, and what it came from."""

import json

from opf_assets.errors import InputError
from opf_assets.store.file.session import Row, Session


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
    nested = ("settings", "forecast_options", "condition_files", "solver_versions")
    return row | {name: json.loads(row[name] or "null") for name in nested}
