"""Imports point down, as docs/architecture.md draws them."""

import ast
from pathlib import Path

import opf_assets

PACKAGE = Path(opf_assets.__file__).parent
LAYERS = [
    {"__init__", "definitions", "cli"},
    {"defs", "api"},
    {"report"},
    {"workflows"},
    {"store", "solve", "export"},
    {"verification", "reference", "result", "formats"},
    {"primal", "relaxation"},
    {"grid", "settings"},
    {"arrays", "errors", "packaged", "text", "watch"},
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
ONLY_IN = {"duckdb": {"store"}, "dagster": {"defs"}, "pyomo": {"reference"}, "typer": {"cli"}}


def imports():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((part, path.name, f"{prefix}{alias.name}".split(".")) for alias in node.names)


def test_imports_point_down():
    ours = [(part, file, name[1]) for part, file, name in imports() if name[0] == "opf_assets" and name[1:]]
    assert [one for one in ours if one[0] != one[2] and DEPTH[one[0]] >= DEPTH[one[2]]] == []


def test_each_framework_stays_in_its_package():
    assert [(part, file) for part, file, name in imports() if part not in ONLY_IN.get(name[0], {part})] == []
