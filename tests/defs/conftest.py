import shutil
from contextlib import nullcontext

import dagster as dg
import pytest

from opf_assets.defs.instance import open_instance
from opf_assets.defs.partitions import add_cases
from opf_assets.formats.library import library_cases
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import register_cases
from tests.defs.site import Site


@pytest.fixture(scope="session")
def _new_folder(tmp_path_factory):
    """Creating a warehouse and a Dagster instance takes longer than most tests, so they are copied."""
    home = Home.at(tmp_path_factory.mktemp("template"))
    register_cases(home, ["case9"])
    with open_instance(home) as instance:
        add_cases(instance, ["case9"])
    return home.root


@pytest.fixture
def _folder(_new_folder, tmp_path, monkeypatch):
    root = shutil.copytree(_new_folder, tmp_path / "home")
    monkeypatch.setenv("OPF_HOME", str(root))
    return root


@pytest.fixture
def deployed(_folder):
    """A working folder in which case9 is registered."""
    with open_instance(Home.at(_folder)) as instance:
        yield Site(_folder, instance)


@pytest.fixture
def site(_folder, monkeypatch):
    """The same, but quicker: Dagster's records are in memory, and the report is an empty page."""
    monkeypatch.setattr("opf_assets.report.write_report", _empty_report)
    with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
        add_cases(instance, ["case9"])
        monkeypatch.setattr("opf_assets.defs.refresh.open_instance", lambda home: nullcontext(instance))
        yield Site(_folder, instance)


@pytest.fixture
def case9_text():
    return library_cases()["case9"].read_text()


def _empty_report(home):
    home.reports.mkdir(exist_ok=True)
    (page := home.reports / "index.html").touch()
    return page
