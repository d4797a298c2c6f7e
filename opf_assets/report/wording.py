"""Figures as people read them. A bound is rounded outwards, so that what is printed is still a bound."""

import json
import re
from collections import Counter
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from math import isfinite
from typing import Any

from markupsafe import Markup, escape

from opf_assets.store.file.session import Row
from opf_assets.text import beside_limit, counted
from opf_assets.workflows.report import rating
from opf_assets.workflows.report.totals import DayTotal

NONE = "–"
OUTCOMES = {
    "gap": "dispatched",
    "lower_only": "lower bound only",
    "unknown": "no answer",
    "needs_relief": "none found",
    "infeasible": "infeasible",
}
LIMITS = {
    "voltage": "voltage",
    "rating": "flow",
    "angle": "angle difference",
    "active_power": "output",
    "reactive_power": "reactive output",
    "capability": "reactive output",
    "out_of_service": "output while out of service",
}
_OBSTACLES = {
    "rating": "an overload",
    "voltage": "a voltage limit",
    "angle": "an angle limit",
    **dict.fromkeys(("reactive_power", "reactive_balance", "capability"), "reactive power"),
}
_MOST_SPANS = 3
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
    exact = Decimal(str(value)).quantize(Decimal(10) ** -places, rounding, Context(prec=400))
    return f"{exact if exact else abs(exact):,f}".replace("-", "−")


def cost_places(cost: float | None) -> int:
    size = abs(cost or 0)
    return 0 if size >= 1000 else 2 if size >= 10 or not size else 4


def lower(cost: float | None, part_of: float | None = None) -> str:
    """A saving is rounded like the cost that it is a part of."""
    return number(cost, cost_places(part_of or cost), ROUND_FLOOR)


def upper(cost: float | None, part_of: float | None = None) -> str:
    return number(cost, cost_places(part_of or cost), ROUND_CEILING)


def dollars(figure: str, per: str = "") -> str:
    return NONE if figure == NONE else f"${figure}{per}".replace("$−", "−$")


def security_share(figures: Row) -> str:
    """What security adds, as a share of the cost without it. Empty if that is not known."""
    added, cost = figures["security_cost"], figures["upper_bound"]
    return (
        ""
        if added is None or cost is None or cost <= added
        else f"{number(100 * added / (cost - added), 1)}%"
    )


def gap(percent: float | None) -> str:
    return NONE if percent is None else number(percent, 3 if percent < 0.1 else 2, ROUND_CEILING) + "%"


def power(amount: float | None, rounding: str = ROUND_HALF_EVEN) -> str:
    """With one decimal, or as many as keep a small amount from reading as zero."""
    small = amount is not None and 0 < abs(amount) < 0.1
    return number(amount, min(1 - Decimal(amount or 0).adjusted(), 6) if small else 1, rounding)


def proved(floor: float | None) -> str:
    return power(floor, ROUND_FLOOR) if floor else NONE


def against(limit: Row) -> tuple[str, str]:
    """A value and the limit that it passes, rounded alike."""
    value, most = beside_limit(limit["value"], limit["limit_value"], limit["unit"])
    return f"{value.replace('-', '−')} {limit['unit']}", f"{most.replace('-', '−')} {limit['unit']}"


def limit_kind(kind: str) -> str:
    return LIMITS.get(kind, kind.replace("_", " "))


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def sentence(text: str | None) -> str:
    return f"{text[0].upper()}{text[1:].rstrip('.')}." if text else ""


def rounded(reason: str) -> str:
    """A solver's sentence, with its amounts of power rounded like the page's."""
    return re.sub(r"[\d,]+\.\d+(?= M(W|VA))", lambda found: power(float(found[0].replace(",", ""))), reason)


def by_limit(outages: list[Row]) -> str:
    """A sentence that sorts many unsecured outages by what stops them."""
    kinds = Counter(
        _OBSTACLES.get(row["kind"], "power that is cut off, short or in surplus") for row in outages
    )
    return f"By cause: {'; '.join(f'{count:,} with {kind}' for kind, count in kinds.most_common())}."


def with_code(text: str) -> Markup:
    """For our own sentences, which have commands between backticks."""
    return Markup(re.sub("`(.*?)`", r"<code>\1</code>", str(escape(text))))


def outcome(result: Row) -> str:
    failed = result["status"] == "failed" and result["outcome"] == "unknown"
    return "failed" if failed else OUTCOMES[result["outcome"]]


def hours(count: float) -> str:
    return number(count, 2).rstrip("0").removesuffix(".")


