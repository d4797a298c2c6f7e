"""How long each period lasts. Most files give only the starts, where a long step may be a hole."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import groupby, pairwise
from typing import get_args

from opf_assets.formats.periods.period import HoursFrom, Period

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
_LONGEST = DAY + HOUR  # a day on which the clocks go back
_SOURCES = get_args(HoursFrom)  # the best first
_FEWEST_AMID_SHORTER = 4  # fewer equal steps, between shorter ones, are taken for missing rows


def with_lengths(
    periods: Sequence[Period],
    minutes: int | None,
    zone: tzinfo = UTC,
    stated: Mapping[datetime, timedelta] | None = None,
) -> tuple[Period, ...]:
    """By what the file states for a start, else by the steps between starts, else by `minutes`, else an hour.

    Starts that are over an hour apart may be samples of shorter periods, so there `minutes` outweighs them.
    No period runs past the start of the next.
    """
    stated, given = stated or {}, minutes * MINUTE if minutes else None
    starts = sorted({period.time for period in periods if period.time})
    steps = {start: following - start for start, following in pairwise(starts)}
    usual = dict(zip(starts, _usual_steps(list(steps.values())), strict=False))

    def length_of(start: datetime | None) -> tuple[timedelta, HoursFrom]:
        if start and start in stated:
            return stated[start], "times"
        shown = usual.get(start) if start else None
        if shown and (shown <= HOUR or not given or shown <= given):
            return shown, "times"
        return (given, "period_minutes") if given else (HOUR, "assumed")

    def measured(period: Period) -> Period:
        length, source = length_of(period.time)
        step = steps.get(period.time) if period.time else None
        if period.time and length == DAY:
            length = step if step and _nominal(step) == DAY else _day_from(period.time, zone)
        if step and step < length:
            length, source = step, "times"
        return Period(period.label, period.time, length / HOUR, source, period.line)

    return tuple(map(measured, periods))


def merged(periods: Iterable[Period]) -> tuple[Period, ...]:
    """Those of several files, each once and in order. Together, files may show a length that none does."""
    by_label: dict[str | None, Period] = {}
    for period in periods:
        known = by_label.setdefault(period.label, period)
        by_label[period.label] = min(
            known, period, key=lambda one: (_SOURCES.index(one.hours_from), one.hours)
        )
    found = in_order(by_label.values())
    stated = {one.time: one.hours * HOUR for one in found if one.time and one.hours_from == "times"}
    minutes = next((round(60 * one.hours) for one in found if one.hours_from == "period_minutes"), None)
    together = with_lengths(found, minutes, stated=stated)
    return tuple(
        replace(new, hours=min(old.hours, new.hours)) if old.time in stated else new
        for old, new in zip(found, together, strict=True)
    )


def in_order(periods: Iterable[Period]) -> list[Period]:
    """Of time if all are timestamps, and otherwise as they come."""
    found = list(periods)
    if all(period.time for period in found):
        found.sort(key=lambda period: period.time.timestamp() if period.time else 0)
    return found


def _usual_steps(steps: Sequence[timedelta]) -> list[timedelta]:
    """The file's resolution at each start, the last included. Empty if the steps do not show one.

    It changes only where a new step repeats, so that a single long step is a hole.
    """
    runs = [(step, len(list(same))) for step, same in groupby(map(_nominal, steps))]
    possible = [step for step, _ in runs if step <= _LONGEST]
    if not possible:
        return []
    settled = [_is_resolution(runs, at) for at in range(len(runs))]
    current = min(possible)
    if any(settled):
        first = settled.index(True)
        current = min(step for step, _ in runs[: first + 1])
    usual = []
    for (step, count), is_settled in zip(runs, settled, strict=True):
        current = step if is_settled else current
        usual += [current] * count
    return [*usual, min(current, runs[-1][0])]


def _is_resolution(runs: Sequence[tuple[timedelta, int]], at: int) -> bool:
    step, count = runs[at]
    amid_shorter = 0 < at < len(runs) - 1 and runs[at - 1][0] == runs[at + 1][0] < step
    return step <= _LONGEST and count >= (_FEWEST_AMID_SHORTER if amid_shorter else 2)


def _nominal(step: timedelta) -> timedelta:
    return DAY if step in (DAY - HOUR, DAY + HOUR) else step


def _day_from(start: datetime, zone: tzinfo) -> timedelta:
    """Until the clocks show the same time again."""
    return (start.astimezone(zone) + DAY).astimezone(UTC) - start
