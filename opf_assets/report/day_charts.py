"""A schedule over its periods: demand, which units run, and storage. And the cost of each day."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from opf_assets.arrays import Bools
from opf_assets.report import band, drawing, wording
from opf_assets.report.drawing import BLUE, FULL, GREY, ORANGE, PALE, PHONE, Chart
from opf_assets.store.file.session import Row
from opf_assets.text import counted, terminal_text
from opf_assets.workflows.report.days import DayDetail

MOST_UNITS = 40
MOST_DAYS = 366
_LETTERS = 13  # of a unit's name
_ROW = 0.17  # inches
_GREEN = "#5aae61"
_OUTCOMES = drawing.OUTCOMES | {
    "gap": ("Schedule found", PALE),
    "lower_only": ("No schedule sought", "#d5d9de"),
}


@dataclass(frozen=True)
class _Lane:
    label: str
    running: Bools
    at_ramp: Bools
    size: float

    @property
    def switches(self) -> bool:
        return not self.running.all()


def day_chart(day: DayDetail) -> Chart:
    """For a day that has a schedule."""
    lanes = _lanes(day)
    drawn = sorted(lanes, key=lambda one: (not one.switches, not one.at_ramp.any(), -one.size))[:MOST_UNITS]
    drawn.sort(key=lambda one: (-one.running.sum(), one.running.argmax()))
    switching = sum(one.switches for one in lanes)
    counts = {
        "throughout": len(lanes) - switching,
        "part of the time": switching,
        "at no time": len(day.units) - len(lanes),
    }
    parts = [f"{count:,} {'runs' if count == 1 else 'run'} {when}" for when, count in counts.items() if count]
    note = f"Of {counted(len(day.units), 'unit')}, {wording.joined(parts)}."
    if len(drawn) < len(lanes):
        note += f" The chart has {len(drawn)}: the largest that switch, then those held by their ramps."
    heights = [1.1, max(_ROW * len(drawn), 0.6), *([0.8, 0.8] if day.storage else [])]
    draw, description = partial(_draw_day, day, drawn, heights), f"Schedule {day.of['schedule_id']}"
    height = sum(heights) + 0.17 * len(heights) + 0.9
    wide, narrow = (drawing.svg(description, draw, *size) for size in ((FULL, height), (PHONE, height + 0.5)))
    return Chart("Which units run when", note, wide, narrow)


def _lanes(day: DayDetail) -> list[_Lane]:
    """Of the units that run at all."""
    ramps: dict[str, Bools] = defaultdict(lambda: np.zeros(len(day.periods), dtype=bool))
    for row in day.binding:
        if row["rule"].startswith("ramp_"):
            ramps[row["element"]][row["period_number"] - 1] = True
    lanes = []
    for unit in day.units:
        running, number = np.array(unit["running"]), unit["generator_row"]
        label = terminal_text(unit["name"] or f"gen {number}")
        if len(label) > _LETTERS:  # names often differ only at their ends
            label = f"{label[: _LETTERS - 6]}…{label[-5:]}"
        if running.any():
            lanes.append(_Lane(label, running, ramps[f"generator {number}"] & running, max(unit["p_mw"])))
    return lanes


def _draw_day(day: DayDetail, lanes: list[_Lane], heights: list[float], figure: Figure) -> None:
    demand, units, *stores = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    steps = band.spans(day.periods)
    _draw_demand(demand, steps, day)
    for label, colour, marked in (
        ("Running", BLUE, [one.running for one in lanes]),
        ("At its ramp limit", ORANGE, [one.at_ramp for one in lanes]),
    ):
        if bars := [bar for place, row in enumerate(marked) for bar in _bars(steps, place, row)]:
            units.add_patch(PathPatch(Path.make_compound_path(*bars), color=colour, linewidth=0, label=label))
    units.set_yticks(range(len(lanes)), [one.label for one in lanes])
    units.set(ylim=(max(len(lanes), 1) - 0.5, -0.5), xlim=(steps["left"].min(), steps["right"].max()))
    if stores:
        _draw_storage(*stores, steps=steps, day=day)
    band.label_periods(figure.axes[-1], [row | {"period": row["period"] or ""} for row in day.periods])


def _bars(steps: pd.DataFrame, place: int, marked: Bools) -> list[Path]:
    """One for each unbroken run."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    lefts, rights = steps["left"].to_numpy()[edges[::2]], steps["right"].to_numpy()[edges[1::2] - 1]
    low, high = place - 0.36, place + 0.36
    return [
        Path([(left, low), (right, low), (right, high), (left, high), (left, low)], closed=True)
        for left, right in zip(lefts, rights, strict=True)
    ]


def _draw_demand(axes: Axes, steps: pd.DataFrame, day: DayDetail) -> None:
    tight = {row["period_number"] for row in day.binding if row["rule"] == "reserve"}
    table = pd.DataFrame(day.periods)[["total_load_mw", "required_reserve_mw"]].join(steps)
    table["binds"] = [1.0 if row["period_number"] in tight else 0.0 for row in day.periods]
    x, load, reserve, binds = (
        band.outline(table, name) for name in ("", "total_load_mw", "required_reserve_mw", "binds")
    )
    axes.fill_between(x, 0, load, facecolor="#e3e6ea", edgecolor=GREY, linewidth=0.6, label="Demand")
    if np.nanmax(reserve) > 0:
        axes.fill_between(x, load, load + reserve, color=PALE, linewidth=0, label="Reserve")
    if tight:
        axes.fill_between(
            x, load, load + reserve * binds, color="#762a83", linewidth=0, label="Reserve binds"
        )
    axes.set_ylabel("MW")
    axes.set_ylim(bottom=min(np.nanmin(load), 0))
    drawing.plain_numbers(axes.yaxis, ticks=3)


def _draw_storage(power: Axes, energy: Axes, *, steps: pd.DataFrame, day: DayDetail) -> None:
    """All stores together."""
    totals = pd.DataFrame(day.storage).groupby("period_number")[["p_mw", "energy_mwh", "capacity_mwh"]].sum()
    table = totals.reset_index().join(steps)
    power.fill_between(band.outline(table, ""), 0, band.outline(table, "p_mw"), color=_GREEN, linewidth=0)
    power.set_ylabel("Stores\ngive, MW")
    energy.plot(table["right"], table["energy_mwh"], color=_GREEN, marker="." if len(table) < 3 else "")
    energy.set(ylabel="Stores\nhold, MWh", ylim=(0, 1.05 * table["capacity_mwh"].max() or 1))
    for axes in (power, energy):
        drawing.plain_numbers(axes.yaxis, ticks=3)


def days_chart(days: list[Row]) -> Chart:
    rows = days[-MOST_DAYS:]
    draw = partial(_draw_days, rows, band.steps(rows)[0])
    wide, narrow = (drawing.svg("The cost of each day", draw, *size) for size in ((FULL, 3), (PHONE, 3.4)))
    return Chart(f"The last {MOST_DAYS} days" if len(rows) < len(days) else "Day by day", "", wide, narrow)


def _draw_days(rows: list[Row], table: pd.DataFrame, figure: Figure) -> None:
    strip, cost = figure.subplots(2, sharex=True, height_ratios=[0.22, 3])
    band.draw_strip(strip, table, _OUTCOMES)
    band.draw_bounds(cost, table)
    cost.set(ylabel="Cost, $", xlim=(table["left"].min(), table["right"].max()))
    band.label_periods(cost, rows)
