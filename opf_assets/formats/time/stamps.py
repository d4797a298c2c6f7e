"""The spellings of one date and time."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from opf_assets.formats.time.zones import fixed_zone

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_STAMP = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ +)?
    (?: (?P<numeric> \d{{1,4}} (?P<mark>[-/.]) \d{{1,2}} (?P=mark) \d{{1,4}} )
      | (?P<compact> \d{{8}} ) (?=T\d)
      | (?P<named> \d{{1,4}} (?:st|nd|rd|th|\.)? [-/\ ]? {_MONTH_NAME} \.? ,? [-/\ ]? \d{{2}}(?:\d{{2}})?
          | {_MONTH_NAME} \.? [-/\ ] \d{{1,2}} (?:st|nd|rd|th)? ,? [-/\ ] \d{{4}} ) )
    (?: (?:T|_|,?\ +) (?P<hour>\d{{1,2}})
        (?: [:.h]? (?P<minute>\d\d) (?: [:.]? (?P<second>\d\d) (?:[.,](?P<fraction>\d+))? )? )?
        \ ? (?:(?P<half>[ap])\.?m\.?)?
        \ ? (?P<utc>Z|UTC|GMT|\(UTC\))?
        (?: (?P<sign>[-+−]) (?P<hours>\d{{1,2}}) (?: :? (?P<minutes>[0-5]\d) )? )?
        (?: \ \(? (?P<abbreviation>(?-i:[A-Z]{{2,4}}T)) \)? )? )?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
# Spreadsheets count days from here. Other numbers than those of 1982 to 2091 are taken as labels.
_SERIAL_ORIGIN = datetime(1899, 12, 30)
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?", re.ASCII)
_SPAN = re.compile(r"(.*\d.*?)(?: +(?:[-–—]|to) +|–|/(?=\d{4}-\d\d-))(\d.*)")
_TIGHT_SPAN = re.compile(r"((?:.*[T ])?(\d\d?)(?::(\d\d))?)-((\d\d?)(?::(\d\d))?)", re.ASCII)
_CLOCK = re.compile(r"\d\d?([:.]\d\d){0,2}( ?[ap]m)?( \(?[A-Z]{3,5}\)?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Stamp:
    """A timestamp as written. `readings` has its wall-clock time under each date order that is possible."""

    readings: dict[str, datetime]
    order_matters: bool = False
    offset: tzinfo | None = None
    abbreviation: str | None = None

    def instants(self, order: str | None, zone: tzinfo) -> list[datetime]:
        """In UTC, earliest first: none for a time that the clocks skip, two for one that they repeat."""
        walls = [
            wall for key, wall in self.readings.items() if not self.order_matters or order in (None, key)
        ]
        return sorted({instant for wall in walls for instant in self.at(wall, zone)})

    def at(self, wall: datetime, zone: tzinfo) -> list[datetime]:
        """The instants at which this stamp's clock shows that time. Its offset outweighs the zone."""
        found = instants_at(wall, self.offset or zone)
        if self.offset is not None or self.abbreviation is None:
            return found
        found = [instant for instant in found if instant.astimezone(zone).tzname() == self.abbreviation]
        fixed = fixed_zone(self.abbreviation)
        return found or (instants_at(wall, fixed) if fixed else [])


