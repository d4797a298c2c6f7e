"""What `opf tighten` gains, and how much of it a warm bound keeps.

python -m benchmarks.tightening pglib    every PGLib case up to 3,000 buses
python -m benchmarks.tightening reuse    typical ones up to 2,000 buses, at loads that tightening never saw
python -m benchmarks.tightening large    three cases of about 10,000 buses
"""

import argparse
import time
from statistics import median

from benchmarks import pglib
from benchmarks.instances import Baseline, gap_percent, paper_rows, perturbed, pglib_baselines, short
from benchmarks.recording import Row, Rows, Table, publish
from benchmarks.running import new_job
from opf_assets.grid import Conditions, Loads
from opf_assets.workflows.bound import Job, solve_instance
from opf_assets.workflows.tighten import tighten_case

LARGE = ("case_ACTIVSg10k", "pglib_opf_case10000_goc__sad", "case9241pegase")


def tightened(job: Job, loads: Loads | None = None) -> Row:
    began = time.perf_counter()
    steps = list(tighten_case(job, conditions=Conditions(loads) if loads else None))
    return {
        "case": job.case.network.name,
        "before": steps[0].lower_bound,
        "after": steps[-1].lower_bound,
        "wall_seconds": time.perf_counter() - began,
        "seconds": sum(step.lower_seconds for step in steps),
        "steps": [[step.lower_bound, step.lower_seconds, step.message] for step in steps],
    }


def on_pglib(rows: Rows, baselines: list[Baseline], time_limit: float) -> tuple[Table, str]:
    lines, ours, best, uppers = [], [], [], Rows("pglib")
    worse = above = 0
    for base in baselines:
        if (row := rows.find(case=base.case)) is None:
            rows.add(row := tightened(new_job("tightening", base.case, time_limit=time_limit)))
        upper = pglib.measured(uppers, base.case)["upper"]
        ours.append(gap_percent(row["after"], upper))
        best.append(min(base.soc_gap, base.qc_gap))
        worse, above = worse + (row["after"] < row["before"]), above + (row["after"] > upper)
        gaps = (f"{best[-1]:.2f}", f"{gap_percent(row['before'], upper):.3f}", f"{ours[-1]:.3f}")
        lines.append([short(base.case), *gaps, f"{row['wall_seconds']:.0f}"])
    counts = "".join(
        f"{name}: median gap {median(gaps):.3f}%, {sum(gap < 1 for gap in gaps)} of {len(gaps)} under 1%, "
        f"{sum(gap < 0.1 for gap in gaps)} under 0.1%. "
        for name, gaps in (("Best of PGLib's SOC and QC", best), ("After opf tighten", ours))
    )
    times = median(ours) / median(best)
    ratio = median(gap / other for gap, other in zip(ours, best, strict=True) if other > 0)
    return Table(["Case", "Best, %", "Before, %", "After, %", "Seconds"], lines), (
        f"{counts}The median gap is {times:.2f} times the best's; the median of the cases' "
        f"ratios is {ratio:.2f}. Cases worse than before tightening: {worse}. Lower bounds above a feasible "
        f"cost: {above}."
    )


def reused(case: str, time_limit: float) -> Row:
    job = new_job("tightening-reuse", case, time_limit=time_limit)
    tightened(job)
    own, row = Loads.of(job.case.network), dict[str, object](case=case)
    for name, loads in (
        ("perturbed", perturbed(job.case.network)),
        ("lower", Loads(0.95 * own.pd_mw, own.qd_mvar)),
    ):
        warm = solve_instance(job, Conditions(loads)).result.lower
        anew = tightened(new_job("tightening-anew", case, time_limit=time_limit), loads=loads)
        row[name] = anew | {"warm": warm.lower_bound, "warm_seconds": warm.seconds}
    return row


def on_reuse(rows: Rows, baselines: list[Baseline], time_limit: float) -> tuple[Table, str]:
    cases = [base.case for base in baselines if "__" not in base.case and base.buses <= 2000]
    for case in cases:
        if rows.find(case=case) is None:
            rows.add(reused(case, time_limit))
    lines = []
    for name, title in (("perturbed", "The paper's perturbation"), ("lower", "5% less demand")):
        runs = [row[name] for row in rows.all() if None not in (row[name]["after"], row[name]["warm"])]
        runs = [run for run in runs if run["after"] - run["before"] > 1e-4 * abs(run["after"])]
        kept = [(run["warm"] - run["before"]) / (run["after"] - run["before"]) for run in runs]
        whole = median(run["warm_seconds"] / run["seconds"] for run in runs)
        to_bound = median(run["warm_seconds"] / _seconds_to_bound(run) for run in runs)
        lines.append(
            [title, len(runs), f"{median(kept):.0%}", f"{min(kept):.0%}", f"{whole:.2f}", f"{to_bound:.2f}"]
        )
    header = [
        "Loads",
        "Cases",
        "Gain kept, median",
        "Least",
        "Time ÷ tightening anew",
        "÷ its time to the bound",
    ]
    return Table(header, lines), (
        f"Of {len(cases)} cases, those count that are feasible at the "
        "loads and gain more than 0.01% from tightening. The last column leaves out the lighter-load step."
    )


def _seconds_to_bound(run: Row) -> float:
    return sum(seconds for _, seconds, message in run["steps"] if not message.startswith("the same bound"))


def on_large(rows: Rows, time_limit: float) -> tuple[Table, str]:
    lines, uppers = [], {row["case"]: float(row["upper_bound"]) for row in paper_rows()}
    for case in LARGE:
        if (row := rows.find(case=case)) is None:
            rows.add(row := tightened(new_job("tightening-large", case, time_limit=time_limit)))
        before, after = (gap_percent(row[when], uppers[case]) for when in ("before", "after"))
        figures = (f"{before:.3f}", f"{after:.3f}", f"{1 - after / before:.1%}", f"{row['wall_seconds']:.0f}")
        lines.append([short(case), *figures])
    return Table(["Case", "Gap before, %", "After, %", "Cut by", "Seconds"], lines), ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["pglib", "reuse", "large"])
    parser.add_argument("--max-buses", type=int, default=pglib.MAX_BUSES)
    parser.add_argument("--fresh", action="store_true", help="forget the saved rows")
    arguments = parser.parse_args()
    rows, baselines = (
        Rows(f"tightening_{arguments.part}", arguments.fresh),
        pglib_baselines(arguments.max_buses),
    )
    if arguments.part == "large":
        result = on_large(rows, time_limit=900.0)
    else:
        result = (on_pglib if arguments.part == "pglib" else on_reuse)(rows, baselines, time_limit=120.0)
    command, trial = (
        f"python -m benchmarks.tightening {arguments.part}",
        arguments.max_buses != pglib.MAX_BUSES,
    )
    publish(f"tightening_{arguments.part}", command, *result, trial=trial)


if __name__ == "__main__":
    main()
