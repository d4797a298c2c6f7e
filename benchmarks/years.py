"""Whole years of hours through a warehouse, as `opf bound --loads` takes them.

python -m benchmarks.years WORK [--rts FOLDER] [--part K N] [--every N] [--as-study] [--fresh]

FOLDER holds RTS_GMLC.m, the DAY_AHEAD_*.csv files and PLEXOS_DA_solution_commitment.csv, as published at
github.com/GridMod/RTS-GMLC. Parts can run side by side, each in a warehouse of its own; the last to end
publishes. With --every, a sample is timed and nothing is published.
"""

import argparse
import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.recording import WORK, Row, Rows, Table, empty_home, publish
from opf_assets import Warehouse
from opf_assets.api.arguments import forecast_for, job_for
from opf_assets.workflows.bounding.bound import bound_apart, bound_forecast
from opf_assets.workflows.bounding.solving import Task

WORKS = ("rts_commitment", "rts_decommit", "activsg2000", "activsg2000_decommit")
FIGURES = ("lower_bound", "upper_bound", "gap_percent", "relief_mva", "relief_floor_mva", "total_load_mw")
VERIFIED = 50  # every so many results are checked by `opf verify`, off the clock


def rts_inputs(folder: Path, commitment: bool = False) -> tuple[Path, Path, dict[str, Any]]:
    options = {
        "keep_power_factor": True,
        "availability": [folder / f"DAY_AHEAD_{kind}.csv" for kind in ("hydro", "pv", "rtpv", "wind")],
    }
    if commitment:
        options["commitment"] = folder / "PLEXOS_DA_solution_commitment.csv"
    return folder / "RTS_GMLC.m", folder / "DAY_AHEAD_regional_Load.csv", options


def measure(
    work: str, rts: Path, part: tuple[int, int], every: int, as_study: bool, done: set[str]
) -> Iterator[Row]:
    case, loads, options = "case_ACTIVSg2000", "scenarios_ACTIVSg2000", {}
    if work.startswith("rts"):
        case, loads, options = rts_inputs(rts, work == "rts_commitment")
    options |= {"decommit": work.endswith("decommit"), "cores": 1}  # so that this process's clock counts all
    warehouse = Warehouse(empty_home(f"years_{work}_{part[0]}"))
    job = job_for(warehouse.home, warehouse.database, case, options)
    forecast = forecast_for(warehouse.home, warehouse.database, job.case, loads, options)
    periods = hours_of(work, forecast.periods())[::every]
    first, last = (len(periods) * edge // part[1] for edge in (part[0] - 1, part[0]))
    periods = [period for period in periods[first:last] if period.label not in done]
    if as_study:
        tasks = (Task(forecast.conditions(period), period) for period in periods)
        batches = bound_apart(job, tasks, len(periods))
    else:
        batches = ([summary] for summary in bound_forecast(job, forecast, periods))
    numbers, began = count(), _clocks()
    for batch in batches:
        seconds, cpu_seconds = (_clocks() - began) / len(batch)
        for summary in batch:
            yield {
                "period": summary.period,
                "outcome": summary.outcome,
                **{name: getattr(summary, name) for name in FIGURES},
                "units_off": len(summary.units_off or ()),
                "solve_seconds": summary.lower_seconds + summary.upper_seconds,
                "seconds": seconds,  # with this and the next, results committed together share their time
                "cpu_seconds": cpu_seconds,
                "verified": None if next(numbers) % VERIFIED else bool(warehouse.verify(summary.bound_id)),
            }
        began = _clocks()


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def hours_of(work: str, periods: list) -> list:
    if work == "rts_commitment":
        return [period for period in periods if "2020-07-05" <= period.label < "2020-07-19"]
    return periods if work == "rts_decommit" else periods[::25]


def summed_up(table: pd.DataFrame) -> str:
    gaps, checked = table.gap_percent.dropna(), table.verified.dropna()
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in table.outcome.value_counts().items())
    text = (
        f"{len(table)} hours: {outcomes}. Gap: median {gaps.median():.3f} %, ninth decile "
        f"{gaps.quantile(0.9):.3f} %, widest {gaps.max():.3f} %. An hour takes "
        f"{table.cpu_seconds.mean():.2f} CPU seconds. "
        f"{int(checked.sum())} of {len(checked)} sampled results verified."
    )
    if "solve_seconds" in table:
        slowest = table.solve_seconds.max() / table.solve_seconds[table.outcome == "gap"].median()
        text += f" The slowest solve takes {slowest:.1f} times the median with a gap."
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", choices=WORKS)
    parser.add_argument("--rts", type=Path, default=WORK / "rts-gmlc")
    parser.add_argument("--part", type=int, nargs=2, default=(1, 1))
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--as-study", action="store_true", help="commit in batches, as `opf study` does")
    parser.add_argument("--fresh", action="store_true")
    given = parser.parse_args()
    rows = Rows(f"years_{given.work}" + (f"_every_{given.every}" if given.every > 1 else ""), given.fresh)
    for row in measure(
        given.work, given.rts, given.part, given.every, given.as_study, {row["period"] for row in rows.all()}
    ):
        rows.add(row)
    record(given.work, pd.DataFrame(rows.all()), given.as_study)


def record(work: str, table: pd.DataFrame, as_study: bool) -> None:
    table = table.sort_values("period", key=lambda labels: labels.str.zfill(20))
    whole = len(table) == {"rts_commitment": 336, "rts_decommit": 8784}.get(work, 352)
    shown = table.drop(columns=["seconds", "cpu_seconds"]).round(3)
    rows = shown.astype(object).where(shown.notna(), None).to_dict("records")
    command = f"python -m benchmarks.years {work}" + (" --as-study" if as_study else "")
    publish(f"years_{work}", command, Table.of(rows), summed_up(table), trial=not whole)


if __name__ == "__main__":
    main()
