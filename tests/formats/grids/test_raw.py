"""PSS/E RAW files, written here, against another program's power flow and against sums done on paper."""

import random
from collections import Counter

import numpy as np
import pytest

from opf_assets import (
    Branch,
    Bus,
    DcLine,
    Gen,
    InputError,
    InputWarning,
    Instance,
    Loads,
    Settings,
    write_case,
)
from opf_assets.formats.cases import load_case
from opf_assets.formats.grids.psse import rows
from opf_assets.solve import solve
from opf_assets.verification.checks import check_proof
from opf_assets.verification.lagrangian import minimum
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import find_case, ingest_case
from opf_assets.workflows.pipeline.folder import registrations
from tests.formats.grids.raw_files import BUSES, CONVERTERS, raw, read
from tests.formats.grids.samples import injections, load_text

pytestmark = pytest.mark.filterwarnings("ignore::opf_assets.InputWarning")


def transformer(codes, windings):
    """Each code states other data, in its own units."""
    cw, cz, cm = codes
    core = {1: "0.001,-0.004", 2: "50000,0.01"}[cm]
    pairs = [
        f"{1e5 * k if cz == 3 else 0.004 * k},{0.1 * k},{mva}" for k, mva in ((1, 50), (1.5, 40), (1.2, 30))
    ]
    one, two, three = {1: (1.03, 0.98, 1.01), 2: (236, 112, 14), 3: (1.05, 1.02, 1.04)}[cw]
    if windings == 2:
        return f"1,2,0,'1',{cw},{cz},{cm},{core}\n{pairs[0]}\n{one},220,5\n{two},110"
    return f"1,2,3,'1',{cw},{cz},{cm},{core}\n{','.join(pairs)}\n{one},220,5\n{two},110,-3\n{three},13.2,8"


# The voltages of buses 2 and 3 in the power flow of pypowsybl 1.16.1, with bus 1 at 1.02.
POWSYBL = [
    ((1, 1, 1), [(0.967059247, -5.57929132)]),
    ((1, 1, 1), [(0.965822719, -8.78305862), (0.994674244, 2.10028545)]),
    ((2, 3, 2), [(0.961625568, -6.16032453)]),
    ((2, 3, 2), [(0.957315781, -9.8183185), (0.989580644, 0.00338556)]),
    ((3, 2, 1), [(0.984095263, -6.10529539)]),
    ((3, 2, 1), [(0.979840185, -9.73480033), (0.991882904, 0.13419527)]),
]


@pytest.mark.parametrize("version", [32, 33, 34, 35])
@pytest.mark.parametrize(("codes", "voltages"), POWSYBL)
def test_transformers_balance_at_another_programs_voltages(tmp_path, version, codes, voltages):
    network = read(tmp_path, version, transformer=transformer(codes, len(voltages) + 1))
    needed = injections(network, {1: (1.02, 0), **dict(enumerate(voltages, 2))})
    assert [needed[bus] for bus, _ in enumerate(voltages, 2)] == pytest.approx([0] * len(voltages), abs=1e-5)


@pytest.mark.parametrize("windings", [2, 3])
@pytest.mark.parametrize(("cm", "drawn"), [(1, 0.1 + 0.4j), (2, (0.05 + 0.497494j) * (230 / 220) ** 2)])
def test_the_core_draws_its_no_load_power_at_the_first_bus(tmp_path, windings, cm, drawn):
    network = read(tmp_path, transformer=transformer((1, 1, cm), windings))
    assert injections(network, {1: (1, 0)})[1] == pytest.approx(drawn, abs=1e-5)


def test_line_end_shunts_and_both_kinds_of_bus_shunt(tmp_path):
    """The voltage is from pypowsybl 1.16.1."""
    network = read(
        tmp_path,
        branch="1,-4,'1',.01,.1,.05,0,0,0,.001,.02,.003,-.04",
        shunt="4,'1',1,1,5\n4,'2',0,7,7",
        switched="4,0,0,1,1.05,.95,0,100,'',12,2,6\n2,0,0,0,1.05,.95,0,100,'',12,2,6",
    )
    assert injections(network, {1: (1.02, 0), 4: (1.03190948, -0.693239187)})[4] == pytest.approx(0, abs=1e-5)
    assert network.bus[:, Bus.BS].tolist() == [0, 0, 0, 17]


