"""Both bounds on every PGLib case up to 3,000 buses, against PGLib's BASELINE.md."""

import argparse
from statistics import median

from benchmarks.instances import Baseline, pglib_baselines, short
from benchmarks.recording import Row, Rows, Table, publish
from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance
from opf_assets.settings import Settings
from opf_assets.solve import solve

MAX_BUSES = 3000


def measured(rows: Rows, case: str) -> Row:
    if (row := rows.find(case=case)) is None:
        result = solve(Instance.of(load_case(case)), None, Settings(parallel_sides=False))
        row = {"case": case, "lower": result.lower.lower_bound, "upper": result.upper.upper_bound}
        row |= {"gap": result.gap_percent, "message": f"{result.lower.message} {result.upper.status}".strip()}
        rows.add(row)
    return row


def misses(row: Row, baseline: Baseline) -> list[str]:
    if row["gap"] is None:
        return [f"a bound is missing: {row['message']}"]
    checks = {
        f"upper bound {row['upper']:.6g} above {baseline.ac_cost:.5g}": row["upper"]
        > baseline.ac_cost * 1.0001,
        "lower bound above a feasible cost": row["lower"] > row["upper"],
        f"gap {row['gap']:.3f}% against {baseline.soc_gap}%": row["gap"] > baseline.soc_gap + 0.02,
    }
    return [text for text, failed in checks.items() if failed]


def report(results: list[tuple[Row, Baseline]]) -> tuple[Table, str]:
    lines = [
        [
            short(row["case"]),
            row["lower"],
            row["upper"],
            row["gap"],
            base.soc_gap,
            "; ".join(misses(row, base)),
        ]
        for row, base in results
    ]
    met = sum(not misses(row, base) for row, base in results)
    gaps = [(row["gap"], base.soc_gap) for row, base in results if row["gap"] is not None]
    text = (
        f"{met} of {len(results)} cases meet all three conditions. The median gap is "
        f"{median(ours for ours, _ in gaps):.2f}% against BASELINE.md's SOC gap of "
        f"{median(soc for _, soc in gaps):.2f}%, and {sum(ours < soc - 0.02 for ours, soc in gaps)} cases "
        "are tighter than it by more than 0.02 points."
    )
    return Table(["Case", "Lower, $/h", "Upper, $/h", "Gap, %", "SOC gap, %", "Misses"], lines), text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-buses", type=int, default=MAX_BUSES)
    parser.add_argument("--fresh", action="store_true", help="forget the saved rows")
    arguments = parser.parse_args()
    rows = Rows("pglib", arguments.fresh)
    results = [(measured(rows, base.case), base) for base in pglib_baselines(arguments.max_buses)]
    publish("pglib", "python -m benchmarks.pglib", *report(results), trial=arguments.max_buses != MAX_BUSES)


if __name__ == "__main__":
    main()
