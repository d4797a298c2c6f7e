"""What other tools add to a MATPOWER case."""

import pytest
import scipy.io

from opf_assets import InputError, InputWarning, load_case, write_case
from tests.formats.grids.samples import FIRST_ADDED_LINE, as_struct, injections, two_buses

NEUTRAL = "mpc.branch(1, 22:37) = [0 0 1 1 0 0 1 0 0 -360 360 0 0 0 0 0];"


def test_pandapowers_shunts_draw_at_each_end_and_are_written_back(tmp_path):
    network = two_buses(tmp_path, "mpc.branch_g = 0.02; mpc.branch_g_asym = 0.04; mpc.branch_b_asym = -0.1;")
    assert injections(network, {1: (1, 0), 2: (1, 0)}) == pytest.approx({1: 1, 2: 100 + 20j + 3 + 5j})
    write_case(network, tmp_path / "again.m")
    assert load_case(tmp_path / "again.m").version == network.version != two_buses(tmp_path).version


def test_pandapower_keeps_the_conductance_of_branches_that_it_drops(tmp_path):
    extra = {"branch_g": [0.5, 0.02], "internal": {"branch_is": [False, True]}, "bus_dc": []}
    scipy.io.savemat(tmp_path / "net.mat", {"mpc": as_struct(two_buses(tmp_path)) | extra})
    with pytest.warns(InputWarning, match="bus_name"):
        assert load_case(tmp_path / "net.mat").branch_shunt.tolist() == [[0.01, 0, 0.01, 0]]


@pytest.mark.filterwarnings("ignore::opf_assets.InputWarning")
@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch_g = 0; mpc.branch_x_asym = 0; mpc.vsc = []; mpc.branch_currents = 0;",
        NEUTRAL,
        "mpc.gen_name = {'a' 'coal'; 'b' 'gas'};",
        "%column_names% c_rating_b\nmpc.branch_more = [5];",
        "mpc.branch_gmd = [\n1 2 'it''s ]' \"b\" % remark\n" + "1 2 'a' 'b'\n" * 200_000 + "];",
    ],
    ids=["zeros", "idle converter columns", "names", "emergency rating", "text"],
)
def test_what_changes_nothing(tmp_path, code):
    assert two_buses(tmp_path, code).version == two_buses(tmp_path).version


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mpc.bus_dc = [1 1];", "DC grids"),
        ("mpc.svc = [1 1];", "static compensators"),
        ("mpc.tcsc = [1 2];", "controlled series capacitors"),
        ("mpc.branch_r_asym = 0.1;", "impedances that differ by direction"),
        ("mpc.branch_currents = 400;", "current ratings"),
        ("%column_names% x c_rating_a\nmpc.branch_limits = [0 400];", "current ratings"),
        (NEUTRAL + "mpc.branch(1, 26) = 1;", "branch row 1: converters"),
        (NEUTRAL + "mpc.branch(1, 24) = 1.1;", "branch row 1: converters and controlled taps"),
        ("mpc.branch_g = [1 2];", "one finite number for each of the 1 branches"),
        ("mpc.branch_shunt = [0 NaN 0 0];", "B_FROM is nan"),
        ("mpc.merged_buses = [2 9];", "HOST is 9, but there is no such bus"),
        ("mpc.merged_buses = [1 2];", "bus 1 is a reference bus"),
        ("mpc.merged_buses = [2 2];", "is itself merged"),
        ("mpc.merged_buses = [2 1];", "buses 1 and 2 are merged"),
        ("mpc.gen = [1 0\n2 'x'];", f"not a table with text in line {FIRST_ADDED_LINE + 1}"),
    ],
)
def test_refusals(tmp_path, code, message):
    with pytest.raises(InputError, match=rf"sample\.m, line \d+: .*{message}"):
        two_buses(tmp_path, code)


def test_warnings_say_what_is_left_out(tmp_path):
    with pytest.warns(InputWarning, match="100 MW and 20 MVAr of demand are left out, at isolated bus 2"):
        two_buses(tmp_path, "mpc.bus(2, BUS_TYPE) = NONE;")
    with pytest.warns(InputWarning, match="not used: gen columns past 25"):
        two_buses(tmp_path, "mpc.gen(1, 26) = 1;")


@pytest.mark.parametrize(
    ("code", "kinds"),
    [
        ("mpc.gen_name = {'a' 'ST' 'coal'; 'b' 'CT' 'gas'};", ("coal", "gas")),
        ("mpc.gen_name = {'a' 'ST'; 'b' 'CT'}; mpc.genfuel = {'coal'};", ("ST", "CT")),
        (
            "mpc.gen_name = {'a' 'b'}; mpc.gentype = {'ST'; 'CT'}; mpc.genfuel = {'coal'; 'gas'};",
            ("coal", "gas"),
        ),
        ("mpc.gen_name = {'a' 'b'};", ()),
    ],
)
def test_generators_names_and_kinds_are_read_and_written_back(tmp_path, code, kinds):
    write_case(two_buses(tmp_path, code), tmp_path / "again.m")
    again = load_case(tmp_path / "again.m")
    assert (again.gen_names, again.gen_kinds) == (("a", "b"), kinds)
