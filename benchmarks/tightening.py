"""What `opf tighten` leaves for later bounds, and how soon it gains.

python -m benchmarks.tightening day       a peak day and an April day of ACTIVSg2000
python -m benchmarks.tightening levels    four PGLib cases at 95 to 65 % of their demand
python -m benchmarks.tightening large     the time to the bounds of release 0.1.0, against that release's
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

import psutil

from benchmarks.instances import gap_percent, short
from benchmarks.recording import HERE, Row, Rows, Table, empty_home, publish
from benchmarks.running import new_job, with_settings
from opf_assets.api.arguments import forecast_for
from opf_assets.grid import Conditions, Loads
from opf_assets.store.commit import commit
from opf_assets.workflows.bounding.solving import Job, solve_instance
from opf_assets.workflows.home import Home
from opf_assets.workflows.tightening.tighten import tighten_case, tighten_forecast

DAYS = {"peak": range(5209, 5233), "April": range(2713, 2737)}
LEVELS = (0.95, 0.85, 0.75, 0.65)
LEVEL_CASES = [f"pglib_opf_case{name}" for name in ("300_ieee", "1354_pegase", "2869_pegase", "2000_goc")]
LARGE = ("case_ACTIVSg2000", "case_ACTIVSg10k", "case9241pegase")


def compared(job: Job, conditions: Conditions) -> Row:
    """One bound on one core, as `opf bound` makes it. Its first round is the plain bound."""
    entry = solve_instance(with_settings(job, primal=True, parallel_sides=False, time_limit=None), conditions)
    commit(job.database, [entry])
    lower, upper = entry.result.lower, entry.result.upper
    row = {"status": lower.status, "lower_seconds": lower.seconds, "upper_seconds": upper.seconds}
    if upper.upper_bound is None or lower.lower_bound is None:
        return row | {"relief_mva": upper.relief and upper.relief.mva, "floor_mva": lower.relief_floor_mva}
    plain = next(one.lower_bound for one in lower.rounds if one.solver_status == "Solved")
    before, after = (gap_percent(bound, upper.upper_bound) for bound in (plain, lower.lower_bound))
    return row | {"plain_gap": before, "gap": after, "gap_ratio": after / before}


def on_days(rows: Rows) -> str:
    lines = []
    for name, hours in DAYS.items():
        if rows.find(day=name, hour=hours[-1]) is None:
            job = new_job("tightening", "case_ACTIVSg2000", time_limit=60.0)
            home = Home.at(job.database.path.parent.parent)
            forecast = forecast_for(home, job.database, job.case, "scenarios_ACTIVSg2000", {})
            periods = forecast.periods(map(str, hours))
            list(tighten_forecast(job, forecast, periods))
            for hour, period in zip(hours, periods, strict=True):
                if rows.find(day=name, hour=hour) is None:
                    rows.add({"day": name, "hour": hour} | compared(job, forecast.conditions(period)))
        day = [row for row in rows.all() if row["day"] == name]
        lower, upper = (sum(row[f"{side}_seconds"] for row in day) for side in ("lower", "upper"))
        gaps = [row for row in day if "gap" in row]
        before, after = (median(row[key] for row in gaps) for key in ("plain_gap", "gap"))
        lines.append(
            f"{name} day: the lower side takes {lower / upper:.2f} of the upper's time; "
            f"on the {len(gaps)} hours with a gap "
            f"its median is {after:.4f} % against {before:.4f} %, {after / before:.2f} times; "
            f"{sum(row['status'] == 'infeasible' for row in day)} hours are proved infeasible."
        )
    return " ".join(lines)


def on_levels(rows: Rows) -> str:
    for case in LEVEL_CASES:
        if rows.find(case=short(case), level=LEVELS[-1]) is None:
            job = new_job("tightening", case, time_limit=60.0)
            list(tighten_case(job))
            own = Loads.of(job.case.network)
            for level in LEVELS:
                loads = replace(own, pd_mw=level * own.pd_mw, qd_mvar=level * own.qd_mvar)
                rows.add({"case": short(case), "level": level} | compared(job, Conditions(loads)))
    ratios = [(row["gap_ratio"], row["lower_seconds"] / row["upper_seconds"]) for row in rows.all()]
    gaps, times = zip(*ratios, strict=True)
    return (
        f"Gap against plain: median {median(gaps):.2f}, {sum(gap <= 0.35 for gap in gaps)} of {len(gaps)} "
        f"at most 0.35, worst {max(gaps):.2f}. "
        f"Time against Ipopt: median {median(times):.2f}, worst {max(times):.2f}."
    )


def on_large(rows: Rows) -> str:
    from benchmarks.waiting import release

    for case in LARGE:
        if rows.find(case=case) is None:
            old = []
            for seconds, step in steps_of(case, release()):
                old.append((step["lower_bound"], -seconds))
                if "up to 12" in step["message"]:  # what follows gains nothing at these loads
                    break
            goal, old_seconds = max(old)[0], -max(old)[1]
            # The solvers stop within 3e-5 of an optimum, so two solves of one relaxation differ by that much.
            for seconds, step in steps_of(case, HERE.parent):
                row = {"seconds": seconds, "bound": step["lower_bound"], "ratio": seconds / old_seconds}
                if reached := step["lower_bound"] >= goal * (1 - 3e-5):
                    break
            rows.add({"case": case, "old_seconds": old_seconds, "old_bound": goal, "reached": reached} | row)
    return ", ".join(f"{row['case']} {row['ratio']:.2f}" for row in rows.all()) + " of release 0.1.0's time."


def steps_of(case: str, source: Path) -> Iterator[tuple[float, Row]]:
    """Each step of `opf tighten`, after the CPU seconds that the command has taken so far."""
    command = [sys.executable, "-P", "-m", "opf_assets.cli", "tighten", case, "--no-primal", "--json"]
    places = {"PYTHONPATH": str(source), "OPF_HOME": str(empty_home("tightening-large"))}
    process = psutil.Popen(
        command, env=os.environ | places, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    try:
        for line in process.stdout:
            yield sum(process.cpu_times()[:2]), json.loads(line)
    finally:
        process.kill()
        process.wait()


def main() -> None:
    parts = {"day": on_days, "levels": on_levels, "large": on_large}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--fresh", action="store_true", help="forget the saved rows")
    arguments = parser.parse_args()
    rows = Rows(name := f"tightening_{arguments.part}", arguments.fresh)
    summary = parts[arguments.part](rows)
    shown = [{k: round(v, 4) if isinstance(v, float) else v for k, v in row.items()} for row in rows.all()]
    publish(name, f"python -m benchmarks.tightening {arguments.part}", Table.of(shown), summary)


if __name__ == "__main__":
    main()
