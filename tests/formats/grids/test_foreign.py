"""Files of other kinds that are given as a case."""

import pytest

from opf_assets import InputError, load_case
from opf_assets.formats.forecasts import read_fleet_table
from opf_assets.formats.library import library_files
from tests.formats.grids.samples import load_text, two_buses

PYPSA = "If it is a PyPSA network, .* n.export_to_csv_folder"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("elec.nc", b"\x89HDF\r\n\x1a\n\0", PYPSA),
        ("elec", b"CDF\x01\0", PYPSA),
        ("elec.xlsx", b"PK", PYPSA),
        ("buses.csv", b"name,v_nom\n", PYPSA),
        ("case.rop", b"0\n", "give the RAW file as the case, and this as --costs"),
        ("day.json", b'{"thermal_generators": {}}', "use opf schedule"),
    ],
)
def test_the_refusal_says_what_to_do(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load_text(tmp_path, content, name)


def test_a_folder_a_dispatch_and_a_library_name(tmp_path):
    for name in ("buses.csv", "solved.nc"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match=PYPSA):
        load_case(tmp_path)
    with pytest.raises(InputError, match=PYPSA):
        read_fleet_table("dispatch", tmp_path / "solved.nc", two_buses(tmp_path))
    with pytest.raises(InputError, match="use opf schedule"):
        load_case(min(library_files("unit commitment")))