def test_loads_of_constant_admittance_and_with_generation_behind_them(tmp_path):
    loads = "2,'1',1,1,1,10,3,0,0,5,-6,1,1,0,4,1,1\n2,'2',0,1,1,99,99,9"
    assert read(tmp_path, 35, load=loads).bus[1, Bus.PD : Bus.BS + 1].tolist() == [6, 2, 5, -6]


@pytest.mark.parametrize(("status", "closed"), [(0, "000"), (1, "111"), (2, "101"), (3, "110"), (4, "011")])
def test_each_winding_has_its_own_status(tmp_path, status, closed):
    record = transformer((1, 1, 1), 3).replace("-0.004", f"-0.004,2,'',{status}")
    assert read(tmp_path, transformer=record).branch[:, Branch.BR_STATUS].tolist() == [*map(int, closed)]


@pytest.mark.parametrize(
    ("version", "table", "impedance"),
    [(33, "7, -20,1.4, 0,1, 20,1.2", 0.11j), (35, "7, -20,1.4,0, 0,1,0, 20,1.2,0.2, 0,0,0", -0.01 + 0.11j)],
)
def test_impedance_correction_at_the_present_angle(tmp_path, version, table, impedance):
    winding = "1,0,10" + "," * {33: 11, 35: 21}[version] + "7"
    network = read(tmp_path, version, transformer=f"1,2\n0,0.1\n{winding}\n1", table=table)
    assert complex(*network.branch[0, [Branch.BR_R, Branch.BR_X]]) == pytest.approx(impedance)


@pytest.mark.parametrize("order", ["2,10,1000,500", "1,10,510,500", "1,10,-500,500", "1,10,510,510,0,10"])
def test_a_dc_line_at_1_ka_in_each_way_of_ordering_it(tmp_path, order):
    line = read(tmp_path, dc=f"'DC',{order}\n{CONVERTERS}").dcline[0]
    # 510 kV at the rectifier and 500 at the inverter, with 0.4 kV more lost in each.
    assert line[[DcLine.PMIN, DcLine.PMAX, DcLine.LOSS0]] == pytest.approx([510.4, 510.4, 10.8])
    # Kimbark's approximation: the power factor is the DC voltage over its value at no load and no delay.
    for column, degrees, mw in ((DcLine.QMINF, 20, 510.4), (DcLine.QMAXT, 15, 499.6)):
        factor = mw / (mw + 60 / np.pi) * np.cos(np.radians(degrees))
        assert line[column] == pytest.approx(-mw * np.tan(np.arccos(factor)), rel=0.02)


def test_tied_buses_are_one_bus_and_keep_their_own_numbers(tmp_path):
    line = "1,2,'1',0.02,0.1"
    tied = read(
        tmp_path,
        34,
        branch=f"{line}\n2,3,'1',0,0.0002,0.04\n3,4,'1',0.01,0.1,0.02",
        switch="4,2,'1',0.0001\n1,4,'1',0" + "," * 13 + "0",
    )
    by_hand = read(tmp_path, load="2,'1',1,1,1,30,9", shunt="2,'1',1,0,6", branch=line)
    result, expected = (solve(Instance.of(network), None, Settings()) for network in (tied, by_hand))
    assert tied.merged_buses.tolist() == [[3, 2], [4, 2]]
    assert tied.bus[:, Bus.PD].tolist() == [0, 10, 10, 10]
    assert result.upper.upper_bound == pytest.approx(expected.upper.upper_bound, rel=1e-7)
    assert result.upper.dispatch.vm_pu[1:] == pytest.approx([expected.upper.dispatch.vm_pu[1]] * 3, abs=1e-5)
    assert result.upper.price_p[1:] == pytest.approx([expected.upper.price_p[1]] * 3, abs=1e-5)
    instance, proof = Instance.of(tied), result.lower.certificate
    assert all(check.passed for check in check_proof(instance, result.lower, proof, minimum(instance, proof)))
    # A proof that is used again sees the demand at a merged bus: 10 MW less costs about 10 $/h less.
    lighter = Loads(np.array([0, 10, 10, 0]), tied.bus[:, Bus.QD])
    assert 19.9 < result.lower.affine.at(lighter) < 20.1

    write_case(tied, tmp_path / "tied.m")
    assert load_case(tmp_path / "tied.m").version == tied.version


