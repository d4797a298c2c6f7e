from dataclasses import fields, replace

import pytest

from opf_assets import InputError
from tests.formats.rules.support import case9, series

HEAD = "bus,power_mw,energy_mwh"


def listed(stores):
    return [[getattr(stores, one.name)[at] for one in fields(stores)] for at in range(len(stores))]


def test_defaults(tmp_path):
    stores = series(tmp_path, storage=f"{HEAD},initial_mwh\n5,10,40,\n5,20,80,8\n").stores
    assert listed(stores) == [
        ["bus 5", 5, 10, 10, 40, 20, 20, 1, 1, 0, 0],
        ["bus 5 (2)", 5, 20, 20, 80, 8, 8, 1, 1, 0, 0],
    ]


@pytest.mark.parametrize(
    "text",
    [
        f"name,{HEAD},charge_mw,initial_mwh,final_mwh,charge_efficiency,discharge_efficiency,qmin_mvar,qmax_mvar\n"
        "North,7,10,40,5,30,0,0.9,0.8,-3,4\n",
        "Name;Bus No.;Power (kW);Energy capacity (kWh);Charge power (MW);Initial energy (MWh);Final (MWh);"
        "Charge efficiency (%);Discharge efficiency;Qmin;Qmax (kVAr)\n"
        "North;7;10000;40000;5;30;0;90;80%;-3;4000\n",
    ],
)
def test_every_column(tmp_path, text):
    assert listed(series(tmp_path, storage=text).stores) == [["North", 7, 10, 5, 40, 30, 0, 0.9, 0.8, -3, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEAD}\n5,1,1\n99,1,1\n", "line 3: case9 has no bus 99"),
        (f"{HEAD}\n5,,1\n", "line 2: 'power_mw' is empty"),
        (f"{HEAD}\n5,0,1\n", "line 2: the store has power_mw 0"),
        (f"{HEAD}\n5,1,-1\n", "line 2: 'energy_mwh' is '-1', which is negative"),
        (f"{HEAD}\n5,50000,200000\n", "line 2: .* looks like kW"),
        (f"{HEAD},charge_efficiency\n5,1,1,1.1\n", "line 2: 'charge_efficiency' is '1.1', but .* at most 1"),
        (f"{HEAD},discharge_efficiency\n5,1,1,0\n", "line 2: 'discharge_efficiency' is '0'"),
        (
            f"name,{HEAD},initial_mwh\nA,5,1,4,5\n",
            "line 2: the store 'A' is fuller than it holds: initial_mwh is 5",
        ),
        (f"{HEAD},final_mwh\n5,1,4,5\n", "line 2: .* final_mwh is 5, and energy_mwh is 4"),
        (f"{HEAD},qmin_mvar\n5,1,4,2\n", "line 2: .* qmin_mvar 2, above qmax_mvar 0"),
        (f"name,{HEAD}\nA,5,1,4\nA,7,1,4\n", "line 3: the store 'A' is repeated"),
        (f"{HEAD},round_trip_efficiency\n5,1,4,0.8\n", "'round_trip_efficiency' may hold a rule"),
        (f"{HEAD},initial_soc\n5,1,4,0.8\n", "'initial_soc' may hold a rule"),
        ("All figures in kW\nbus,power,energy_mwh\n5,1,4\n", "line 1: this note names the unit 'kw'"),
        ("bus,power_mw\n5,1\n", "must be bus, power_mw and energy_mwh"),
        ("bus,power_mw,energy_mw\n5,1,4\n", "'energy_mw' may hold a rule"),
    ],
)
def test_faults_name_file_line_and_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"storage1\.csv.*{cause}"):
        series(tmp_path, storage=text)


def test_two_files_may_name_one_store(tmp_path):
    first = f"name,{HEAD}\nA,5,1,4\n"
    assert series(tmp_path, storage=[first, f"name,{HEAD}\nB,7,2,4\nA,5,1,4\n"]).stores.names == ("A", "B")
    with pytest.raises(
        InputError, match=r"1\.csv, line 2 and .*2\.csv, line 2 disagree: the power_mw of the store 'A'"
    ):
        series(tmp_path, storage=[first, f"name,{HEAD}\nA,5,2,4\n"])


def test_the_stores_of_a_powermodels_case_come_first(tmp_path):
    network = replace(case9(), storage=[[7, 0, 0, 20, 100, 50, 70, 0.8, 0.9, 200, -50, 60, 0, 0, 0, 0, 1]])
    stores = series(tmp_path, network=network, storage=f"{HEAD}\n7,10,40\n").stores
    assert listed(stores)[0] == ["bus 7", 7, 70, 50, 100, 20, 0, 0.8, 0.9, -60, 50]
    assert stores.names[1] == "bus 7 (2)"
