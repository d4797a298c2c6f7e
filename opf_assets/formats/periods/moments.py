"""Which of a table's time columns tell the time, and what each row says in them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta, tzinfo
from itertools import permutations

from opf_assets.errors import InputError
from opf_assets.formats.messages import quoted
from opf_assets.formats.options import ForecastOptions, map_flag
from opf_assets.formats.periods.columns import (
    REPEAT_MARK,
    WHOLE,
    WHOLE_HOUR,
    TimeColumn,
    divides,
    is_hhmm,
    restates,
)
from opf_assets.formats.periods.notes import noted_headings, zone_by_second_clock
from opf_assets.formats.tables.table import Table
from opf_assets.formats.time.headings import TimeHeading
from opf_assets.formats.time.stamps import parse_stamp

_MIDNIGHT = re.compile(r"[T ](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$")
_FLAGS = {
    **dict.fromkeys(("y", "yes", "true", "t", "1", "dst", "*", "x"), True),
    **dict.fromkeys(("n", "no", "false", "f", "0", ""), False),
}

Spans = list[tuple[str, str]]  # the start and the end of each entry


@dataclass
class Written:
    """One distinct set of cells in the time columns, the first line that has it, and how many do."""

    cells: tuple[str, ...]
    line: int
    rows: int = 0


@dataclass(frozen=True)
class Moment:
    """A label, a timestamp, or a date with the numbers that go with it."""

    text: str
    line: int = field(compare=False)
    hour: int | None = None
    period: int | None = None
    minute: float = 0
    zone: str = ""
    repeated: bool | None = None  # marked as the second of two hours that the clocks show alike

    def __str__(self) -> str:
        numbers = [
            f"{name} {at}" for name, at in (("hour", self.hour), ("period", self.period)) if at is not None
        ]
        return quoted(" ".join([self.text, *numbers, self.zone]).strip())


@dataclass(frozen=True)
class Dial:
    """How the file tells the time."""

    heading: str
    zone: tzinfo | None = None
    ending: bool = False
    hourly: bool = False
    spans: Sequence[Spans] = ()  # one for each column, or pair of columns, that gives both ends


def read_moments(
    table: Table, written: Sequence[Written], options: ForecastOptions
) -> tuple[list[Moment], Dial]:
    """A moment for each entry. Some columns only restate the chosen ones, as local time does UTC."""
    reader = _Reader(table, written, options)
    for second in () if reader.undated("minute") else reader.undated("second"):
        reader.whole(second, 1)  # without minutes to add them to
    stamps = [column for column in reader.columns if column.dated]
    day = reader.day(stamps)
    if any(column.clocked for column in stamps) or (stamps and not reader.clocks):
        moments, dial = reader.from_stamp(stamps)
    elif day and reader.clocks:
        moments, dial = reader.from_day_and_clock(day)
    elif day:
        moments, dial = reader.moments(day), Dial(day.name, day.heading.zone)
    else:
        return reader.labels(), Dial("")
    return reader.with_zones(moments, dial), replace(dial, spans=reader.spans())


class _Reader:
    def __init__(self, table: Table, written: Sequence[Written], options: ForecastOptions) -> None:
        self.options = options
        self.table, self.lines = table, [entry.line for entry in written]
        columns = [
            TimeColumn(table.layout.names[column], heading, [entry.cells[at] for entry in written])
            for at, (column, heading) in enumerate(noted_headings(table, options).items())
        ]
        self.columns = [column for column in columns if any(column.texts)]
        self.clocks = self.undated("time", "hour", "period", "minute", "label")

    def undated(self, *parts: str) -> list[TimeColumn]:
        return [column for column in self.columns if column.heading.part in parts and not column.dated]

    def best(self, columns: Sequence[TimeColumn]) -> TimeColumn | None:
        if not columns:
            return None
        chosen, *others = sorted(columns, key=lambda column: column.rank)
        for other in others:
            if other.rank == chosen.rank and other.texts != chosen.texts and not other.heading.zone:
                raise self.clash(chosen, other)
        return chosen

    def clash(self, chosen: TimeColumn, other: TimeColumn) -> InputError:
        return InputError(
            f"{self.table.path}, in the header: the columns {quoted(chosen.name)}, {quoted(other.name)} "
            "cannot be used together. Leave out the one that does not tell the time of the periods, with "
            f"{map_flag('HEADING', 'skip')}."
        )

    def filled(self, column: TimeColumn) -> list[str]:
        for line, text in zip(self.lines, column.starts, strict=True):
            if not text:
                raise InputError(f"{self.table.at(line)}: the time is empty")
        return column.starts

    def whole(self, column: TimeColumn, below: int) -> list[int]:
        for line, text in zip(self.lines, self.filled(column), strict=True):
            if not WHOLE.fullmatch(text) or int(text) >= below:
                cause = f"{quoted(column.name)} is {quoted(text)}, not a whole number below {below}"
                raise InputError(f"{self.table.at(line)}: {cause}")
        return [int(text) for text in column.starts]

    def minutes(self, column: TimeColumn, below: int) -> list[float]:
        second = self.best(self.undated("second"))
        seconds = self.whole(second, 60) if second else [0] * len(self.lines)
        return [whole + part / 60 for whole, part in zip(self.whole(column, below), seconds, strict=True)]

    def moments(self, column: TimeColumn, texts: Sequence[str] = ()) -> list[Moment]:
        """With the marks of a repeated hour that this column has."""
        marks = [bool(REPEAT_MARK.search(text)) for text in column.texts]
        marked = any(marks)
        return [
            Moment(text, line, repeated=mark if marked else None)
            for text, line, mark in zip(texts or self.filled(column), self.lines, marks, strict=True)
        ]

    def day(self, stamps: Sequence[TimeColumn]) -> TimeColumn | None:
        parts = [self.best(self.undated(part)) for part in ("year", "month", "day")]
        if all(parts):
            cells = zip(*(self.filled(part) for part in parts if part), strict=True)
            return TimeColumn("day", TimeHeading("date"), ["-".join(three) for three in cells])
        for column in self.undated("date", "day") if self.clocks else ():
            if all(re.fullmatch(r"(19|20)\d{6}", text) for text in column.texts):
                return replace(column, texts=[f"{at[:4]}-{at[4:6]}-{at[6:]}" for at in column.texts])
        return None if any(column.clocked for column in stamps) else self.best(stamps)

    def from_stamp(self, stamps: Sequence[TimeColumn]) -> tuple[list[Moment], Dial]:
        clocked = [one for one in stamps if one.clocked or one.heading.part in ("time", "hour")]
        chosen = self.best(clocked or stamps)
        assert chosen is not None
        moments = self.moments(chosen)
        for other in stamps:
            if (
                other is not chosen
                and other.heading.part != "date"
                and other.heading.ending <= chosen.heading.ending
            ):
                self.require_near(chosen, other)
        for hour in self.undated("hour"):
            if hour.heading.zone == chosen.heading.zone and not chosen.fixed and not hour.follows(chosen):
                raise self.clash(chosen, hour)
        if not any(at and at.minute for at in chosen.times_of_day):
            period = self.best([one for one in self.undated("period") if one.numbers(WHOLE)])
            if period and divides(period, chosen):
                moments = _with(moments, "period", self.whole(period, 10**6))
            elif minute := self.best(self.undated("minute")):
                moments = _with(moments, "minute", self.minutes(minute, 60))
        heading = chosen.heading
        ending = heading.ending and not chosen.spans and (chosen.clocked or heading.part != "date")
        others = [one for one in clocked if one is not chosen]
        zone = zone_by_second_clock(self.table, chosen, others, self.options)
        return moments, Dial(chosen.name, zone, ending, heading.hourly)

    def require_near(self, chosen: TimeColumn, other: TimeColumn) -> None:
        """A second clock differs from the first by its zone, and at most a period."""
        for texts in zip(chosen.starts, other.starts, strict=True):
            first, second = (stamp.readings.values() if (stamp := parse_stamp(at)) else () for at in texts)
            gaps = [abs(one - another) for one in first for another in second]
            if gaps and min(gaps) > timedelta(hours=38):
                raise self.clash(chosen, other)

    def from_day_and_clock(self, day: TimeColumn) -> tuple[list[Moment], Dial]:
        numbered = [one for one in self.undated("period") if one.numbers(WHOLE) and not is_hhmm(one.starts)]
        period = self.best(numbered)
        clocks = [one for one in self.undated("time", "hour", "period", "label") if one not in numbered]
        clock = self.best([one for one in clocks if one.heading.zone == day.heading.zone] or clocks)
        minute = self.best(self.undated("minute"))
        days = [_MIDNIGHT.sub("", text) for text in self.filled(day)]
        if clock is None:
            moments, dial = self.moments(day, days), Dial((period or day).name, day.heading.zone)
        else:
            moments, dial = self.with_clock(days, clock, day.heading.zone)
        within_hour = clock is None or all(WHOLE_HOUR.fullmatch(text) for text in clock.starts)
        if period and within_hour and (clock is None or not restates(period, clock)):
            moments = _with(moments, "period", self.whole(period, 10**6))
        elif minute and within_hour:
            moments = _with(moments, "minute", self.minutes(minute, 60 if clock else 1440))
        return moments, dial

    def with_clock(
        self, days: list[str], clock: TimeColumn, zone: tzinfo | None
    ) -> tuple[list[Moment], Dial]:
        heading, texts = clock.heading, list(self.filled(clock))
        if heading.part == "period" and any(map(WHOLE.fullmatch, texts)):
            self.whole(clock, 10**6)
        for line, text in zip(self.lines, texts, strict=True) if heading.part == "hour" else ():
            if not WHOLE_HOUR.fullmatch(text) and not parse_stamp(f"2000-01-01 {text}"):
                raise InputError(
                    f"{self.table.at(line)}: {quoted(clock.name)} is {quoted(text)}, not an hour"
                )
        hours = clock.numbers(WHOLE_HOUR)
        ending = heading.ending or bool(hours and heading.counted and min(hours) > 0)
        ending = not clock.spans and (ending or bool(hours and texts[0].upper().startswith("HE")))
        dial = Dial(clock.name, heading.zone or zone, ending, heading.hourly or texts[0][0] in "Hh")
        for at in range(1, len(texts)) if ending else ():
            # Some files end a day with 00:00 under that day's date.
            if days[at] == days[at - 1] and texts[at - 1].startswith("23") and not texts[at].strip("0:"):
                texts[at] = "24:00"
        hours = hours and [24 if text == "24:00" else hour for hour, text in zip(hours, texts, strict=True)]
        if hours and heading.part != "label" and (dial.hourly or not ending):
            return _with(self.moments(clock, days), "hour", hours), dial
        if heading.part == "label":  # scenario 7 is not seven o'clock
            texts = [f"#{text}" if text.isdigit() else text for text in clock.texts]
        return self.moments(clock, [f"{day} {text}" for day, text in zip(days, texts, strict=True)]), dial

    def with_zones(self, moments: list[Moment], dial: Dial) -> list[Moment]:
        """Beside a column whose heading fixes its zone, these columns speak of the local time."""
        if dial.zone is not None and dial.zone.utcoffset(None) is not None:
            return moments
        if zone := self.best(self.undated("zone")):
            moments = _with(moments, "zone", self.filled(zone))
        if flag := self.best(self.undated("repeat")):
            for line, text in zip(self.lines, flag.texts, strict=True):
                if text.lower() not in _FLAGS:
                    raise InputError(
                        f"{self.table.at(line)}: {quoted(flag.name)} is {quoted(text)}, not Y or N"
                    )
            marks = [
                _FLAGS[text.lower()] or bool(at.repeated)
                for at, text in zip(moments, flag.texts, strict=True)
            ]
            moments = _with(moments, "repeated", marks)
        return moments

    def spans(self) -> list[Spans]:
        spans = [column.spans for column in self.columns if column.spans]
        for start, end in permutations(self.columns, 2):
            if replace(start.heading, ending=True) == end.heading != start.heading:
                spans.append(list(zip(start.starts, end.starts, strict=True)))
        return spans

    def labels(self) -> list[Moment]:
        """With no date, the cells are a label. One column is enough if it tells all the rows apart."""
        order = (
            "year",
            "month",
            "date",
            "day",
            "time",
            "label",
            "hour",
            "period",
            "minute",
            "second",
            "zone",
            "repeat",
        )
        columns = sorted(self.columns, key=lambda column: order.index(column.heading.part))
        if not self.undated("date", "day", "minute"):
            alone = (
                one for one in self.undated("time", "label", "period") if len({*one.texts}) == len(one.texts)
            )
            columns = next(
                ([one] for one in alone if not self.undated("hour") or len(one.texts) > 1), columns
            )
        for column in columns:
            if column.heading.part != "repeat":
                self.filled(column)
        rows = zip(*(column.texts for column in columns), strict=True)
        return [Moment(" ".join(cells).strip(), line) for cells, line in zip(rows, self.lines, strict=True)]


def _with(moments: list[Moment], name: str, values: Sequence[object]) -> list[Moment]:
    return [replace(at, **{name: value}) for at, value in zip(moments, values, strict=True)]  # type: ignore[arg-type]