def test_a_rated_tie_keeps_its_rating_or_says_that_it_does_not(tmp_path):
    assert read(tmp_path, branch="1,4,'1',0,0.0001,0,50").branch[:, Branch.RATE_A].tolist() == [50]
    with pytest.warns(InputWarning, match=r"ratings between merged buses are not enforced.*line 16"):
        assert len(read(tmp_path, branch="1,4,'1',0,0,0,50").branch) == 0


def test_a_pump_has_no_fixed_power_factor(tmp_path):
    network = read(tmp_path, gen="1,'1'\n4,'P',-5,0,10,0,1,0,100,0,1,0,0,1,1,100,0,-20")
    assert network.gen_names == ("1_1", "4_P")
    assert network.gen[0, [Gen.PMIN, Gen.PMAX]].tolist() == [-9999, 9999]
    assert not any(len(rule.first) for rule in Instance.of(network).grid.units.couplings)


WHOLE = raw(
    branch="1,4,'1',.01,.1,.05",
    transformer=transformer((2, 3, 2), 3),
    dc=f"'DC',1,10,5,500\n{CONVERTERS}",
    switched="4,0,0,1,1.05,.95,0,100,'',12,2,6",
)


@pytest.mark.parametrize(
    "text",
    [
        WHOLE.replace(",", " "),
        WHOLE.replace(",", " , ").replace("\n", "\r\n"),
        WHOLE.replace("'", '"'),
        WHOLE.replace("\n0\n", "\n 0 / it's the end, of something\n@! I, J\n"),
        WHOLE.replace("115\n", "115 / 0, 'remark\n"),
        WHOLE.removesuffix("Q\n"),
        WHOLE.encode("utf-16"),
    ],
    ids=["blanks", "padded", "double quotes", "comments", "remark", "no Q", "UTF-16"],
)
def test_spellings_give_the_same_case(tmp_path, text):
    assert load_text(tmp_path, text, "b.RAW").version == load_text(tmp_path, WHOLE, "a.raw").version


NAMES = [
    "O'NEIL/2, É",
    "MILL 6' WEIR",
    "JAMES'",
    "JAMES'   ",
    "'TIL",
    "6'/8'",
    "6' X 8' PIPE",
    "A', B",
    "L' 2",
]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("comma", [",", " , ", " "])
def test_names_may_hold_apostrophes(tmp_path, name, comma):
    def with_name(text):
        sections = {
            "bus": BUSES.replace("115", "115,1,7,8 / it's B"),
            "transformer": "1,2,0,'1',1,1,1,0,0,2,'B',0,1,1,0,1,0,1,0,1,'  '\n0,0.1\n1\n1",
        }
        lines = {key: one.replace(",", comma).replace("'B'", f"'{text}'") for key, one in sections.items()}
        return read(tmp_path, **lines)

    network, plain = with_name(name), with_name("B")
    assert network.bus_names == ("A", name.strip(), "C", "D")
    assert network.bus[1, [Bus.BASE_KV, Bus.BUS_AREA, Bus.ZONE]].tolist() == [115, 7, 8]
    assert network.branch.tolist() == plain.branch.tolist()


def test_a_doubled_apostrophe_is_one(tmp_path):
    assert read(tmp_path, bus=BUSES.replace("'C'", "'A'' B'")).bus_names[2] == "A' B"


def test_version_32_has_no_voltage_limits_and_ends_before_induction_machines(tmp_path):
    older = WHOLE.replace("0, 100, 33", "0, 100, 32").replace("0\nQ", "Q")
    network = load_text(tmp_path, older, "a.raw")
    assert network.version == load_text(tmp_path, WHOLE, "a.raw").version
    assert network.bus[0, [Bus.VMIN, Bus.VMAX]].tolist() == [0.9, 1.1]


