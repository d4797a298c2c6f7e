"""One case, saved in many ways."""

import dataclasses
import gzip
import re

import pytest
from scipy.io import savemat
from scipy.sparse import eye_array

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.case_writer import write_case
from opf_assets.formats.cases import load_case
from tests.formats.grids.samples import NAMED, NAMES, TWO_BUSES, as_struct, dc_line, load_text, two_buses


def test_the_tables_are_as_written(tmp_path):
    network = load_text(tmp_path, NAMED, "grid.v2.m")
    assert (network.name, network.base_mva, network.bus_names) == ("grid.v2", 100, NAMES)
    assert network.bus[1].tolist() == [2, 1, 100, 20, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]
    assert network.gen[0].tolist() == [1, 0, 0, 300, -300, 1, 100, 1, 200, 0] + [0] * 11


SPELLINGS = {
    "crlf": NAMED.replace("\n", "\r\n"),
    "cr": NAMED.replace("\n", "\r"),
    **{name: NAMED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(NAMED.encode()),
    "commas": re.sub(r"(?<=\d) (?=[-\d])", ", ", NAMED),
    "no-break spaces": NAMED.replace("    ", "\u00a0"),
    "no semicolons": NAMED.replace(";\n", "\n"),
    "another struct name": NAMED.replace("mpc", "grid"),
    "script": NAMED.partition("\n")[2].replace("mpc", "grid"),
    "header": "% first\n\n" + NAMED.replace("mpc = two_buses", "[mpc] = 2-buses.v1()") + "end",
    "result columns": NAMED.replace("0.9;", "0.9 31.5 NaN 0 0;").replace("360;", "360 1 2 3 4;"),
    "no angle columns": NAMED.replace(" -360 360", ""),
    "names in a row": TWO_BUSES + """mpc.bus_name = {"Zürich; 50% 'A'", '}] ...'}';""",
    "kW": NAMED.replace("100 20", "1e5 2e4") + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;",
    "empty extensions": NAMED + "mpc.dcline = []; mpc.A = []; mpc.storage = [\n];",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_network(tmp_path, spelling):
    assert load_text(tmp_path, SPELLINGS[spelling]).version == load_text(tmp_path, NAMED).version


def test_version_1_has_results_where_version_2_has_angle_limits(tmp_path):
    old = TWO_BUSES.replace("mpc.version = '2';", "").replace("-360 360", "100 20 -100 -9")
    old = old.replace("mpc = ", "[baseMVA, bus, gen, branch, areas, gencost] = ").replace("mpc.", "")
    with pytest.warns(InputWarning, match="version 1"):
        assert load_text(tmp_path, old).version == two_buses(tmp_path).version


@pytest.mark.parametrize(
    ("code", "note"), [("mpc.Branch = 1;", "Branch"), ("mpc.bus_name = {'a'};", "bus_name")]
)
def test_what_is_not_used_is_reported(tmp_path, code, note):
    with pytest.warns(InputWarning, match=note):
        two_buses(tmp_path, code)


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("variable", ["mpc", "results", None])
def test_mat_files(tmp_path, variable, compress):
    network, path = load_text(tmp_path, NAMED), tmp_path / "saved.mat"
    content = {variable: as_struct(network), "note": "x"} if variable else as_struct(network)
    savemat(path, content, do_compression=compress)
    zipped = load_text(tmp_path, gzip.compress(path.read_bytes()), "saved.mat.gz")
    assert load_case(path).version == zipped.version == network.version
    assert zipped.name == "saved"


def test_mat_files_that_are_refused(tmp_path):
    case, path = as_struct(load_text(tmp_path, NAMED)), tmp_path / "saved.mat"
    for content, cause in [
        ({"mpc": case | {"A": eye_array(2).tocsc()}}, "user constraints"),
        ({"mpc": case | {"bus": case["bus"] * 1j}}, "bus must be real numbers"),
        ({"summer": case, "winter": case}, r"several cases \(summer, winter\)"),
    ]:
        savemat(path, content)
        with pytest.raises(InputError, match=cause):
            load_case(path)
    with pytest.raises(InputError, match="cut short"):
        load_text(tmp_path, path.read_bytes()[:-20], "short.mat")
    with pytest.raises(InputError, match="'-v7'"):
        load_text(tmp_path, b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "new.mat")


def test_a_written_case_reads_back_exactly(tmp_path):
    code = dc_line(0, "Inf", 1 / 3) + "mpc.dclinecost = [2 0 0 2 1e-17 0]; mpc.gen(1, QMIN) = -Inf;"
    for network in (load_text(tmp_path, NAMED + code), load_case("case_RTS_GMLC"), load_case("case4gs")):
        write_case(network, tmp_path / "1 copy.m", comment="{\nmpc.baseMVA = 1;")
        assert load_case(tmp_path / "1 copy.m").version == network.version


def test_written_names_stay_text(tmp_path):
    network = dataclasses.replace(two_buses(tmp_path), bus_names=("a'};\nmpc.baseMVA = 1; %", "b"))
    write_case(network, tmp_path / "copy.m")
    copy = load_case(tmp_path / "copy.m")
    assert (copy.base_mva, copy.bus_names) == (100, ("a'}; mpc.baseMVA = 1; %", "b"))
