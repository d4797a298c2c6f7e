"""Networks on which we agree with `runopp`, or say that we do not. Optima are those of pandapower 3.5.6."""

import warnings

import numpy as np
import pytest

from opf_assets import InputError, Instance, Settings
from opf_assets.formats.forecasts.fleet.solved_case import read_solved_case
from opf_assets.solve import solve
from tests.formats.grids.pandapower_files import read

pytestmark = pytest.mark.filterwarnings("ignore::opf_assets.InputWarning")

LINE = "length_km=10 r_ohm_per_km=0.1 x_ohm_per_km=0.4 c_nf_per_km=0"
GRID = "vm_pu=1 va_degree=0 min_p_mw=0 max_p_mw=500"
BUS = "vn_kv=110 min_vm_pu=0.9 max_vm_pu=1.1"
PRICE, LOAD = 'element=0 et="ext_grid" cp1_eur_per_mw=10', "bus=1 p_mw=50 q_mvar=10"
ROW = {
    "bus": [BUS] * 3,
    "ext_grid": [f"bus=0 {GRID}"],
    "line": [f"from_bus=0 to_bus=1 {LINE}", f"from_bus=1 to_bus=2 {LINE}"],
    "load": [LOAD],
    "poly_cost": [PRICE],
}
OPEN = {"switch": ['bus=2 element=1 et="l" closed=false']}
GEN = "bus=2 p_mw=20 vm_pu=1 min_p_mw=0 max_p_mw=20"
LINK = "from_bus=1 to_bus=2 p_mw=5"


def read_and_hear(folder, changes):
    with warnings.catch_warnings(record=True, action="always") as said:
        network = read(folder, ROW | changes)
    return network, [str(one.message) for one in said if "index 0" not in str(one.message)]


@pytest.mark.parametrize(
    ("changes", "optimum", "remark"),
    [
        (
            {
                "ext_grid": [f"bus=0 {GRID}", f"bus=2 {GRID}"],
                "poly_cost": [PRICE, 'element=1 et="ext_grid" cp1_eur_per_mw=50'],
            },
            502.194,
            "only the first slack of an island holds its angle, as in runopp (bus 2)",
        ),
        (
            {"load": [LOAD, "bus=2 p_mw=5 q_mvar=1"], **OPEN},
            502.182,
            "5 MW and 1 MVAr of demand are left out",
        ),
        ({"load": [LOAD, "bus=2 p_mw=5"], "gen": [GEN], **OPEN}, 502.182, "as in runopp (load 1, gen 0)"),
        ({"sgen": ["bus=2 p_mw=20 min_p_mw=0 max_p_mw=10"]}, 401.509, "outside its limits is held at them"),
        (
            {"load": [LOAD + " const_i_p_percent=100"]},
            502.182,
            "const_i share of a load is taken as constant",
        ),
    ],
)
def test_the_optimum_is_runopps(tmp_path, changes, optimum, remark):
    network, said = read_and_hear(tmp_path, changes)
    assert solve(Instance.of(network), None, Settings()).upper.upper_bound == pytest.approx(optimum, rel=1e-5)
    assert remark in " ".join(said)


def test_an_island_with_a_slack_of_its_own_stays_and_so_does_an_empty_one(tmp_path):
    own = {"load": [LOAD, "bus=2 p_mw=5"], "gen": [GEN + " slack=true"]}
    for changes in (OPEN | own, OPEN):
        network, said = read_and_hear(tmp_path, changes)
        assert (network.isolated.any(), said) == (False, [])


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"load": [LOAD + " const_z_percent=10"]}, "takes it as constant power (load 0)"),
        ({"gen": [GEN + " controllable=false scaling=0.5"]}, "leaves scaling out (gen 0)"),
        ({"dcline": [LINK + " loss_percent=2"]}, "of the power at its to_bus (dcline 0)"),
        ({"dcline": [LINK + " loss_mw=0.1"]}, "multiplies it by the network's sn_mva"),
        ({"dcline": [LINK + " p_mw=0"]}, "runs it the other way"),
        ({"dcline": [LINK], **OPEN}, "runopp keeps the other"),
        ({"dcline": [LINK], "poly_cost": ['element=0 et="dcline" cp0_eur=9']}, "negates some terms"),
        ({"poly_cost": [PRICE + " cq0_eur=7"]}, "cq0_eur counts"),
        (
            {
                "gen": [GEN],
                "poly_cost": [PRICE + " cp0_eur=7"],
                "pwl_cost": ['element=0 et="gen" points=[[0,20,5]]'],
            },
            "takes only cp1 (poly_cost 0)",
        ),
        (
            {"gen": [GEN + " in_service=false", GEN], "poly_cost": ['element=0 et="gen" cp1_eur_per_mw=8']},
            "gives its cost to another (poly_cost 0)",
        ),
        ({"bus": ["vn_kv=110"] * 3, **OPEN}, "holds it within 0.9 to 1.1 (line 1)"),
        ({"bus": [BUS, BUS, "vn_kv=110"], "switch": ['bus=1 element=2 et="b"']}, "those of one (switch 0)"),
        ({"ext_grid": [], "gen": [GEN]}, "no slack in service"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_difference_is_told(tmp_path, changes, difference):
    _, (said,) = read_and_hear(tmp_path, changes)
    assert "runopp" in said
    assert difference in said


SOLVED = ROW | {
    "gen": [GEN],
    "load": [LOAD, "bus=1 p_mw=1 controllable=true"],
    "dcline": [LINK + " p_mw=-5"],
    "res_bus": ["vm_pu=1", "vm_pu=0.98", "vm_pu=1.03"],
    "res_ext_grid": ["p_mw=44 q_mvar=6"],
    "res_gen": ["p_mw=14 q_mvar=7"],
    "res_load": ["p_mw=50 q_mvar=10", "p_mw=8 q_mvar=2"],
    "res_dcline": ["p_from_mw=-3 p_to_mw=3"],
}


def test_a_dispatch_is_read_from_the_results(tmp_path):
    given = read_solved_case(tmp_path / "net.json", read(tmp_path, SOLVED)).values
    assert given["p_mw"][:4].tolist() == [44, 14, -8, -3]
    assert given["q_mvar"][2] == -2
    np.testing.assert_array_equal(given["vm_pu"], [1, 1.03, np.nan, 1.03, 0.98])


def test_a_unit_that_no_slack_reaches_needs_no_result(tmp_path):
    network = read(tmp_path, SOLVED | OPEN | {"res_gen": ["p_mw=null"]})
    assert read_solved_case(tmp_path / "net.json", network).values["status"].tolist() == [1, 0, 1, 0, 0]


@pytest.mark.parametrize("results", [[], ["p_mw=null q_mvar=null"]])
def test_a_network_with_no_results_is_no_dispatch(tmp_path, results):
    network = read(tmp_path, SOLVED | {"res_ext_grid": results})
    with pytest.raises(InputError, match=r"net\.json, ext_grid 0: .*run runpp or runopp before to_json"):
        read_solved_case(tmp_path / "net.json", network)
