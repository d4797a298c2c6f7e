"""The three experiments of Bienstock and Villagra on their 27 cases, each beside a cold Clarabel solve.

    python -m benchmarks.paper [--only TEXT] [--max-buses N] [--fresh]

Each case runs in a process of its own, so that its peak memory is its own. The line that goes out is the
one with the largest active flow in the dispatch of benchmarks.upper_bounds where that has run, else the one
last recorded, else that of the relaxation's solution.
"""

import argparse
import csv
from dataclasses import replace

import numpy as np

from benchmarks.instances import nominal_buses, paper_rows, perturbed, short
from benchmarks.paper_tables import TABLES
from benchmarks.recording import RESULTS, Row, Rows, publish
from benchmarks.running import in_new_process, new_job, peak_bytes, with_settings
from opf_assets.grid import Conditions, Instance, Outage
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.lagrangian import prove
from opf_assets.relaxation.solvers import clarabel
from opf_assets.relaxation.solvers.conic_form import ConicForm
from opf_assets.store.commit import commit
from opf_assets.store.records import Entry
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.bound import solve_instance

OWN_CLARABEL_BUSES = 14_000


def bare_clarabel(instance: Instance) -> Row:
    """Clarabel with its default settings on the same model. Only the time inside it counts."""
    form = ConicForm(Model(instance))
    outcome = clarabel.solve(form.program, Watch())
    proof = prove(form.model, form.multipliers(outcome.point.z))
    bound = None if outcome.suggests_infeasibility else proof.value
    return {"clarabel_status": outcome.status, "clarabel_bound": bound, "clarabel_seconds": outcome.seconds}


def figures(entry: Entry) -> Row:
    lower = entry.result.lower
    rounds = [[one.engine, one.solver_status, one.iterations] for one in lower.rounds]
    return {"status": lower.status, "bound": lower.lower_bound, "seconds": lower.seconds, "rounds": rounds}


def beside_clarabel(entry: Entry, base: Row) -> Row:
    """On the largest grids the base case's Clarabel time stands for that of a feasible change to it."""
    if len(entry.instance.network.bus) > OWN_CLARABEL_BUSES and entry.result.lower.status == "bounded":
        return figures(entry) | base | {"clarabel_bound": None}
    return figures(entry) | bare_clarabel(entry.instance)


def heaviest_branch(entry: Entry) -> tuple[int, str]:
    with (RESULTS / "paper_outage.csv").open(encoding="utf-8") as file:
        recorded = {row["Case"]: row for row in csv.DictReader(file)}.get(short(entry.instance.network.name))
    known = Rows("upper_bounds").find(case=entry.instance.network.name) or {}
    if "heaviest_branch" in known:
        return known["heaviest_branch"], "dispatch"
    if recorded:
        return int(recorded["Branch row"]), recorded["Heaviest in"]
    assert entry.result.lower.restart is not None
    return int(np.abs(entry.result.lower.restart.arrays["x.branch.p"]).argmax()) + 1, "relaxation"


def measure(case: str) -> Row:
    job = new_job("paper", case)
    entry = solve_instance(job)
    commit(job.database, [entry])
    loads, (branch, chosen_by) = perturbed(job.case.network), heaviest_branch(entry)
    # Nothing more is committed, so each warm solve knows the base case alone.
    replayed = solve_instance(with_settings(job, method="replay"), Conditions(loads))
    warm = solve_instance(job, Conditions(loads))
    outage = solve_instance(replace(job, outage=Outage(branches=(branch,))))
    peak = peak_bytes()
    base, switched = bare_clarabel(entry.instance), {"branch": branch, "chosen_by": chosen_by}
    return {
        "case": case,
        "buses": len(job.case.network.bus),
        "peak_bytes": peak,
        "cold": figures(entry) | base,
        "replay": figures(replayed),
        "loads": beside_clarabel(warm, base),
        "outage": beside_clarabel(outage, base) | switched,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default="", help="run only cases whose name contains this text")
    parser.add_argument("--max-buses", type=int, default=100_000, help="leave out larger cases")
    parser.add_argument("--fresh", action="store_true", help="forget the saved rows")
    arguments = parser.parse_args()
    rows, cases = Rows("paper", arguments.fresh), [paper["case"] for paper in paper_rows()]
    for case in cases:
        wanted = arguments.only in case and nominal_buses(case) <= arguments.max_buses
        if wanted and rows.find(case=case) is None:
            rows.add(in_new_process(measure, case))
    measured = [row for case in cases if (row := rows.find(case=case))]
    missing = ", ".join(short(case) for case in cases if rows.find(case=case) is None)
    note = f"Not run: {missing}." if missing else ""
    for name, table in TABLES.items():
        publish(
            f"paper_{name}", "python -m benchmarks.paper", table(measured), note, trial=bool(arguments.only)
        )


if __name__ == "__main__":
    main()
