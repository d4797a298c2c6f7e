"""The user's own dispatch over time: whether it works, its cost beside the band, and what could be saved."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from opf_assets.report import band, drawing
from opf_assets.report.drawing import BLUE, FULL, MAGENTA, PALE, PHONE, RED, Chart
from opf_assets.store.file.session import Row
from opf_assets.workflows.report.history import near
from opf_assets.workflows.report.rating import most_saving, verdict

STATUSES = {
    "feasible": ("Works as given", "#a6d8a0"),
    "repaired": ("Repaired", "#f2b134"),
    "blocked": ("No dispatch at all", "#aab2bc"),
    "unrepaired": ("Not repaired", RED),
}


def chart(rated: list[Row], until: Row) -> Chart | None:
    """Of periods that share an axis, up to that one where there are too many. `rated` is in their order."""
    timed = [row for row in rated if row["period_time"]]
    periods = timed or [row for row in rated if row["period"] is not None]
    if len(periods) < 2:
        return None
    rows = near(periods, until)
    table = band.steps(rows)[0].assign(
        most=np.array([most_saving(row) for row in rows], dtype=float),
        **{
            name: np.array([row[name] for row in rows], dtype=float)
            for name in ("given_cost", "given_saving")
        },
        **{status: [verdict(row) == status for row in rows] for status in STATUSES},
    )
    draw, description = partial(_draw, rows, table), "The cost of your dispatch, and what could be saved"
    wide, narrow = (drawing.svg(description, draw, *size) for size in ((FULL, 4), (PHONE, 4.8)))
    return Chart(
        f"{len(rows)} of the {len(periods):,} periods" if len(rows) < len(periods) else "", "", wide, narrow
    )


def _draw(rows: list[Row], table: pd.DataFrame, figure: Figure) -> None:
    heights = [0.22, 2.6, 1.6] if (table["most"] > 0).any() else [0.22, 4.2]
    strip, cost, *below = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    x, given, most, ours = (band.outline(table, name) for name in ("", "given_cost", "most", "given_saving"))
    band.draw_strip(strip, table, STATUSES)
    band.draw_bounds(cost, table)
    cost.plot(x, given, color=MAGENTA, label="Your cost")
    cost.set_xlim(table["left"].min(), table["right"].max())
    for saving in below:
        style = {"facecolor": PALE, "edgecolor": BLUE, "linewidth": 0.6}
        saving.fill_between(x, 0, most, label="Most that could be saved", **style)
        saving.fill_between(x, 0, ours, color="#5b8fc9", linewidth=0, label="Ours saves")
        saving.set_ylabel("Saving, $/h")
        saving.set_ylim(bottom=0)
        drawing.plain_numbers(saving.yaxis, ticks=4)
    band.label_periods(figure.axes[-1], rows)
