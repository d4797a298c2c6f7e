"""The gap that `opf tighten` leaves at a case's own loads. Every last result is verified from its warehouse.

python -m benchmarks.closing pglib     every PGLib case up to 3,000 buses, two minutes each
python -m benchmarks.closing oustry    the seven cases of Oustry et al., ten minutes each
python -m benchmarks.closing goc       pglib_opf_case10000_goc__sad, 15 minutes

`--half 1` and `--half 2` share a part between two processes. Whichever ends last writes the table.
"""

import argparse
import shutil
import time
import warnings
from statistics import median

from benchmarks.instances import Baseline, pglib_baselines, short
from benchmarks.pglib import MAX_BUSES
from benchmarks.recording import WORK, Row, Rows, Table, publish
from benchmarks.running import new_job, with_settings
from opf_assets.errors import InputWarning
from opf_assets.workflows.results.verify import verify
from opf_assets.workflows.tightening.tighten import tighten_case

SECONDS = {"pglib": 120.0, "oustry": 600.0, "goc": 900.0}
GOC = "pglib_opf_case10000_goc__sad"
# Gaps in %, from Oustry, D'Ambrosio, Liberti and Ruiz, github.com/aoustry/SDP-MILP4OPF.
OUSTRY = {
    "pglib_opf_case5_pjm": 0.010,
    "pglib_opf_case24_ieee_rts__sad": 0.002,
    "pglib_opf_case73_ieee_rts__sad": 0.006,
    "pglib_opf_case118_ieee__sad": 0.005,
    "pglib_opf_case162_ieee_dtc": 0.53,
    "pglib_opf_case179_goc__sad": 0.42,
    "pglib_opf_case300_ieee": 0.008,
}
OUSTRY_MARGIN = 0.05  # points
BASELINE_ROUNDING = 1e-4  # its costs have five digits


def measured(case: str, time_limit: float) -> Row:
    folder = f"closing-{case}"
    job = with_settings(new_job(folder, case, time_limit=time_limit), primal=True)
    began = time.perf_counter()
    steps = list(tighten_case(job))
    ended, last = time.perf_counter(), steps[-1]
    row = {
        "case": case,
        "time_limit": time_limit,
        "plain": steps[0].gap_percent,
        "lower": last.lower_bound,
        "upper": last.upper_bound,
        "gap": last.gap_percent,
        "seconds": ended - began,
        "verified": verify(job.database, last.bound_id).verified,
        "verify_seconds": time.perf_counter() - ended,
        "megabytes": job.database.path.stat().st_size / 1e6,
        "steps": [[step.gap_percent, round(step.lower_seconds, 1), step.message] for step in steps],
    }
    shutil.rmtree(WORK / folder)
    return row


def saved(rows: Rows, case: str, part: str) -> Row | None:
    """A shorter run that already comes within the margin of Oustry et al. stands for the longer one."""
    shorter = rows.find(case=case, time_limit=SECONDS["pglib"]) if part == "oustry" else None
    suffices = shorter and shorter["gap"] is not None and shorter["gap"] <= OUSTRY[case] + OUSTRY_MARGIN
    return rows.find(case=case, time_limit=SECONDS[part]) or (shorter if suffices else None)


def report(part: str, results: list[tuple[Row, Baseline]]) -> tuple[Table, str]:
    lines, gaps, theirs, above = [], [], [], 0
    for row, base in results:
        gaps.append(float("inf") if row["gap"] is None else row["gap"])
        theirs.append(OUSTRY[base.case] if part == "oustry" else min(base.soc_gap, base.qc_gap))
        costs = (row["upper"], base.ac_cost + BASELINE_ROUNDING * abs(base.ac_cost))
        above += row["lower"] is not None and any(row["lower"] > cost for cost in costs if cost is not None)
        percents = ("" if gap is None else f"{gap:.3f}" for gap in (theirs[-1], row["plain"], row["gap"]))
        figures = (f"{row[name]:.0f}" for name in ("time_limit", "seconds", "verify_seconds", "megabytes"))
        lines.append([short(base.case), *percents, *figures, row["steps"][-1][2]])
    other = "Oustry et al." if part == "oustry" else "Best of SOC and QC"
    header = [
        "Case",
        f"{other}, %",
        "Plain, %",
        "After, %",
        "Limit, s",
        "Seconds",
        "To verify",
        "MB",
        "Last step",
    ]
    text = (
        f"Median gap {median(gaps):.3f}% against {median(theirs):.3f}%. Of {len(gaps)} cases, "
        f"{sum(gap > 1 for gap in gaps)} are above 1%, {sum(gap < 0.1 for gap in gaps)} are under 0.1%, and "
        f"{sum(row['verified'] for row, _ in results)} pass opf verify. "
        f"Lower bounds above a feasible cost: {above}."
    )
    if part == "oustry":
        near = sum(ours <= gap + OUSTRY_MARGIN for ours, gap in zip(gaps, theirs, strict=True))
        text += f" Within {OUSTRY_MARGIN} points of theirs, or better: {near}."
    return Table(header, lines), text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=SECONDS)
    parser.add_argument("--half", type=int, choices=(1, 2))
    parser.add_argument("--max-buses", type=int, default=MAX_BUSES, help="for a trial of the pglib part")
    parser.add_argument("--fresh", action="store_true", help="forget the saved rows of all parts")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    part, rows = arguments.part, Rows("closing", arguments.fresh)
    wanted = {"oustry": OUSTRY, "goc": [GOC]}.get(part)
    baselines = pglib_baselines(10_000 if wanted else arguments.max_buses)
    baselines = [base for base in baselines if wanted is None or base.case in wanted]
    for base in baselines[arguments.half - 1 :: 2] if arguments.half else baselines:
        if saved(rows, base.case, part) is None:
            rows.add(measured(base.case, SECONDS[part]))
    results = [(row, base) for base in baselines if (row := saved(rows, base.case, part))]
    trial = arguments.max_buses != MAX_BUSES or len(results) < len(baselines)
    publish(f"closing_{part}", f"python -m benchmarks.closing {part}", *report(part, results), trial=trial)


if __name__ == "__main__":
    main()
