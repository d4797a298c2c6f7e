"""The tables of benchmarks.paper."""

from statistics import geometric_mean, median

from benchmarks.instances import paper_rows, short
from benchmarks.recording import Row, Table


def ratio(run: Row) -> float:
    return run["seconds"] / run["clarabel_seconds"]


def shortfall(bound: float | None, run: Row) -> float | None:
    """How far a bound is below that of cold Clarabel on the same instance."""
    if bound is None or run["clarabel_bound"] is None:
        return None
    return 1 - bound / run["clarabel_bound"]


def _paper(table: str) -> dict[str, Row]:
    return {row["case"]: row for row in paper_rows(table)}


def _summary(rows: list[Row]) -> Table:
    cold, outages = _paper("cold"), _paper("warm_outage")
    tighter = sum(row["cold"]["bound"] >= float(cold[row["case"]]["lower_bound"]) for row in rows)
    speed_up = geometric_mean(float(cold[row["case"]]["seconds"]) / row["cold"]["seconds"] for row in rows)
    known = [row for row in rows if outages[row["case"]]["last_round_bound"] == "INF"]
    proved = sum(row["outage"]["status"] == "infeasible" for row in known)
    replays = [row["replay"]["seconds"] / row["loads"]["clarabel_seconds"] for row in rows]
    missed = [gap for row in rows if (gap := shortfall(row["replay"]["bound"], row["loads"])) is not None]
    largest = max(rows, key=lambda row: row["peak_bytes"])
    lines = [
        ["Cold bound at least the paper's", f"{tighter} of {len(rows)}"],
        ["The paper's cold time ÷ ours", f"{speed_up:.1f}"],
        ["Cold", _run_summary([row["cold"] for row in rows])],
        ["Warm, perturbed loads", _run_summary([row["loads"] for row in rows])],
        ["Warm, line out", _run_summary([row["outage"] for row in rows])],
        ["The paper's infeasible outages, proved", f"{proved} of {len(known)}"],
        ["Replay, perturbed loads", f"{geometric_mean(replays):.4f}×; median shortfall {median(missed):.1e}"],
        [f"Peak memory, at {largest['buses']:,} buses", f"{largest['peak_bytes'] / 1e9:.2f} GB"],
    ]
    return Table(["What", "Measured; × is the geometric mean of the ratio to cold Clarabel"], lines)


def _run_summary(runs: list[Row]) -> str:
    bounded = [run for run in runs if run["status"] == "bounded"]
    gaps = [gap for run in bounded if (gap := shortfall(run["bound"], run)) is not None]
    return (
        f"{geometric_mean(map(ratio, runs)):.3f}× ({geometric_mean(map(ratio, bounded)):.3f}× on the "
        f"{len(bounded)} not proved infeasible); slowest {max(map(ratio, runs)):.2f}×; "
        f"largest shortfall {max(gaps):.1e} in {len(gaps)}; {sum(map(_fell_back, runs))} fell back"
    )


def _cold(rows: list[Row]) -> Table:
    papers, lines = _paper("cold"), []
    for row in rows:
        run, paper = row["cold"], papers[row["case"]]
        ours = [_bound(run), f"{run['seconds']:.1f}", f"{ratio(run):.2f}", f"{row['peak_bytes'] / 1e9:.2f}"]
        ours.append(_small(shortfall(run["bound"], run)))
        lines.append([short(row["case"]), *ours, paper["lower_bound"], paper["seconds"]])
    return Table(
        ["Case", "Bound, $/h", "Seconds", "×", "Peak GB", "Shortfall", "Paper, $/h", "Paper, s"], lines
    )


def _loads(rows: list[Row]) -> Table:
    papers, lines = _paper("warm_loads"), []
    for row in rows:
        replay = [
            f"{1000 * row['replay']['seconds']:.0f}",
            _small(shortfall(row["replay"]["bound"], row["loads"])),
        ]
        lines.append([*_warm(row["case"], row["loads"], papers), *replay])
    return Table([*_WARM_HEADER, "Replay, ms", "Its shortfall"], lines)


def _outage(rows: list[Row]) -> Table:
    papers, lines = _paper("warm_outage"), []
    for row in rows:
        run = row["outage"]
        lines.append([*_warm(row["case"], run, papers), run["branch"], run["chosen_by"]])
    return Table([*_WARM_HEADER, "Branch row", "Heaviest in"], lines)


_WARM_HEADER = [
    "Case",
    "Bound, $/h",
    "Seconds",
    "×",
    "Shortfall",
    "Paper, $/h",
    "Paper, first round, s",
    "Paper, last round, s",
]


def _warm(case: str, run: Row, papers: dict[str, Row]) -> list[str]:
    paper = papers[case]
    fell_back = " (fell back)" * _fell_back(run)
    ours = [
        _bound(run),
        f"{run['seconds']:.2f}{fell_back}",
        f"{ratio(run):.2f}",
        _small(shortfall(run["bound"], run)),
    ]
    theirs = [paper["last_round_bound"], paper["first_round_seconds"], paper["last_round_seconds"]]
    return [short(case), *ours, *theirs]


def _fell_back(run: Row) -> bool:
    """Whether the first solve gave no answer."""
    return len(run["rounds"]) > 1


def _bound(run: Row) -> str:
    return run["status"] if run["bound"] is None else f"{run['bound']:.2f}"


def _small(value: float | None) -> str:
    return "" if value is None else f"{value:.0e}"


TABLES = {"cold": _cold, "loads": _loads, "outage": _outage, "summary": _summary}
