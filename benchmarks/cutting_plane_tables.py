"""The tables of benchmarks.cutting_planes."""

import csv
from collections.abc import Iterator
from statistics import geometric_mean

from benchmarks.instances import paper_rows, short
from benchmarks.recording import RESULTS, Row, Table

_PAPER_TABLES = {"cold": "cold", "loads": "warm_loads", "outage": "warm_outage"}
_WARM = ("loads", "outage")


def _pairs(rows: list[Row]) -> Iterator[tuple[str, str, Row, Row]]:
    """For each case and run: ours, and HiGHS's."""
    on_highs = {row["case"]: row for row in rows if row["solver"] == "highs"}
    for row in rows:
        if row["solver"] != "highs":
            yield from ((row["case"], run, row[run], on_highs[row["case"]][run]) for run in ("cold", "loads"))


def solver_table(rows: list[Row]) -> Table:
    lines = []
    for case, run, ours, highs in _pairs(rows):
        each = [
            cell for one in (ours, highs) for cell in (_bound(one), one["rounds"], f"{one['seconds']:.2f}")
        ]
        ratio, lower_by = ours["seconds"] / highs["seconds"], 1 - ours["bound"] / highs["bound"]
        lines.append([short(case), run, *each, f"{ratio:.3f}", f"{lower_by:.1e}"])
    header = ["Case", "Run", "Bound, $/h", "Rounds", "Seconds", "HiGHS, $/h", "HiGHS, rounds", "HiGHS, s"]
    return Table([*header, "Time ÷ HiGHS's", "Bound lower by"], lines)


def solver_summary(rows: list[Row]) -> str:
    parts = []
    for wanted, name in (("cold", "Cold"), ("loads", "Warm")):
        pairs = [(ours, highs) for _, run, ours, highs in _pairs(rows) if run == wanted]
        ratios = [ours["seconds"] / highs["seconds"] for ours, highs in pairs]
        lower_by = max(1 - ours["bound"] / highs["bound"] for ours, highs in pairs)
        parts.append(
            f"{name}: {geometric_mean(ratios):.3f} of HiGHS's time (at most {max(ratios):.3f}), "
            f"and no bound lower by over {lower_by:.1e}."
        )
    return " ".join(parts)


def _paper(case: str, run: str) -> tuple[str, float, float]:
    """The paper's last bound, and its seconds for the first round and to the end."""
    row = next(row for row in paper_rows(_PAPER_TABLES[run]) if row["case"] == case)
    if run == "cold":
        return row["lower_bound"], float("inf"), float(row["seconds"])
    return row["last_round_bound"], float(row["first_round_seconds"]), float(row["last_round_seconds"])


def _conic(case: str, run: str) -> str:
    """The answer that benchmarks.paper recorded for the same instance."""
    with (RESULTS / f"paper_{run}.csv").open(encoding="utf-8") as file:
        return next((row["Bound, $/h"] for row in csv.DictReader(file) if row["Case"] == short(case)), "")


def paper_table(rows: list[Row]) -> Table:
    lines = []
    for row in rows:
        for run in _PAPER_TABLES:
            ours, conic, (bound, first, last) = row[run], _conic(row["case"], run), _paper(row["case"], run)
            comparable = ours["bound"] is not None and conic[:1].isdigit()
            below = f"{1 - ours['bound'] / float(conic):.1e}" if comparable else conic
            counts = [ours["rounds"], ours["other_attempts"], ours["iterations"]]
            seconds = [f"{ours['first_seconds']:.2f}", f"{ours['seconds']:.2f}"]
            share = f"{ours['seconds'] / row['cold']['seconds']:.2f}"
            theirs = [bound, "" if run == "cold" else first, last]
            peak = f"{row['peak_bytes'] / 1e9:.2f}"
            lines.append(
                [short(row["case"]), run, _bound(ours), below, *counts, *seconds, share, *theirs, peak]
            )
    header = ["Case", "Run", "Bound, $/h", "Below `conic` by", "Rounds", "Other attempts", "Iterations"]
    header += ["First round, s", "Seconds", "÷ cold", "Paper, $/h", "Paper, first round, s", "Paper, s"]
    return Table([*header, "Peak GB of the case"], lines)


def paper_summary(rows: list[Row]) -> str:
    count = len(rows)
    tighter = sum((row["cold"]["bound"] or 0) >= float(_paper(row["case"], "cold")[0]) for row in rows)
    parts = [f"The cold bound is at least the paper's on {tighter} of {count} cases."]
    for run in _PAPER_TABLES:
        timed = [(row[run], *_paper(row["case"], run)[1:]) for row in rows]
        quicker = sum(
            _ended(ours) and ours["first_seconds"] < first and ours["seconds"] < last
            for ours, first, last in timed
        )
        speed_up = geometric_mean(last / ours["seconds"] for ours, _, last in timed)
        parts.append(
            f"{run.capitalize()}: quicker on {quicker}, and {speed_up:.0f} times as fast to the end."
        )
    for run in _WARM:
        shares = [
            row[run]["seconds"] / row["cold"]["seconds"] for row in rows if row[run]["status"] == "bounded"
        ]
        if shares:
            parts.append(
                f"{run.capitalize()} take {geometric_mean(shares):.2f} of the cold time (at most "
                f"{max(shares):.2f}) on the {len(shares)} with a bound."
            )
    fell_back = sum("HiGHS" in row[run]["message"] for row in rows for run in _PAPER_TABLES)
    parts.append(f"{fell_back} runs fell back on HiGHS.")
    parts.append(f"Peak memory is {max(row['peak_bytes'] for row in rows) / 1e9:.2f} GB.")
    return " ".join(parts)


def _ended(run: Row) -> bool:
    """With an answer, and by its own rule."""
    return run["status"] != "failed" and "stopped early" not in run["message"]


def _bound(run: Row) -> str:
    return run["status"] if run["bound"] is None else f"{run['bound']:.2f}"
