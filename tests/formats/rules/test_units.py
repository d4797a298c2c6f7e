from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from opf_assets import InputError, InputWarning
from opf_assets.formats.rules.reader import read_rules
from opf_assets.formats.rules.units import stated_responses
from opf_assets.grid.columns import Gen
from tests.formats.rules.support import case9, series

INF = np.inf


def with_ramps(agc, ten, thirty):
    gen = case9().gen.copy()
    gen[:, [Gen.RAMP_AGC, Gen.RAMP_10, Gen.RAMP_30]] = agc, ten, thirty
    return replace(case9(), gen=gen)


def test_every_column_reaches_its_rule(tmp_path):
    text = (
        "gen,ramp_mw_per_min,ramp_down_mw_per_min,startup_cost,shutdown_cost,min_up_h,min_down_h,startup_mw,"
        "shutdown_mw,must_run,gives_reserve,initial_status_h,initial_mw,response_mw\n"
        "Gas,2,3,40,50,6,7,80,90,yes,0,4,120,13\n"
    )
    rules = series(tmp_path, units=text).rules
    expected = {
        "ramp_up_mw_per_h": 120, "ramp_down_mw_per_h": 180, "startup_cost": [40], "shutdown_cost": 50,
        "min_up_h": 6, "min_down_h": 7, "startup_mw": 80, "shutdown_mw": 90, "must_run": 1,
        "gives_reserve": 0, "initial_status_h": 4, "initial_mw": 120, "response_mw": 13,
    }  # fmt: skip
    assert {name: getattr(rules, name)[1].tolist() for name in expected} == expected


def test_the_case_speaks_where_the_table_is_silent(tmp_path):
    text = "gen,ramp_mw_per_min,startup_cost\n1,inf,\n2,,7\n3,,\n"
    rules = series(tmp_path, network=with_ramps(1, 10, 30), units=text).rules
    assert rules.ramp_up_mw_per_h.tolist() == [INF, 60, 60]
    assert rules.startup_cost[:, 0].tolist() == [1500, 7, 3000]


def test_equal_ramp_columns_warn_only_where_they_are_used(tmp_path):
    network = with_ramps(3, 3, 3)
    with pytest.warns(InputWarning, match=r"MW a minute.* for gen 3 \('Øst'\)\."):
        series(tmp_path, network=network, units="gen,ramp_mw_per_min\n1,3\n2,3\n")
    rules = series(tmp_path, network=network, units="gen,ramp_mw_per_min\n1,3\n2,3\n3,3\n").rules
    assert rules.ramp_down_mw_per_h.tolist() == [180] * 3


@pytest.mark.parametrize(
    "content",
    [
        "gen,ramp_mw_per_min,min_up_h\nØst,1.5,2\n",
        "Unit Name;Ramp Rate (MW/min);Min Up Time (h)\r\nøst;1,5;2\r\n".encode("utf-16"),
        "\ufeffRules of March\n\nGEN UID\tRamp Rate MW/Min\tMin Up Time Hr\ngen 3\t1.5\t2\n",
        "generator|ramp [MW/h]|minimum run time (minutes)\n3|90|120\n",
        "gen,Ramp (kW/min),time_up_minimum\nrow 3,1500,2\n",
        "gen,ramp_mw_per_min,min_up_h\n,MW/min,hours\n3,1.5,2\n",
        "gen,ramp,min up\n,MW/h,min\n3,90,120\n",
    ],
)
def test_spellings(tmp_path, content):
    rules = series(tmp_path, units=content).rules
    assert rules.ramp_up_mw_per_h.tolist() == [INF, INF, 90]
    assert rules.min_up_h.tolist() == [0, 0, 2]


def test_a_parquet_file_has_empty_cells_and_truth_values(tmp_path):
    frame = pd.DataFrame({"gen": [1, 2], "min_up_h": [np.nan, 3], "must_run": [True, False]})
    frame.to_parquet(tmp_path / "units.parquet")
    table = read_rules("units", tmp_path / "units.parquet", case9())
    np.testing.assert_array_equal([table.values["min_up_h"], table.values["must_run"]], [[np.nan, 3], [1, 0]])


