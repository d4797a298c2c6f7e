import dataclasses

import numpy as np
import pytest

from opf_assets import bound
from opf_assets.errors import InputError
from opf_assets.grid import Instance
from opf_assets.grid.validation import validate
from tests.formats.grids.samples import FIRST_ADDED_LINE as ADDED
from tests.formats.grids.samples import TWO_BUSES, dc_line, first_cost, load_text, two_buses

STORAGE = "mpc.storage = [2 0 0 20 100 50 70 0.8 0.9 100 -50 70 0.1 0 0 0 {status}];"

FAULTS = [
    ("mpc.baseMVA = 0;", ADDED, "baseMVA is 0"),
    ("mpc.version = '3';", ADDED, "version must be"),
    ("mpc.bus(:, 13) = [];", 5, "bus has 12 columns .* VMIN"),
    ("mpc.bus(2, BUS_I) = 1;", 6, "bus row 2: bus number 1 is already used"),
    ("mpc.bus(2, BUS_I) = 2.5;", 6, "2.5 is not a whole number"),
    ("mpc.bus(2, BUS_TYPE) = 0;", 6, "bus 2 has type 0"),
    ("mpc.bus(:, BUS_TYPE) = 4;", 5, "every bus has type 4"),
    ("mpc.bus(:, PD) = NaN;", 5, "PD is nan.*2 rows in all"),
    ("mpc.bus(2, VMAX) = Inf;", 6, "VMAX is inf"),
    ("mpc.bus(2, VMIN) = 1.2;", 6, "VMIN is 1.2, which is above VMAX, 1.1"),
    ("mpc.bus(1, VA) = NaN;", 5, "reference bus needs a finite angle"),
    ("mpc.gen(2, GEN_BUS) = 7;", 10, "gen row 2: GEN_BUS is 7, but there is no such bus"),
    ("mpc.gen(1, PMIN) = 201;", 9, "above PMAX"),
    ("mpc.gen(1, [QMIN QMAX]) = Inf;", 9, "QMIN is inf"),
    ("mpc.gen(2, [PMIN PMAX QMIN QMAX]) = [-5 0 -Inf 0];", 10, "dispatchable load"),
    ("mpc.gen(1, PC1:QC2MAX) = [9 5 -1 1 -1 1];", 9, "PC1 < PC2"),
    ("mpc.gen(1, PC1:QC2MAX) = [0 5 0 0 0 0];", 9, "no room"),
    ("mpc.gen(1, PC2) = 5;", 9, "ends inside the capability curve"),
    ("mpc.branch(1, BR_X) = 0;", 13, "branch row 1: .* zero impedance: merge"),
    ("mpc.branch(1, T_BUS) = 1;", 13, "to itself"),
    ("mpc.branch(1, TAP) = -1;", 13, "TAP is -1"),
    ("mpc.branch(1, RATE_A) = -1;", 13, "RATE_A is -1"),
    ("mpc.branch(1, BR_STATUS) = 2;", 13, "BR_STATUS is 2"),
    ("mpc.branch(1, [ANGMIN ANGMAX]) = [5 0];", 13, "above ANGMAX"),
    ("mpc.gencost(2, :) = [];", 16, "1 rows, but 2 generators"),
    (first_cost("3 0 0 2 1 0"), 16, "MODEL is 3"),
    (first_cost("2 0 0 3 1 0"), 16, "needs more than the 2 values"),
    (first_cost("2 0 0 2 Inf 0"), 16, "not finite"),
    (first_cost("2 0 0 4 1 0 0 0"), 16, "degree above 2"),
    (first_cost("2 0 0 4 0 -0.1 9 0"), 16, "non-convex"),
    (first_cost("1 0 0 3 0 0 50 1000 100 1500"), 16, r"non-convex: at 50 MW it is 250 \$/h above"),
    (first_cost("1 0 0 2 50 0 50 9"), 16, "increasing MW"),
    (first_cost("1 0 0 1 50 0"), 16, "two different points"),
    (first_cost("1 0 0 3 0 0 1 10.001 2 20") + "mpc.gen(1, 9:10) = [Inf -Inf];", 16, "no convex envelope"),
    (dc_line(9, 5), ADDED, "dcline row 1: PMIN is 9"),
    (dc_line(0, 5, ends="1 3"), ADDED, "T_BUS is 3"),
    (dc_line(0, 5, loss1=2), ADDED, "LOSS1 is 2"),
    (dc_line(0, 5) + "mpc.dclinecost = [2 0 0 3 -1 0 0];", ADDED, "dclinecost row 1: .* non-convex"),
    (STORAGE.format(status=1), ADDED, "storage row 1: R is 0.1, .* remove the field"),
    ("mpc.switch = [1 2 0 0 1 100 1];", ADDED, "switches"),
    ("mpc.A = [1 0];", ADDED, "user constraints"),
    ("mpc.N = [1 0];", ADDED, "user costs"),
    ("mpc.if.map = [1 1];", ADDED, "interface flow limits"),
    ("mpc.reserves.req = 5;", ADDED, "reserve requirements"),
]


