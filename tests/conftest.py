import pytest


@pytest.fixture(autouse=True)
def _private_folders(tmp_path_factory, monkeypatch):
    """No test finds the developer's own working folder, or leaves anything in their home."""
    folder = tmp_path_factory.mktemp("private")
    monkeypatch.setenv("OPF_HOME", str(folder / "home"))
    monkeypatch.setenv("XDG_STATE_HOME", str(folder / "state"))
