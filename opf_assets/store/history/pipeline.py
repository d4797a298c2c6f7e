"""What the pipeline asks of the history to tell what is out of date, and to check what it stored."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

from opf_assets.grid import Loads
from opf_assets.primal.results import Dispatch
from opf_assets.relaxation.results import Certificate
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history.certificates import read_certificate
from opf_assets.store.history.loads import read_loads
from opf_assets.store.history.results import read_dispatch
from opf_assets.store.records import ForecastVersion


@dataclass(frozen=True, eq=False)
class Evidence:
    """The stored rows on which a result's two bounds rest."""

    loads: Loads
    certificate: Certificate | None
    dispatch: Dispatch | None


def case_file(db: Session, name: str, source: str, sha256: str | None) -> Row:
    """The row of `case_versions` for this content of a registered file, or else for its last known one."""
    (row,) = db.rows(
        "SELECT * FROM case_versions WHERE case_name = $name AND source = $source "
        "ORDER BY sha256 IS NOT DISTINCT FROM $sha256 DESC, created_at DESC LIMIT 1",
        name=name,
        source=source,
        sha256=sha256,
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


def period_load_ids(db: Session, forecasts: Iterable[ForecastVersion]) -> dict[tuple[str, int], str]:
    """By forecast_id and the period's index."""
    query = "SELECT forecast_id, period_index, load_id FROM forecast_periods WHERE forecast_id IN $ids"
    rows = db.run(query, ids=tuple(forecast.id for forecast in forecasts)).fetchall()
    return {(forecast_id, index): load_id for forecast_id, index, load_id in rows}


def read_evidence(db: Session, bound_id: str) -> Evidence:
    query = "SELECT result_key, load_key, certificate_id FROM history.results WHERE bound_id = $id"
    (row,) = db.rows(query, id=bound_id)
    return Evidence(
        read_loads(db, row["load_key"]),
        read_certificate(db, row["certificate_id"]) if row["certificate_id"] else None,
        read_dispatch(db, row["result_key"]),
    )


def view_columns(db: Session) -> dict[str, list[tuple[str, str, str | None]]]:
    """The name, type and comment of each column, by view."""
    rows = db.run(
        "SELECT table_name, list((column_name, data_type, comment) ORDER BY column_index) "
        "FROM duckdb_columns() WHERE database_name = current_database() AND schema_name = 'main' GROUP BY 1"
    )
    return dict(rows.fetchall())
