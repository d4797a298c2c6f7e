"""Has the installed product use each library once. check_wheel.py runs it in a folder that holds day.xlsx."""

import warnings
from pathlib import Path

import pandas as pd

import opf_assets as opf

CASE, OPTIMUM, CONIC_GAP = "pglib_opf_case5_pjm", 17552, 14.55  # $/h and percent, from PGLib's BASELINE.md


def main() -> None:
    warehouse = opf.Warehouse("libraries")
    for method, loads in (("cuts", "day.xlsx"), ("conic", pd.DataFrame({"time": ["noon"], "scale": [1.0]}))):
        found = opf.bound(CASE, loads, method=method, cold=True, warehouse=warehouse)
        assert abs(found.upper_bound / OPTIMUM - 1) < 1e-4, found
        assert abs(found.gap_percent - CONIC_GAP) < 0.05, found
    # Our own interior-point methods, which have only QDLDL here.
    warm = opf.bound(CASE, primal_start="nearest", warehouse=warehouse)
    assert (warm.start, warm.message) == ("warm", ""), warm
    assert abs(warm.gap_percent - CONIC_GAP) < 0.05, warm
    assert warehouse.verify(warm.bound_id)
    assert len(warehouse.prices(warm.bound_id)) > 0
    assert opf.acopf_model(warm.instance).nconstraints() > 0
    Path("other.csv").write_bytes("время,нагрузка\nполдень,1\nвечер,2\n".encode("cp1251"))
    with warnings.catch_warnings(record=True) as caught:
        warehouse.add_forecast(CASE, "other.csv", map={"время": "time", "нагрузка": "scale"})
    assert any("Windows-1251" in str(one.message) for one in caught), caught
    assert set(opf.study(CASE, n_1=True, workers=1).bounds.status) <= {"bounded", "infeasible"}


if __name__ == "__main__":
    main()
