"""A command loads no library that it does not need."""

import os
import subprocess
import sys
from importlib import import_module

from opf_assets.cli import COMMANDS

# A module whose loading is put off is in sys.modules too, under another type.
PROGRAM = """
import atexit, sys, types
atexit.register(lambda: print(*(n for n, m in sys.modules.items() if type(m) is types.ModuleType)))
from opf_assets.cli import main
main()
"""
NEVER = {"dagster", "pandas", "matplotlib", "pyomo", "distributed", "python_calamine", "powerio", "jinja2"}


def run(folder, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *arguments],
        env={**os.environ, "OPF_HOME": str(folder), "COLUMNS": "200"},
        capture_output=True,
        text=True,
        check=True,
    )
    text, _, modules = done.stdout.strip().rpartition("\n")
    return text, set(modules.split())


def test_help_describes_every_command_and_loads_none(tmp_path):
    text, loaded = run(tmp_path, "--help")
    assert "typer" in loaded
    assert loaded & {*NEVER, "numpy", "scipy", "duckdb", "pyarrow"} == set()
    for name in COMMANDS:
        assert import_module(f"opf_assets.cli.{name}").command.__doc__.splitlines()[0] in text
    assert list(tmp_path.iterdir()) == []


def test_a_plain_bound_loads_only_its_solvers(tmp_path):
    text, loaded = run(tmp_path, "bound", "case9")
    assert "5,296.69 $/h (feasible" in text
    assert {"cyipopt", "duckdb", "scipy.sparse"} <= loaded
    assert loaded & {*NEVER, "highspy", "scipy.optimize", "numpy.f2py", "numpy.testing"} == set()
