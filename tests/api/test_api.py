import os
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import opf_assets as opf

CASE = "pglib_opf_case5_pjm"
HOURS = pd.DataFrame({"scale": [1.0, 0.9]}, pd.date_range("2027-01-01", periods=2, freq="h", name="time"))


def test_without_a_warehouse_nothing_is_left_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = opf.bound(opf.load_case(CASE))
    assert result.upper_bound == pytest.approx(17552, rel=1e-4)  # PGLib's BASELINE.md
    assert result.gap_percent <= 14.55 + 0.02
    assert 1000 < result.dispatch["p_mw"].sum() < 1010
    table = opf.bound_forecast(CASE, HOURS, primal=False)
    assert table[["start", "total_load_mw"]].to_numpy().tolist() == [["cold", 1000], ["warm", 900]]
    assert table["upper_bound"].isna().all()
    assert not list(tmp_path.iterdir())
    assert not Path(os.environ["OPF_HOME"]).exists()


def test_the_views_agree_with_the_result_in_memory(tmp_path):
    warehouse = opf.Warehouse(tmp_path)
    result = opf.bound("case_RTS_GMLC", warehouse=warehouse, method="conic", gen_off=[2])
    for name in ("prices", "dispatch", "voltages", "rounds"):
        in_memory = getattr(result, name)
        assert len(in_memory)
        stored = getattr(warehouse, name)(result.bound_id)[in_memory.columns]
        assert_frame_equal(stored, in_memory, check_dtype=False)
    assert result.dispatch.loc[1, "p_mw"] == 0
    assert warehouse.lineage(result.bound_id)["generators_off"] == [2]
    assert opf.Warehouse(warehouse.snapshot()).bounds("case_RTS_GMLC")["bound_id"].tolist() == [
        result.bound_id
    ]
    assert warehouse.bounds("it's another").empty


def test_sql_replay_is_the_replay_method_and_a_lower_bound(tmp_path):
    warehouse = opf.Warehouse(tmp_path)
    opf.bound(CASE, warehouse=warehouse, method="conic", primal=False)
    HOURS.to_csv(tmp_path / "hours.csv")
    row = warehouse.replay(warehouse.add_forecast(CASE, tmp_path / "hours.csv")).iloc[1]
    replayed = opf.bound(CASE, HOURS, period=row["period"], warehouse=warehouse, method="replay")
    assert replayed.lower_bound == pytest.approx(row["lower_bound"], rel=1e-12)
    assert 0.8 * replayed.upper_bound < replayed.lower_bound < replayed.upper_bound


def test_misuse_is_explained():
    with pytest.raises(opf.InputError, match="2 periods"):
        opf.bound(CASE, HOURS)
    with pytest.raises(opf.InputError, match="needs a forecast"):
        opf.bound(CASE, period="noon")
    with pytest.raises(TypeError, match="methd"):
        opf.bound(CASE, methd="cuts")


@pytest.mark.parametrize("given", [{"branch_off": "12"}, {"gen_off": [1.5]}, {"time_limit": "5"}])
def test_options_of_the_wrong_kind_are_refused(given):
    with pytest.raises(opf.InputError, match="must be"):
        opf.bound(CASE, **given)


def test_one_row_needs_no_list():
    assert opf.bound(CASE, branch_off=3, primal=False).instance.outage.branches == (3,)
