"""Bound three grids through Dagster, cold and warm. Then: a real day, a schedule, a rating and outages."""

import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from opf_assets import (
    Gen,
    Home,
    InputWarning,
    Loads,
    Network,
    OpfError,
    Warehouse,
    bound,
    bound_forecast,
    load_case,
    read_forecast,
    refresh,
    register_cases,
    schedule,
)

CASES = ("pglib_opf_case793_goc", "case_ACTIVSg2000", "case1354pegase")
DAY_CASE, YEAR = "case_ACTIVSg200", "scenarios_ACTIVSg200"
DAY = [str(hour) for hour in range(2713, 2737)]  # 24 April
RATED_CASE = "case118"
SCHEDULED_CASE = "case24_ieee_rts"
SECURED_CASE = "pglib_opf_case14_ieee"
RULES = """\
  Demand has that day's shape, and peaks at 85 % of the case's. The rules are made up for this demo:
  units ramp by half their size an hour, and run and rest for 1 hour, or 4 from 100 MW on.
  A start costs what the case says. A store of 100 MW and 400 MWh stands at bus 6. Reserve is 200 MW."""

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


def show_schedule(warehouse: Warehouse) -> None:
    year, network = read_forecast(YEAR, load_case(DAY_CASE)), load_case(SCHEDULED_CASE)
    demand = np.array([year.loads(index).pd_mw.sum() for index in year.select(DAY)])
    size = network.gen[:, Gen.PMAX]
    hours = np.where(size >= 100, 4, 1)
    units = pd.DataFrame(
        {
            "gen": range(1, len(size) + 1),
            "ramp_mw_per_min": size / 120,
            "min_up_h": hours,
            "min_down_h": hours,
        }
    )
    print(RULES, flush=True)
    day = schedule(
        network,
        pd.DataFrame({"period": DAY, "scale": 0.85 * demand / demand.max()}),
        units=units[size > 0],
        storage=pd.DataFrame([{"bus": 6, "power_mw": 100, "energy_mwh": 400, "charge_efficiency": 0.85}]),
        reserve=pd.DataFrame({"reserve_mw": [200]}),
        decommit=True,
        target_gap=2,
        warehouse=warehouse,
    )
    if day.outcome != "gap":
        raise OpfError(f"no schedule was found: {day.message}")
    for row, running in day.units.groupby("file_row").running:
        if running.any() and not running.all():
            print(f"  unit {row:>2}  {''.join('#' if on else '.' for on in running)}")
    print(
        f"  The other units run all day or not at all. Starts: {day.starts}, for {day.switching_cost:,.0f} $."
    )
    print(
        f"  The day costs {day.upper_bound:,.0f} $, and no schedule costs less than "
        f"{np.floor(day.lower_bound):,.0f} $: a gap of {day.gap_percent:.2f} %, in {day.seconds:.0f} s."
    )


def show_rating() -> None:
    rated = bound(RATED_CASE, dispatch=RATED_CASE)
    print(f"  {rated.given_status}: {rated.given_message}")
    print(
        f"  It costs {rated.given_cost:,.0f} $/h. Ours saves {rated.given_saving:,.0f} $/h, "
        f"and none could save more than {rated.given_gap_percent:.2f} %."
    )


def show_security() -> None:
    secure = bound(SECURED_CASE, n_1=True)
    if secure.outcome != "gap":
        raise OpfError(f"no secure dispatch was found: {secure.message}")
    print(f"  Assumed: {secure.security_assumed}.")
    print(
        f"  It is secure against {secure.secured} of {secure.outages} outages, and costs "
        f"{secure.upper_bound:,.0f} $/h, with a gap of {secure.gap_percent:.3f} %."
    )
    print(f"  Security costs {secure.security_cost:,.0f} $/h. Binding: {', '.join(secure.binding_outages)}.")
    for reason in secure.worst_unsecured:
        print(f"  Set aside: {reason}")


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
    print(f"\nA day of {SCHEDULED_CASE} as one problem, with ramps, starts, storage and reserve.")
    show_schedule(Warehouse(folder))
    print(f"\nThe dispatch that is stored in {RATED_CASE}, rated as --dispatch rates yours.")
    show_rating()
    print(f"\nA dispatch of {SECURED_CASE} that must survive the loss of any branch, as with --n-1.")
    show_security()
    print("\nEach lower bound is certified, and each upper bound is the cost of a checked AC dispatch.")


if __name__ == "__main__":
    with TemporaryDirectory(prefix="opf-demo-") as temporary:
        try:
            main(Path(temporary))
        except OpfError as error:
            sys.exit(f"error: {error}")
