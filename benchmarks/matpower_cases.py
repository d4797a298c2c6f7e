"""MATPOWER's own cases: our reading and both of our bounds, against what MATPOWER finds.

python -m benchmarks.matpower_cases [--max-buses N] [--fresh]
"""

import argparse
import csv
import math

from benchmarks.recording import HERE, Row, Rows, Table, publish
from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance, Network
from opf_assets.grid.columns import Branch, Bus
from opf_assets.settings import Settings
from opf_assets.solve import solve

UPPER_TOLERANCE = 1e-4
PRINTED_PRECISION = 5e-7  # the reference has six decimals, or eight digits of reactance


def reference_rows() -> list[dict[str, str]]:
    lines = (HERE / "reference" / "matpower_results.csv").read_text().splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def misread(network: Network, reference: dict[str, str]) -> list[str]:
    """The sizes and sums that differ from MATPOWER's."""
    ours = {
        "buses": len(network.bus),
        "generators": len(network.gen),
        "branches": len(network.branch),
        "total_pd_mw": network.bus[:, Bus.PD].sum(),
        "total_qd_mvar": network.bus[:, Bus.QD].sum(),
        "sum_branch_x_pu": network.branch[:, Branch.BR_X].sum(),
    }
    return [
        name
        for name, value in ours.items()
        if not math.isclose(value, float(reference[name]), rel_tol=1e-7, abs_tol=PRINTED_PRECISION)
    ]


def measure(reference: dict[str, str]) -> Row:
    network = load_case(reference["case"])
    row: Row = {
        "case": network.name,
        "misread": misread(network, reference),
        "matpower": reference["opf_status"],
        "objective": float(reference["objective"]) if reference["objective"] else None,
    }
    if row["matpower"] in ("solved", "not_converged"):
        result = solve(Instance.of(network), None, Settings())
        row |= {
            "status": result.lower.status,
            "lower": result.lower.lower_bound,
            "upper": result.upper.upper_bound,
            "gap": result.gap_percent,
        }
    return row


def finding(row: Row) -> str:
    lower, upper, objective = row["lower"], row["upper"], row["objective"]
    if objective is None:
        if row["status"] == "infeasible":
            return "proved infeasible"
        return "neither" if upper is None else "a dispatch"
    if lower is None or lower > objective + PRINTED_PRECISION:
        return f"MISS: {row['status']}" if lower is None else "MISS: lower bound above MATPOWER's cost"
    if upper is None or upper > objective + UPPER_TOLERANCE * abs(objective):
        return "MISS: no dispatch" if upper is None else "MISS: dearer dispatch"
    return "agrees"


def report(rows: list[Row]) -> tuple[Table, str]:
    def figure(value: float | None, form: str = ".8g") -> str:
        return "" if value is None else format(value, form)

    wrong = [f"{row['case']} ({', '.join(row['misread'])})" for row in rows if row["misread"]]
    solved = [row for row in rows if row["matpower"] == "solved"]
    unsolved = [row for row in rows if row["matpower"] == "not_converged"]
    summary = (
        f"Sizes and sums match MATPOWER 8.1 on {len(rows) - len(wrong)} of {len(rows)} cases"
        f"{'; they differ on ' + ', '.join(wrong) if wrong else ''}. On "
        f"{sum(finding(row) == 'agrees' for row in solved)} of the {len(solved)} that MATPOWER solves, "
        f"the upper bound is within {UPPER_TOLERANCE:g} of its cost or lower, and the lower bound is not "
        f"above it. The last {len(unsolved)} rows are those on which MATPOWER does not converge."
    )
    lines = [
        [
            row["case"],
            *(figure(row[key]) for key in ("objective", "lower", "upper")),
            figure(row["gap"], ".3f"),
            finding(row),
        ]
        for row in solved + unsolved
    ]
    header = ["Case", "MATPOWER ($/h)", "Lower bound", "Upper bound", "Gap (%)", "Finding"]
    return Table(header, lines), summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-buses", type=int, help="leave out larger cases, and publish nothing")
    parser.add_argument("--fresh", action="store_true", help="forget the rows that an earlier run saved")
    options = parser.parse_args()
    saved = Rows("matpower_cases_part" if options.max_buses else "matpower_cases", options.fresh)
    references = [row for row in reference_rows() if int(row["buses"]) <= (options.max_buses or math.inf)]
    for reference in references:
        if not saved.find(case=reference["case"]):
            saved.add(measure(reference))
    names = {reference["case"] for reference in references}
    table, summary = report([row for row in saved.all() if row["case"] in names])
    command = "python -m benchmarks.matpower_cases"
    publish("matpower_cases", command, table, summary, trial=bool(options.max_buses))


if __name__ == "__main__":
    main()
