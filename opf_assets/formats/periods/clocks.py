"""When each period starts, for times that are counted or that end, and on days when the clocks change."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

from opf_assets.errors import InputError
from opf_assets.formats.messages import quoted, warn
from opf_assets.formats.options import ForecastOptions, map_flag, option_names
from opf_assets.formats.periods.lengths import DAY, HOUR, MINUTE
from opf_assets.formats.periods.moments import Dial, Moment
from opf_assets.formats.tables.table import Table
from opf_assets.formats.time.stamps import Stamp

_USUAL_MINUTES = (60, 30, 15, 5, 1)
_RARE_MINUTES = (20, 10, 6, 4, 3, 2)  # a day of these is as likely part of a day of usual ones

Starts = list[datetime]  # none if the clocks skip the time, two if they repeat it


@dataclass(frozen=True)
class Reading:
    moment: Moment
    stamp: Stamp
    wall: datetime  # as the text has it: midnight, where numbers give the rest
    zone: tzinfo
    rows: int

    @classmethod
    def of(cls, moment: Moment, stamp: Stamp, order: str, zone: tzinfo, rows: int) -> "Reading":
        wall = stamp.readings[order] if stamp.order_matters else next(iter(stamp.readings.values()))
        return cls(moment, stamp, wall, zone, rows)

    def at(self, later: timedelta = timedelta(0)) -> Starts:
        """When the clocks show that much later."""
        return self.stamp.at(self.wall + later, self.zone)

    def midnight(self, days: int = 0) -> datetime:
        wall = self.wall + days * DAY
        return (self.stamp.at(wall, self.zone) or [wall.replace(tzinfo=self.zone).astimezone(UTC)])[0]

    @property
    def day_length(self) -> timedelta:
        return self.midnight(1) - self.midnight()


def starts_of(
    table: Table, readings: list[Reading], dial: Dial, options: ForecastOptions
) -> tuple[list[Starts], timedelta | None]:
    """With the length of all the periods, where finding their starts took one."""
    if not readings:
        return [], None
    for one in readings:
        if one.stamp.abbreviation and not one.at():
            raise _fault(table, one, f"is not a time in {one.zone}. Write times with their offsets, or name")
    first = readings[0].moment
    numbers_days = first.period is not None and all(
        one.wall.time() == datetime.min.time() for one in readings
    )
    length = None
    if first.hour is not None:
        starts = _hours(table, readings, dial)
        length = HOUR if dial.ending and not any(one.moment.minute for one in readings) else None
    elif numbers_days:
        starts, length = _numbered(table, readings, options)
    elif dial.ending:
        length = _step(table, readings, dial, options)
        starts = _before(readings, [timedelta(0)] * len(readings), length)
    else:
        starts = [one.at() for one in readings]
    starts = _marked(table, readings, starts)
    within = [one.moment.minute * MINUTE for one in readings]
    if first.period is not None and (first.hour is not None or not numbers_days):
        within, length = _intervals(table, readings, options)
    starts = [[start + extra for start in choices] for choices, extra in zip(starts, within, strict=True)]
    return starts, length


def _fault(table: Table, reading: Reading, cause: str) -> InputError:
    """The cause ends in a verb, which the advice completes."""
    moment = reading.moment
    return InputError(
        f"{table.at(moment.line)}: {moment} {cause} the file's zone with {option_names('time_zone')}."
    )


def _days(readings: Sequence[Reading]) -> list[list[Reading]]:
    days = defaultdict(list)
    for one in readings:
        days[one.wall.date()].append(one)
    return list(days.values())


def _hours(table: Table, readings: list[Reading], dial: Dial) -> list[Starts]:
    """A plain hour 7 is 07:00, so where such hours are counted from 1, each is labelled by its end."""
    numbers = {one.moment.hour for one in readings}
    if not dial.ending and dial.hourly and numbers >= set(range(1, 25)) and 0 not in numbers:
        warn(
            f"{table.path}: hours run from 1 to 24, and hour 1 is read as 01:00. If it is the hour that ends "
            f"then, say so with {map_flag(dial.heading, 'hour ending')}."
        )
    found: dict[Moment, Starts] = {}
    for day in _days(readings):
        hours = [one.moment.hour or 0 for one in day]
        for one, hour in zip(day, hours, strict=True):
            if hour > 25:
                raise InputError(
                    f"{table.at(one.moment.line)}: there is no such date or time as {one.moment}"
                )
            if hour == 25 and one.day_length <= DAY and not one.stamp.abbreviation:
                raise _fault(table, one, f"needs a day of 25 hours, which that is not in {one.zone}. Name")
        starts = [one.at(hour * HOUR) for one, hour in zip(day, hours, strict=True)]
        whole = 24 in hours or set(hours) == set(range(1, 24))
        marked = any(one.moment.repeated and len(at) < 2 for one, at in zip(day, starts, strict=True))
        if dial.ending or (0 not in numbers and (25 in hours or marked or (whole and not all(starts)))):
            shift = timedelta(0) if dial.ending else HOUR
            starts = [[start + shift for start in choices] for choices in _hours_ending(day, hours)]
        found.update(zip((one.moment for one in day), starts, strict=True))
    return [found[one.moment] for one in readings]


def _hours_ending(day: list[Reading], hours: list[int]) -> list[Starts]:
    """On a day when the clocks change, some files count the hours, and others go by the clock."""
    by_clock = _before(day, [hour * HOUR for hour in hours], HOUR)
    order = list(dict.fromkeys(hours))
    if 25 in order[1:-1] and order[order.index(25) - 1] < 4:  # written where it falls, after its twin
        twin = day[hours.index(order[order.index(25) - 1])]
        both = twin.at(((twin.moment.hour or 0) - 1) * HOUR)
        if len(both) == 2:
            return [both[1:] if hour == 25 else at[:1] for hour, at in zip(hours, by_clock, strict=True)]
    collide = len({tuple(at) for at in by_clock}) < len(order) and 24 not in hours
    if day[0].day_length != DAY and (25 in hours or (collide and day[0].day_length < DAY)):
        return [[one.midnight() + (hour - 1) * HOUR] for one, hour in zip(day, hours, strict=True)]
    return by_clock


def _before(readings: list[Reading], later: list[timedelta], length: timedelta) -> list[Starts]:
    """The starts of periods that end at these times.

    ERCOT adds an hour to the clock's time at the start, so it repeats 02:00 and skips 03:00. EIA writes the
    clock's time at the end, so it repeats 01:00 and skips 02:00. What a file repeats shows which it does.
    """
    by_start = [one.at(extra - length) for one, extra in zip(readings, later, strict=True)]
    by_end = [[end - length for end in one.at(extra)] for one, extra in zip(readings, later, strict=True)]
    lead: dict[object, int] = defaultdict(int)
    for one, start, end in zip(readings, by_start, by_end, strict=True):
        lead[one.wall.date()] += one.rows * ((len(end) == 2) - (len(start) == 2))
    return [
        end if one.stamp.abbreviation or lead[one.wall.date()] > 0 or not start else start
        for one, start, end in zip(readings, by_start, by_end, strict=True)
    ]


def _step(table: Table, readings: list[Reading], dial: Dial, options: ForecastOptions) -> timedelta:
    """The length of periods that are named by their ends."""
    gaps = [later - earlier for earlier, later in pairwise(sorted({one.wall for one in readings}))]
    step = min(gaps, default=DAY)
    if dial.hourly and step >= HOUR:
        return HOUR
    changes = any(step < first == second <= HOUR for first, second in pairwise(gaps))
    if step <= HOUR and not changes:
        return step
    if options.period_minutes and not changes:
        return options.period_minutes * MINUTE
    advice = "Split the file where it changes." if changes else f"Give {option_names('period_minutes', 'N')}."
    raise InputError(
        f"{table.path}: {quoted(dial.heading)} gives the end of each period, but the times do not show one "
        f"length for them. {advice}"
    )


def _numbered(
    table: Table, readings: list[Reading], options: ForecastOptions
) -> tuple[list[Starts], timedelta]:
    first = min(1, *(one.moment.period or 0 for one in readings))
    days = [(day, {(one.moment.period or 0) - first for one in day}) for day in _days(readings)]
    length = _period_length(table, days, first, options) * MINUTE
    found: dict[Moment, Starts] = {}
    for day, counts in days:
        limit, midnight = day[0].day_length, day[0].midnight()
        by_clock = (limit <= max(counts) * length < DAY) or any(one.moment.repeated for one in day)
        for one in day:
            elapsed = ((one.moment.period or 0) - first) * length
            if elapsed >= max(limit, DAY) and not one.stamp.abbreviation:
                cause = f"is beyond that day, at {length // MINUTE} minutes each. If the clocks go back, name"
                raise _fault(table, one, cause)
            found[one.moment] = one.at(elapsed) if by_clock else [midnight + elapsed]
    return [found[one.moment] for one in readings], length


def _period_length(
    table: Table, days: list[tuple[list[Reading], set[int]]], first: int, options: ForecastOptions
) -> int:
    """In minutes. One day of 24 periods may be half a day of 48, so the option outweighs it, but not two."""
    given, last = options.period_minutes, max(max(counts) for _, counts in days)
    for minutes in (*_USUAL_MINUTES, *_RARE_MINUTES):
        length = minutes * MINUTE
        whole = sum(
            len(counts) * length >= day[0].day_length and max(counts) * length < DAY + HOUR
            for day, counts in days
        )
        if last * length >= DAY + HOUR or whole < (1 if minutes in _USUAL_MINUTES else 2):
            continue
        if given in (None, minutes) or whole > 1 or last * (given or 0) >= 1500:
            return minutes
        warn(f"{table.path}: the periods would fill a day at {minutes} minutes each, but are read as {given}")
        break
    if given:
        return given
    if first == 0 and last <= 24:
        warn(f"{table.path}: periods from 0 are read as hours. If not, set {option_names('period_minutes')}.")
        return 60
    raise InputError(
        f"{table.at(days[0][0][0].moment.line)}: the periods are numbered, and no whole day shows their "
        f"length. Give it with {option_names('period_minutes', 'N')}."
    )


def _intervals(
    table: Table, readings: list[Reading], options: ForecastOptions
) -> tuple[list[timedelta], timedelta]:
    """How far into its hour each numbered interval starts, and their length."""
    numbers = [one.moment.period or 0 for one in readings]
    first, hours = min(1, *numbers), defaultdict(set)
    for one, number in zip(readings, numbers, strict=True):
        hours[replace(one.moment, period=None)].add(number)
    count = max(numbers) - first + 1
    whole = sum(len(found) == count for found in hours.values()) if 60 % count == 0 else 0
    shown = (whole and len(hours) > 1 and count > 1) or (whole and count == 12)
    minutes = 60 // count if shown and (whole > 1 or not options.period_minutes) else options.period_minutes
    if minutes is None or count * minutes > 60:
        raise InputError(
            f"{table.at(readings[numbers.index(max(numbers))].moment.line)}: intervals are numbered up to "
            f"{max(numbers)} within the hour, and no whole hour shows their length. Give one that fits with "
            f"{option_names('period_minutes', 'N')}, or if they are counted through the day, leave out "
            f"the hour with {map_flag('HEADING', 'skip')}."
        )
    return [(number - first) * minutes * MINUTE for number in numbers], minutes * MINUTE


def _marked(table: Table, readings: list[Reading], starts: list[Starts]) -> list[Starts]:
    """A mark picks the second of two hours, unless it stands on all of summer time, which has the first."""
    pairs = list(zip(readings, starts, strict=True))
    plain = [
        (one, at[0]) for one, at in pairs if len(at) == 1 and not (one.stamp.offset or one.stamp.abbreviation)
    ]
    summer = any(one.moment.repeated for one, _ in plain)
    for one, start in plain if summer else ():
        near = {bool((start + shift).astimezone(one.zone).dst()) for shift in (-HOUR, timedelta(0), HOUR)}
        if bool(one.moment.repeated) not in near:
            marked = next(one for one, _ in plain if one.moment.repeated)
            raise _fault(
                table, marked, f"is marked as repeated, but the clocks in {one.zone} show it once. Name"
            )
    return [
        at if len(at) < 2 or one.moment.repeated is None else [at[one.moment.repeated != summer]]
        for one, at in pairs
    ]
