import json
from copy import deepcopy

import numpy as np
import pytest

from opf_assets import InputError, InputWarning
from opf_assets.formats.pglib_uc import locate_pglib_uc, read_pglib_uc
from opf_assets.formats.rules.series import Series
from tests.coupled.enumeration import best_schedule

BASE = {
    "must_run": 0, "power_output_minimum": 10, "power_output_maximum": 100, "ramp_up_limit": 100,
    "ramp_down_limit": 100, "ramp_startup_limit": 100, "ramp_shutdown_limit": 100, "time_up_minimum": 1,
    "time_down_minimum": 1, "power_output_t0": 50, "unit_on_t0": 1, "time_down_t0": 0, "time_up_t0": 5,
    "startup": [{"lag": 1, "cost": 0}],
    "piecewise_production": [{"mw": 10, "cost": 100}, {"mw": 100, "cost": 1000}],
}  # fmt: skip
PEAK = BASE | {
    "power_output_minimum": 20, "power_output_maximum": 20, "power_output_t0": 0, "unit_on_t0": 0,
    "time_down_t0": 1, "time_up_t0": 0, "startup": [{"lag": 1, "cost": 30}, {"lag": 3, "cost": 70}],
    "piecewise_production": [{"mw": 20, "cost": 600}],
}  # fmt: skip
DAY = {
    "time_periods": 3,
    "demand": [60, 60, 110],
    "reserves": [0, 0, 8],
    "thermal_generators": {"base": BASE, "peak": PEAK},
    "renewable_generators": {
        "wind": {"power_output_minimum": [0, 0, 0], "power_output_maximum": [30, 0, 15]}
    },
}


def written(folder, content):
    (folder / "day.json").write_text(content if isinstance(content, str) else json.dumps(content))
    return folder / "day.json"


def test_the_optimum_is_that_of_the_model(tmp_path):
    # Wind holds no reserve, so the peaker must start for the third hour, by when it has been off for three.
    problem = read_pglib_uc(written(tmp_path, DAY))
    assert (problem.network.name, problem.network.gen_names) == ("day", ("base", "peak", "wind"))
    assert best_schedule(problem).cost == pytest.approx(10 * (30 + 60 + 75) + 600 + 70)


def test_a_library_file_keeps_its_figures():
    name = "pglib_uc_rts_gmlc_2020-07-06"
    problem, content = read_pglib_uc(name), json.loads(locate_pglib_uc(name).read_text())
    assert [one.loads.pd_mw[0] for one in problem.periods] == content["demand"]
    assert problem.reserve.mw[0].tolist() == content["reserves"]
    row, rules = problem.network.gen_names.index("215_CT_5"), problem.rules
    assert (rules.initial_status_h[row], rules.startup_cost[row, 0], rules.startup_mw[row]) == (
        -168,
        5665.23,
        22,
    )
    later = Series.within(problem, range(24, 48)).problem()
    assert later.labels[0] == "25"
    assert np.isnan(later.rules.initial_status_h).all()
    assert Series.within(problem, range(48)).problem().id == problem.id


def test_other_cases_are_not_taken_for_one(tmp_path):
    assert locate_pglib_uc("case9") is None
    assert locate_pglib_uc(written(tmp_path, {"_class": "pandapowerNet"})) is None
    with pytest.raises(InputError, match="pglib_uc_rts_gmlc_2020-07-06"):
        locate_pglib_uc("pglib_uc_rts_gmlc_2020-07-07")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ramp_up_limit": -1}, "'base': ramp_up_limit has '-1'"),
        ({"time_up_minimum": "3"}, "'base': time_up_minimum has '3'"),
        ({"power_output_t0": 101}, "'base': power_output_t0 is 101, outside its limits"),
        ({"power_output_maximum": 90}, "'base': piecewise_production must run from"),
        ({"startup": [{"lag": 1, "cost": 9}, {"lag": 2, "cost": 8}]}, "must not fall"),
        ({"startup": [{"lag": 2, "cost": 1}, {"lag": 3, "cost": 8}]}, "first startup lag"),
        ({"startup": []}, "needs one entry or more"),
    ],
)
def test_a_faulty_unit_is_named(tmp_path, change, cause):
    content = deepcopy(DAY)
    content["thermal_generators"]["base"] |= change
    with pytest.raises(InputError, match=rf"day\.json.*{cause}"):
        read_pglib_uc(written(tmp_path, content))


def test_faults_of_the_whole_file(tmp_path):
    with pytest.raises(InputError, match="demand has 2 values for 3 periods"):
        read_pglib_uc(written(tmp_path, DAY | {"demand": [1, 2]}))
    with pytest.raises(InputError, match="line 2: this is not JSON"):
        read_pglib_uc(written(tmp_path, '{"thermal_generators":\n{'))
    with pytest.warns(InputWarning, match="not read: storage_units"):
        read_pglib_uc(written(tmp_path, DAY | {"storage_units": {}}))
