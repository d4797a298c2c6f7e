"""The planner's days, and the length of periods."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from opf_assets.report import wording
from opf_assets.workflows.report.clock import with_times

MIDNIGHT = datetime(2027, 11, 7)


def results(hours, places=None, **options):
    times = [MIDNIGHT + timedelta(hours=hour) for hour in hours]
    file = {"forecast_source": "a.csv", "forecast_sha256": "a", "forecast_options": json.dumps(options)}
    return [
        {"period": f"{time.isoformat()}Z", "period_time": time, "period_index": place, "study_id": None}
        | file
        for time, place in zip(times, places or range(len(times)), strict=True)
    ]


@pytest.mark.parametrize(
    ("rows", "lengths"),
    [
        (results([0, 0.25, 0.5]), [0.25] * 3),
        (results([0, 1, 1.5, 2, 4]), [1, 0.5, 0.5, 2, 2]),
        (results([0, 1, 6, 7]), [1] * 4),  # a hole
        (results([0, 0.5, 200]), [0.5] * 3),
        (results([4, 18], places=[8, 36]), [0.5] * 2),  # two of a file's half hours
        (results([4]), [1]),
        (results([4], period_minutes=15), [0.25]),
    ],
)
def test_a_period_lasts_until_the_next(rows, lengths):
    assert [row["hours"] for row in with_times(rows, UTC)] == lengths


def test_times_are_those_of_the_forecast_or_else_of_the_pipeline():
    def shown(**options):
        return [wording.period(row) for row in with_times(results([6, 7], **options), ZoneInfo("Asia/Tokyo"))]

    assert shown(time_zone="America/Chicago") == ["2027-11-07 01:00 CDT", "2027-11-07 01:00 CST"]
    assert shown() == ["2027-11-07 15:00 JST", "2027-11-07 16:00 JST"]
