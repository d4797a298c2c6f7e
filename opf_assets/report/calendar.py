"""A long history as a calendar of days by hours."""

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

LEAST_DAYS, MOST_DAYS = 8, 366
EMPTY = -1


@dataclass(frozen=True)
class Calendar:
    first_day: date
    cells: Ints  # (days, 24): places in `key`, or EMPTY
    key: list[tuple[str, str]]  # labels and colours, from the least to the most urgent


def calendar_of(timed: list[Row], limit: float) -> Calendar:
    """An hour shows the most urgent of its periods. `timed` is in the order of time."""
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
    last = timed[-1]["period_time"].date()
    rows = [row for row in timed if row["period_time"].date() > last - timedelta(days=MOST_DAYS)]
    first = rows[0]["period_time"].date()
    cells = np.full(((last - first).days + 1, 24), EMPTY)
    for row in rows:
        gap, time = row["gap_percent"] or 0, row["period_time"]
        kind = (
            gaps[(gap > limit / 10) + (gap > limit)] if row["outcome"] == "gap" else OUTCOMES[row["outcome"]]
        )
        cell = (time.date() - first).days, time.hour
        cells[cell] = max(cells[cell], key.index(kind))
    return Calendar(first, cells, key)


def chart(timed: list[Row], limit: float) -> Chart | None:
    if len({row["period_time"].date() for row in timed}) < LEAST_DAYS:
        return None
    calendar = calendar_of(timed, limit)
    days, title = len(calendar.cells), "Every hour"
    if calendar.first_day > timed[0]["period_time"].date():
        title += f" of the last {days} days"
    draw = partial(_draw, calendar, band.time_label(timed))
    wide = drawing.svg("The outcome of each hour of each day", draw, FULL, 3)
    narrow = drawing.svg("The outcome of each hour of each day", draw, PHONE, 3 + days / 80)
    return Chart(title, "White has no result. An hour with several periods shows the worst.", wide, narrow)


def _draw(calendar: Calendar, time_label: str, figure: Figure) -> None:
    """Days run along the long side: to the right on a desk, and down on a phone."""
    axes, wide = figure.subplots(), figure.get_figwidth() == FULL
    start = float(date2num(calendar.first_day))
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
    days.set_major_locator(AutoDateLocator(minticks=4, maxticks=14))
    days.set_major_formatter(DateFormatter("%d %b"))
    years = dict.fromkeys(
        str((calendar.first_day + timedelta(days=day)).year) for day in (0, len(calendar.cells) - 1)
    )
    days.set_label_text(" to ".join(years))
    hours.set_ticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    hours.set_label_text(time_label)
    axes.grid(False)
