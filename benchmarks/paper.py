"""The three experiments of Bienstock and Villagra on their 27 cases, each beside a cold Clarabel solve.

    python -m benchmarks.paper [--only TEXT] [--max-buses N] [--fresh]

Each case runs in a process of its own, so that its peak memory is its own. The line that goes out is the
one with the largest active flow in the dispatch of benchmarks.upper_bounds where that has run, else in the
relaxation's solution.
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np

from benchmarks.instances import nominal_buses, paper_rows, perturbed, short
from benchmarks.paper_tables import TABLES
from benchmarks.recording import Row, Rows, publish
from benchmarks.running import new_job, with_settings
from opf_assets.grid import Conditions, Instance, Outage
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.lagrangian import prove
from opf_assets.relaxation.solvers import clarabel
from opf_assets.relaxation.solvers.conic_form import ConicForm, ConicProgram
from opf_assets.store.commit import commit
from opf_assets.store.records import Entry
from opf_assets.watch import Watch
from opf_assets.workflows.bound import Job, solve_instance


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


def cold(job: Job) -> tuple[Entry, Row]:
    """A cold bound is one such bare solve and the work around it, so that solve is timed where it runs."""
    solve, outcomes = clarabel.solve, []

    def watched(program: ConicProgram, watch: Watch) -> clarabel.Outcome:
        outcomes.append(solve(program, watch))
        return outcomes[-1]

    with patch.object(clarabel, "solve", watched):
        entry = solve_instance(job)
    return entry, figures(entry) | {"clarabel_seconds": outcomes[0].seconds}


def heaviest_branch(entry: Entry) -> tuple[int, str]:
    known = Rows("upper_bounds").find(case=entry.instance.network.name) or {}
    if "heaviest_branch" in known:
        return known["heaviest_branch"], "dispatch"
    assert entry.result.lower.restart is not None
    return int(np.abs(entry.result.lower.restart.arrays["x.branch.p"]).argmax()) + 1, "relaxation"


def measure(case: str) -> Row:
    job = new_job("paper", case)
    entry, first = cold(job)
    commit(job.database, [entry])
    loads, (branch, chosen_by) = perturbed(job.case.network), heaviest_branch(entry)
    # Nothing more is committed, so each warm solve knows the base case alone.
    replayed = solve_instance(with_settings(job, method="replay"), Conditions(loads))
    warm = solve_instance(job, Conditions(loads))
    outage = solve_instance(replace(job, outage=Outage(branches=(branch,))))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    switched = {"branch": branch, "chosen_by": chosen_by}
    return {
        "case": case,
        "buses": len(job.case.network.bus),
        "peak_bytes": peak,
        "cold": first,
        "replay": figures(replayed),
        "loads": figures(warm) | bare_clarabel(warm.instance),
        "outage": figures(outage) | bare_clarabel(outage.instance) | switched,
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
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                rows.add(process.submit(measure, case).result())
    measured = [row for case in cases if (row := rows.find(case=case))]
    missing = ", ".join(short(case) for case in cases if rows.find(case=case) is None)
    note = f"Not run: {missing}." if missing else ""
    for name, table in TABLES.items():
        publish(
            f"paper_{name}", "python -m benchmarks.paper", table(measured), note, trial=bool(arguments.only)
        )


if __name__ == "__main__":
    main()
