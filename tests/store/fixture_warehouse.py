"""Writes the small working folder of this release, which every later release must still open whole.

    python -m tests.store.fixture_warehouse

Run it once for each release, and never again for one that is out.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import warnings
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from unittest.mock import patch

import pandas as pd

import opf_assets as opf
from opf_assets.defs.refresh import refresh

FOLDER = Path(__file__).parent / "fixtures"
SCRATCH = Path("/tmp/opf-fixture")  # the warehouse names it, as the source of a forecast
CASE, PIPELINE_CASE = "pglib_opf_case5_pjm", "pglib_opf_case14_ieee"
TWO_DAYS = "time,scale\n2026-03-02T22:00Z,1\n2026-03-02T23:00Z,0.9\n2026-03-03T00:00Z,0.8\n"
HOLD = "import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); input()"


def write_bounds(warehouse):
    hours = ["2027-01-04T06:00+01:00", "2027-01-04T12:00+01:00"]
    opf.bound(CASE, warehouse=warehouse, method="cuts")
    for noon in (1.05, 1.1):
        forecast = pd.DataFrame({"time": hours, "scale": [0.9, noon]})
        opf.bound_forecast(CASE, forecast, warehouse=warehouse, method="conic", only_changed=True)
    opf.bound(CASE, warehouse=warehouse, method="replay")
    opf.bound(CASE, warehouse=warehouse, gen_off=[3, 5])  # leaves 410 MW for a demand of 1,000


def write_conditions(warehouse):
    """One result of each kind that format 1 lacks."""
    hour = {"time": ["2027-01-05T03:00+01:00"]}
    night, wind = pd.DataFrame(hour | {"scale": [0.6]}), pd.DataFrame(hour | {"gen 5": [400.0]})
    ratings = pd.DataFrame({"branch": [6], "rate_mva": [200.0]})
    opf.bound_forecast(CASE, night, warehouse=warehouse, availability=wind, branches=ratings, decommit=True)
    opf.bound(CASE, pd.DataFrame({"scale": [1.5]}), warehouse=warehouse)  # needs relief
    given = pd.DataFrame({"gen": [1, 2, 3, 4, 5], "p_mw": [40.0, 170.0, 195.0, 0.0, 600.0]})
    opf.bound(CASE, warehouse=warehouse, dispatch=given)
    opf.tighten("pglib_opf_case3_lmbd__api", warehouse)  # narrows ranges


def schedule_a_day(warehouse, day, **more):
    loads = pd.DataFrame({"time": [f"{day}T0{hour}:00Z" for hour in range(3)], "scale": [0.6, 0.9, 0.7]})
    units = pd.DataFrame({"gen": [3, 5], "ramp_mw_per_min": [3, 2], "startup_cost": [900, 0]})
    storage = pd.DataFrame({"bus": [2], "power_mw": [20], "energy_mwh": [40]})
    return opf.schedule(CASE, loads, warehouse=warehouse, units=units, storage=storage, target_gap=2, **more)


def write_problems(warehouse):
    """One result of each kind that format 5 lacks."""
    schedule_a_day(warehouse, "2027-01-06", decommit=True, reserve=pd.DataFrame({"reserve_mw": [50]}))
    schedule_a_day(warehouse, "2027-01-07", n_1=True, emergency=1.2)
    opf.bound("pglib_opf_case3_lmbd", warehouse=warehouse, n_1=True)  # sets outages aside


def write_pipeline_days(warehouse):
    warehouse.add_case(PIPELINE_CASE)
    opf.tighten(PIPELINE_CASE, warehouse=warehouse)
    (warehouse.home.forecast_folder(PIPELINE_CASE) / "days.csv").write_text(TWO_DAYS)
    with patch("socket.gethostname", return_value="fixture"):
        assert not any(run.error for run in refresh(warehouse.home))
    shutil.rmtree(warehouse.home.reports)


def spool_a_result(warehouse):
    """Solved while another program holds the warehouse."""
    (warehouse.home.root / "opf.toml").write_text("[warehouse]\nlock_wait_seconds = 0.1\n")
    command = [sys.executable, "-c", HOLD, warehouse.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with warnings.catch_warnings(action="ignore"):
            spooled = opf.bound(PIPELINE_CASE, warehouse=opf.Warehouse(warehouse.home.root), branch_off=[7])
        holder.communicate(b"\n")
    (warehouse.home.root / "opf.toml").unlink()
    return {key: getattr(spooled, key) for key in ("bound_id", "lower_bound", "upper_bound")}


def view_contents(warehouse, view, columns="*"):
    """The names and types of its columns, and its rows in a fixed order."""
    query = f'SELECT {columns} FROM "{view}"'
    described = warehouse.sql(f"DESCRIBE {query}")[["column_name", "column_type"]]
    rows = warehouse.sql(query).to_json(
        orient="values", date_format="iso", date_unit="us", double_precision=15
    )
    return {"columns": dict(described.values), "rows": sorted(json.loads(rows), key=repr)}


def write(folder):
    """Beside the usual files, `expected.json` has what this release's views show, and the spooled result."""
    warehouse = opf.Warehouse(folder)
    write_bounds(warehouse)
    warehouse.prune(datetime.now(UTC).isoformat())
    write_conditions(warehouse)
    write_problems(warehouse)
    write_pipeline_days(warehouse)
    opf.study("case9", n_1=True, warehouse=warehouse)
    names = warehouse.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal AND schema_name = 'main'")
    views = {view: view_contents(warehouse, view) for view in names["view_name"]}
    (folder / "expected.json").write_text(json.dumps({"views": views, "spooled": spool_a_result(warehouse)}))


if __name__ == "__main__":
    SCRATCH.mkdir()
    try:
        write(SCRATCH)
        with tarfile.open(FOLDER / f"{metadata.version('opf-assets')}.folder.tar.xz", "x:xz") as archive:
            archive.add(
                SCRATCH, ".", filter=lambda file: file.replace(uid=0, gid=0, uname="", gname="", deep=False)
            )
    finally:
        shutil.rmtree(SCRATCH)
