"""What a heading says about time: which part of it the column holds, at which end, and in which zone."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache

from opf_assets.formats.names import words_of
from opf_assets.formats.time.zones import ZONE_WORDS, zone_named


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# The first that a heading has a word of decides. An `issue` is when the forecast was made.
_PARTS = {
    "issue": _set("evaluated issue issued publish published publication created updated posted changed run"),
    "repeat": _set("dst repeated repeat daylight duplicate"),
    "zone": _set("zone tz offset"),
    "label": _set("label scenario"),
    "period": _set("step halfhour quarterhour"),
    "time": _set("time stamp mtu hhmm zeit uhrzeit"),
    "date": _set("date dt datum"),
    "hour": _set("hour hours hr he hb"),
    "minute": _set("minute minutes"),
    "second": _set("second seconds"),
    "interval": _set("period interval snapshot sp isp ptu"),
    "day": _set("day dy"),
    "month": _set("month mo"),
    "year": _set("year yr"),
}
_STARTS, _ENDS = _set("start starting begin beginning hb from von"), _set("end ending ended he to bis")
_PREPOSITIONS = _set("from to von bis")
_MARKET = _set("opr oper operating operation delivery trade trading settlement market mkt")
_OTHERS = _set(
    "local prevailing of at the is flag id name number no num index forecast data valid target last "
    "and flow business calendar rtd rtc"
)
_WORDS = frozenset().union(
    *_PARTS.values(), _STARTS, _ENDS, _MARKET, _OTHERS, ZONE_WORDS, ["saving", "savings"]
)
_WRITTEN_ZONE = re.compile(r"(?:UTC|GMT) ?[-+−]\d[\d:]*|[A-Za-z]+(?:/[A-Za-z_]+)+", re.IGNORECASE)
_FORMAT = re.compile(r"[(\[](?:(?:yy|mm|dd|hh|ss|[-/.:T ])+|[01] ?- ?\d+|ISO ?8601)[)\]]", re.IGNORECASE)
_LONG_ZONE = re.compile(r"(?i)\b(?=eastern|central|mountain|pacific)(\w)\w+ (?=standard|daylight)(\w)\w+")
_NAMED_ZONE = re.compile(
    r"(?<![A-Za-z])(?:(?i:utc|gmt)|(?!WEST|WET)[A-Z]{2,3}T|[ECMP]T(?=\)|$)"
    r"|(?i:eastern|central|mountain|pacific)(?=(?i: prevailing)? (?i:time)))(?![A-Za-z])"
)
_SPELLED_OUT = (
    (re.compile(r"\bh\.e\b\.?", re.IGNORECASE), "he"),
    (re.compile(r"\b(half|quarter)[ _-]hour", re.IGNORECASE), r"\1hour"),
    (_LONG_ZONE, r"\1\2T"),
)
_HINTS = _set("sec min mins quarter qh timezone datetime timestamp utc gmt").union(
    *(words for part, words in _PARTS.items() if part not in ("issue", "label", "zone")), ["tz"]
)
_NOT_TIME = _set(
    "mw kw gw mwh mvar mva pu load demand price ahead real type peak up down ramp lead holiday temperature "
    "duration built"
)


@dataclass(frozen=True)
class TimeHeading:
    part: str  # a key of _PARTS, but an interval is a period
    ending: bool = False  # the cells give the end of each period
    hourly: bool = False
    zone: tzinfo | None = None
    counted: bool = False  # hours that markets count from 1, and so name by their end


@lru_cache(maxsize=1024)
def time_heading(heading: str) -> TimeHeading | None:
    heading, zone = _FORMAT.sub(" ", heading[:200]), None
    for pattern, short in _SPELLED_OUT:
        heading = pattern.sub(short, heading)
    for written in _WRITTEN_ZONE.findall(heading):
        if found := zone_named(written):
            heading, zone = heading.replace(written, " "), found
    pieces = [_split(word) for word in words_of(heading) if word != "in"]
    if None in pieces:
        return None
    words = {word for piece in pieces for word in piece or ()}
    if zones := words & ZONE_WORDS:
        zone = zone_named("/".join(zones))
    part = _part(words)
    if part is None or (zones and zone is None):
        return None
    # AEMO's two headings name the end of an interval without saying so.
    ending = bool(words & _ENDS) or words in ({"settlement", "date"}, {"interval", "date", "time"})
    counted = part == "hour" and bool(words & {*_MARKET, "number"}) and not words & _STARTS
    return TimeHeading(part, ending, bool(words & _PARTS["hour"]), zone, counted)


def looks_like_time(heading: str, wholly: bool = False) -> bool:
    """Of a heading that is not understood. With `wholly`, each of its words must speak of time."""
    words = _words(heading)
    if wholly and not all(word in _HINTS or word in _WORDS or word.isdigit() for word in words):
        return False
    describes = words & _NOT_TIME or {"day", "week"} <= words or ("min" in words and len(words) > 1)
    return bool(words & _HINTS) and not describes


def says_start(text: str) -> bool:
    return bool(_words(text) & _STARTS)


def says_end(text: str) -> bool:
    return bool(_words(text) & {*_ENDS, "until", "ende", "fin"})


def zone_in(text: str) -> tzinfo | None:
    """The zone that a free text names. An abbreviation counts in capitals, and a region before "time"."""
    text = re.sub(r"(?i)\bcentral european (?:standard )?time", "CET", text)
    text = re.sub(r"(?i)\baustralian (e|c|w)\w+ (s|d)\w+ time", lambda at: f"A{at[1]}{at[2]}T".upper(), text)
    text = _LONG_ZONE.sub(lambda match: f"{match[1]}{match[2]}T".upper(), text)
    for written in [*_WRITTEN_ZONE.findall(text), *_NAMED_ZONE.findall(text)]:
        if zone := zone_named(written):
            return zone
    return None


def zone_of_heading(heading: str) -> tzinfo | None:
    """Whether or not the rest of it is understood."""
    known = time_heading(heading)
    return known.zone if known else zone_in(heading[:200])


def is_zone(cell: str) -> bool:
    """Whether it holds a zone's name and nothing else."""
    name = cell.strip("()[] ")
    return 2 < len(name) < 40 and zone_named(name) is not None and zone_in(name) is not None


def _words(text: str) -> set[str]:
    return set(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])))


def _part(words: set[str]) -> str | None:
    part = next((part for part, own in _PARTS.items() if words & own), None)
    if part is None:
        return "time" if words & {"utc", "gmt"} or words & (_STARTS | _ENDS) - _PREPOSITIONS else None
    if part == "zone" and not words & {"time", "tz", "utc", "gmt"}:
        return None
    if part == "label" and "time" in words:
        return "time"
    if part in ("hour", "day") and words & _PARTS["minute"]:
        return "minute" if "of" in words else "time"
    if (part == "minute" and words & _ENDS) or words >= {"of", "year"} or words >= {"hour", "interval", "of"}:
        return None
    return "period" if part == "interval" else part


def _split(word: str) -> tuple[str, ...] | None:
    """The known words that were run together, as in INTERVALSTARTTIME."""
    if word in _WORDS:
        return (word,)
    if len(word) <= 40:
        for cut in range(len(word) - 2, 1, -1):
            if word[:cut] in _WORDS and (rest := _split(word[cut:])):
                return (word[:cut], *rest)
    return None
