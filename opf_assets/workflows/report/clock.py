"""When each period starts on the planner's clock, and how long it lasts."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from operator import itemgetter
from zoneinfo import ZoneInfo

from opf_assets.store.file.session import Row

_HOUR = timedelta(hours=1)
_FILE = itemgetter("forecast_source", "forecast_sha256")
_HAS_OFFSET = re.compile("T.*[Z+-]")
_LONGEST_HOURS = 25  # a day on which the clocks go back


def with_times(results: list[Row], usual_zone: tzinfo) -> list[Row]:
    """Adds `local_time` and `hours` to the results, which are oldest first."""
    zone = _zone(results) or usual_zone
    timed = {row["period_time"]: row for row in results if row["period_time"] and not row["study_id"]}
    hours = _lengths([timed[time] for time in sorted(timed)])
    for row in results:
        row.update(local_time=_local(row, zone), hours=hours.get(row["period_time"]) or _stated_hours(row))
    return results


def _lengths(rows: list[Row]) -> dict[datetime, float]:
    """A period lasts until the next. The last, and one before a hole, are as long as the one before."""
    steps = [_step(row, following) for row, following in pairwise(rows)]
    lengths, last = {}, 0.0
    for row, before, step, after in zip(rows, [0, *steps], [*steps, 0], [*steps[1:], 0, 0], strict=False):
        if 0 < step <= _LONGEST_HOURS and not 0 < before == after < step:
            last = step
        lengths[row["period_time"]] = min(last, step or last)
    return lengths


def _step(row: Row, following: Row) -> float:
    """Periods of one file that were not solved still take their time."""
    same_file = _FILE(row) == _FILE(following)
    count = (following["period_index"] or 0) - (row["period_index"] or 0) if same_file else 1
    return float((following["period_time"] - row["period_time"]) / _HOUR / max(count, 1))


def _stated_hours(row: Row) -> float:
    return float(_options(row).get("period_minutes") or 60) / 60


def _zone(results: list[Row]) -> tzinfo | None:
    """That in which the newest forecast with times was read, if it was given one."""
    newest = next((row for row in reversed(results) if row["period_time"]), None)
    with suppress(KeyError, ValueError):  # as on a machine that lacks the zone
        return ZoneInfo(name) if newest and (name := _options(newest).get("time_zone")) else None
    return None


def _local(row: Row, zone: tzinfo) -> datetime | None:
    """A time that was stored with no offset stays as it was written."""
    time: datetime | None = row["period_time"]
    if time is None or not 1 < time.year < 9999 or not _HAS_OFFSET.search(row["period"]):
        return time
    return time.replace(tzinfo=UTC).astimezone(zone)


def _options(row: Row) -> Row:
    return dict(json.loads(row["forecast_options"] or "{}"))
