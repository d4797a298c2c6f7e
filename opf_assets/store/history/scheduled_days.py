"""A case's stored schedules, as far as the pipeline needs them to tell which days have their answer."""

from dataclasses import dataclass

from opf_assets.store.file.session import Session

PeriodKey = tuple[str | None, float, str, str, str]  # label, hours, and the ids of loads, changes, dispatch


@dataclass(frozen=True)
class StoredDay:
    schedule_id: str
    case_version: str
    settings_id: str
    outage: str
    request_id: str  # of its `SecurityRequest`; empty for a plain one
    rules_id: str
    stores_id: str
    reserve_id: str
    previous_schedule_id: str | None
    outcome: str
    interrupted: bool
    periods: tuple[PeriodKey, ...]

    @property
    def is_answer(self) -> bool:
        return self.outcome != "unknown" and not self.interrupted


def stored_days(db: Session, case_name: str) -> list[StoredDay]:
    """Plain and secure ones, the oldest first."""
    rows = db.rows(
        """
        SELECT schedule_id, case_version, settings_id, outage, rules_id, stores_id, reserve_id,
            previous_schedule_id, outcome, interrupted, coalesce(request_id, '') AS request_id,
            list((period, p.hours, load_id, changes_id, given_id) ORDER BY period_index) AS periods
        FROM history.schedules
        JOIN history.schedule_periods p USING (schedule_key)
        JOIN history.load_vectors USING (load_key)
        LEFT JOIN history.secure_solves ON solve_key = schedule_key
        WHERE case_name = $case
        GROUP BY ALL
        ORDER BY max(schedule_key)
        """,
        case=case_name,
    )
    return [StoredDay(periods=tuple(row.pop("periods")), **row) for row in rows]