@pytest.mark.parametrize(("cw", "windings"), [(1, "1.05 1"), (2, "241.5 115"), (3, f"{241.5 / 220} 1")])
def test_a_correction_table_takes_the_ratio_on_the_base_of_the_bus(tmp_path, cw, windings):
    first, second = windings.split()
    record = f"1,2,0,'1',{cw},1,1\n0,0.1\n{first},220,0{',' * 11}7\n{second},115"
    network = read(tmp_path, transformer=record, table="7, 0.9,0.8, 1,1, 1.1,1.4")
    assert network.branch[0, Branch.BR_X] == pytest.approx(0.12)


def test_converter_angles_may_come_in_either_order(tmp_path):
    usual, reverse = (
        read(tmp_path, dc=f"'DC',1,10,5,500\n{CONVERTERS.replace('25,15', angles)}")
        for angles in ("25,15", "15,25")
    )
    assert reverse.version == usual.version


@pytest.mark.parametrize("order", [1, -1])
def test_a_vsc_line_gives_what_it_gives_in_a_case_that_psse_solved(tmp_path, order):
    """The data are VDCLINE1's in MATPOWER's t_psse_case3.raw, and the powers follow from its voltages."""
    converters = [
        "1,2,2,-209,0.95,100,0.1,50,400,1200,0.1,100,-110",
        "4,1,1,100,0.99,90,0.15,40,350,1200,0.15,150,-140",
    ]
    (line,) = read(tmp_path, vsc="\n".join(["'V',1,0.71", *converters[::order]])).dcline
    assert line[[DcLine.F_BUS, DcLine.T_BUS, DcLine.QMINT, DcLine.QMAXT]].tolist() == [1, 4, -140, 150]
    columns = [DcLine.PMIN, DcLine.PMAX, DcLine.PT, DcLine.QMINF, DcLine.QMAXF]
    assert line[columns] == pytest.approx([209, 209, 205.29, -68.67, -68.67], abs=0.03)


@pytest.mark.parametrize(
    ("converters", "expected"),
    [
        # 1 kA: 1 MW is lost in the line, 2 in the first converter, and the second's least of 3.
        ("1,1,1,100,1,1000,1\n4,2,1,96,1,0,0,3000,120", [1, 102, 96, 9999, 72]),
        ("1,0,1,100\n4,2,1,96,1,500,0,0,0,100", [4, 0.5, 0, 39.8340, 0]),  # 100 A at 230 kV is 39.84 MVA
        ("1,2,1,24\n4,2,1,-25", [4, 25, 24, 9999, 9999]),
    ],
)
def test_losses_and_ratings_of_a_vsc_line(tmp_path, converters, expected):
    (line,) = read(tmp_path, vsc=f"'V',1,1\n{converters}").dcline
    columns = [DcLine.F_BUS, DcLine.PF, DcLine.PT, DcLine.QMAXF, DcLine.QMAXT]
    assert line[columns] == pytest.approx(expected, abs=1e-3)


def test_constant_current_loads_are_taken_at_nominal_voltage_on_request(tmp_path):
    (tmp_path / "a.raw").write_text(raw(load="2,'1',1,1,1,10,3,5,2,1,-4"))
    with pytest.warns(InputWarning, match=r"what they draw at 1 p.u. \(line 9\)"):
        network = load_case(tmp_path / "a.raw", constant_current_as_power=True)
    assert network.bus[1, Bus.PD : Bus.BS + 1].tolist() == [15, 5, 1, -4]


