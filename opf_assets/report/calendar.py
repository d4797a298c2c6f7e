"""A long history as a calendar of days by hours."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.dates import AutoDateLocator, DateFormatter, date2num
from matplotlib.figure import Figure

from opf_assets.arrays import Ints
from opf_assets.report import band, drawing
from opf_assets.report.drawing import BLUE, FULL, OUTCOMES, PHONE, Chart
from opf_assets.store.file.session import Row
from opf_assets.workflows.report.history import History

LEAST_DAYS, MOST_DAYS = 8, 366
EMPTY = -1
_NUMBER = re.compile("[1-9][0-9]{0,8}")


@dataclass(frozen=True)
class Calendar:
    first_day: date | int  # numbered periods have numbered days
    cells: Ints  # (days, 24): places in `key`, or EMPTY
    key: list[tuple[str, str]]  # labels and colours, from the least to the most urgent


def calendar_of(periods: list[Row], limit: float) -> Calendar:
    """An hour shows the most urgent of its periods, which all have a time or all have a number."""
    gaps = [
        (f"Gap to {limit / 10:g}%", "#dce9f6"),
        (f"Gap to {limit:g}%", "#8fb7e0"),
        (f"Gap over {limit:g}%", BLUE),
    ]
    key = [
        OUTCOMES["lower_only"],
        *gaps,
        *(OUTCOMES[name] for name in ("unknown", "needs_relief", "infeasible")),
    ]
    hours = [_hours(row) for row in periods]
    last = max(own[0] for own in hours) // 24
    first = min(day for own in hours if (day := own[0] // 24) > last - MOST_DAYS)
    cells, rank = [EMPTY] * (last - first + 1) * 24, {kind: place for place, kind in enumerate(key)}
    for row, own in zip(periods, hours, strict=True):
        gap = row["gap_percent"] or 0
        kind = (
            gaps[(gap > limit / 10) + (gap > limit)] if row["outcome"] == "gap" else OUTCOMES[row["outcome"]]
        )
        for cell in range(max(own.start - 24 * first, 0), min(own.stop - 24 * first, len(cells))):
            cells[cell] = max(cells[cell], rank[kind])
    first_day = date.fromordinal(first) if periods[0]["local_time"] else first + 1
    return Calendar(first_day, np.reshape(cells, (-1, 24)), key)


def _hours(row: Row) -> range:
    """Those that the period covers, counted from the start of all days."""
    if (time := row["local_time"]) is None:
        return range(int(row["period"]) - 1, int(row["period"]))
    start = 24 * time.toordinal() + time.hour
    return range(start, start + max(round(row["hours"]), 1))


def chart(history: History, limit: float) -> Chart | None:
    periods = history.timed or [row for row in history.labelled if _NUMBER.fullmatch(row["period"])]
    days = {_hours(row)[0] // 24 for row in periods}
    if len(days) < LEAST_DAYS:
        return None
    calendar = calendar_of(periods, limit)
    title, count = "Every hour" if history.timed else "Every period", len(calendar.cells)
    if max(days) - min(days) >= count:
        title += f" of the last {count} days"
    draw = partial(_draw, calendar, band.time_label(periods) if history.timed else "Hour of the day")
    wide = drawing.svg("The outcome of each hour of each day", draw, FULL, 3)
    narrow = drawing.svg("The outcome of each hour of each day", draw, PHONE, 3 + count / 80)
    how = (
        "An hour with several periods shows the worst."
        if history.timed
        else "The periods have numbers and no times, so they stand 24 to a day, from period 1."
    )
    return Chart(title, f"White has no result. {how}", wide, narrow)


def _draw(calendar: Calendar, time_label: str, figure: Figure) -> None:
    """Days run along the long side: to the right on a desk, and down on a phone."""
    axes, wide = figure.subplots(), figure.get_figwidth() == FULL
    first = calendar.first_day
    start = first - 0.5 if isinstance(first, int) else float(date2num(first))
    end = start + len(calendar.cells)
    axes.imshow(
        calendar.cells.T if wide else calendar.cells,
        ListedColormap(["white", *(colour for _, colour in calendar.key)]),
        vmin=EMPTY - 0.5,
        vmax=len(calendar.key) - 0.5,
        extent=(start, end, 24, 0) if wide else (0, 24, end, start),
        aspect="auto",
        interpolation="none",
    )
    for place in np.unique(calendar.cells[calendar.cells != EMPTY]):
        label, colour = calendar.key[place]
        axes.fill([], [], color=colour, label=label)
    days, hours = (axes.xaxis, axes.yaxis) if wide else (axes.yaxis, axes.xaxis)
    if isinstance(first, int):
        drawing.plain_numbers(days, whole=True, ticks=10)
        days.set_label_text("Day")
    else:
        days.set_major_locator(AutoDateLocator(minticks=4, maxticks=14))
        days.set_major_formatter(DateFormatter("%d %b"))
        years = (str((first + timedelta(days=day)).year) for day in (0, len(calendar.cells) - 1))
        days.set_label_text(" to ".join(dict.fromkeys(years)))
    hours.set_ticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    hours.set_label_text(time_label)
    axes.grid(False)
