"""Coordinates inside case files. At 60° north, two degrees east are as far as one north."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opf_assets import InputWarning, load_case, write_case
from tests.formats.grids import pandapower_files, raw_files
from tests.formats.grids.samples import load_text, two_buses

NORTH, NONE = [[5, 59.5], [6, 60.5]], [np.nan, np.nan]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("code", "places"),
    [
        ("mpc.bus_coords = [2 300 50; 1 100 150];", [[100, 150], [300, 50]]),
        ("mpc.bus_coord = [10 59.5; 12 60.5];", NORTH),
        ("mpc.bus_coord = [10 0; 12 80];", [[10, 0], [12, 80]]),
        ("%column_names% lat name lon\nmpc.bus_gmd = {\n59.5 'a' 10\n60.5 'b' 12\n};", NORTH),
        ("%column_names% lat lon\nmpc.bus_gmd = {40 40; 40 40};", np.zeros((0, 2))),
    ],
)
def test_matpower_fields_are_read_and_written_back(tmp_path, code, places):
    network = two_buses(tmp_path, code)
    write_case(network, tmp_path / "again.m")
    for read in (network, load_case(tmp_path / "again.m")):
        assert_allclose(read.bus_coordinates, places)
        assert read.version == two_buses(tmp_path).version


@pytest.mark.parametrize(
    ("value", "fault"),
    [
        ("[1 2]", "it has 1 rows for 2 buses"),
        ("[1 0 0; 7 1 1]", "it lists a bus twice, or one that the case lacks"),
        ("[0 0; Inf 1]", "a coordinate is out of range"),
        ("'here'", "it needs 2 columns of numbers"),
    ],
)
def test_a_faulty_field_does_not_cost_the_case(tmp_path, value, fault):
    with pytest.warns(InputWarning, match=f"bus_coords is not used, as {fault}"):
        assert not len(two_buses(tmp_path, f"mpc.bus_coords = {value};").bus_coordinates)


def test_raw_buses_stand_at_their_substations(tmp_path):
    def substation(place, *buses):
        nodes = "".join(f"{node},'N',{bus},1\n" for node, bus in enumerate(buses, 1))
        return f"1,'S',{place},0.1\n / NODES\n{nodes}0 / END\n1,2,'1','SW',2,1\n0\n@! I\n4,1,'L','1'\n0\n"

    blocks = (
        substation("59.5,10", 1, 1) + substation("0,0", 4) + substation("60.5,12", 2) + substation("N,E", 3)
    )
    text = raw_files.raw(35).removesuffix("Q\n") + blocks + "0\nQ\n"
    with pytest.warns(InputWarning) as said:
        network = load_text(tmp_path, text, "sample.raw", "uniform")
    assert "cannot be read are not used (line" in str(said[-1].message)
    assert_allclose(network.bus_coordinates, [*NORTH, NONE, NONE])
    assert network.version == raw_files.read(tmp_path, 35).version


@pytest.mark.parametrize("release", [2, 3])
def test_pandapower_geodata(tmp_path, release):
    tables = {"bus": ["vn_kv=20"] * 3, "ext_grid": ["bus=0 vm_pu=1"]}
    with pytest.warns(InputWarning, match="index 0"):
        plain = pandapower_files.read(tmp_path, tables)
    places = [(10, 59.5), (12, 60.5), ("east", 1)]
    if release == 2:
        tables["bus_geodata"] = [f"x={json.dumps(x)} y={y}" for x, y in places]
    else:
        points = (json.dumps({"coordinates": at, "type": "Point"}, separators=",:") for at in places)
        tables["bus"] = [f"vn_kv=20 geo={json.dumps(point)}" for point in points]
    with pytest.warns(InputWarning) as said:
        network = pandapower_files.read(tmp_path, tables)
    assert str(said[-1].message).endswith(f"not used ({'bus_geodata' if release == 2 else 'bus'} 2)")
    assert_allclose(network.bus_coordinates, [*NORTH, NONE])
    assert network.version == plain.version
