"""pandapower's JSON, written here, against the results of pandapower 3.5.6 on the same networks."""

import json
import random
from collections import Counter

import numpy as np
import pytest

from opf_assets import Bus, DcLine, Gen, InputError, InputWarning, Instance, Settings
from opf_assets.formats.grids.pandapower import frames
from opf_assets.solve import solve
from tests.formats.grids.pandapower_files import as_json, read, row
from tests.formats.grids.samples import injections, load_text

pytestmark = pytest.mark.filterwarnings("ignore::opf_assets.InputWarning")


LINE = "r_ohm_per_km=0.1 x_ohm_per_km=0.4 c_nf_per_km=10 max_i_ka=0.5"
STAR = """hv_bus=1 mv_bus=2 lv_bus=3 vn_hv_kv=115 vn_mv_kv=21 vn_lv_kv=10.5 sn_hv_mva=40 sn_mv_mva=25
    sn_lv_mva=15 vk_hv_percent=10 vk_mv_percent=11 vk_lv_percent=12 vkr_hv_percent=0.3 vkr_mv_percent=0.31
    vkr_lv_percent=0.32 pfe_kw=30 i0_percent=0.5 shift_lv_degree=150 tap_step_percent=1.5 tap_step_degree=10
    tap_pos=2 tap_neutral=0 tap_changer_type="Ratio" """
TRAFO = """hv_bus=1 lv_bus=4 sn_mva=25 vn_hv_kv=112 vn_lv_kv=20.5 vkr_percent=0.4 vk_percent=12 pfe_kw=20
    i0_percent=0.4 tap_pos=-2 tap_neutral=1 tap_step_degree=2 parallel=2 """
EVERY_KIND = {
    "bus": [*(f"vn_kv={kv}" for kv in (110, 110, 20, 10, 20, 20, 20, 110)), "vn_kv=20 in_service=false"],
    "ext_grid": ["bus=0 vm_pu=1.02 va_degree=5"],
    "gen": ["bus=2 p_mw=5 vm_pu=1"],
    "sgen": ["bus=4 p_mw=2 q_mvar=0.5"],
    "line": [
        f"from_bus=0 to_bus=1 length_km=20 g_us_per_km=1 parallel=2 max_loading_percent=80 {LINE}",
        f"from_bus=0 to_bus=1 length_km=30 {LINE}",
        f"from_bus=0 to_bus=7 length_km=30 {LINE}",
        f"from_bus=4 to_bus=8 length_km=3 {LINE} c_nf_per_km=200",
    ],
    "switch": [
        'bus=1 element=1 et="l" closed=false',
        'bus=4 element=5 et="b"',
        'bus=5 element=6 et="b" z_ohm=0.1',
    ],
    "trafo": [TRAFO + 'tap_side="hv" tap_step_percent=1 tap_changer_type="Ratio"'],
    "trafo3w": [STAR + 'tap_side="hv"'],
    "impedance": [
        """from_bus=2 to_bus=6 rft_pu=0.01 rtf_pu=0.01 xft_pu=0.05 xtf_pu=0.05 sn_mva=20
        gf_pu=0.001 bf_pu=0.002 gt_pu=0.003 bt_pu=-0.004"""
    ],
    "load": ["bus=5 p_mw=10 q_mvar=3 scaling=0.9", "bus=3 p_mw=5 q_mvar=1", "bus=6 p_mw=1"],
    "storage": ["bus=6 p_mw=1"],
    "shunt": ["bus=5 q_mvar=-1 p_mw=0.01 vn_kv=21 step=2"],
    "ward": ["bus=2 ps_mw=1 qs_mvar=0.5 pz_mw=0.3 qz_mvar=0.2"],
    "motor": ["bus=3 pn_mech_mw=1 cos_phi=0.9 efficiency_percent=95 loading_percent=80"],
}
OTHER_TAPS = {
    "trafo": [TRAFO + 'tap_side="lv" tap_changer_type="Ideal"'],
    "trafo3w": [STAR + 'tap_side="mv" tap_at_star_point=true'],
}
BEFORE_VERSION_3 = {"trafo": [TRAFO + 'tap_side="hv" tap_step_percent=1 tap_phase_shifter=false']}
# From runpp: the voltage of bus 3, then the output of the external grid and of the generator.
FIRST = (0.983600546119, -148.04683398), 11.932551937 + 6.419164362j, 5 - 6.535448495j
SECOND = (0.976955166021, -149.60158357), 12.040802238 + 14.548320926j, 5 - 13.263683263j
FIRST_VOLTAGES = {
    1: (1.015951982511, 4.830296452591),
    2: (1, 4.363526233810),
    4: (1.026673859171, 3.832867621371),
    6: (1.025243758343, 3.954474664468),
}
SECOND_VOLTAGES = {
    1: (1.013306931497, 4.865112589798),
    2: (1, 1.817168847080),
    4: (1.004784854235, -0.453265572124),
    6: (1.006734788046, -0.305390911756),
}