def noun(periods: list[Row]) -> str:
    return "hour" if all(row["period_time"] and row["hours"] == 1 for row in periods) else "period"


def calendar_day(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def day(total: DayTotal) -> str:
    first, last = total.periods[0], total.periods[-1]
    if isinstance(total.key, date):
        return calendar_day(total.key)
    if first is last:
        return "The case's own demand" if period(first) == "base demand" else sentence(period(first))[:-1]
    return f"Periods {first['period']} to {last['period']}"


def spans(periods: list[Row], dated: bool = False) -> str:
    """Those periods, which are in order, with neighbours joined, such as "06:00–09:00, 17:00–18:00"."""
    runs: list[list[Row]] = []
    for row in periods:
        if runs and _follows(row, runs[-1][1]):
            runs[-1][1] = row
        else:
            runs.append([row, row])
    said = [_span(first, last, "%d %b %H:%M" if dated else "%H:%M") for first, last in runs[:_MOST_SPANS]]
    return ", ".join(said) + (", …" if len(runs) > _MOST_SPANS else "")


def _follows(row: Row, last: Row) -> bool:
    if row["period_time"] and last["period_time"]:
        return bool(abs(row["period_time"] - _end(last)) < timedelta(seconds=1))
    return row["period_index"] is not None and row["period_index"] - 1 == last["period_index"]


def _end(row: Row) -> datetime:
    start: datetime = row["period_time"]
    return start + min(timedelta(hours=row["hours"]), datetime.max - start)


def _span(first: Row, last: Row, form: str) -> str:
    if (start := first["local_time"]) is None:
        return period(first) + ("" if first is last else f" to {last['period']}")
    end = _end(last).replace(tzinfo=UTC).astimezone(start.tzinfo) if start.tzinfo else _end(last)
    until = f"{end:{form}}"
    return f"{start:{form}}–{'24:00' if until == '00:00' else until}"


def rated(periods: list[Row]) -> str:
    """Sentences on the user's dispatch in those periods."""
    day, unit = rating.total(periods), noun(periods)
    counts = {
        "works as given": day["feasible"],
        "works after a repair": day["repaired"],
        "could not be repaired": day["unrepaired"] - day["blocked"],
    }
    parts = [f"{state} in {count:,}" for state, count in counts.items() if count]
    said = [f"Your dispatch {joined(parts)} of {counted(day['periods'], unit)}."] if parts else []
    if day["blocked"]:
        said.append(
            f"In {counted(day['blocked'], unit)} we have no dispatch either, so yours is not to blame."
        )
    if (cost := day["cost_usd"]) is not None:
        repairs = ", once repaired" if day["repaired"] else ""
        said.append(f"Over {hours(day['hours_costed'])} h yours costs {dollars(upper(cost))}{repairs}.")
    if day["insecure"]:
        said.append(f"In {counted(day['insecure'], unit)} it fails outages that ours survives.")
    if day["saving_usd"] is not None:
        said.append(f"Ours saves {dollars(lower(day['saving_usd'], cost))}.")
    if day["most_saving_usd"]:
        said.append(f"None could save more than {dollars(upper(day['most_saving_usd'], cost))}.")
    return " ".join(said)


def signed(value: float, places: int) -> str:
    return ("+" if round(value, places) > 0 else "") + number(value, places)


def change(now: Row, before: Row) -> str:
    """Of two results or sums that both have a dispatch."""
    cost, earlier = now["upper_bound"], before["upper_bound"]
    said = [f"cost {signed(100 * (cost - earlier) / abs(earlier), 1)}%"] if earlier else []
    if now["gap_percent"] is not None and before["gap_percent"] is not None:
        said.append(f"gap {signed(now['gap_percent'] - before['gap_percent'], 2)} points")
    return ", ".join(said)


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


FILTERS: dict[str, Callable[..., object]] = {
    "number": number,
    "lower_cost": lower,
    "upper_cost": upper,
    "gap": gap,
    "hours": hours,
    "rated": rated,
    "signed": signed,
    "power": power,
    "proved": proved,
    "outcome": outcome,
    "dollars": dollars,
    "against": against,
    "limit_kind": limit_kind,
    "sentence": sentence,
    "with_code": with_code,
    "noun": noun,
    "rounded": rounded,
    "by_limit": by_limit,
    "spans": spans,
    "day": day,
    "security_share": security_share,
    "cost_places": cost_places,
    "from_json": json.loads,
    "change": change,
    "counted": counted,
    "age": age,
    "moment": moment,
    "period": period,
    "pairs": pairs,
    "family": FAMILIES.get,
}
