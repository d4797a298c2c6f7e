"""Branches of a RAW case go by the file's circuit IDs."""

from dataclasses import replace

import pytest

from opf_assets import InputError, Warehouse, load_case, write_case
from opf_assets.formats.forecasts import read_fleet_table
from opf_assets.store.history.cases import read_network
from tests.formats.grids.raw_files import read

pytestmark = pytest.mark.filterwarnings("ignore::opf_assets.InputWarning")

LINES = ("2,3,'T',0,0", "1,4,'2 '", "4,1,'bl'", "1,4,'1 '", "1,4,'01'", "1,2,'7'")
SECTIONS = {
    "branch": "\n".join(line if line.endswith("0") else f"{line},0,0.1" for line in LINES),
    "transformer": "1,2,0,'7'\n0,0.1\n1\n1",
}


def switched(folder, network, cells):
    (folder / "off.csv").write_text(f"from_bus,to_bus,circuit,status\n{cells},0\n")
    return read_fleet_table("branches", folder / "off.csv", network).row.item()


@pytest.mark.parametrize(
    ("cells", "row"),
    [("1,4,1", 3), ("4,1,2", 1), ("1,4,BL", 2), ("1,4,'2 '", 1), ("1,4,1.0", 3), ("1,4,01", 4)],
)
def test_a_circuit_is_the_files_own(tmp_path, cells, row):
    assert switched(tmp_path, read(tmp_path, **SECTIONS), cells) == row


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("1,4,3", r"no circuit '3' from bus 1 to bus 4 \(it has '2', '1', '01', 'bl'\)"),
        ("1,2,7", r"2 branches .*\(rows 5, 6\) as circuit '7'"),
        ("2,3,T", "a tie merges the two"),
    ],
)
def test_a_circuit_is_never_guessed(tmp_path, cells, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        switched(tmp_path, read(tmp_path, **SECTIONS), cells)


def test_they_are_written_and_stored_and_are_no_part_of_the_version(tmp_path):
    network, ids = read(tmp_path, **SECTIONS), ("2", "bl", "1", "01", "7", "7")
    assert replace(network, circuit_ids=()).version == network.version
    assert replace(network, branch=network.branch[:2]).circuit_ids == ()
    write_case(network, tmp_path / "copy.m")
    assert load_case(tmp_path / "copy.m").circuit_ids == ids

    # As a warehouse has it that was written without them.
    write_case(replace(network, circuit_ids=()), tmp_path / "bare.m")
    warehouse = Warehouse(tmp_path / "home")
    warehouse.add_case(tmp_path / "bare.m")
    warehouse.add_case(tmp_path / "sample.raw", costs="uniform")
    with warehouse.database.read() as db:
        assert read_network(db, "sample", network.version).circuit_ids == ids
    assert tuple(warehouse.sql("SELECT circuit_id FROM branches ORDER BY branch_row").circuit_id) == ids
