"""Periods that were bounded one by one, summed over each day."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, timedelta
from functools import cached_property

from opf_assets.store.file.session import Row
from opf_assets.store.records import now
from opf_assets.workflows.report import rating

_MOST_UNCUT = 48  # periods with numbers and no times; more of them stand 24 to a day

DayKey = date | int | None


@dataclass(frozen=True, eq=False)
class DayTotal:
    key: DayKey  # its date, or its number among numbered periods
    periods: list[Row]  # in their order
    rated: list[Row]  # the results that rate the user's dispatch in them

    @property
    def hours(self) -> float:
        return float(sum(row["hours"] for row in self.periods))

    @cached_property
    def costed(self) -> list[Row]:
        return [row for row in self.periods if row["upper_bound"] is not None]

    @cached_property
    def figures(self) -> Row:
        """In $, under the names that a schedule has for them. Sums are over the periods with a dispatch."""
        given = rating.total(self.rated)
        return sums(self.costed or self.periods) | {
            "given_saving": given["saving_usd"],
            "most_saving": given["most_saving_usd"],
        }

    def troubles(self, max_gap_percent: float) -> dict[str, list[Row]]:
        """The periods that need attention, each under its most urgent reason."""
        unrepaired = {row["period"] for row in self.rated if rating.verdict(row) == "unrepaired"}
        insecure = {row["period"] for row in self.rated if row["given_insecure_count"]}
        found: dict[str, list[Row]] = defaultdict(list)
        for row in self.periods:
            if row["cause"]:
                found["no dispatch"].append(row)
            elif row["lower_bound"] is None:
                found["no lower bound"].append(row)
            elif row["period"] in unrepaired:
                found["yours cannot be repaired"].append(row)
            elif row["period"] in insecure:
                found["yours fails outages"].append(row)
            elif (row["gap_percent"] or 0) > max_gap_percent:
                found["a gap over the limit"].append(row)
        return dict(sorted(found.items(), key=lambda item: item[0] != "no dispatch"))


def sums(periods: list[Row]) -> Row:
    upper, lower, security = (
        rating.over_time(periods, [row[name] for row in periods])
        for name in ("upper_bound", "lower_bound", "security_cost")
    )
    gap = 100 * (upper - lower) / abs(upper) if upper and lower is not None else None
    return {"upper_bound": upper, "lower_bound": lower, "gap_percent": gap, "security_cost": security}


def day_totals(periods: list[Row], rated: Iterable[Row]) -> list[DayTotal]:
    """The periods all have a time, or none has. One belongs to the day on which it starts."""
    numbered = len(periods) > _MOST_UNCUT and all(row["period"].isdecimal() for row in periods)
    days: dict[DayKey, list[Row]] = {}
    for row in periods:
        time = row["local_time"]
        key = time.date() if time else (int(row["period"]) - 1) // 24 if numbered else None
        days.setdefault(key, []).append(row)
    ratings = {row["period"]: row for row in rated}
    return [
        DayTotal(key, rows, [ratings[row["period"]] for row in rows if row["period"] in ratings])
        for key, rows in days.items()
    ]


def nearest(days: list[DayTotal]) -> DayTotal:
    """Today or the next one, else the latest. A few stray periods, or a trial, do not stand for a day."""
    days = [day for day in days if any(row["by_pipeline"] for row in day.periods)] or days
    longest = max(day.hours for day in days)
    days = [day for day in days if 2 * day.hours >= longest]
    return next((day for day in days if not is_past(day.periods[-1])), days[-1])


def is_past(row: Row) -> bool:
    """Of a period or a schedule. One with no time counts as past."""
    start, moment = row["period_time"], now().astimezone(UTC).replace(tzinfo=None)
    return start is None or start <= moment - timedelta(hours=row["hours"])
