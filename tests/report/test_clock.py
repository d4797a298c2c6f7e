"""The planner's days."""

import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from opf_assets.report import wording
from opf_assets.workflows.report.clock import with_times

MIDNIGHT = datetime(2027, 11, 7)


def results(hours, **options):
    times = [MIDNIGHT + timedelta(hours=hour) for hour in hours]
    shared = {"is_current": True, "present_options": json.dumps(options)}
    return [{"period": f"{time.isoformat()}Z", "period_time": time} | shared for time in times]


def test_times_are_those_of_the_forecast_or_else_of_the_pipeline():
    def shown(**options):
        return [wording.period(row) for row in with_times(results([6, 7], **options), ZoneInfo("Asia/Tokyo"))]

    assert shown(time_zone="America/Chicago") == ["2027-11-07 01:00 CDT", "2027-11-07 01:00 CST"]
    assert shown() == ["2027-11-07 15:00 JST", "2027-11-07 16:00 JST"]
