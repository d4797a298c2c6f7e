import subprocess
import sys

import pytest

import opf_assets
from opf_assets.report import write_report
from opf_assets.workflows.home import Home

CASE = "pglib_opf_case5_pjm"


@pytest.fixture
def home():
    return Home.at()


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """Real solves: the case cold, a forecast with an infeasible hour, and a study of every branch."""
    folder = tmp_path_factory.mktemp("solved")
    forecast = folder / "week.csv"
    forecast.write_text("time,scale\n2027-01-11T18:00Z,0.9\n2027-01-12T17:00Z,3\n2027-01-12T18:00Z,1\n")
    warehouse = opf_assets.Warehouse(folder)
    opf_assets.bound(CASE, warehouse=warehouse, method="cuts")
    opf_assets.bound_forecast(CASE, forecast, warehouse=warehouse, method="cuts")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPF_HOME", str(folder))
        subprocess.run([sys.executable, "-m", "opf_assets.cli", "study", CASE, "--n-1"], check=True)
    write_report(warehouse.home)
    return warehouse