@pytest.mark.parametrize(("regulated", "set_point"), [(0, 1.01), (4, 1.01), (2, 1.06), (1, 1.01), (99, 1.01)])
def test_a_machine_that_regulates_another_bus_keeps_its_own_voltage(tmp_path, regulated, set_point):
    """PSS/E ignores an IREG that is a swing bus, as 1 is."""
    network = read(tmp_path, bus=BUSES + ",2,1,1,1,1.06", gen=f"1,'1'\n4,'1',0,0,9,-9,1.01,{regulated}")
    assert network.gen[1, Gen.VG] == set_point


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(30), "line 1: the RAW file is of version '30'"),
        ("1" + raw()[1:], "line 1: IC is 1"),
        ("function mpc = case9", "not a PSS/E RAW file"),
        (WHOLE[: WHOLE.index("'DC'")], "ends within the two-terminal DC data"),
        (raw(load="2,'1',1,1,1,10,3,5"), "line 9: constant-current loads.* --constant-current-as-power"),
        (raw(load="2,'1'\n2,'2',1,1,1,ten"), 'line 10: in this load record, field 6 "ten"'),
        (raw(load="9,'1'"), "line 9: .*9"),
        (raw(bus=BUSES + "\n2,'E',115"), "line 8: .*2"),
        (raw(branch="1,4,'1',0.01"), "line 16: field 5 is missing"),
        (raw(vsc="'V',1\n1,1\n4,1"), "line 20: a VSC line needs one converter of TYPE 1"),
        (raw(vsc="'V',1,50\n1,1,1,10\n4,2,1,90"), "line 20: the VSC line cannot carry 90 MW at 10 kV"),
        (raw(vsc="'V',1\n1,1,2,100,1.05\n4,2,1,9"), "line 21: .*power factor"),
        (raw(mtdc="'M',1,1,0,1\n1\n1"), "multi-terminal DC data are not supported"),
        (raw(facts="'F',2,0,1"), "FACTS device data are not supported"),
        (raw(gne="'G','model',1,2"), "GNE device data are not supported"),
        (raw(machine="3,'1',1"), "induction machine data are not supported"),
        (
            raw(transformer="1,2\n0,0.1\n1,0,10,,,,,,,,,,,7\n1"),
            "line 19: there is no impedance correction table 7",
        ),
        (raw(bus=BUSES + ",1,1,1,1,1,0,0.8,0.7", branch="1,4,'1',0,0"), "line 7: .*no voltage is within"),
        (raw(bus="1," + "9" * 3000), "line 4: this passes the limit of 2,000 characters"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals_name_the_line_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_text(tmp_path, text, "sample.raw")


def test_devices_out_of_service_are_passed_over(tmp_path):
    off = {"vsc": "'V',0\n1,1\n4,2", "mtdc": "'M',1,1,0,0\n1\n0", "facts": "'F',2,0,0", "machine": "3,'1',0"}
    assert read(tmp_path, **off).version == read(tmp_path).version


def test_a_file_under_another_suffix_is_told_which_to_take(tmp_path):
    with pytest.raises(InputError, match=r"name a PSS/E RAW file \.raw"):
        load_text(tmp_path, raw(), "sample.txt")


def test_too_many_lines_are_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 1,000,000 lines"):
        load_text(tmp_path, raw() + "\n" * rows.MAX_LINES, "sample.raw")


def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, rounds=150):
    rng, outcomes = random.Random(1), Counter()
    whole = WHOLE.replace("0.9,1,1.5,.5,.00625\n0\n", "0.9,1,1.5,.5,.00625\n0\n'V',1,1\n1,1,1,99\n4,2,1,9\n")
    assert len(load_text(tmp_path, whole, "sample.raw").dcline) == 2
    pieces = whole.replace("\n", ",\n,").split(",")
    for _ in range(rounds):
        damaged = list(pieces)
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(len(pieces))] = rng.choice(
                [*"0123'/Q\n", "", "-1", "1e308", "nan", "1e-320"]
            )
        try:
            network = load_text(tmp_path, ",".join(damaged).replace(",\n,", "\n"), "sample.raw", "uniform")
        except InputError as error:
            outcomes["refused" if str(error).startswith(str(tmp_path / "sample.raw")) else "unnamed"] += 1
        else:
            outcomes["read" if np.isfinite(network.bus).all() else "not finite"] += 1
    assert outcomes.keys() == {"read", "refused"}
    assert min(outcomes.values()) > rounds / 5


def test_a_registered_case_keeps_taking_constant_current_as_power(tmp_path, opf):
    (tmp_path / "a.raw").write_text(raw(load="2,'1',1,1,1,10,3,5,2"))
    opf("add", tmp_path / "a.raw", "--costs", "uniform", "--constant-current-as-power")
    home = Home.at()
    piped = ingest_case(home.database, registrations(home)["a"])
    for case in (piped, find_case(home.database, "a")):
        assert case.network.bus[1, Bus.PD] == 15
