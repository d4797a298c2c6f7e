"""Bound three grids through Dagster, cold and then warm. Then answer a real day, and rate a dispatch."""

import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from opf_assets import (
    Home,
    InputWarning,
    Loads,
    Network,
    OpfError,
    Warehouse,
    bound,
    bound_forecast,
    refresh,
    register_cases,
)

CASES = ("pglib_opf_case793_goc", "case_ACTIVSg2000", "case1354pegase")
DAY_CASE, YEAR = "case_ACTIVSg200", "scenarios_ACTIVSg200"
DAY = [str(hour) for hour in range(2713, 2737)]  # 24 April
RATED_CASE = "case118"

RESULTS = """
    SELECT
        case_name AS "case", forecast_revision AS forecast, start,
        format('{:,.2f}', lower_bound) AS "lower $/h", format('{:,.2f}', upper_bound) AS "upper $/h",
        format('{:.4f}', gap_percent) AS "gap %", cuts_loaded AS "cuts loaded", cuts_stored AS "cuts stored",
        format('{:.2f}', lower_seconds) AS "lower s", format('{:.2f}', upper_seconds) AS "upper s"
    FROM bounds
    ORDER BY case_name, sequence
"""


def write_forecast(home: Home, network: Network, pd_mw: np.ndarray) -> None:
    rows = [f"{bus},{demand:.6f}" for bus, demand in zip(network.bus_numbers, pd_mw, strict=True)]
    (home.forecast_folder(network.name) / "forecast.csv").write_text("\n".join(["bus,pd_mw", *rows, ""]))


def materialize(home: Home) -> None:
    """What `opf refresh` does."""
    for run in refresh(home):
        if run.error:
            raise run.error
        print(f"  {run.case or 'all cases'}: materialized {', '.join(run.facts)}", flush=True)


def show_day(warehouse: Warehouse) -> None:
    # The file's areas are the case's zones.
    warnings.filterwarnings("ignore", ".*read as zones", InputWarning)
    as_it_stands, decommitted = (
        bound_forecast(DAY_CASE, YEAR, periods=DAY, decommit=decommit, warehouse=warehouse)
        for decommit in (False, True)
    )
    table = as_it_stands[["period", "total_load_mw", "outcome", "surplus_mw", "upper_bound"]].assign(
        units_off=decommitted.units_off.map(len), cost=decommitted.upper_bound, gap=decommitted.gap_percent
    )
    table.columns = ["hour", "MW", "as it stands", "surplus MW", "$/h", "units off", "then $/h", "gap %"]
    print(table.round(2).to_string(index=False, na_rep=""))


def show_rating() -> None:
    rated = bound(RATED_CASE, dispatch=RATED_CASE)
    print(f"  {rated.given_status}: {rated.given_message}")
    print(
        f"  It costs {rated.given_cost:,.0f} $/h. Ours saves {rated.given_saving:,.0f} $/h, "
        f"and none could save more than {rated.given_gap_percent:.2f} %."
    )


def main(folder: Path) -> None:
    home = Home.at(folder)
    networks = [case.network for case in register_cases(home, CASES)]

    print("First forecast: each case's own demand. The warehouse is empty, so the bounds start cold.")
    for network in networks:
        write_forecast(home, network, Loads.of(network).pd_mw)
    materialize(home)

    print("Second forecast: each bus's demand moves by 1 % ± 1 %. The bounds start from what DuckDB holds.")
    random = np.random.default_rng(0)
    for network in networks:
        write_forecast(home, network, Loads.of(network).pd_mw * random.normal(1.01, 0.01, len(network.bus)))
    materialize(home)

    print(f"\n{Warehouse(folder).sql(RESULTS).to_string(index=False)}\n")

    print(f"A spring day of {YEAR}: with every unit running, and then with --decommit.")
    show_day(Warehouse(folder))
    print(f"\nThe dispatch that is stored in {RATED_CASE}, rated as --dispatch rates yours.")
    show_rating()
    print("\nEach lower bound is certified, and each upper bound is the cost of a checked AC dispatch.")


if __name__ == "__main__":
    with TemporaryDirectory(prefix="opf-demo-") as temporary:
        try:
            main(Path(temporary))
        except OpfError as error:
            sys.exit(f"error: {error}")
