"""One time column of a table: what its cells look like, and how it stands to another."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time
from functools import cached_property
from itertools import pairwise

from opf_assets.formats.time.headings import TimeHeading
from opf_assets.formats.time.stamps import parse_serial, parse_stamp, split_spans

REPEAT_MARK = re.compile(r"(?<=\d) ?(?:\(?DST\)?|\*)$|(?:(?<=^\d)|(?<=^\d\d))X$", re.IGNORECASE)
WHOLE_HOUR = re.compile(r"(?:HE? ?)?(\d{1,2})(?::00){0,2}", re.IGNORECASE | re.ASCII)
WHOLE = re.compile(r"\d{1,6}", re.ASCII)
_SCIENTIFIC = re.compile(r"\d(?:[.,]\d+)?[eE]\+0\d", re.ASCII)


@dataclass(frozen=True, eq=False)
class TimeColumn:
    name: str
    heading: TimeHeading
    texts: list[str]

    @cached_property
    def spans(self) -> list[tuple[str, str]] | None:
        return split_spans(self.texts)

    @cached_property
    def starts(self) -> list[str]:
        """Without the end of a span, or the mark of a repeated hour."""
        texts = [start for start, _ in self.spans] if self.spans else self.texts
        return [_spelled_out(REPEAT_MARK.sub("", text)) for text in texts]

    @cached_property
    def dated(self) -> bool:
        if self.heading.part not in ("time", "date", "day", "hour", "period", "label"):
            return False
        return any(map(parse_stamp, self.starts[:50])) or all(map(parse_serial, self.starts))

    @cached_property
    def times_of_day(self) -> list[time | None]:
        stamps = {text: parse_stamp(text) or parse_serial(text) for text in set(self.starts) if self.dated}
        walls = {text: wall for text, at in stamps.items() if at for wall in at.readings.values()}
        return [walls[text].time() if text in walls else None for text in self.starts]

    @cached_property
    def clocked(self) -> bool:
        """Whether it has dates with a time of day."""
        return any(at not in (None, time()) for at in self.times_of_day)

    def follows(self, stamps: "TimeColumn") -> bool:
        """Whether its numbers count those stamps' hours, from 0 or 1, allowing for a change of the clocks."""
        pairs = zip(self.numbers(WHOLE_HOUR) or self.numbers(WHOLE) or (), stamps.times_of_day, strict=False)
        return all(at is None or number == 25 or (number - at.hour + 1) % 24 < 4 for number, at in pairs)

    @property
    def fixed(self) -> bool:
        """Whether its times have one offset from UTC or their own, so that none is in doubt."""
        stamp, zone = parse_stamp(self.starts[0]), self.heading.zone
        return bool(stamp and stamp.offset) or (zone is not None and zone.utcoffset(None) is not None)

    @property
    def rank(self) -> tuple[bool, ...]:
        """The least is the plainest statement of when a period starts."""
        return (
            not self.fixed,
            self.heading.ending,
            self.heading.part != "time",
            self.name.lower() != self.heading.part,
        )

    def numbers(self, pattern: re.Pattern[str]) -> list[int] | None:
        found = [pattern.fullmatch(text) for text in self.starts]
        return [int(match[match.lastindex or 0]) for match in found if match] if all(found) else None


def _spelled_out(text: str) -> str:
    """13 for the 1.30E+01 of a spreadsheet's scientific format."""
    return f"{float(text.replace(',', '.')):.12g}" if _SCIENTIFIC.fullmatch(text) else text


def is_hhmm(texts: Sequence[str]) -> bool:
    """0030, or 100, 200 and so on, are times of day under any heading."""
    numbers = {int(text) for text in texts}
    on_the_clock = (
        len(numbers) > 1 and max(numbers) >= 1000 and all(at % 100 in (0, 15, 30, 45) for at in numbers)
    )
    return on_the_clock or (all(len(text) == 4 for text in texts) and all(at % 5 == 0 for at in numbers))


def divides(period: TimeColumn, stamps: TimeColumn) -> bool:
    """Whether the numbers are parts of each stamp's hour or day, rather than a count of the stamps."""
    numbers = period.numbers(WHOLE) or []
    if max(numbers) <= 1:
        return False
    if 2 * len(set(stamps.starts)) <= len(numbers):
        return True
    counts = len(numbers) > 1 and all(abs(later - earlier) == 1 for earlier, later in pairwise(numbers))
    return not counts and max(numbers) <= 12 and not period.follows(stamps)


def restates(period: TimeColumn, clock: TimeColumn) -> bool:
    """Whether the numbers only count the hours, rather than divide them."""
    pairs = zip(period.numbers(WHOLE) or (), clock.numbers(WHOLE_HOUR) or (), strict=True)
    return set(period.starts) == {"0"} or (
        len(set(clock.starts)) > 1 and {number - hour for number, hour in pairs} in ({0}, {1})
    )
