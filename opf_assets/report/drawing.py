"""Matplotlib figures as inline SVG, all in one style."""

import hashlib
import io
import re
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

# These stay apart in grey print and for colour-blind readers.
BLUE, ORANGE, PALE, RED, GREY = "#1f5fa8", "#e08214", "#b9d3ee", "#b3261e", "#66707c"
# From the least to the most urgent.
OUTCOMES = {
    "gap": ("Dispatch found", PALE),
    "lower_only": ("No dispatch sought", "#d5d9de"),
    "unknown": ("No answer", "#3a424c"),
    "needs_relief": ("No dispatch found", "#f2b134"),
    "infeasible": ("Proved infeasible", RED),
}
MAGENTA = "#c51b8a"  # the user's own dispatch
HALF, FULL, PHONE = 5.0, 10.6, 4.0  # widths, inches
_LETTER, _LINE = 0.078, 0.16  # the width of a digit and the height of text, inches

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.size": 9.5,
    "text.parse_math": False,
    "text.color": "#1c2530",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.edgecolor": "#aab2bc",
    "axes.labelcolor": GREY,
    "axes.titley": 1.0,  # spares the search for room for a title
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "ytick.major.size": 0,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
}
_ONE_AT_A_TIME = threading.Lock()  # the style is a global of Matplotlib's


@dataclass(frozen=True)
class Chart:
    """One drawn twice: for a desk and for a phone."""

    title: str
    note: str
    wide: Markup
    narrow: Markup


def svg(description: str, draw: Callable[[Figure], None], width: float = HALF, height: float = 2.9) -> Markup:
    text = io.StringIO()
    salt = hashlib.sha256(f"{description}{width}".encode()).hexdigest()  # keeps ids distinct within a page
    with _ONE_AT_A_TIME, mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser sets the text, in its own fonts
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE | {"svg.hashsalt": salt, "timezone": "UTC"})
        figure = Figure(figsize=(width, height))
        draw(figure)
        _set_margins(figure, _add_legend(figure))
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    head, body = text.getvalue().partition("<svg")[2].split(">", 1)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r"font-family: [^;\"]*;? ?", "", body)
    body = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d)\d+|\s(?=\s)", r"\1", path[0]), body)
    box = head.partition('viewBox="')[2].partition('"')[0]
    return Markup('<svg role="img" aria-label="{}" viewBox="{}">').format(description, box) + Markup(body)


def plain_numbers(axis: Axis, whole: bool = False, ticks: int = 5) -> None:
    """With thousands separators, and never with an offset or a power of ten to overlook."""
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9) + 0:,.12g}".replace("-", "−")))


def dates(axes: Axes, most: int, zone: tzinfo | None) -> None:
    locator = AutoDateLocator(zone, minticks=most // 3, maxticks=most)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    zeros = ["", "%Y" if most < 10 else "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    offsets = ["", "", "%Y", "%Y", "%d %b %Y", "%d %b %Y"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, zone, formats, offsets, zeros))


def _add_legend(figure: Figure) -> int:
    """Returns its number of rows."""
    named: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        named |= dict(zip(labels, handles, strict=True))
    columns = (7 if len("".join(named)) < 70 else 5) if figure.get_figwidth() == FULL else 2
    if named:
        figure.legend(named.values(), list(named), loc="upper left", ncols=columns, handlelength=1.4)
    return -(-len(named) // columns)


def _set_margins(figure: Figure, legend_rows: int) -> None:
    """In inches, from counts of letters and lines. Matplotlib's own layout would double the time."""
    shown = [axes for axes in figure.axes if axes.axison]
    ticks = [
        text
        for axes in shown
        for text in axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
    ]
    beside = 0.14 + _LETTER * max(map(len, ticks), default=0)
    left = 0.04 + beside + _LINE * max(axes.get_ylabel().count("\n") + 1 for axes in shown)
    width, height = figure.get_size_inches()
    top, bottom = height - 0.14 - 1.25 * _LINE * legend_rows, 0.2 + 2 * _LINE
    between = 0.17 * len(figure.axes) / (top - bottom)
    figure.subplots_adjust(left / width, bottom / height, 1 - 0.32 / width, top / height, hspace=between)
    for axes in shown:
        box = axes.get_position()
        axes.yaxis.set_label_coords(-beside / width / box.width, 0.5)
        axes.xaxis.set_label_coords(0.5, -(0.14 + _LINE) / height / box.height)