def test_map_and_where(tmp_path):
    text = "Anlage,Gradient (MW/h),season\nBlock A,90,winter\nBlock A,30,summer\nBlock B,1,winter\n"
    names = {"Anlage": "gen", "Gradient (MW/h)": "ramp_mw_per_min", "Block A": "gen 2", "Block B": "skip"}
    rules = series(tmp_path, units=text, options={"map": names, "where": "season=winter"}).rules
    assert rules.ramp_up_mw_per_h.tolist() == [INF, 90, INF]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gen,min_up_h\n1,1\nCole,1\n", "line 3: case9 has no unit 'Cole'"),
        ("gen,min_up_h\n4,1\n", "line 2: case9 has no unit '4'"),
        ("gen,ramp_mw_per_min\n1,1\n2,-3\n", "line 3: 'ramp_mw_per_min' is '-3', which is negative"),
        ("gen,min_down_h\n1,long\n", "line 2: 'min_down_h' is 'long', not a finite number"),
        ("gen,startup_cost\n1,inf\n", "line 2: 'startup_cost' is 'inf', not a finite number"),
        ("gen,startup_cost\n1,1e200\n", "line 2: 'startup_cost' is '1e200', which is too large"),
        ("gen,must_run\n1,2\n", "line 2: 'must_run' is '2', not 0 or 1"),
        ("gen,min_up_h\n1,1\n2,1\nCoal,1\n", r"line 4: gen 1 \('Coal'\) is repeated from line 2"),
        ("gen,initial_status_h\n1,0\n", "line 2: gen 1 .* has initial_status_h 0"),
        ("gen,initial_mw\n1,20\n2,301\n", "line 3: gen 2 .* initial_mw 301, outside its limits of 10 to 300"),
        ("gen,initial_status_h,initial_mw\n1,3,0\n", "line 2: .* initial_mw 0, outside its limits"),
        ("gen,initial_status_h,initial_mw\n1,-3,50\n", "line 2: .* but has been off for 3 hours"),
        ("gen,min_up_h,min_dwn_h\n1,1,1\n", "line 1, in the header: 'min_dwn_h' may hold a rule"),
        ("gen,ramp\n1,1\n", "'ramp' may hold a rule, but the heading or its unit is not understood"),
        ("gen,min_up_h,ramp_mw_per_min\n,h,MW/h\n1,1,1\n", "may hold a rule"),
        ("gen,ramp (%/min)\n1,1\n", "may hold a rule"),
        ("gen,initial_status\n1,1\n", "'initial_status' may hold a rule"),
        ("gen,startup_cost,cold_start_cost\n1,1,2\n", "'cold_start_cost' may hold a rule"),
        ("gen,min_up_h,Min Up Time\n1,1,2\n", "'min_up_h', 'Min Up Time' cannot be used together"),
        ("time,gen,min_up_h\n2027-03-01,1,1\n", "holds for every period, so it cannot have 'time'"),
        ("gen,min_up_h\n", "no rows of data"),
    ],
)
def test_faults_name_file_line_and_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"units1\.csv.*{cause}"):
        series(tmp_path, units=text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("gen,fuel,min_up_h\n1,coal,1\n", "line 1, in the header: these columns are not read: 'fuel'"),
        ("gen,ramp_mw_per_min\n1,0\n", "line 2: gen 1 .* has a ramp of 0, so it cannot move"),
        ("gen,startup_mw\n1,5\n", "line 2: gen 1 .* cannot start"),
    ],
)
def test_warnings(tmp_path, text, note):
    with pytest.warns(InputWarning, match=note):
        series(tmp_path, units=text)


def test_an_initial_output_alone_has_been_held_for_ever(tmp_path):
    rules = series(tmp_path, units="gen,initial_mw\n1,100\n2,0\n").rules
    np.testing.assert_array_equal(rules.initial_status_h, [INF, -INF, np.nan])


def test_files_add_up_unless_they_disagree(tmp_path):
    first = "gen,min_up_h,ramp_mw_per_min\n1,2,1\n2,3,\n"
    rules = series(tmp_path, units=[first, "gen,min_up_h,min_down_h\n2,3,4\n3,5,\n"]).rules
    assert (rules.min_up_h.tolist(), rules.min_down_h.tolist()) == ([2, 3, 5], [0, 4, 0])
    with pytest.raises(
        InputError, match=r"units1\.csv, line 2 and .*units2\.csv, line 3 disagree.* 60 in one and 120"
    ):
        series(tmp_path, units=[first, "gen,ramp_up_mw_per_min\n3,1\n1,2\n"])
    with pytest.raises(InputError, match="disagree"):
        series(tmp_path, units=[first, "gen,ramp_up_mw_per_min\n1,inf\n"])


def test_a_response_is_stated_or_ten_minutes_of_the_slower_stated_ramp(tmp_path):
    network, path = with_ramps(1, 10, 30), tmp_path / "units.csv"
    path.write_text("gen,response_mw,ramp_up_mw_per_min,ramp_down_mw_per_h\n1,0,5,\n2,,5,120\n3,,,\n")
    found = stated_responses(network, [read_rules("units", path, network)])
    np.testing.assert_array_equal(found, [0, 20, np.nan])
    assert np.isnan(stated_responses(network, [])).all()
