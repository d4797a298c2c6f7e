"""The names that files give to time zones."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

# Hours ahead of UTC. Where countries share an abbreviation, a zone that the user names comes first.
_ABBREVIATIONS = {
    "NST": -3.5,
    "NDT": -2.5,
    "AST": -4,
    "ADT": -3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
# Names for the time that the clocks show, summer and winter. ENTSO-E writes CET for that too.
_PREVAILING = {
    name: zone
    for zone, names in {
        "America/New_York": "ET EPT EASTERN EDT/EST",
        "America/Chicago": "CT CPT CENTRAL CDT/CST",
        "America/Denver": "MT MPT MOUNTAIN MDT/MST",
        "America/Los_Angeles": "PT PPT PACIFIC PDT/PST",
        "America/Halifax": "ADT/AST",
        "Europe/London": "BST/GMT",
        "Europe/Lisbon": "WET WEST/WET",
        "Europe/Brussels": "CET CEST/CET",
        "Europe/Athens": "EET EEST/EET",
        "Australia/Sydney": "AEDT/AEST",
        "Pacific/Auckland": "NZDT/NZST",
    }.items()
    for name in names.split()
}
ZONE_WORDS = frozenset(
    name.lower() for name in ("UTC", "GMT", *_ABBREVIATIONS, *_PREVAILING) if name.isalpha()
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−]?)([01]?\d)(?::?([0-5]\d))?", re.ASCII)


def fixed_zone(abbreviation: str) -> tzinfo | None:
    hours = _ABBREVIATIONS.get(abbreviation)
    return None if hours is None else timezone(timedelta(hours=hours), abbreviation)


def agree(first: tzinfo, second: tzinfo) -> bool:
    """Whether their clocks show the same, in winter and in summer."""
    days = [datetime(2025, month, 15) for month in (1, 7)]
    return all(first.utcoffset(day) == second.utcoffset(day) for day in days)


def zone_named(text: str) -> tzinfo | None:
    """From UTC, UTC+1, -05:00, EST, EPT, CET/CEST or Europe/Paris."""
    name = "/".join(sorted(text.upper().split("/")))
    if name in ("UTC", "GMT", "Z", "GMT/UTC"):
        return UTC
    if name in _PREVAILING:
        return ZoneInfo(_PREVAILING[name])
    if offset := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] in ("-", "−") else size) if size <= timedelta(hours=14) else None
    if re.fullmatch(r"[A-Za-z]+(/[A-Za-z_-]+)+", text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(text)
    return fixed_zone(name)
