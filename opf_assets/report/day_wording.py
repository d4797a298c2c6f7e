"""Schedules and their rules in a planner's words."""

from opf_assets.formats.messages import listed
from opf_assets.report import causes, wording
from opf_assets.store.file.session import Row
from opf_assets.text import counted
from opf_assets.workflows.report import rating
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
    "store_final": "Store's least energy at the end",
}
_NO_SCHEDULE = {
    "infeasible": "No schedule can meet demand and keep the rules. That is proved.",
    "needs_relief": "No schedule was found that meets demand and keeps the rules, though none is ruled out.",
    "unknown": "The solve ended with no answer.",
    "lower_only": "No schedule was sought.",
}


def rule(row: Row) -> str:
    name: str = row["rule"]
    if name == "demand_mw":
        return "Demand unserved" if row["amount"] < 0 else "Surplus of power"
    if name == "demand_mvar":
        return f"Reactive power {'short' if row['amount'] < 0 else 'in surplus'}"
    return _RULES.get(name) or wording.limit_kind(name).capitalize()


def amount(row: Row) -> str:
    size = abs(row["amount"])
    figure = wording.number(size, 3) if row["unit"] == "p.u." and size >= 1e-3 else wording.power(size)
    return f"{figure} {row['unit']}".rstrip()


def places(day: DayDetail, shortfall: Row) -> str:
    return listed([day.named(element) for element in shortfall["elements"]], most=3)


def attempt(day: DayDetail) -> str:
    """The figures behind its cause."""
    if not day.shortfalls:
        return f"It left {counted(day.of['unchecked'], 'outage')} unchecked."
    worst = day.shortfalls[0]
    return (
        f"The closest attempt misses most at {when(day, [worst['period_number']])}: "
        f"{rule(worst).lower()}, by {amount(worst)}, for {places(day, worst)}."
    )


def remedy(day: DayDetail) -> str:
    also = " Ramps, minimum times and reserve can also cause it." * (day.cause in ("unserved", "surplus"))
    return causes.remedy(day.cause, not day.of["decommit"]) + also if day.cause else ""


def title(day: Row) -> str:
    """Its date if it is that whole day, and else its first period and its length."""
    start = day["local_time"]
    if start and (start.hour, start.minute) == (0, 0) and 23 <= day["hours"] <= 25:
        name = wording.calendar_day(start)
    elif day["period"] and not start and day["periods"] > 1:
        name = f"periods {day['first_period']} to {day['last_period']}"
    else:
        name = f"{wording.hours(day['hours'])} h {'from' if day['period'] else 'at'} {wording.period(day)}"
    return f"{name}, {day['outage']} off" if day["outage"] else name


def summary(day: Row) -> str:
    if day["upper_bound"] is None:
        return _NO_SCHEDULE[day["outcome"]]
    said = f"It costs {wording.dollars(wording.upper(day['upper_bound']))}"
    said += f", with {counted(day['starts'], 'start')}." if day["starts"] else ", and no unit starts."
    if switching := day["switching_cost"]:
        cost = wording.dollars(wording.number(switching, wording.cost_places(day["upper_bound"])))
        said += f" Starts and stops make up {cost} of that."
    return said


def own(day: Row) -> str:
    """Sentences on the user's schedule."""
    rules, limits = day["given_breaches"], day["given_violations"] - day["given_breaches"]
    broken = [
        f"{what} {_times(count)}" for what, count in (("a rule", rules), ("an AC limit", limits)) if count
    ]
    said = f"Yours breaks {' and '.join(broken)}." if broken else "Yours keeps every rule and AC limit."
    if rating.verdict(day) == "blocked":
        return f"{said} We have no schedule either, so yours cannot be repaired or compared."
    if (cost := day["given_cost"]) is None:
        return f"{said} No repair was found, so no saving can be stated."
    subject = "Once repaired, it" if day["given_status"] == "repaired" else "It"
    said += f" {subject} costs {wording.dollars(wording.upper(cost))}."
    if day["given_insecure_count"]:
        said += f" It fails {counted(day['given_insecure_count'], 'outage')} that ours survives."
    if day["given_saving"] is not None:
        said += f" Ours saves {wording.dollars(wording.lower(day['given_saving'], cost))}."
    if most := rating.most_saving(day):
        said += f" None could save more than {wording.dollars(wording.upper(most, cost))}."
    return said


def when(day: DayDetail, numbers: list[int]) -> str:
    return wording.spans([day.periods[number - 1] for number in numbers], dated=day.of["hours"] > 25)


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")
