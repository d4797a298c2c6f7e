"""Finding a result by the beginning of its id, and what it came from."""

import json

from opf_assets.errors import InputError
from opf_assets.store.file.session import Row, Session


def full_bound_id(db: Session, beginning: str) -> str:
    query = "SELECT bound_id FROM history.results WHERE starts_with(bound_id, $id) ORDER BY bound_id LIMIT 2"
    found: list[str] = db.column(query, id=beginning) if beginning else []
    if not found:
        raise InputError(f"no result has the id {beginning!r}; the views `bounds` and `schedules` list them")
    if len(found) > 1 and found[0] != beginning:
        raise InputError(f"several results have an id that begins with {beginning!r}: give more of it")
    return found[0]


def find_schedule_id(db: Session, beginning: str) -> str | None:
    """The schedule whose id begins so. None if there is none, in which case it may be a bound's."""
    found = db.run(
        "SELECT schedule_id, true FROM history.schedules WHERE starts_with(schedule_id, $id) UNION ALL "
        "SELECT bound_id, false FROM history.results WHERE starts_with(bound_id, $id) "
        "ORDER BY 2 DESC, 1 LIMIT 2",
        id=beginning,
    ).fetchall()
    if not (beginning and found and found[0][1]):
        return None
    if len(found) > 1 and found[0][0] != beginning:
        raise InputError(f"several results have an id that begins with {beginning!r}: give more of it")
    return str(found[0][0])


def read_lineage(db: Session, bound_id: str) -> Row:
    """The result's row of `lineage` or of `schedule_lineage`, with its JSON columns parsed."""
    if schedule_id := find_schedule_id(db, bound_id):
        (row,) = db.rows("SELECT * FROM schedule_lineage WHERE schedule_id = $id", id=schedule_id)
    else:
        (row,) = db.rows("SELECT * FROM lineage WHERE bound_id = $id", id=full_bound_id(db, bound_id))
    nested = (
        "settings",
        "forecast_options",
        "condition_files",
        "rule_files",
        "security_files",
        "solver_versions",
    )
    return row | {name: json.loads(row[name] or "null") for name in nested if name in row}
