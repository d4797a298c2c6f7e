"""What runs: output over time by kind of unit, what is curtailed, and what is switched off."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from opf_assets.report import band, drawing
from opf_assets.report.drawing import FULL, GREY, PHONE, Chart
from opf_assets.store.file.session import Row
from opf_assets.text import terminal_text

_COLOURS = {
    "nuclear": "#882255",
    "coal": "#4d4d4d",
    "ng": "#e08214",
    "gas": "#e08214",
    "oil": "#8c510a",
    "hydro": "#1f5fa8",
    "wind": "#44aa99",
    "solar": "#f2d13c",
}
_FUELS = {"ng": "natural gas", "dfo": "distillate oil", "rfo": "residual oil"}  # MATPOWER's short names
_SPARE_COLOURS = ("#88ccee", "#cc6677", "#117733", "#aa4499", "#999933", "#332288", "#ddcc77", "#b3b3b3")
MOST_KINDS = len(_SPARE_COLOURS)


def _name(kind: str) -> str:
    return _FUELS.get(kind) or terminal_text(kind)[:20].lstrip("_") or "?"


def chart(periods: list[Row], output: list[Row]) -> Chart:
    """`output` has a row for each kind in each of the periods that has a dispatch."""
    table = pd.DataFrame(output)
    sizes = table.assign(size=table["output_mw"] + table["drawn_mw"]).groupby("kind")["size"].sum()
    kinds = list(sizes[sizes > 1e-4 * sizes.sum()].sort_values(ascending=False).index)
    named = kinds if len(kinds) <= MOST_KINDS else kinds[: MOST_KINDS - 1]
    table["kind"] = table["kind"].where(table["kind"].isin(named), "Other kinds")
    steps = band.steps(periods)[0].set_axis([row["bound_id"] for row in periods])
    totals = table.groupby("bound_id")[["curtailed_mw", "units_off"]].sum().reindex(steps.index)
    steps = steps.assign(**{name: totals[name].astype(float) for name in totals})
    draw = partial(_draw, periods, steps, table)
    more = 0.9 * bool(totals["units_off"].sum())
    wide, narrow = (
        drawing.svg("Output by kind of unit", draw, width, height + more)
        for width, height in ((FULL, 3), (PHONE, 3.9))
    )
    return Chart("", "", wide, narrow)


def _draw(periods: list[Row], steps: pd.DataFrame, table: pd.DataFrame, figure: Figure) -> None:
    heights = [3, 1] if steps["units_off"].sum() else [3]
    power, *off = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    x = band.outline(steps, "")

    def outline(values: pd.Series) -> np.ndarray:
        return band.outline(steps.assign(value=values), "value")

    given, drawn = (
        table.pivot_table(name, "bound_id", "kind", "sum", fill_value=0).reindex(steps.index)
        for name in ("output_mw", "drawn_mw")
    )
    top, bottom, spare = np.zeros(len(x)), np.zeros(len(x)), iter(_SPARE_COLOURS * 2)
    usual = dict(_COLOURS)
    for kind in (given.std() / given.mean()).sort_values().index:  # the steadiest at the bottom
        up, down = outline(given[kind]), outline(drawn[kind])
        if np.nanmax(up + down) >= 0.01:
            style = {"color": usual.pop(kind.lower(), None) or next(spare), "linewidth": 0}
            power.fill_between(x, top, top + up, label=_name(kind), **style)
            if np.nanmax(down) >= 0.01:
                power.fill_between(x, bottom - down, bottom, **style)
            top, bottom = top + up, bottom - down
    if steps["curtailed_mw"].max() >= 0.1:
        style = {"facecolor": "none", "edgecolor": GREY, "hatch": "/////", "linewidth": 0}
        power.fill_between(x, top, top + outline(steps["curtailed_mw"]), label="Curtailed", **style)
    power.set(ylabel="Output, MW", xlim=(steps["left"].min(), steps["right"].max()))
    power.set_ylim(bottom=np.nanmin(bottom))
    drawing.plain_numbers(power.yaxis)
    for axes in off:
        axes.fill_between(x, 0, outline(steps["units_off"]), color="#aab2bc", linewidth=0)
        axes.set_ylabel("Units off")
        axes.set_ylim(bottom=0)
        drawing.plain_numbers(axes.yaxis, whole=True, ticks=3)
    band.label_periods(figure.axes[-1], periods)
