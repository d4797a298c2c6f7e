"""Text as it is shown to people. Users' own text stays text."""

import re
from datetime import datetime, tzinfo

_LABEL = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ"  # of a period that has a time
_LABELS = re.compile(rf"(?<![\w/\\.-])({_LABEL})(?: to ({_LABEL}))?(?![\w/\\-]|\.\w)(')?")  # not in a path


def spreadsheet_text(text: str) -> str:
    """For a CSV cell: what a spreadsheet would run as a formula gets an apostrophe in front."""
    is_formula = re.match(r"\s*[=+\-@]|[\t\r]", text) and not re.fullmatch(r"[+-]?\d+(\.\d*)?", text)
    return f"'{text}" if is_formula else text


def terminal_text(text: str) -> str:
    """With control characters spelled out, so that they cannot steer a terminal. Line ends stay."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def in_zone(text: str, zone: tzinfo) -> str:
    """With the labels of periods, which are in UTC, as the clocks of that zone show them.

    One in quotes may be a file's own text, so it stays, and the clock's time follows it.
    """

    def told(found: re.Match[str]) -> str:
        try:
            first, last = (_on_the_clock(label, zone) for label in (found[1], found[2] or found[1]))
        except (ValueError, OverflowError):
            return found[0]
        if first[2] == last[2] == "UTC":
            return found[0]
        words = " ".join(first)
        if found[2] and first[::2] == last[::2]:
            words = f"{first[0]} {first[1]} to {last[1]} {last[2]}"
        elif found[2]:
            words += f" to {' '.join(last)}"
        return f"{found[0]} ({words})" if found[3] else words

    return _LABELS.sub(told, text)


def _on_the_clock(label: str, zone: tzinfo) -> tuple[str, str, str]:
    """The date, the time and the zone's short name."""
    local = datetime.fromisoformat(label).astimezone(zone)
    clock, name = local.time().isoformat("seconds" if local.second else "minutes"), local.tzname() or ""
    return local.date().isoformat(), clock, name if name.isalpha() else f"{local:%z}"


def counted(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 'es' if noun.endswith(('s', 'ch')) else 's'}"


def beside_limit(value: float, limit: float, unit: str) -> tuple[str, str]:
    """Both with the same decimals: the usual number for the unit, or as many as tell them apart."""
    usual = 3 if unit == "p.u." else 1
    for places in range(usual, 10):
        shown = f"{value:z,.{places}f}", f"{limit:z,.{places}f}"
        if shown[0] != shown[1] or value == limit:
            break
    return shown


def money(amount: float, part_of: float = 0.0) -> str:
    return f"{amount:z,.{2 if max(abs(amount), abs(part_of)) >= 100 else 6}f} $/h"
