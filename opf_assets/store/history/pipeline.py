"""What the pipeline asks of the history to tell what is out of date, and to check what it stored."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

from opf_assets.grid import Conditions
from opf_assets.primal.given.results import Rating
from opf_assets.primal.results import UpperResult
from opf_assets.relaxation.certificate import Certificate
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import archive
from opf_assets.store.history.certificates import read_certificate
from opf_assets.store.history.given import read_rating
from opf_assets.store.history.results import read_conditions, read_upper
from opf_assets.store.records import ForecastVersion, Registration


@dataclass(frozen=True, eq=False)
class Evidence:
    """The stored rows on which a result's two bounds rest."""

    conditions: Conditions
    certificate: Certificate | None
    upper: UpperResult
    rating: Rating | None


def case_file(db: Session, name: str, registered: Registration, digests: Iterable[str | None]) -> Row:
    """The row of `case_versions` for this content of a registered case, or else for its last known one."""
    sha256, costs_sha256, *_ = *digests, None
    (row,) = db.rows(
        """
        SELECT *,
            sha256 IS NOT DISTINCT FROM $sha256 AND costs_sha256 IS NOT DISTINCT FROM $costs_sha256 AS same,
            case_version = (SELECT case_version FROM cases WHERE case_name = $name) AS last_seen
        FROM case_versions
        WHERE case_name = $name AND source = $source AND costs_source IS NOT DISTINCT FROM $costs
        ORDER BY same DESC, created_at DESC LIMIT 1
        """,
        name=name,
        sha256=sha256,
        costs_sha256=costs_sha256,
        source=registered.source,
        costs=registered.costs,
    )
    return row


def complete_forecasts(db: Session, name: str, case_version: str, options: str) -> list[ForecastVersion]:
    """The newest revision of each file that was stored whole and read in this way, oldest first."""
    rows = db.rows(
        f"""
        SELECT {", ".join(field.name for field in fields(ForecastVersion))} FROM history.forecasts f
        WHERE case_name = $name AND case_version = $version AND options = $options
            AND period_count = (SELECT count(*) FROM history.periods p WHERE p.forecast_id = f.forecast_id)
        QUALIFY forecast_key = max(forecast_key) OVER (PARTITION BY source)
        ORDER BY forecast_key
        """,
        name=name,
        version=case_version,
        options=options,
    )
    return [ForecastVersion(**row) for row in rows]


def readings(db: Session, name: str, tables_id: str) -> dict[str, bool]:
    """The forecasts that were made under these tables, and whether any of the tables was refused."""
    query = "SELECT forecast_id, any_refused FROM history.folder_readings WHERE case_name = $name"
    return dict(db.run(f"{query} AND tables_id = $id ORDER BY rowid", name=name, id=tables_id).fetchall())


def add_reading(
    db: Session, name: str, tables_id: str, forecast_ids: Iterable[str], any_refused: bool
) -> None:
    known, row = readings(db, name, tables_id), {"case_name": name, "tables_id": tables_id}
    new = [one for one in dict.fromkeys(forecast_ids) if known.get(one) != any_refused]
    db.insert("folder_readings", [row | {"forecast_id": one, "any_refused": any_refused} for one in new])


def read_evidence(db: Session, bound_id: str) -> Evidence:
    db = archive.session_of(db, bound_id)
    (row,) = db.rows("SELECT * EXCLUDE (created_at) FROM history.results WHERE bound_id = $id", id=bound_id)
    conditions = read_conditions(db, row)
    certificate = read_certificate(db, row["certificate_id"]) if row["certificate_id"] else None
    return Evidence(
        conditions, certificate, read_upper(db, row, len(conditions.loads.pd_mw)), read_rating(db, row)
    )


def view_columns(db: Session) -> dict[str, list[tuple[str, str, str | None]]]:
    """The name, type and comment of each column, by view."""
    rows = db.run(
        "SELECT table_name, list((column_name, data_type, comment) ORDER BY column_index) "
        "FROM duckdb_columns() WHERE database_name = current_database() AND schema_name = 'main' GROUP BY 1"
    )
    return dict(rows.fetchall())
