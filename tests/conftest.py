import logging
from types import SimpleNamespace

import pytest

from opf_assets.cli import main


@pytest.fixture(autouse=True)
def _private_folders(tmp_path_factory, monkeypatch):
    """No test finds the developer's own working folder, or leaves anything in their home."""
    folder = tmp_path_factory.mktemp("private")
    monkeypatch.setenv("OPF_HOME", str(folder / "home"))
    monkeypatch.setenv("XDG_STATE_HOME", str(folder / "state"))


@pytest.fixture(autouse=True)
def faults():
    """An exception that the product outlives still fails the test. One that is provoked must be cleared."""
    records, handler = [], logging.Handler(logging.ERROR)
    handler.emit = records.append
    log = logging.getLogger("opf_assets")
    log.addHandler(handler)
    yield records
    log.removeHandler(handler)
    if records:
        pytest.fail("\n".join(map(logging.Formatter().format, records)), pytrace=False)


@pytest.fixture
def opf(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
