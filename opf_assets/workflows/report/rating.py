"""The user's own dispatch, summed over each day."""

from datetime import date

from opf_assets.store.file.session import Row

STATUSES = ("feasible", "repaired", "unrepaired")


def verdict(row: Row) -> str:
    """Of a period or a schedule: its `given_status`, or "blocked" where we have no dispatch either."""
    blocked = row["given_status"] == "unrepaired" and row["upper_bound"] is None
    return "blocked" if blocked and row["outcome"] != "lower_only" else str(row["given_status"])


def rated_days(rated: list[Row]) -> list[Row]:
    """The latest first. A period belongs to the day on which it starts, and those with no time to none."""
    days: dict[date | None, list[Row]] = {}
    for row in rated:
        days.setdefault(row["local_time"] and row["local_time"].date(), []).append(row)
    return [{"day": day} | total(days[day]) for day in sorted(days, key=lambda day: day or date.min)[::-1]]


def total(rated: list[Row]) -> Row:
    """Sums are over the periods in which the dispatch has a cost, and are null if one lacks its term."""
    costed = [row for row in rated if row["given_cost"] is not None]
    return {
        "periods": len(rated),
        **{status: sum(row["given_status"] == status for row in rated) for status in STATUSES},
        "hours_costed": sum(row["hours"] for row in costed),
        "cost_usd": over_time(costed, [row["given_cost"] for row in costed]),
        "saving_usd": over_time(costed, [row["given_saving"] for row in costed]),
        "most_saving_usd": over_time(costed, [most_saving(row) for row in costed]),
        "moved_mwh": over_time(costed, [row["given_moved_mw"] for row in costed]),
        "blocked": sum(verdict(row) == "blocked" for row in rated),  # these are among the unrepaired
        "insecure": sum(bool(row["given_insecure_count"]) for row in rated),
    }


def over_time(periods: list[Row], rates: list[float | None]) -> float | None:
    """The sum of each rate times its period's hours. Null if one is missing."""
    terms = [rate * row["hours"] for rate, row in zip(rates, periods, strict=True) if rate is not None]
    return sum(terms) if terms and len(terms) == len(periods) else None


def most_saving(row: Row) -> float | None:
    """What any dispatch could save, in $/h; or any schedule, in $."""
    if row["given_cost"] is None or row["lower_bound"] is None:
        return None
    return max(float(row["given_cost"] - row["lower_bound"]), 0.0)
