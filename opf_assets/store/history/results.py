"""Reading stored results back as the records that the solvers returned."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Conditions, Instance, Outage
from opf_assets.primal.results import Dispatch, PrimalPoint, Relief, UpperResult
from opf_assets.relaxation.cutset import CutSet
from opf_assets.relaxation.results import LowerResult, Round
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import archive, pool
from opf_assets.store.history.cases import read_network
from opf_assets.store.history.certificates import read_affine_bound, read_certificate
from opf_assets.store.history.changes import read_changes
from opf_assets.store.history.given import read_rating, read_set_points
from opf_assets.store.history.lineage import full_bound_id
from opf_assets.store.history.loads import read_loads
from opf_assets.store.history.settings import parse_settings
from opf_assets.store.history.solves.lists import read_security
from opf_assets.store.history.solves.proofs import read_secure_side
from opf_assets.store.records import Summary

PRICES = ("price_p", "price_q", "price_energy", "price_losses")  # of an UpperResult, and of bus_states


@dataclass(frozen=True, eq=False)
class StoredResult:
    """A result rebuilt from the rows of the history alone, and the ids under which those rows were stored.

    Unless rows were altered, `instance.network.version`, `instance.loads.id`, `instance.changes.id`,
    `result.lower.certificate.id` and the sorted ids of `cuts` compute to those ids.
    """

    bound_id: str
    instance: Instance
    settings: Settings
    result: Result  # `lower.certificate` is there for a replay too; `lower.cuts` is `cuts`
    cuts: CutSet  # the case's pool once this result was committed
    case_version: str
    load_id: str
    certificate_id: str | None
    cut_ids: Ints  # increasing
    parent_cut_set_id: int | None  # for `pool.read_cut_set`
    cut_set_id: int | None
    changes_id: str = ""
    given_id: str = ""


def read_result(db: Session, bound_id: str) -> StoredResult:
    """`bound_id` may be any unambiguous beginning of one."""
    (row,) = db.rows(
        "SELECT r.* EXCLUDE (created_at), v.load_id FROM history.results r "
        "LEFT JOIN history.load_vectors v USING (load_key) WHERE bound_id = $id",
        id=full_bound_id(db, bound_id),
    )
    db = archive.session_of(db, row["bound_id"])
    instance = read_instance(db, row)
    ids = pool.member_ids(db, row["cut_set_id"])
    cuts = pool.read_cuts(db, ids)
    bus_count = len(instance.network.bus)
    result = Result(_lower(db, row, bus_count, cuts), read_upper(db, row, bus_count), read_rating(db, row))
    result = replace(result, secure=read_secure_side(db, row["bound_id"], instance, result))
    names = ("bound_id", "case_version", "load_id", "certificate_id", "parent_cut_set_id", "cut_set_id")
    return StoredResult(
        instance=instance,
        settings=parse_settings(row["settings"]),
        result=result,
        cuts=cuts,
        cut_ids=ids,
        changes_id=row["changes_id"],
        given_id=row["given_id"],
        **{name: row[name] for name in names},
    )


def read_instance(db: Session, row: Row) -> Instance:
    """The instance that a row of history.results names."""
    network = read_network(db, row["case_name"], row["case_version"])
    return Instance.of(
        network, read_conditions(db, row), row["decommit"], read_security(db, row["security_id"])
    )


def read_conditions(db: Session, row: Row) -> Conditions:
    outage = Outage(json.loads(row["branches_off"]), json.loads(row["generators_off"]))
    changes, given = read_changes(db, row["changes_id"]), read_set_points(db, row["given_id"])
    return Conditions(read_loads(db, row["load_key"]), outage, changes, given)


def read_summaries(db: Session, bound_ids: Iterable[str]) -> dict[str, Summary]:
    columns = ", ".join(f'"{field.name}"' for field in fields(Summary))
    rows = db.rows(f"SELECT {columns} FROM bounds WHERE bound_id IN $ids", ids=tuple(bound_ids))
    return {row["bound_id"]: Summary(**with_tuples(row)) for row in rows}


def with_tuples(row: Row) -> Row:
    """As a summary holds its lists."""
    return {name: tuple(value) if isinstance(value, list) else value for name, value in row.items()}


def read_primal_point(db: Session, result_key: int) -> PrimalPoint | None:
    """The dispatch, or else the relief."""
    query = "SELECT result_key, units_off, relief_mva FROM history.results WHERE result_key = $key"
    if not ((row := db.row(query, key=result_key)) and (point := _point(db, row))):
        return None
    return point if row["relief_mva"] is None else _relief(db, result_key, point, len(point.vm_pu))


def _lower(db: Session, row: Row, bus_count: int, cuts: CutSet) -> LowerResult:
    key = row["result_key"]
    heads = db.rows("SELECT * FROM history.affine_bounds WHERE affine_key = $key", key=row["affine_key"])
    rounds = db.rows(
        "SELECT * EXCLUDE (result_key) FROM history.rounds WHERE result_key = $key ORDER BY rowid", key=key
    )
    slack = _vectors(db, "slack_mva", "cone_slack", "branch_row", key)["slack_mva"]
    has_own_proof = row["certificate_id"] and not row["security_id"]  # a secure result's is in its `secure`
    return LowerResult(
        status=row["status"],
        method=row["method"],
        start=row["start"],
        seconds=row["lower_seconds"],
        lower_bound=row["lower_bound"],
        certificate=read_certificate(db, row["certificate_id"]) if has_own_proof else None,
        affine=read_affine_bound(db, heads[0], bus_count, row["load_id"]) if heads else None,
        replayable=all(head["replayable"] for head in heads),
        cuts=cuts,
        cuts_loaded=row["cuts_loaded"],
        rounds=tuple(Round(**one) for one in rounds),
        cone_slack=slack if len(slack) else None,
        message=row["message"],
        relief_floor_mva=row["relief_floor_mva"],
    )


def read_upper(db: Session, row: Row, bus_count: int) -> UpperResult:
    point, relieved = _point(db, row), row["relief_mva"] is not None
    dispatch = None if relieved else point
    columns = ", ".join(f"coalesce({name}, 'NaN') AS {name}" for name in PRICES)
    prices = _vectors(db, columns, "bus_states", "bus_row", row["result_key"])
    split = dispatch and not np.isnan(prices["price_energy"]).all()
    return UpperResult(
        status=row["primal_status"],
        seconds=row["upper_seconds"],
        upper_bound=row["upper_bound"],
        dispatch=dispatch,
        price_p=prices["price_p"] if dispatch else None,
        price_q=prices["price_q"] if dispatch else None,
        price_energy=prices["price_energy"] if split else None,
        price_losses=prices["price_losses"] if split else None,
        max_violation=row["max_violation"],
        iterations=row["primal_iterations"],
        start=row["primal_start"],
        fallback=row["primal_fallback"],
        traceback=row["primal_traceback"],
        relief=_relief(db, row["result_key"], point, bus_count) if point and relieved else None,
    )


def _point(db: Session, row: Row) -> Dispatch | None:
    buses = _vectors(db, "vm_pu, va_deg", "bus_states", "bus_row", row["result_key"])
    units = _vectors(db, "p_mw, q_mvar", "unit_outputs", "unit_row", row["result_key"])
    if len(buses["vm_pu"]) == 0:
        return None
    off = tuple(json.loads(row["units_off"]))
    return Dispatch(buses["vm_pu"], buses["va_deg"], units["p_mw"], units["q_mvar"], off)


def _relief(db: Session, key: int, point: Dispatch, bus_count: int) -> Relief:
    rows = db.arrays("SELECT * FROM history.relief WHERE result_key = $key", key=key)
    change = np.zeros((2, bus_count))
    for side, name in zip(change, ("change_mw", "change_mvar"), strict=True):
        np.add.at(side, rows["bus_row"] - 1, np.ma.filled(rows[name], np.nan))
    return Relief(point, *change)


def _vectors(db: Session, columns: str, table: str, order: str, key: int) -> dict[str, Floats]:
    return db.arrays(
        f"SELECT {columns} FROM history.{table} WHERE result_key = $key ORDER BY {order}", key=key
    )
