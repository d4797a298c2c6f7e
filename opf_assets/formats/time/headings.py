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
    "time": _set("time stamp mtu hhmm"),
    "date": _set("date dt"),
    "hour": _set("hour hours hr he hb"),
    "minute": _set("minute minutes"),
    "second": _set("second seconds"),
    "interval": _set("period interval snapshot sp isp ptu"),
    "day": _set("day dy"),
    "month": _set("month mo"),
    "year": _set("year yr"),
}
_STARTS, _ENDS = _set("start starting begin beginning hb from"), _set("end ending ended he to")
_MARKET = _set("opr oper operating operation delivery trade trading settlement market mkt")
_OTHERS = _set(
    "local prevailing of at the is flag id name number no num index forecast data valid target last "
    "and flow business calendar"
)
_WORDS = frozenset().union(
    *_PARTS.values(), _STARTS, _ENDS, _MARKET, _OTHERS, ZONE_WORDS, ["saving", "savings"]
)
_WRITTEN_ZONE = re.compile(r"(?:UTC|GMT) ?[-+−]\d[\d:]*|[A-Za-z]+(?:/[A-Za-z_]+)+", re.IGNORECASE)
_FORMAT = re.compile(r"[(\[](?:(?:yy|mm|dd|hh|ss|[-/.:T ])+|[01] ?- ?\d+|ISO ?8601)[)\]]", re.IGNORECASE)
_SPELLED_OUT = (
    (re.compile(r"\bh\.e\b\.?", re.IGNORECASE), "he"),
    (re.compile(r"\b(half|quarter)[ _-]hour", re.IGNORECASE), r"\1hour"),
    (
        re.compile(
            r"\b(?=eastern|central|mountain|pacific)(\w)\w+ (?=standard|daylight)(\w)\w+", re.IGNORECASE
        ),
        r"\1\2T",
    ),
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


def looks_like_time(heading: str) -> bool:
    """Of a heading that is not understood."""
    words = set(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])))
    describes = words & _NOT_TIME or {"day", "week"} <= words or ("min" in words and len(words) > 1)
    return bool(words & _HINTS) and not describes


def _part(words: set[str]) -> str | None:
    part = next((part for part, own in _PARTS.items() if words & own), None)
    if part is None:
        return "time" if words & {"utc", "gmt"} or words & (_STARTS | _ENDS) - {"from", "to"} else None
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
