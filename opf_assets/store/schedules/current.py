"""Which schedule is current. Its place is its first period, and it displaces its day's that it overlaps."""

from dataclasses import replace

from opf_assets.store.file.session import Session
from opf_assets.store.history.standings import (
    SCHEDULES,
    Reason,
    Standing,
    add_standings,
    read_standings,
    subject_of,
)
from opf_assets.store.records import ForecastVersion, Origin


def make_current(
    db: Session, schedule_id: str, reason: Reason, origin: Origin, forecast: ForecastVersion | None
) -> None:
    """Record that the stored schedule is the answer for that forecast, unless that is on record."""
    (own,) = db.rows("FROM history.schedules WHERE schedule_id = $id", id=schedule_id)
    standing = Standing(
        case_name=own["case_name"],
        period=own["first_period"],
        outage=own["outage"],
        answer_id=schedule_id,
        reason=reason,
        by_pipeline=origin.dagster_run_id is not None,
        source=forecast.source if forecast else None,
        forecast_id=forecast.id if forecast else None,
    )
    overlapping = db.column(
        """
        SELECT schedule_id FROM history.schedules
        WHERE case_name = $case AND outage = $outage AND day IS NOT DISTINCT FROM $day::DATE
        AND schedule_key IN (
            SELECT schedule_key FROM history.schedule_periods
            WHERE period IN (SELECT period FROM history.schedule_periods WHERE schedule_key = $key)
        )
        """,
        case=own["case_name"],
        outage=own["outage"],
        day=own["day"] and own["day"].isoformat(),
        key=own["schedule_key"],
    )
    subject = subject_of(SCHEDULES, own["security_id"])
    current = read_standings(db, own["case_name"], subject=subject)
    displaced = [
        replace(other, answer_id=None, reason="withdrawn")
        for other in current.values()
        if other.answer_id in overlapping and other.place != standing.place
    ]
    is_new = not standing.repeats(current.get(standing.place))
    add_standings(db, [*displaced, standing] if is_new else displaced, subject)
