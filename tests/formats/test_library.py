import pytest

from benchmarks.matpower_cases import misread, reference_rows
from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.cases import load_case, locate_case
from opf_assets.formats.library import library_cases, locate
from opf_assets.grid import Instance


@pytest.mark.parametrize(
    "reference", [row for row in reference_rows() if int(row["buses"]) < 9000], ids=lambda row: row["case"]
)
def test_sizes_and_sums_are_matpowers(reference):
    assert misread(load_case(reference["case"]), reference) == []


def test_the_library_is_whole():
    names = library_cases()
    assert sum(name.startswith("pglib_opf_") for name in names) == 3 * 66
    assert sum(name.startswith("case") for name in names) == 78
    assert locate("contab_ACTIVSg500", "contingency").name == "contab_ACTIVSg500.m"


def test_pglibs_consumers_with_two_reactive_limits_keep_them():
    with pytest.warns(InputWarning, match="gen row 5: .* ordinary generator"):
        grid = Instance.of(load_case("pglib_opf_case89_pegase__api")).grid
    assert all(len(coupling.first) == 0 for coupling in grid.units.couplings)


def test_a_file_comes_before_the_library_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case9.m").touch()
    (tmp_path / "case14").mkdir()
    assert locate_case("case9.m").resolve() == tmp_path / "case9.m"
    assert locate_case("case14") == locate_case("case14.m") == library_cases()["case14"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("case_activsg10K", "Did you mean case_ACTIVSg10k"),
        ("ieee118", "Did you mean pglib_opf_case118_ieee"),
        ("case9241pegas", "Did you mean case9241pegase"),
        ("../lib/loadcase", "no such file"),
        ("scenarios_ACTIVSg200", "neither a file nor a library case"),
        ("x" * 5000, "neither a file"),
        ("", "is a folder"),
    ],
    ids=lambda value: value[:20],
)
def test_unknown_names(name, message):
    with pytest.raises(InputError, match=message):
        load_case(name)
