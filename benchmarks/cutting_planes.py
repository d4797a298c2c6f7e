"""The paper's own algorithm, `--method cuts`, cold and warm.

    python -m benchmarks.cutting_planes solvers    our LP solver against HiGHS, cold and at perturbed loads
    python -m benchmarks.cutting_planes paper      the paper's three experiments on its 27 cases

Each row is measured in a process of its own, smallest case first, so that its peak memory is its own. A warm
run knows only what the cold run of the base case stored.
"""

import argparse
from dataclasses import replace
from importlib import import_module

from benchmarks.cutting_plane_tables import paper_summary, paper_table, solver_summary, solver_table
from benchmarks.instances import nominal_buses, paper_rows, perturbed, short
from benchmarks.paper import heaviest_branch
from benchmarks.recording import Row, Rows, publish
from benchmarks.running import in_new_process, new_job, peak_bytes
from opf_assets.grid import Conditions, Outage
from opf_assets.settings import CutSettings, LpSolver
from opf_assets.store.commit import commit
from opf_assets.store.records import Entry
from opf_assets.workflows.bounding.bound import solve_instance

COMPARED = (
    "pglib_opf_case500_goc",
    "pglib_opf_case793_goc",
    "case1354pegase",
    "case_ACTIVSg2000",
    "case_ACTIVSg10k",
)
SOLVERS: tuple[LpSolver, ...] = ("auto", "highs")
_USABLE = ("Solved", "AlmostSolved", "Optimal", "Unknown")


def figures(entry: Entry) -> Row:
    """The first round is the first whose LP was solved. If there is none, the whole run stands for it."""
    lower = entry.result.lower
    solved = [one for one in lower.rounds if one.lower_bound and one.solver_status in _USABLE]
    return {
        "status": lower.status,
        "bound": lower.lower_bound,
        "seconds": lower.seconds,
        "first_seconds": solved[0].seconds if solved else lower.seconds,
        "rounds": len(solved),
        "other_attempts": len(lower.rounds) - len(solved),
        "iterations": sum(one.iterations for one in lower.rounds),
        "message": lower.message,
    }


def measure(case: str, solver: LpSolver, with_outage: bool, time_limit: float) -> Row:
    job = new_job(
        "cutting-planes", case, method="cuts", time_limit=time_limit, cuts=CutSettings(lp_solver=solver)
    )
    for module in ("methods.cutting_plane", "solvers.highs"):  # so that no run is timed with its imports
        import_module(f"opf_assets.relaxation.{module}")
    cold = solve_instance(job)
    commit(job.database, [cold])
    row = {"case": case, "solver": solver, "cold": figures(cold)}
    row["loads"] = figures(solve_instance(job, Conditions(perturbed(job.case.network))))
    if with_outage:
        outage = Outage(branches=(heaviest_branch(cold)[0],))
        row["outage"] = figures(solve_instance(replace(job, outage=outage)))
    return row | {"peak_bytes": peak_bytes()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["solvers", "paper"])
    parser.add_argument("--only", default="", help="run only cases whose name contains this text")
    parser.add_argument("--max-buses", type=int, default=100_000, help="leave out larger cases")
    parser.add_argument("--time-limit", type=float, default=1000, help="of each run; the paper's is 1000 s")
    parser.add_argument("--fresh", action="store_true", help="forget the saved rows")
    arguments = parser.parse_args()
    is_paper = arguments.part == "paper"
    cases = [row["case"] for row in paper_rows()] if is_paper else COMPARED
    solvers = SOLVERS[:1] if is_paper else SOLVERS
    rows = Rows(f"cuts_{arguments.part}", arguments.fresh)
    for case in cases:
        if arguments.only in case and nominal_buses(case) <= arguments.max_buses:
            for solver in solvers:
                if rows.find(case=case, solver=solver) is None:
                    rows.add(in_new_process(measure, case, solver, is_paper, arguments.time_limit))

    done = [case for case in cases if all(rows.find(case=case, solver=solver) for solver in solvers)]
    measured = [row for case in done for row in rows.all() if row["case"] == case]
    table, summary = (paper_table, paper_summary) if is_paper else (solver_table, solver_summary)
    missing = ", ".join(short(case) for case in cases if case not in done)
    note = (summary(measured) if measured else "") + (f" Not run: {missing}." if missing else "")
    command = f"python -m benchmarks.cutting_planes {arguments.part}"
    publish(f"cuts_{arguments.part}", command, table(measured), note, trial=bool(arguments.only))


if __name__ == "__main__":
    main()
