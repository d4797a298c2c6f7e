"""The bounds as a band over forecast time, with the outcome above it, and the gap and the relief beneath."""

from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from opf_assets.arrays import Floats
from opf_assets.report import drawing
from opf_assets.report.drawing import BLUE, FULL, ORANGE, PALE, PHONE, Chart
from opf_assets.store.file.session import Row
from opf_assets.text import terminal_text
from opf_assets.workflows.report.history import History

MOST_STEPS = 400  # more periods than this are drawn in groups
_RELIEF = ["relief_mva", "relief_floor_mva", "shed_mw", "surplus_mw"]


def bands(history: History) -> list[Chart]:
    """The leading day, and then all the periods. Those with a time and those without cannot share an axis."""
    day = history.day.periods if history.day and history.day.periods[0]["period"] is not None else []
    made = [_band("", day)] if day else []
    for rows, noun in ((history.timed, "periods"), (history.labelled, "labelled periods")):
        if rows and rows != day:
            made.append(_band(f"All {len(rows):,} {noun}" if len(rows) > 1 else "One other period", rows))
    return made


def steps(rows: list[Row]) -> tuple[pd.DataFrame, str]:
    """A row for each flat step to draw, from `left` to `right`, and its span if it groups periods."""
    names = ["lower_bound", "upper_bound", "gap_percent", *_RELIEF]
    table = pd.DataFrame({name: np.array([row.get(name) for row in rows], dtype=float) for name in names})
    for outcome in drawing.OUTCOMES:
        table[outcome] = [row["outcome"] == outcome for row in rows]
    timed = rows[0]["period_time"] is not None
    if len(rows) <= MOST_STEPS:
        return table.join(spans(rows)), ""
    left = _lefts(rows)
    size = max(int(np.ceil((left[-1] - left[0]) / MOST_STEPS)), 1)
    clock = _days([row["local_time"].replace(tzinfo=None) for row in rows]) if timed else left
    group = np.floor(clock / size) * size + (left - clock)[-1]  # days are local
    groups = table.groupby(group)
    # Means of the two bounds are comparable only over the same periods.
    paired = table["lower_bound"].where(table["upper_bound"].notna()).groupby(group)
    grouped = groups.max().assign(
        lower_bound=paired.mean().fillna(groups["lower_bound"].mean()),
        upper_bound=groups["upper_bound"].mean(),
        least=groups["lower_bound"].min(),
        most=np.fmax(groups["upper_bound"].max(), groups["lower_bound"].max()),
    )
    # The parts of a relief add up only within one period.
    worst = table["relief_mva"].fillna(table["relief_floor_mva"]).fillna(0).groupby(group).idxmax()
    grouped[_RELIEF] = table.loc[worst, _RELIEF].to_numpy()
    span = f"{size} periods" if not timed else "a day" if size == 1 else f"{size} days"
    return grouped.assign(left=grouped.index, right=grouped.index + size), span


def spans(rows: list[Row]) -> pd.DataFrame:
    """Where each period stands on the axis, from `left` to `right`."""
    left = _lefts(rows)
    width = np.array([row["hours"] for row in rows]) / 24 if rows[0]["period_time"] else 1
    return pd.DataFrame({"left": left, "right": left + width})


def _lefts(rows: list[Row]) -> Floats:
    if rows[0]["period_time"]:
        return _days([row["period_time"] for row in rows])
    return np.arange(-0.5, len(rows) - 1, dtype=np.float64)


def _days(times: list[datetime]) -> Floats:
    """As Matplotlib counts them. Its own conversion of a list is slow."""
    return np.asarray(date2num(pd.DatetimeIndex(times).to_numpy()))


def _band(title: str, rows: list[Row]) -> Chart:
    table, span = steps(rows)
    note = (
        f"Each step is {span}: the mean and range of its bounds, and its worst outcome, gap and miss."
        if span
        else ""
    )
    draw, description = partial(_draw, rows, table), f"Cost, lower bound and gap. {title}"
    more = 1.3 * _has_relief(table)
    wide, narrow = (
        drawing.svg(description, draw, *size) for size in ((FULL, 3.9 + more), (PHONE, 4.4 + 1.4 * more))
    )
    return Chart(title, note, wide, narrow)


def _has_relief(table: pd.DataFrame) -> bool:
    return bool((table[_RELIEF] > 0).any(axis=None))


