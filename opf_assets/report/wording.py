"""Figures as people read them. A bound is rounded outwards, so that what is printed is still a bound."""

import json
from collections.abc import Callable
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from math import isfinite
from typing import Any

from opf_assets.store.file.session import Row
from opf_assets.text import counted

NONE = "–"
OUTCOMES = {
    "gap": "dispatched",
    "lower_only": "lower bound only",
    "unknown": "unknown",
    "needs_relief": "needs relief",
    "infeasible": "infeasible",
}
FAMILIES = {
    "jabr": "Voltage cone (Jabr)",
    "i2": "Current cone (i2)",
    "thermal_from": "Rating, from end",
    "thermal_to": "Rating, to end",
    "cost_p": "Cost of active power",
    "cost_q": "Cost of reactive power",
    "clique": "Clique of buses",
}


def number(value: float | None, places: int = 0, rounding: str = ROUND_HALF_EVEN) -> str:
    if value is None or not isfinite(value):
        return NONE
    if rounding == ROUND_HALF_EVEN:  # most numbers, and the quick way
        return f"{value:z,.{places}f}".replace("-", "−")
    rounded = Decimal(str(value)).quantize(Decimal(10) ** -places, rounding, Context(prec=400))
    return f"{rounded if rounded else abs(rounded):,f}".replace("-", "−")


def lower(cost: float | None) -> str:
    return number(cost, _cost_places(cost), ROUND_FLOOR)


def upper(cost: float | None) -> str:
    return number(cost, _cost_places(cost), ROUND_CEILING)


def gap(percent: float | None) -> str:
    return NONE if percent is None else number(percent, 3 if percent < 0.1 else 2, ROUND_CEILING) + "%"


def power(amount: float | None, rounding: str = ROUND_CEILING) -> str:
    return number(amount, 1 if not amount or amount >= 1 else 3, rounding)


def proved(floor: float | None) -> str:
    return power(floor, ROUND_FLOOR) if floor else "none"


def outcome(result: Row) -> str:
    failed = result["status"] == "failed" and result["outcome"] == "unknown"
    return "failed" if failed else OUTCOMES[result["outcome"]]


def relief(result: Row, where: bool = True) -> str:
    """Sentences on how much relief it takes, how much of that is proved, and where. Empty for none."""
    floor = result["relief_floor_mva"]
    if result["relief_mva"] is None:
        return f"It needs relief of at least {proved(floor)} MW + MVAr." if floor else ""
    parts = (("shed_mw", "not served"), ("surplus_mw", "in surplus"))
    active = [
        f"{power(result[name], ROUND_HALF_EVEN)} MW {what}" for name, what in parts if result[name] >= 5e-4
    ]
    return (
        f"Relief of {power(result['relief_mva'])} MW + MVAr is enough "
        f"({', '.join(active) or 'all reactive'}), "
        f"and {proved(floor)} of it is proved necessary."
    ) + (f" Where: {result['relief_where']}." if where else "")


def hours(count: float) -> str:
    return number(count, 2).rstrip("0").removesuffix(".")


def day_rated(day: Row) -> str:
    """Sentences on a row of `rating.rated_days`."""
    when = f"On {day['day'].day} {day['day']:%b %Y} your" if day["day"] else "Your"
    states = {"feasible": "works as given", "repaired": "needs repair", "unrepaired": "could not be repaired"}
    parts = [f"{state} in {day[status]:,}" for status, state in states.items() if day[status]]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    said = f"{when} dispatch {listed} of {counted(day['periods'], 'period')}."
    if day["cost_usd"] is None:
        return said
    said += f" Over {hours(day['hours_costed'])} h it costs {upper(day['cost_usd'])} $"
    said += ", with repairs." if day["repaired"] else "."
    if day["saving_usd"] is not None:
        said += f" Ours saves {lower(day['saving_usd'])} $."
    if day["most_saving_usd"] is not None:
        said += f" No dispatch could save more than {upper(day['most_saving_usd'])} $."
    return said


def signed(value: float, places: int) -> str:
    return ("+" if round(value, places) > 0 else "") + number(value, places)


def changes(latest: Row, before: Row) -> list[str]:
    """Like is compared with like: never one result's upper bound with the other's lower bound."""
    said = []
    for column in ("upper_bound", "lower_bound"):
        if latest[column] is not None and before[column]:
            percent = 100 * (latest[column] - before[column]) / abs(before[column])
            said.append(f"{column.replace('_', ' ')} {signed(percent, 1)}%")
            break
    if latest["gap_percent"] is not None and before["gap_percent"] is not None:
        said.append(f"gap {signed(latest['gap_percent'] - before['gap_percent'], 2)} points")
    return said or [f"from {outcome(before)} to {outcome(latest)}"]


def age(then: datetime, now: datetime) -> str:
    minutes = int((now - then).total_seconds() // 60)
    if minutes < 1:
        return "just now"
    for noun, size, below in (("minute", 1, 60), ("hour", 60, 48 * 60)):
        if minutes < below:
            return f"{counted(minutes // size, noun)} ago"
    return f"{counted(minutes // (24 * 60), 'day')} ago"


def moment(time: datetime) -> str:
    return f"{time.day} {time:%b %Y, %H:%M} UTC"


def period(result: Row) -> str:
    """Its label, or its local time with no seconds where they are zero."""
    label: str | None = result["period"]
    if label is None:
        return "the forecast's demand" if result["forecast_source"] else "base demand"
    if result["period_time"] is None:
        return label if not label.isdigit() else f"period {label}"
    if (local := result["local_time"]).tzinfo:
        return f"{local:%Y-%m-%d %H:%M}{f'{local::%S}' * bool(local.second)} {local.tzname()}"
    day, _, time = label.partition("T")
    time = time[:5] + time[5:].removeprefix(":00")
    return f"{day} {time.replace('Z', ' UTC')}".strip()


def pairs(text: str | None) -> str:
    """A JSON object as a list of names and values."""

    def flat(values: dict[str, Any], prefix: str) -> list[str]:
        return [
            part
            for name, value in values.items()
            for part in (
                flat(value, f"{name}.")
                if isinstance(value, dict)
                else [f"{prefix}{name} {json.dumps(value)}"]
            )
        ]

    return ", ".join(flat(json.loads(text or "{}"), "")).replace('"', "") or "defaults"


def _cost_places(cost: float | None) -> int:
    size = abs(cost or 0)
    return 0 if size >= 10_000 else 2 if size >= 10 else 4


FILTERS: dict[str, Callable[..., object]] = {
    "number": number,
    "lower_cost": lower,
    "upper_cost": upper,
    "gap": gap,
    "hours": hours,
    "day_rated": day_rated,
    "signed": signed,
    "power": power,
    "proved": proved,
    "outcome": outcome,
    "relief": relief,
    "from_json": json.loads,
    "changes": changes,
    "counted": counted,
    "age": age,
    "moment": moment,
    "period": period,
    "pairs": pairs,
    "family": FAMILIES.get,
}