def instants_at(wall: datetime, zone: tzinfo) -> list[datetime]:
    if isinstance(zone, timezone):
        return [wall.replace(tzinfo=zone).astimezone(UTC)]
    folds = {wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(instant for instant in folds if instant.astimezone(zone).replace(tzinfo=None) == wall)


def parse_stamp(text: str) -> Stamp | None:
    """None if the text is not shaped like a date. No readings if it is, but no such date exists."""
    match = _STAMP.fullmatch(unicodedata.normalize("NFKC", text))
    if match is None:
        return None
    dates = _dates(match)
    if not dates:
        return None
    readings = {}
    try:
        clock, offset = _clock(match), _offset(match)
    except ValueError:
        return Stamp({})
    for order, (year, month, day) in dates.items():
        if 1900 <= year < 9000 and 1 <= month <= 12 and 1 <= day <= _days_in(year, month):
            readings[order] = datetime(year, month, day) + clock
    return Stamp(readings, len(dates) > 1, offset, match["abbreviation"])


def parse_serial(text: str) -> Stamp | None:
    """A spreadsheet's day number, to the minute, since its digits are usually cut short."""
    if not _SERIAL.fullmatch(text):
        return None
    minutes = round(float(text.replace(",", ".")) * 1440)
    return Stamp({"ymd": _SERIAL_ORIGIN + timedelta(minutes=minutes)})


def split_spans(texts: Sequence[str]) -> list[tuple[str, str]] | None:
    """The start and end of each, if all are spans such as 15.03.2027 00:00 - 15.03.2027 01:00."""
    if _SPAN.fullmatch(texts[0]):
        spans = [(match[1], match[2]) for text in texts if (match := _SPAN.fullmatch(text))]
        timed = all(parse_stamp(at) or _CLOCK.fullmatch(at) for span in spans[:1] for at in span)
        return [(_zoned(*span), span[1]) for span in spans] if timed and len(spans) == len(texts) else None
    tight = [match for text in texts if (match := _TIGHT_SPAN.fullmatch(text))]
    if len(tight) < len(texts):
        return None
    # 05:00-06:00 is also ISO 8601 for a time and its offset, but an offset does not move with the time.
    minutes = {tuple(60 * int(match[at]) + int(match[at + 1] or 0) for at in (2, 5)) for match in tight}
    steady = len({(end - start) % 1440 for start, end in minutes}) == 1
    if steady and (len(minutes) > 1 or _CLOCK.fullmatch(tight[0][1])):
        return [(match[1], match[4]) for match in tight]
    return None


def _zoned(start: str, end: str) -> str:
    """A zone that is written once, after the end, is the start's too."""
    zone = re.search(r" \(?(UTC|[A-Z]{2,4}T)\)?$", end)
    return start + zone[0] if zone and start[-1].isdigit() else start


def canonical(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _days_in(year: int, month: int) -> int:
    return (date(year + month // 12, month % 12 + 1, 1) - timedelta(days=1)).day


def _dates(match: re.Match[str]) -> dict[str, tuple[int, int, int]]:
    """(year, month, day) under each order that the widths of the fields allow."""
    if digits := match["compact"]:
        return {"ymd": (int(digits[:4]), int(digits[4:6]), int(digits[6:]))}
    if match["named"]:
        name = re.findall(_MONTH_NAME, match["named"].lower())[0]
        months = [number for number, month in enumerate(_MONTHS, start=1) if month.startswith(name)]
        first, last = re.findall(r"\d+", match["named"])
        day, year = (last, first) if len(first) == 4 else (first, last)
        return {"dmy": (_year(year), months[0], int(day))} if months else {}
    first, second, last = re.findall(r"\d+", match["numeric"])
    dates = {}
    if len(first) in (2, 4) and len(last) <= 2:
        dates["ymd"] = (_year(first), int(second), int(last))
    if len(first) <= 2 and len(last) in (2, 4):
        dates["dmy"] = (_year(last), int(second), int(first))
        dates["mdy"] = (_year(last), int(first), int(second))
    return dates


def _year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    return int(digits) + (2000 if int(digits) < 70 else 1900)


def _clock(match: re.Match[str]) -> timedelta:
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    microsecond = int((match["fraction"] or "").ljust(6, "0")[:6])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    if (hour, minute, second, microsecond) == (24, 0, 0, 0):
        return timedelta(days=1)
    return datetime.combine(date.min, time(hour, minute, second, microsecond)) - datetime.min


def _offset(match: re.Match[str]) -> tzinfo | None:
    if not match["sign"]:
        return UTC if match["utc"] else None
    size = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
    if size > timedelta(hours=14):  # 15:00-16:00 is a span of time
        raise ValueError(size)
    return timezone(size if match["sign"] == "+" else -size)
