"""The user's own dispatch, summed over each day."""

from collections.abc import Iterable
from datetime import date

from opf_assets.store.file.session import Row

STATUSES = ("feasible", "repaired", "unrepaired")


def rated_days(rated: list[Row]) -> list[Row]:
    """The latest first. A period belongs to the day on which it starts, and those with no time to none."""
    days: dict[date | None, list[Row]] = {}
    for row in rated:
        days.setdefault(row["local_time"] and row["local_time"].date(), []).append(row)
    return [{"day": day} | total(days[day]) for day in sorted(days, key=lambda day: day or date.min)[::-1]]


def total(rated: list[Row]) -> Row:
    """Sums are over the periods in which the dispatch has a cost, and are null if one lacks its term."""
    costed = [row for row in rated if row["given_cost"] is not None]

    def over_time(rates: Iterable[float | None]) -> float | None:
        terms = [rate * row["hours"] for rate, row in zip(rates, costed, strict=True) if rate is not None]
        return sum(terms) if terms and len(terms) == len(costed) else None

    return {
        "periods": len(rated),
        **{status: sum(row["given_status"] == status for row in rated) for status in STATUSES},
        "hours_costed": sum(row["hours"] for row in costed),
        "cost_usd": over_time(row["given_cost"] for row in costed),
        "saving_usd": over_time(row["given_saving"] for row in costed),
        "most_saving_usd": over_time(map(most_saving, costed)),
        "moved_mwh": over_time(row["given_moved_mw"] for row in costed),
    }


def most_saving(row: Row) -> float | None:
    """What any dispatch could save, in $/h."""
    if row["given_cost"] is None or row["lower_bound"] is None:
        return None
    return max(float(row["given_cost"] - row["lower_bound"]), 0.0)
