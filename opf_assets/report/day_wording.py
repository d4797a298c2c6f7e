"""Schedules and their rules in a planner's words."""

from datetime import UTC, timedelta

from opf_assets.report import wording
from opf_assets.store.file.session import Row
from opf_assets.text import counted
from opf_assets.workflows.report.days import DayDetail

_RULES = {
    "ramp_up": "Ramp up",
    "ramp_down": "Ramp down",
    "startup_mw": "Output on starting",
    "shutdown_mw": "Output before stopping",
    "min_up": "Minimum run time",
    "min_down": "Minimum rest time",
    "must_run": "Must run",
    "headroom": "Room for output and reserve",
    "reserve": "Spinning reserve",
    "store_empty": "Store is empty",
    "store_full": "Store is full",
    "store_final": "Store's floor at the end",
}
_NO_SCHEDULE = {
    "infeasible": "No schedule can meet demand and keep the rules. That is proved.",
    "needs_relief": "No schedule was found that meets demand and keeps the rules, though none is ruled out.",
    "unknown": "The solve ended with no answer.",
    "lower_only": "No schedule was sought.",
}
_MOST_RUNS = 4


def rule(row: Row) -> str:
    if row["rule"].startswith("demand_"):
        return "Demand not served" if row["amount"] < 0 else "Surplus"
    name: str = row["rule"]
    return _RULES.get(name, name.replace("_", " ").capitalize())


def amount(row: Row) -> str:
    size = abs(row["amount"])
    return f"{wording.number(size, 1) if size >= 1 else f'{size:.2g}'} {row['unit']}".rstrip()


def title(day: Row) -> str:
    """Its date if it is that whole day, and else its first period and its length."""
    start = day["local_time"]
    if start and (start.hour, start.minute) == (0, 0) and 23 <= day["hours"] <= 25:
        name = f"{start.day} {start:%b %Y}"
    else:
        name = f"{wording.hours(day['hours'])} h {'from' if day['period'] else 'at'} {wording.period(day)}"
    return f"{name}, {day['outage']} off" if day["outage"] else name


def summary(day: Row) -> str:
    if day["upper_bound"] is None:
        relief = day["relief_mvah"]
        enough = "" if relief is None else f" Relief of {wording.power(relief)} MWh + MVArh was needed."
        return _NO_SCHEDULE[day["outcome"]] + enough
    said = (
        f"The schedule costs {wording.upper(day['upper_bound'])} $, with {counted(day['starts'], 'start')}."
    )
    if day["lower_bound"] is None:
        return said
    return f"{said} None can cost less than {wording.lower(day['lower_bound'])} $."


def own(day: Row) -> str:
    """Sentences on the user's schedule."""
    rules, limits = day["given_breaches"], day["given_violations"] - day["given_breaches"]
    broken = [
        f"{what} {_times(count)}" for what, count in (("a rule", rules), ("an AC limit", limits)) if count
    ]
    said = f"Yours breaks {' and '.join(broken)}." if broken else "Yours keeps every rule and AC limit."
    if day["given_cost"] is None:
        return f"{said} No repair was found, so no saving can be stated."
    cost = wording.upper(day["given_cost"])
    said += f" {'Once repaired, it' if day['given_status'] == 'repaired' else 'It'} costs {cost} $."
    if day["given_saving"] is not None:
        said += f" Ours saves {wording.lower(day['given_saving'])} $."
    if day["lower_bound"] is not None:
        most = max(day["given_cost"] - day["lower_bound"], 0.0)
        said += f" No schedule could save more than {wording.upper(most)} $."
    return said


def when(day: DayDetail, numbers: list[int]) -> str:
    """Those periods, with neighbours joined, such as "06:00–09:00, 17:00–18:00"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    spans = [_span(day, day.periods[first - 1], day.periods[last - 1]) for first, last in runs[:_MOST_RUNS]]
    return ", ".join(spans) + (", …" if len(runs) > _MOST_RUNS else "")


def _span(day: DayDetail, first: Row, last: Row) -> str:
    if (start := first["local_time"]) is None:
        return wording.period(first) + ("" if first is last else f" to {last['period']}")
    end = last["period_time"] + timedelta(hours=last["hours"])
    if start.tzinfo:
        end = end.replace(tzinfo=UTC).astimezone(start.tzinfo)
    form = "%H:%M" if day.of["hours"] <= 25 else "%d %b %H:%M"
    return f"{start:{form}}–{end:{form}}"


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")
