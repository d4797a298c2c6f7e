import subprocess
import sys

import pandas as pd
import pytest

import opf_assets
from opf_assets.report import write_report
from opf_assets.workflows.home import Home
from tests.report.support import LEAK

CASE = "pglib_opf_case5_pjm"


@pytest.fixture
def home():
    return Home.at()


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """Real solves: the case cold, a forecast with an infeasible hour, and a study of every branch."""
    folder = tmp_path_factory.mktemp("solved")
    forecast = folder / "week.csv"
    forecast.write_text("time,scale\n2025-01-11T18:00Z,0.9\n2025-01-12T17:00Z,3\n2025-01-12T18:00Z,1\n")
    warehouse = opf_assets.Warehouse(folder)
    opf_assets.bound(CASE, warehouse=warehouse, method="cuts")
    opf_assets.bound_forecast(CASE, forecast, warehouse=warehouse, method="cuts")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPF_HOME", str(folder))
        subprocess.run([sys.executable, "-m", "opf_assets.cli", "study", CASE, "--n-1"], check=True)
    write_report(warehouse.home)
    return warehouse


@pytest.fixture(scope="session")
def scheduled(tmp_path_factory):
    """Two real problems: one with too much demand, and a later one with a dispatch that ramps too far."""
    warehouse = opf_assets.Warehouse(tmp_path_factory.mktemp("scheduled"))
    short = pd.DataFrame({"time": ["2024-03-01T06:00Z", "2024-03-01T07:00Z"], "scale": [1, 3]})
    opf_assets.schedule("case9", short, warehouse=warehouse)
    times = pd.DataFrame({"time": [f"2024-03-02T0{hour}:00Z" for hour in (6, 7, 8)]})
    opf_assets.schedule(
        "case9",
        times.assign(scale=[0.3, 1.2, 1.2]),
        units=pd.DataFrame({"gen": [1], "ramp_mw_per_min": [0.5]}),
        storage=pd.DataFrame({"name": [LEAK], "bus": [5], "power_mw": [10], "energy_mwh": [10]}),
        reserve=pd.DataFrame({"reserve_mw": [20]}),
        commitment=times.assign(**{"gen 2": [0, 1, 1]}),
        dispatch=times.assign(**{"gen 1": [40, 120, 120], "gen 2": [0, 150, 150], "gen 3": [55, 112, 112]}),
        warehouse=warehouse,
    )
    write_report(warehouse.home)
    return warehouse
