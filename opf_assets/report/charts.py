"""The smaller charts of a case's page. However long the history, each draws a few hundred points at most."""

from statistics import median

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from opf_assets.report import drawing
from opf_assets.report.drawing import BLUE, ORANGE, PALE
from opf_assets.store.file.session import Row
from opf_assets.text import counted

MOST_POINTS = 300
_START_COLOURS = {"cold": ORANGE, "warm": BLUE}


def gap_history(results: list[Row]) -> Markup:
    """`results` all have a gap."""
    gaps = pd.Series([row["gap_percent"] for row in results], index=np.arange(1, len(results) + 1))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        if len(gaps) <= MOST_POINTS:
            for start, marker in (("warm", "o"), ("cold", "s")):
                chosen = gaps[[row["start"] == start for row in results]]
                if len(chosen):
                    style = {"color": _START_COLOURS[start], "markersize": 4, "clip_on": False}
                    axes.plot(chosen, marker, label=f"{start.title()} start", **style)  # type: ignore[arg-type]
        else:
            groups = gaps.groupby(_groups(len(gaps)))
            place = groups.apply(lambda group: np.mean(group.index))
            axes.fill_between(place, groups.min(), groups.max(), color=PALE, label="Narrowest to widest")
            axes.plot(place, groups.median(), color=BLUE, label="Median")
        first, last = (f"{row['solved_utc']:%d %b %Y}" for row in (results[0], results[-1]))
        when = f"on {first}" if first == last else f"{first} to {last}"
        axes.set(xlabel=f"Solves in order, {when}", ylabel="Gap, %")
        axes.set_ylim(min(gaps.min(), 0), max(1.1 * gaps.max(), 0.001))
        drawing.plain_numbers(axes.xaxis, whole=True)
        drawing.plain_numbers(axes.yaxis)

    return drawing.svg("The gap of every solve", draw)


def shortfalls(rounds: list[Row]) -> pd.Series:
    """By round, how far one solve's best bound so far lies below its final one, in percent."""
    bounds = pd.Series({row["round"]: row["lower_bound"] for row in rounds}, dtype=float).cummax().ffill()
    final = rounds[0]["final_bound"]
    return (100 * (final - bounds) / (abs(final) or 1)).clip(lower=0)


def convergence(rounds: list[Row]) -> Markup:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for start, marker in (("cold", "s-"), ("warm", "o-")):
            if own := [row for row in rounds if row["start"] == start]:
                label = f"{start.title()}: {counted(len(own), 'round')}, {own[-1]['seconds']:.2f} s"
                colour = _START_COLOURS[start]
                axes.plot(shortfalls(own), marker, color=colour, markersize=3.5, label=label, clip_on=False)
        axes.set_yscale("symlog", linthresh=1e-3, linscale=0.5)
        axes.set_ylim(0, max(2 * axes.dataLim.ymax, 0.01))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.set(xlabel="Round", ylabel="Short of the final bound, % (log)")
        drawing.plain_numbers(axes.xaxis, whole=True)

    return drawing.svg("The lower bound by round, cold against warm", draw)


def solve_times(results: list[Row]) -> list[Row]:
    """The median time of the lower bound, by method and start."""
    seconds: dict[tuple[str, str], list[float]] = {}
    for row in results:
        if row["status"] == "bounded":
            seconds.setdefault((row["method"], row["start"]), []).append(row["lower_seconds"])
    return [
        {"method": method, "start": start, "solves": len(times), "median_seconds": median(times)}
        for (method, start), times in sorted(seconds.items())
    ]


def pool(cut_sets: list[Row]) -> Markup:
    sets = pd.DataFrame(cut_sets, columns=["cuts", "added"]).assign(number=np.arange(1, len(cut_sets) + 1))
    groups = sets.groupby(_groups(len(sets)))
    means, edges = groups.mean(), [0.5, *(groups["number"].max() + 0.5)]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        whole, kept = np.repeat([means["cuts"], means["cuts"] - means["added"]], 2, axis=1)
        corners = np.repeat(edges, 2)[1:-1]
        axes.fill_between(corners, 0, kept, color=PALE, linewidth=0, label="Kept from earlier solves")
        axes.fill_between(corners, kept, whole, color=BLUE, linewidth=0, label="New")
        axes.set_ylim(bottom=0)
        grouped = ", as means of groups" if len(means) < len(sets) else ""
        axes.set(xlabel=f"Changes of the pool in order{grouped}", ylabel="Cuts", xlim=(edges[0], edges[-1]))
        drawing.plain_numbers(axes.xaxis, whole=True)
        drawing.plain_numbers(axes.yaxis, whole=True)

    return drawing.svg("The size of the cut pool, and how much of it is reused", draw)


def prices(rows: list[Row], unit: str) -> Markup:
    """A duration curve for each side. It always includes the cheapest and the dearest bus."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for source, label, colour, dash in (
            ("ac", "AC dispatch", ORANGE, "-"),
            ("relaxation", "Relaxation", BLUE, "--"),
        ):
            column = f"{source}_usd_per_{unit.lower()}"
            if values := sorted((row[column] for row in rows if row[column] is not None), reverse=True):
                # Closer together at the ends, so that a few extreme buses do not look like many.
                places = (1 - np.cos(np.linspace(0, np.pi, MOST_POINTS))) / 2
                ranks = np.unique((places * (len(values) - 1)).round().astype(int))
                heights = np.array(values)[[*ranks, -1]]
                shares = 100 * np.append(ranks, len(values)) / len(values)
                axes.step(shares, heights, dash, where="post", color=colour, label=label)
        axes.set(xlabel="Share of buses, dearest first, %", ylabel=f"Price, $/{unit}")
        drawing.plain_numbers(axes.yaxis)

    return drawing.svg(f"Nodal prices in $/{unit}, from the dearest bus to the cheapest", draw)


def _groups(count: int) -> np.ndarray:
    """Sizes divide 24 or are multiples of it: any other would beat against the day and draw a false wave."""
    least = -(-count // MOST_POINTS)
    return np.arange(count) // next(
        size for size in range(least, least + 24) if 24 % size == 0 or size % 24 == 0
    )
