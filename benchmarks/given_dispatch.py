"""RTS-GMLC's published day-ahead dispatch, from a DC market model, rated in AC hour by hour.

python -m benchmarks.given_dispatch [--rts FOLDER] [--every N] [--fresh]

FOLDER is as for benchmarks.years, with PLEXOS_DA_solution_generation.csv. The published commitment
is fixed.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.recording import WORK, Row, Rows, Table, empty_home, publish
from benchmarks.years import VERIFIED, hours_of, rts_inputs
from opf_assets import Warehouse
from opf_assets.api.arguments import forecast_for, job_for
from opf_assets.workflows.bounding.bound import bound_forecast

FIGURES = (
    *("period", "outcome", "lower_bound", "upper_bound", "given_status", "given_violations"),
    *("given_completed_cost", "given_cost", "given_gap_percent", "given_saving", "given_moved_mw"),
)
DETAILS = """
    SELECT
        (SELECT coalesce(string_agg(DISTINCT kind, ' ' ORDER BY kind), '') FROM violations
            WHERE bound_id = $1) AS broken,
        sum(completed_mw - given_mw) AS imbalance_mw,
        sum(greatest(given_mw - p_mw, 0)) FILTER (p_mw IS NOT NULL) AS lowered_mw
    FROM given_dispatch WHERE bound_id = $1
"""


def measure(rts: Path, every: int, done: set[str]) -> Iterator[Row]:
    case, loads, options = rts_inputs(rts, True)
    options |= {"dispatch": rts / "PLEXOS_DA_solution_generation.csv"}
    warehouse = Warehouse(empty_home("given_commitment"))
    job = job_for(warehouse.home, warehouse.database, case, options)
    forecast = forecast_for(warehouse.home, warehouse.database, job.case, loads, options)
    periods = [
        one for one in hours_of("rts_commitment", forecast.periods())[::every] if one.label not in done
    ]
    for number, summary in enumerate(bound_forecast(job, forecast, periods)):
        yield {
            **{name: getattr(summary, name) for name in FIGURES},
            **warehouse.sql(DETAILS, [summary.bound_id]).to_dict("records")[0],
            "verified": None if number % VERIFIED else bool(warehouse.verify(summary.bound_id)),
        }


def summed_up(table: pd.DataFrame) -> str:
    def counts(values: pd.Series) -> str:
        return ", ".join(f"{count} {name}" for name, count in values.value_counts().items())

    rated, checked = table.dropna(subset="given_cost"), table.verified.dropna()
    repair, cost = rated.given_cost - rated.given_completed_cost, rated.given_cost.sum()
    return (
        f"{len(table)} hours: {counts(table.given_status)}. Of the unrepaired, "
        f"{(table.outcome == 'infeasible').sum()} are proved infeasible. "
        f"Hours that break each kind of limit: {counts(table.broken.str.split().explode())}. "
        f"The power flow adds a median of {table.imbalance_mw.median():.0f} MW. A repair moves a median of "
        f"{rated.given_moved_mw.median():.0f} MW, at most {rated.given_moved_mw.max():.0f}; in "
        f"{(rated.lowered_mw < 0.01).sum()} hours it lowers no unit. "
        f"It adds {100 * repair.sum() / cost:.2f} % to the power flow's cost. "
        f"Distance from the bound: median {rated.given_gap_percent.median():.2f} %, at most "
        f"{rated.given_gap_percent.max():.2f} %. Of ${cost:,.0f}, ours saves "
        f"${rated.given_saving.sum():,.0f}, and none can save over ${cost - rated.lower_bound.sum():,.0f}. "
        f"{int(checked.sum())} of {len(checked)} sampled results verified."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rts", type=Path, default=WORK / "rts-gmlc")
    parser.add_argument("--every", type=int, default=1, help="only every so many hours")
    parser.add_argument("--fresh", action="store_true")
    given = parser.parse_args()
    rows = Rows(f"given_commitment_every_{given.every}", given.fresh)
    for row in measure(given.rts, given.every, {row["period"] for row in rows.all()}):
        rows.add(row)
    table = pd.DataFrame(rows.all()).sort_values("period")
    shown = table.round(3).astype(object).where(table.notna(), None).to_dict("records")
    command = f"python -m benchmarks.given_dispatch --every {given.every}".removesuffix(" --every 1")
    publish("given_commitment", command, Table.of(shown), summed_up(table))


if __name__ == "__main__":
    main()
