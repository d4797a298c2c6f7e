import pytest

from opf_assets import Warehouse
from tests.workflows.bounding import grids


@pytest.fixture
def warehouse(tmp_path, monkeypatch):
    """In a working folder that holds the files of `grids`."""
    for name, text in {
        "corridor.m": grids.CASE,
        "changes.m": grids.CHANGES,
        "day.csv": grids.FORECAST,
    }.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPF_HOME", str(tmp_path))
    return Warehouse(tmp_path)


@pytest.fixture
def opf_study(warehouse, opf):
    def run(*arguments):
        ran = opf("study", *arguments)
        return ran.status, ran.out, ran.err

    return run
