"""What the report reads of schedules. The longer queries are the files of warehouse/report/."""

from opf_assets.store.file.schema import sql_files
from opf_assets.store.file.session import Row, Session


def days(db: Session, case: str, secure: bool) -> list[Row]:
    return db.rows(sql_files("report")["days"], case=case, secure=secure)


def units(db: Session, schedule_id: str) -> list[Row]:
    return db.rows(sql_files("report")["day_units"], id=schedule_id)


def by_period(db: Session, schedule_id: str, view: str, most: int) -> list[Row]:
    """The schedule's rows of the view `schedule_` + `view`."""
    return db.rows(
        f"SELECT * EXCLUDE (schedule_id, case_name) FROM schedule_{view} WHERE schedule_id = $id "
        "ORDER BY period_number, COLUMNS(*) LIMIT $most",
        id=schedule_id,
        most=most,
    )


def generator_names(db: Session, case_version: str) -> dict[int, str]:
    query = "SELECT generator_row, name FROM generators WHERE case_version = $version AND name <> ''"
    return dict(db.run(query, version=case_version).fetchall())
