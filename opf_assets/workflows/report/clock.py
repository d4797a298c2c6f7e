"""When each period starts on the planner's clock."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from opf_assets.store.file.session import Row

_HAS_OFFSET = re.compile("T.*[Z+-]")


def with_times(results: list[Row], usual_zone: tzinfo) -> list[Row]:
    """Adds `local_time` to the results, which are oldest first."""
    zone = _zone(results) or usual_zone
    for row in results:
        row["local_time"] = _local(row, zone)
    return results


def _zone(results: list[Row]) -> tzinfo | None:
    """That in which the forecast of the newest current result with a time is read, if it was given one."""
    timed = [row for row in results if row["period_time"]]
    timed = [row for row in timed if row["is_current"]] or timed
    name = json.loads(timed[-1]["present_options"] or "{}").get("time_zone") if timed else None
    with suppress(KeyError, ValueError):  # as on a machine that lacks the zone
        return ZoneInfo(name) if name else None
    return None


def _local(row: Row, zone: tzinfo) -> datetime | None:
    """A time that was stored with no offset stays as it was written."""
    time: datetime | None = row["period_time"]
    if time is None or not 1 < time.year < 9999 or not _HAS_OFFSET.search(row["period"]):
        return time
    return time.replace(tzinfo=UTC).astimezone(zone)