@pytest.mark.parametrize(
    ("changes", "voltages", "results"),
    [
        ({}, FIRST_VOLTAGES, FIRST),
        (BEFORE_VERSION_3, FIRST_VOLTAGES, FIRST),
        (OTHER_TAPS, SECOND_VOLTAGES, SECOND),
    ],
)
def test_every_kind_of_element_balances_at_pandapowers_voltages(tmp_path, changes, voltages, results):
    with pytest.warns(InputWarning, match="index 0 is numbered 10"):
        network = read(tmp_path, EVERY_KIND | changes, "uniform")
    needed = injections(network, voltages | {10: (1.02, 5), 3: results[0]})
    assert needed == pytest.approx({10: results[1], 1: 0, 2: results[2], 3: 0, 4: 2 + 0.5j, 6: 0}, abs=1e-5)
    assert network.merged_buses.tolist() == [[5, 4]]


# A lossless line, so that the optima can be worked out on paper.
SMALL = {
    "bus": ["vn_kv=110 min_vm_pu=0.9 max_vm_pu=1.1"] * 2,
    "line": [f"from_bus=0 to_bus=1 length_km=1 {LINE} r_ohm_per_km=0"],
    "ext_grid": ["bus=0 vm_pu=1.02"],
    "load": ["bus=1 p_mw=50"],
    "poly_cost": ['element=0 et="ext_grid" cp1_eur_per_mw=10 cp0_eur=7'],
}
GEN_COST = {"poly_cost": [*SMALL["poly_cost"], 'element=0 et="gen" cp2_eur_per_mw2=0.5']}


@pytest.mark.parametrize(
    ("changes", "optimum"),
    [
        ({"gen": ["bus=1 p_mw=20 vm_pu=1.02 min_p_mw=0"], **GEN_COST}, 407 + 50),
        ({"gen": ["bus=1 p_mw=20 vm_pu=1.02 controllable=false"], **GEN_COST}, 307 + 200),
        ({"sgen": ["bus=1 p_mw=20 max_p_mw=40 scaling=0.5"]}, 407),
        ({"sgen": ["bus=1 p_mw=20 min_p_mw=0 max_p_mw=40 controllable=true"]}, 107),
        (
            {
                "load": ["bus=1 p_mw=1 controllable=true min_p_mw=0 max_p_mw=30 min_q_mvar=0 max_q_mvar=5"],
                "poly_cost": [*SMALL["poly_cost"], 'element=0 et="load" cp1_eur_per_mw=-25'],
            },
            307 - 750,
        ),
        ({"poly_cost": [], "pwl_cost": ['element=0 et="ext_grid" points=[[10,30,2],[30,90,5]]']}, 60 + 100),
    ],
)
def test_limits_and_costs(tmp_path, changes, optimum):
    result = solve(Instance.of(read(tmp_path, SMALL | changes)), None, Settings())
    assert result.upper.upper_bound == pytest.approx(optimum, abs=1e-3)
    assert result.upper.dispatch.vm_pu[0] == pytest.approx(1.02)


