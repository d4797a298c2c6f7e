"""The paper's own algorithm, `--method cuts`, cold and warm. Every solve is a new `opf bound` process.

python -m benchmarks.cutting_planes small    time to the cold bound, at perturbed loads
python -m benchmarks.cutting_planes large    two of the paper's cases, beside its rows
"""

import argparse
from pathlib import Path

from benchmarks.instances import paper_rows, perturbed, short
from benchmarks.recording import Row, Rows, Table, empty_home, publish
from benchmarks.running import opf_bound
from opf_assets import Warehouse
from opf_assets.formats.cases import load_case

SMALL = ("pglib_opf_case500_goc", "pglib_opf_case793_goc", "case1354pegase", "case_ACTIVSg2000")
LARGE = ("case_ACTIVSg10k", "case9241pegase")
TIME_LIMIT = 1000  # seconds, as in the paper


def cut_rounds(home: Path, case: str, *flags: str) -> Row:
    answer, _ = opf_bound(home, case, "--method", "cuts", "--no-primal", f"--time-limit={TIME_LIMIT}", *flags)
    query = "SELECT lower_bound, seconds FROM rounds WHERE bound_id = ? AND lower_bound > 0 ORDER BY seconds"
    return answer | {"rounds": Warehouse(home).sql(query, [answer["bound_id"]]).to_numpy().tolist()}


def measure(case: str) -> Row:
    home, network = empty_home("cutting-planes"), load_case(case)
    lines = (
        f"{bus},{demand}" for bus, demand in zip(network.bus_numbers, perturbed(network).pd_mw, strict=True)
    )
    (home / "loads.csv").write_text("\n".join(["bus,pd_mw", *lines]))
    loads = ("--loads", str(home / "loads.csv"))
    base, warm = cut_rounds(home, case), cut_rounds(home, case, *loads)
    if case not in LARGE:
        return {"case": case, "base": base, "warm": warm, "cold": cut_rounds(home, case, *loads, "--cold")}
    for run, flags in ((base, ()), (warm, loads)):
        answer, _ = opf_bound(home, case, "--method", "conic", "--cold", "--no-primal", *flags)
        run["conic"] = answer["lower_bound"]
    return {"case": case, "base": base, "warm": warm}


def small_table(rows: list[Row]) -> Table:
    lines = []
    for row in rows:
        bound = row["cold"]["lower_bound"]
        cold, warm = (
            next(
                (seconds for value, seconds in row[run]["rounds"] if value >= bound * (1 - 1e-4)),
                float("inf"),
            )
            for run in ("cold", "warm")
        )
        first, first_seconds = row["warm"]["rounds"][0]
        times = (f"{cold:.1f}", f"{warm:.1f}", f"{cold / warm:.1f}")
        lines.append([short(row["case"]), f"{bound:.2f}", *times, f"{first:.2f}", f"{first_seconds:.2f}"])
    header = ["Case", "Cold bound, $/h", "Cold to 1e-4, s", "Warm to 1e-4, s", "Speed-up"]
    return Table([*header, "First warm round, $/h", "Its seconds"], lines)


def large_table(rows: list[Row]) -> Table:
    colds, warms = ({row["case"]: row for row in paper_rows(table)} for table in ("cold", "warm_loads"))
    lines = []
    for row in rows:
        case, base, warm = row["case"], row["base"], row["warm"]
        cold_paper = colds[case]["lower_bound"], colds[case]["seconds"]
        first_paper, last_paper = (
            (warms[case][f"{which}_round_bound"], warms[case][f"{which}_round_seconds"])
            for which in ("first", "last")
        )
        passing = [one for one in base["rounds"] if one[0] >= float(cold_paper[0])][:1]
        runs = [
            *(("cold, first round above the paper", base, one, cold_paper) for one in passing),
            (f"cold, all {len(base['rounds'])} rounds", base, _ending(base), cold_paper),
            ("warm, first round", warm, warm["rounds"][0], first_paper),
            (f"warm, all {len(warm['rounds'])} rounds", warm, _ending(warm), last_paper),
        ]
        for name, run, (bound, seconds), paper in runs:
            shortfall = 1 - bound / run["conic"]
            lines.append([case, name, f"{bound:.2f}", f"{shortfall:.0e}", f"{seconds:.1f}", *paper])
    header = ["Case", "Run", "Bound, $/h", "Below `conic` by", "Seconds", "Paper, $/h", "Paper, s"]
    return Table(header, lines)


def _ending(run: Row) -> tuple[float, float]:
    return run["lower_bound"], run["lower_seconds"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["small", "large"])
    parser.add_argument("--fresh", action="store_true", help="forget the saved rows")
    arguments = parser.parse_args()
    cases, table = (SMALL, small_table) if arguments.part == "small" else (LARGE, large_table)
    rows = Rows(f"cutting_planes_{arguments.part}", arguments.fresh)
    for case in cases:
        if rows.find(case=case) is None:
            rows.add(measure(case))
    command = f"python -m benchmarks.cutting_planes {arguments.part}"
    publish(f"cuts_{arguments.part}", command, table(rows.all()), f"Each run may take {TIME_LIMIT:,} s.")


if __name__ == "__main__":
    main()