def _draw(rows: list[Row], table: pd.DataFrame, figure: Figure) -> None:
    heights = [0.22, 3, 1, 1.4] if _has_relief(table) else [0.22, 3, 1]
    strip, cost, gap, *relief = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    x = outline(table, "")
    if "least" in table:
        least, most = outline(table, "least"), outline(table, "most")
        cost.fill_between(x, least, most, color="#e3e6ea", linewidth=0, label="Range of periods")
    draw_bounds(cost, table)
    gap.fill_between(x, 0, outline(table, "gap_percent"), facecolor=PALE, edgecolor=BLUE, linewidth=0.6)
    draw_strip(strip, table, drawing.OUTCOMES)
    for axes in relief:
        _draw_relief(axes, table)
    gap.set_ylabel("Gap, %")
    gap.set_ylim(bottom=0)
    gap.set_xlim(table["left"].min(), table["right"].max())
    drawing.plain_numbers(gap.yaxis, ticks=4)
    if table["gap_percent"].isna().all():
        gap.set_yticks([])
    label_periods(figure.axes[-1], rows)


def outline(table: pd.DataFrame, column: str) -> Floats:
    """The corners of a column's steps, or with no column their places, broken where time has no period."""
    left, right = table["left"].to_numpy(), table["right"].to_numpy()
    ends = [table[column].to_numpy()] * 2 if column else [left, right]
    corners = np.column_stack([*ends, np.full(len(table), np.nan)])
    kept = np.ones(corners.shape, dtype=bool)
    kept[:, 2] = np.append(left[1:] > right[:-1] + 1e-7, False)
    return np.asarray(corners[kept])


def draw_bounds(axes: Axes, table: pd.DataFrame) -> None:
    x, lower, upper = (outline(table, column) for column in ("", "lower_bound", "upper_bound"))
    axes.fill_between(x, lower, upper, color=PALE, linewidth=0)
    axes.plot(x, upper, color=ORANGE, linewidth=2.6 if len(table) <= 96 else 1.5, label="Our cost")
    axes.plot(x, lower, color=BLUE, linewidth=1.1, label="Lower bound")
    axes.margins(y=0.1)
    axes.set_ylabel("Cost, $/h")
    drawing.plain_numbers(axes.yaxis, ticks=7)
    if np.isnan([lower, upper]).all():
        axes.set_yticks([])


def draw_strip(axes: Axes, table: pd.DataFrame, outcomes: dict[str, tuple[str, str]]) -> None:
    """Where a step has several outcomes, the most urgent is drawn last."""
    for outcome, (label, colour) in outcomes.items():
        if table[outcome].any():
            height = outline(table.assign(height=table[outcome].astype(float)), "height")
            axes.fill_between(outline(table, ""), 0, height, color=colour, linewidth=0, label=label)
    axes.set_ylim(0, 1)
    axes.set_axis_off()


def _draw_relief(axes: Axes, table: pd.DataFrame) -> None:
    x, (whole, floor, shed, surplus) = outline(table, ""), (outline(table, name) for name in _RELIEF)
    for label, colour, low, high in (
        ("Unserved, MW", "#762a83", 0 * shed, shed),
        ("Surplus, MW", "#8c510a", shed, shed + surplus),
        ("Reactive, MVAr", "#c2a5cf", shed + surplus, whole),
    ):
        if (high - low > 1e-4 * whole).any():
            axes.fill_between(x, low, high, color=colour, linewidth=0, label=label)
    if (floor > 0).any():
        axes.plot(
            x, np.where(floor > 0, floor, np.nan), color="black", linewidth=1, label="Least miss, proved"
        )
    axes.set_ylabel("Missed by,\nMW or MVAr")
    axes.set_ylim(bottom=0)
    drawing.plain_numbers(axes.yaxis, ticks=4)


def label_periods(axes: Axes, rows: list[Row]) -> None:
    def label(place: float, _: object) -> str:
        text = terminal_text(rows[int(place)]["period"]) if 0 <= place < len(rows) else ""
        return text if len(text) <= 12 else f"{text[:11]}…"

    ticks = 10 if axes.figure.bbox.width / axes.figure.dpi > 2 * PHONE else 4
    if rows[0]["period_time"] is None:
        drawing.plain_numbers(axes.xaxis, whole=True, ticks=ticks - 1)
        axes.xaxis.set_major_formatter(FuncFormatter(label))
        axes.set_xlabel("Period")
    else:
        drawing.dates(axes, ticks + 3, rows[-1]["local_time"].tzinfo)
        axes.set_xlabel(time_label(rows))


def time_label(rows: list[Row]) -> str:
    zone = rows[-1]["local_time"].tzinfo
    return f"Forecast time, {zone}" if zone else "Forecast time"
