"""Dispatches that users give, stored once for each content, and the rows of their ratings."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields

import numpy as np

from opf_assets.errors import OpfError
from opf_assets.grid import SetPoints
from opf_assets.primal.feasibility import Violation
from opf_assets.primal.given.results import Rating
from opf_assets.primal.results import Dispatch
from opf_assets.store.file.session import Row, Session

_SET_POINTS = ("p_mw", "q_mvar", "vm_pu")
_VIOLATION = ", ".join(field.name for field in fields(Violation))


def add_set_points(db: Session, dispatches: Iterable[SetPoints | None]) -> None:
    """Store those that are new or were pruned."""
    distinct = {given.id: given for given in dispatches if given}
    heads = {name: {"off": json.dumps(given.off)} for name, given in distinct.items()}
    absent = db.keys_to_fill("given_dispatches", "set_points", "given", heads)
    vectors = {
        key: {one: getattr(distinct[name], one) for one in _SET_POINTS} for key, name in absent.items()
    }
    db.append_vectors("set_points", "given_key", "unit_row", vectors)


def read_set_points(db: Session, given_id: str) -> SetPoints | None:
    """As their rows now stand. Their `id` is the stored one unless those were altered or pruned."""
    if given_id == "":
        return None
    head = db.row("SELECT * FROM history.given_dispatches WHERE given_id = $id", id=given_id)
    if head is None:
        raise OpfError(f"the warehouse has lost the given dispatch {given_id}")
    query = (
        f"SELECT {', '.join(_SET_POINTS)} FROM history.set_points WHERE given_key = $key ORDER BY unit_row"
    )
    return SetPoints(**db.arrays(query, key=head["given_key"]), off=json.loads(head["off"]))


def add_ratings(db: Session, ratings: Mapping[int, Rating]) -> None:
    """By result_key. A feasible dispatch is its own completed point, and is stored once."""
    db.insert(
        "violations", [{"result_key": k} | asdict(v) for k, one in ratings.items() for v in one.violations]
    )
    completed = {key: one.completed for key, one in ratings.items()}
    repairs = {key: one.dispatch for key, one in ratings.items() if one.status == "repaired"}
    for repaired, points in enumerate((completed, repairs)):
        buses, units = {}, {}
        for key, point in points.items():
            if point:
                off = np.isin(np.arange(len(point.p_mw)) + 1, point.units_off)
                buses[key] = {"vm_pu": point.vm_pu, "va_deg": point.va_deg}
                units[key] = {"p_mw": point.p_mw, "q_mvar": point.q_mvar, "switched_off": off}
        db.append_vectors("given_states", "result_key", "bus_row", buses, repaired=repaired)
        db.append_vectors("given_outputs", "result_key", "unit_row", units, repaired=repaired)


def read_rating(db: Session, row: Row) -> Rating | None:
    """That of a row of history.results."""
    if row["given_status"] is None:
        return None
    key = row["result_key"]
    query = f"SELECT {_VIOLATION} FROM history.violations WHERE result_key = $key ORDER BY rowid"
    violations = tuple(Violation(**one) for one in db.rows(query, key=key))
    completed = _point(db, key, repaired=False)
    point = completed if row["given_status"] == "feasible" else _point(db, key, repaired=True)
    return Rating(
        completed, row["given_completed_cost"], violations, row["given_message"], point, row["given_cost"]
    )


def _point(db: Session, key: int, repaired: bool) -> Dispatch | None:
    rows = "WHERE result_key = $key AND repaired = $repaired ORDER BY"
    buses = db.arrays(f"FROM history.given_states {rows} bus_row", key=key, repaired=repaired)
    units = db.arrays(f"FROM history.given_outputs {rows} unit_row", key=key, repaired=repaired)
    if len(buses["vm_pu"]) == 0:
        return None
    off = tuple((np.flatnonzero(units["switched_off"]) + 1).tolist())
    return Dispatch(buses["vm_pu"], buses["va_deg"], units["p_mw"], units["q_mvar"], off)
