"""What the report reads. The longer queries are the files of warehouse/report/."""

from collections import Counter
from collections.abc import Iterable

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, Network
from opf_assets.primal.results import UpperResult
from opf_assets.relaxation.cutset import Family
from opf_assets.store.file.database import Database
from opf_assets.store.file.schema import sql_files
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import pool
from opf_assets.store.history.cache import CaseCache
from opf_assets.store.history.cases import read_network
from opf_assets.store.history.results import read_conditions, read_upper


def cases(db: Session) -> list[Row]:
    return db.rows("SELECT * EXCLUDE (created_at) FROM cases ORDER BY case_name")


def kinds(db: Session, case: str) -> list[bool]:
    return [row["secure"] for row in _rows(db, "kinds", case=case)]


def results(db: Session, case: str, secure: bool, study_results: Iterable[str]) -> list[Row]:
    return _rows(db, "results", case=case, secure=secure, ids=tuple(study_results))


def waiting_periods(db: Session, case: str, version: str, secure: bool = False) -> int:
    return int(db.value(sql_files("report")["waiting"], case=case, version=version, secure=secure))


def shortfalls(db: Session, bound_ids: list[str]) -> list[Row]:
    return _rows(db, "shortfalls", ids=tuple(bound_ids)) if bound_ids else []


def outages(db: Session, result_ids: list[str]) -> list[Row]:
    return _rows(db, "outages", ids=tuple(result_ids))


def convergence(db: Session, case: str) -> list[Row]:
    return _rows(db, "convergence", case=case)


def families(db: Session, database: Database, case: str) -> list[Row]:
    """The largest first. Counted from the pool itself, since the view `cuts` reads all its history."""
    cuts = pool.read_pool(db, CaseCache(database, case), pool.read_head(db, case))
    sizes = Counter({family.name.lower(): int((cuts.elements.family == family).sum()) for family in Family})
    sizes["clique"] = len(cuts.cliques)
    return [{"family": family, "in_pool": size} for family, size in sizes.most_common() if size]


def cut_sets(db: Session, case: str) -> list[Row]:
    return db.rows(
        "SELECT cut_set_id, bound_id, cuts, clique_cuts, added, retired FROM cut_sets "
        "WHERE case_name = $case ORDER BY cut_set_id",
        case=case,
    )


def prices(db: Session, bound_id: str) -> list[Row]:
    return _rows(db, "prices", id=bound_id)


def violations(db: Session, bound_ids: list[str], most: int) -> list[Row]:
    return _rows(db, "violations", ids=tuple(bound_ids), most=most) if bound_ids else []


def loosest(db: Session, bound_id: str) -> list[Row]:
    return _rows(db, "loosest", id=bound_id)


def has_cone_slack(db: Session, bound_id: str) -> bool:
    return db.value("SELECT 1 FROM cone_slack WHERE bound_id = $id LIMIT 1", id=bound_id) is not None


def studies(db: Session, case: str, most: int) -> list[Row]:
    """The newest first."""
    return db.rows(
        "SELECT * EXCLUDE (created_at, updated_at), make_timestamp(epoch_us(created_at)) AS began_utc "
        "FROM studies WHERE case_name = $case ORDER BY created_at DESC LIMIT $most",
        case=case,
        most=most,
    )


def ranking(db: Session, study_id: str, most: int) -> list[Row]:
    return db.rows(
        "SELECT rank, contingency, outage, period, verdict, least_cost_increase, lower_bound, "
        "base_upper_bound, bound_id, base_bound_id, outcome, relief_mva, relief_floor_mva, relief_where "
        "FROM study_ranking WHERE study_id = $id ORDER BY rank LIMIT $most",
        id=study_id,
        most=most,
    )


def output(db: Session, bound_ids: list[str]) -> list[Row]:
    return _rows(db, "output", ids=tuple(bound_ids))


def switched_off(db: Session, bound_ids: list[str]) -> list[Row]:
    return _rows(db, "switched_off", ids=tuple(bound_ids))


def solution(
    db: Session, bound_id: str, networks: dict[str, Network]
) -> tuple[Instance, UpperResult, Floats | None]:
    """With the relaxation's active prices. `networks` keeps the case's versions from one call to the next."""
    (row,) = db.rows("SELECT * EXCLUDE (created_at) FROM history.results WHERE bound_id = $id", id=bound_id)
    if (version := row["case_version"]) not in networks:
        networks[version] = read_network(db, row["case_name"], version)
    network = networks[version]
    relaxed = db.arrays(
        "SELECT price_p FROM history.affine_prices WHERE affine_key = $key ORDER BY bus_row",
        key=row["affine_key"],
    )["price_p"]
    return (
        Instance.of(network, read_conditions(db, row), row["decommit"]),
        read_upper(db, row, len(network.bus)),
        relaxed if row["status"] == "bounded" and len(relaxed) else None,
    )


def _rows(db: Session, query: str, /, **values: object) -> list[Row]:
    return db.rows(sql_files("report")[query], **values)
