import re

import pytest

from opf_assets.cli import COMMANDS


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_fits_80_columns_with_nothing_cut_and_no_python_types(opf, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    page = opf(*command, "--help").out
    assert max(map(len, page.splitlines())) <= 80
    assert re.findall(r"<\w.*?>|[{}…]|None", page) == []
