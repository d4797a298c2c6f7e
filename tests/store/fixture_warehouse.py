"""Writes the small warehouse of this release, which every later release must still read.

    python -m tests.store.fixture_warehouse

Run it once for each release, and never again for one that is out.
"""

import lzma
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import opf_assets as opf

FOLDER = Path(__file__).parent / "fixtures"
CASE = "pglib_opf_case5_pjm"


def write(folder):
    """The forecast is a frame, so that the file names no folder of the machine that wrote it."""
    warehouse, hours = opf.Warehouse(folder), ["2027-01-04T06:00+01:00", "2027-01-04T12:00+01:00"]
    warehouse.add_case(CASE)
    opf.bound(CASE, warehouse=warehouse, method="cuts")
    for noon in (1.05, 1.1):
        forecast = pd.DataFrame({"time": hours, "scale": [0.9, noon]})
        opf.bound_forecast(CASE, forecast, warehouse=warehouse, method="conic", only_changed=True)
    opf.bound(CASE, warehouse=warehouse, method="replay")
    opf.bound(CASE, warehouse=warehouse, gen_off=[3, 5])  # leaves 410 MW for a demand of 1,000
    return warehouse.path


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        target = FOLDER / f"{metadata.version('opf-assets')}.duckdb.xz"
        FOLDER.mkdir(exist_ok=True)
        target.write_bytes(lzma.compress(write(Path(scratch)).read_bytes()))
        print(target)