def test_ratings_dc_lines_and_loads_of_constant_impedance(tmp_path):
    changes = {
        "line": [SMALL["line"][0] + " max_loading_percent=80 parallel=2"],
        "dcline": ["from_bus=0 to_bus=1 p_mw=-5 loss_percent=2 loss_mw=0.1 max_p_mw=9"],
        "load": ["bus=1 p_mw=50 q_mvar=10 const_z_p_percent=20 const_z_q_percent=50"],
    }
    with pytest.warns(InputWarning, match="ratings limit apparent power"):
        network = read(tmp_path, SMALL | changes)
    assert network.branch[0, 5] == pytest.approx(152.42047)  # √3 · 110 kV · 0.5 kA · 0.8 · 2
    assert network.dcline[0, [DcLine.F_BUS, DcLine.PMAX, DcLine.PT]] == pytest.approx([1, 9, 4.8])
    assert network.bus[1, Bus.PD : Bus.BS + 1].tolist() == [40, 5, 10, -5]
    assert (network.gen_names, network.gen[0, Gen.GEN_BUS]) == (("ext_grid[0]",), 10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"xward": ["bus=1"]}, "xward 0: extended wards are not supported"),
        ({"bus_dc": ["vn_kv=150"]}, "bus_dc 0: DC grids are not supported"),
        ({"svc": ["bus=1 in_service=false", "bus=1"]}, "svc 1: static compensators"),
        ({"load": ["bus=7 p_mw=5"]}, "load 0: there is no bus 7"),
        ({"load": ["bus=10 p_mw=5"]}, "load 0: there is no bus 10"),
        ({"load": ['bus=1 p_mw="5"']}, "load 0: p_mw is '5', not a number"),
        ({"gen": ["bus=1 min_p_mw=9 max_p_mw=1"]}, "gen 0: gen row 2: PMIN is 9"),
        ({"impedance": ["rft_pu=0 rtf_pu=0 xft_pu=1 xtf_pu=2"]}, "impedance 0: impedances that differ"),
        ({"trafo": [TRAFO + "lv_bus=0 tap_dependency_table=true"]}, "trafo 0: tap_dependency_table"),
        ({"trafo": [TRAFO + "lv_bus=0 vkr_percent=13"]}, "trafo 0: these values give no circuit"),
        ({"switch": ['bus=1 element=4 et="l" closed=false']}, "switch 0: the element that it opens"),
        ({"poly_cost": ['element=0 et="ext_grid" cp2_eur_per_mw2=-1']}, "poly_cost 0: .*non-convex"),
    ],
)
def test_refusals_name_the_element(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"net.json, {message}"):
        read(tmp_path, SMALL | changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"bus": {"1": {}}, "baseMVA": 100}', "not a network from to_json"),
        (as_json(SMALL)[:200], "line 1, column .*not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("," * (frames.MAX_VALUES + 1), "limit of 10,000,000 values"),
    ],
    ids=["another tool", "cut short", "deep", "large"],
)
def test_files_that_hold_no_network(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_text(tmp_path, text, "net.json")


def test_no_class_that_the_file_names_is_built(tmp_path):
    whole = json.loads(as_json(SMALL))
    whole["_object"]["x"] = {"_module": "os", "_class": "mkdir", "_object": str(tmp_path / "made")}
    assert len(load_text(tmp_path, json.dumps(whole), "net.json").bus) == 2
    assert not (tmp_path / "made").exists()


def test_a_damaged_network_is_read_or_refused_by_name(tmp_path, rounds=80):
    rng, whole = random.Random(1), EVERY_KIND | {"pwl_cost": ['element=0 et="gen" points=[[0,9,2]]']}
    values = [
        "0",
        "1",
        "-1",
        "null",
        "true",
        '"x"',
        "[]",
        "[[1]]",
        "{}",
        "1e308",
        "Infinity",
        "9" * 400,
        "1e-320",
    ]
    outcomes = Counter()
    for _ in range(rounds):
        tables = {name: list(rows) for name, rows in whole.items()}
        for rows in rng.choices(list(tables.values()), k=rng.randint(1, 2)):
            at = rng.randrange(len(rows))
            rows[at] += f" {rng.choice(list(row(rows[at])))}={rng.choice(values)}"
        try:
            network = read(tmp_path, tables)
        except InputError as error:
            outcomes["refused" if str(error).startswith(str(tmp_path / "net.json")) else "unnamed"] += 1
        else:
            outcomes[
                "read" if np.isfinite(network.bus[~network.isolated, : Bus.VM]).all() else "not finite"
            ] += 1
    assert outcomes.keys() == {"read", "refused"}
    assert min(outcomes.values()) > rounds / 10