@pytest.mark.parametrize(("code", "line", "cause"), FAULTS)
def test_a_fault_names_file_line_and_cause(tmp_path, code, line, cause):
    with pytest.raises(InputError, match=rf"sample\.m, line {line}: .*{cause}"):
        two_buses(tmp_path, code)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(2, 1:2) = 2;",
        "mpc.gen(3, [GEN_BUS PMIN]) = [1 9]; mpc.gencost(3, 1:6) = [2 0 0 7 NaN 0];",
        "mpc.bus(3, 1:2) = [9 4]; mpc.branch(2, [F_BUS T_BUS BR_STATUS]) = [2 9 1];",
        STORAGE.format(status=0),
        "mpc.switch = [1 2 0 0 0 100 1; 1 2 0 0 1 100 0];",
    ],
)
def test_faults_out_of_service_do_not_matter(tmp_path, code):
    grid = Instance.of(two_buses(tmp_path, code)).grid
    assert (len(grid.buses), len(grid.branches), len(grid.units)) == (2, 1, 2)
    assert grid.costs.at(np.array([1.0, 1.0, 0.0, 0.0])) == 6000


def test_a_case_without_costs_is_read_but_not_bounded(tmp_path):
    instance = Instance.of(two_buses(tmp_path, "mpc.gencost = [];"))
    assert instance.total_load_mw == 100
    with pytest.raises(InputError, match=r"sample has no generator costs.*add mpc\.gencost"):
        _ = instance.grid


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no data"),
        ("function chgtab = t\nchgtab = [1 2];", "not a case"),
        (TWO_BUSES.replace("mpc.branch", "lines"), "it has no branch"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08\x00", "not a text file"),
        (b"\x1f\x8b\x08\x00", "gzip data is damaged"),
    ],
)
def test_files_that_are_not_cases(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load_text(tmp_path, text)


def test_a_network_built_in_python(tmp_path):
    network = two_buses(tmp_path)
    with pytest.raises(InputError, match=r"^sample: gen must be a table of 21 columns"):
        validate(dataclasses.replace(network, gen=network.gen[:, :10]))
    with pytest.raises(InputError, match=r"^sample: bus row 2: bus number 1 is already used"):
        validate(dataclasses.replace(network, bus=network.bus[[0, 0]]))


def test_bounding_validates_a_network_built_in_python(tmp_path, monkeypatch):
    monkeypatch.setenv("OPF_HOME", str(tmp_path))
    concave = dataclasses.replace(two_buses(tmp_path), gencost=[[2, 0, 0, 3, -0.1, 10, 0]] * 2)
    with pytest.raises(InputError, match="gencost row 1: the cost is non-convex"):
        bound(concave)
