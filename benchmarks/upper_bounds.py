"""Upper bounds on the 27 cases of Bienstock and Villagra, against theirs.

    python -m benchmarks.upper_bounds [--only TEXT] [--time-limit SECONDS] [--max-buses N] [--fresh]

Cases run smallest first, and a run that was stopped goes on where it was. The table is published once
every case up to --max-buses has a row.
"""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.instances import nominal_buses, paper_rows
from benchmarks.recording import Row, Rows, Table, publish
from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance
from opf_assets.primal.results import Dispatch
from opf_assets.primal.upper import solve_upper
from opf_assets.watch import Watch

TARGET = 1e-5  # relative excess over the paper's upper bound


def heaviest_branch(instance: Instance, dispatch: Dispatch) -> int:
    """The row, from 1, of the branch with the largest active flow: the paper's choice of outage."""
    branches = instance.grid.branches
    voltage = (dispatch.vm_pu * np.exp(1j * np.radians(dispatch.va_deg)))[instance.grid.buses.rows]
    own, mutual, _, _ = branches.admittances()
    start, end = voltage[branches.from_bus], voltage[branches.to_bus]
    return int(branches.rows[np.abs((start * (own * start + mutual * end).conj()).real).argmax()]) + 1


def measure(case: str, time_limit: float) -> Row:
    instance, began = Instance.of(load_case(case)), time.process_time()
    with threadpool_limits(1, user_api="blas"):
        result = solve_upper(instance, Watch().limited_to(time_limit))
    figures = ("status", "upper_bound", "max_violation", "iterations", "seconds")
    row = {"case": case, "time_limit": time_limit, "cpu_seconds": time.process_time() - began}
    if result.dispatch is not None:
        row["heaviest_branch"] = heaviest_branch(instance, result.dispatch)
    return row | {name: getattr(result, name) for name in figures}


def is_settled(row: Row | None, time_limit: float) -> bool:
    """A run that was cut short is repeated when there is more time."""
    return row is not None and (row["seconds"] < row["time_limit"] or row["time_limit"] >= time_limit)


def excess(row: Row, paper: Row) -> float:
    return (
        float("inf") if row["upper_bound"] is None else row["upper_bound"] / float(paper["upper_bound"]) - 1
    )


def table_line(row: Row | None, paper: Row) -> list[object]:
    ours: list[object] = ["not run", "", "", "", ""]
    if row is not None:
        ours = [row["status"].partition(";")[0], "", "", row["iterations"], f"{row['cpu_seconds']:.0f}"]
        if row["upper_bound"] is not None:
            ours[:3] = (
                f"{row['upper_bound']:.2f}",
                f"{excess(row, paper):+.1e}",
                f"{row['max_violation']:.0e}",
            )
    return [paper["case"], *ours, paper["upper_bound"], paper["upper_seconds"]]


def report(measured: dict[str, Row]) -> tuple[Table, str]:
    papers = paper_rows()
    met = sum(excess(measured[p["case"]], p) <= TARGET for p in papers if p["case"] in measured)
    header = ["Case", "Upper bound, $/h", "Against the paper", "Violation, p.u.", "Iterations", "CPU seconds"]
    lines = [table_line(measured.get(paper["case"]), paper) for paper in papers]
    return Table([*header, "Paper, $/h", "Paper, seconds"], lines), (
        f"{met} of the {len(measured)} cases run are within {TARGET:.0e} of the paper's upper bound or below "
        "it. The paper's times are Knitro's, on other hardware."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default="", help="run only cases whose name contains this text")
    parser.add_argument("--time-limit", type=float, default=600.0, help="seconds for each case")
    parser.add_argument("--max-buses", type=int, default=100_000, help="leave out larger cases")
    parser.add_argument("--fresh", action="store_true", help="forget the saved rows")
    arguments = parser.parse_args()

    rows = Rows("upper_bounds", arguments.fresh)
    measured = {row["case"]: row for row in rows.all()}
    cases = [paper["case"] for paper in paper_rows() if nominal_buses(paper["case"]) <= arguments.max_buses]
    chosen = [case for case in cases if arguments.only in case]
    if not chosen:
        parser.error("none of the paper's cases matches --only and --max-buses")
    for case in chosen:
        if not is_settled(measured.get(case), arguments.time_limit):
            measured[case] = measure(case, arguments.time_limit)
            rows.add(measured[case])
    flags = f"--time-limit {arguments.time_limit:g} --max-buses {arguments.max_buses}"
    partial = not measured.keys() >= set(cases)
    publish("upper_bounds", f"python -m benchmarks.upper_bounds {flags}", *report(measured), trial=partial)


if __name__ == "__main__":
    main()
