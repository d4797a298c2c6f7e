import pytest

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.settings import CutSettings, Settings
from opf_assets.workflows.home import Home


def home_with(folder, text):
    (folder / "opf.toml").write_text(text)
    return Home.at(folder)


def test_the_folder_is_the_given_one_then_opf_home_then_the_current_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPF_HOME", "a/b")
    assert Home.at("c").root == tmp_path / "c"
    assert Home.at().database.path == tmp_path / "a/b/warehouse/opf.duckdb"
    monkeypatch.delenv("OPF_HOME")
    assert Home.at().root == tmp_path
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="working folder"):
        Home.at("file")


def test_given_values_override_the_file(tmp_path):
    text = "[bound]\nmethod = 'cuts'\nprimal = false\ntime_limit = 5\n[cuts]\nmax_age = 2\nstall_rounds = 3\n"
    home = home_with(tmp_path, text + "[forecasts]\ndate_order = 'dmy'")
    assert home.settings({"max_age": 0, "stall_rounds": None}, method=None, primal=True) == Settings(
        method="cuts", primal=True, time_limit=5, cuts=CutSettings(max_age=0, stall_rounds=3)
    )
    assert home.section("forecasts", ForecastOptions) == ForecastOptions(date_order="dmy")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[bound]\nmethd = 'cuts'", "Did you mean method"),
        ("[bound]\nmethod = 'sdp'", "one of auto, cuts"),
        ("[bound]\nprimal = 'false'", "true or false"),
        ("[bound]\ntime_limit = true", "must be a number"),
        ("[cuts]\nmax_age = 2.5", "whole number"),
        ("[cuts]\njabr_fraction = 55", "between 0 and 1"),
        ("method = 'cuts'", "under a table"),
        ("[bound]\nmethod = cuts", "line 2"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"opf.toml.*{message}"):
        home_with(tmp_path, text).settings()


def test_an_unknown_table_is_not_passed_over_in_silence(tmp_path):
    with pytest.warns(InputWarning, match="Did you mean bound"):
        home_with(tmp_path, "[bounds]\ncold = true").settings()
