"""Hours and outages that have answers from MATPOWER, or that an AC solver alone leaves undecided.

python -m benchmarks.hard_hours {rts,runuopf,outages} [--rts FOLDER]
"""

import argparse
import time
from pathlib import Path

import pandas as pd

import opf_assets as opf
from benchmarks.recording import HERE, WORK, Table, publish
from benchmarks.years import rts_inputs

SHOWN = ["outcome", "lower_bound", "upper_bound", "gap_percent", "relief_mva", "relief_floor_mva"]


def rts(folder: Path) -> tuple[pd.DataFrame, str]:
    parts = []
    for commitment, theirs in pd.read_csv(HERE / "reference/rts_gmlc_hours.csv").groupby("commitment"):
        case, loads, options = rts_inputs(folder, commitment == "plexos")
        ours = opf.bound_forecast(case, loads, periods=list(theirs.period), **options)
        parts.append(theirs.merge(ours[["period", *SHOWN]], on="period"))
    table = pd.concat(parts)
    solved = table[table.status == "converged"]
    excess = solved.upper_bound / solved.objective - 1
    others = table[table.status != "converged"].outcome.value_counts().to_dict()
    return table, (
        f"Of {len(solved)} converged rows, {(excess.abs() <= 1e-5).sum()} have an upper bound within 1e-5, "
        f"{(excess < -1e-5).sum()} a lower one, and {(solved.lower_bound <= solved.objective).sum()} a lower "
        f"bound not above MATPOWER's cost. The other rows: {others}."
    )


def runuopf(_: Path) -> tuple[pd.DataFrame, str]:
    table, rows = pd.read_csv(HERE / "reference/runuopf.csv"), []
    for case, scale in zip(table.case, table.scale, strict=True):
        began, network = time.perf_counter(), opf.load_case(case)
        own = opf.Loads.of(network)
        found = opf.bound(network, opf.Loads(scale * own.pd_mw, scale * own.qd_mvar), decommit=True)
        figures = {name: getattr(found, name) for name in SHOWN[:4]}
        rows.append(
            figures | {"our_units_off": len(found.units_off), "our_seconds": time.perf_counter() - began}
        )
    table = table.join(pd.DataFrame(rows))
    return table, (
        f"Our cost is at most {(table.upper_bound / table.objective).max():.7f} times runuopf's, the "
        f"widest gap is {table.gap_percent.max():.3f} %, and all take {table.our_seconds.sum():.1f} s "
        f"against {table.seconds.sum():.0f} s."
    )


def outages(_: Path) -> tuple[pd.DataFrame, str]:
    table = opf.study("pglib_opf_case118_ieee__api", n_1=True, primal=True).bounds[["contingency", *SHOWN]]
    unsized = (table.upper_bound.isna() & table.relief_mva.isna()).sum()
    return table, f"{len(table)} instances: {table.outcome.value_counts().to_dict()}; {unsized} lack a point."


def main() -> None:
    works = {work.__name__: work for work in (rts, runuopf, outages)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", choices=works)
    parser.add_argument("--rts", type=Path, default=WORK / "rts-gmlc")
    given = parser.parse_args()
    table, summary = works[given.work](given.rts)
    rows = table.round(4).astype(object).where(table.notna(), None).to_dict("records")
    publish(f"hard_{given.work}", f"python -m benchmarks.hard_hours {given.work}", Table.of(rows), summary)


if __name__ == "__main__":
    main()
