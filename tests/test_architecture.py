"""Imports point down, as docs/architecture.md draws them, and the public ones stay where they were."""

import ast
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

import pytest

import opf_assets

PACKAGE = Path(opf_assets.__file__).parent
# From the top. A part may import only from the layers below its own. * stands for all the others, as one.
LAYERS = {
    "opf_assets": [
        {"__init__", "definitions", "cli"},
        {"defs", "api"},
        {"report"},
        {"workflows"},
        {"cluster"},
        {"solve_problem"},
        {"store", "solve", "export"},
        {"as_problem"},
        {"verification", "reference", "result", "formats"},
        {"coupled"},
        {"primal", "relaxation"},
        {"settings"},
        {"grid", "processes", "factors", "incumbent"},
        {"logs", "declared"},
        {"arrays", "machine", "packaged", "startup", "text", "watch"},
        {"errors"},
    ],
    "opf_assets.relaxation": [
        {"lower"},
        {"methods"},
        {"solvers"},
        {"cuts"},
        {"proof"},
        {"model"},
        {"results"},
        {"certificate"},
        {"cutset"},
    ],
    "opf_assets.coupled": [
        {"secure"},
        {"solve"},
        {"search"},
        {"solvers"},
        {"proof"},
        {"rules"},
        {"model", "feasibility"},
        {"results"},
        {"certificate"},
    ],
    "opf_assets.primal": [
        {"outages"},
        {"together", "side", "given"},
        {"process"},
        {"upper"},
        {"search", "explain"},
        {"solvers"},
        {"model"},
        {"feasibility"},
        {"results"},
    ],
    "opf_assets.primal.outages": [
        {"screening", "examining"},
        {"correcting", "refinding", "cutting_off", "explaining"},
        {"flows", "centre"},
        {"quantities"},
        {"inverse", "islands", "witnesses"},
    ],
    "opf_assets.formats": [
        {"contingencies", "rules"},
        {"forecasts"},
        {"cases", "coordinates"},
        {"grids"},
        {"periods", "subjects"},
        {"tables"},
        {"change_table", "time"},
        {"matlab", "names", "pglib_uc"},
        {"case_writer", "library", "limits", "measures", "messages", "options", "text"},
    ],
    "opf_assets.formats.forecasts": [
        {"__init__"},
        {"reader", "timeline"},
        {"demand", "fleet", "scenarios"},
        {"forecast", "fleet_table", "values"},
    ],
    "opf_assets.formats.tables": [
        {"sources"},
        {"delimited", "numbers", "parquet", "survey", "workbook"},
        {"table"},
        {"header", "notes"},
        {"encodings", "folder", "hints", "layout", "operators", "sheet_dump"},
    ],
    "opf_assets.formats.periods": [
        {"times"},
        {"clocks"},
        {"moments"},
        {"lengths", "notes"},
        {"columns", "period"},
    ],
    "opf_assets.workflows": [
        {"report"},
        {"pipeline"},
        {"results"},
        {"scheduling", "tightening"},
        {"bounding"},
        {"current"},
        {"ingest"},
        {"inputs"},
        {"home"},
    ],
    "opf_assets.workflows.bounding": [{"study", "inputs"}, {"bound"}, {"run"}, {"starts"}, {"solving"}],
    "opf_assets.cluster": [{"connecting", "runner"}, {"dask_cluster", "pool"}, {"work", "spares", "solves"}],
    "opf_assets.store": [{"*"}, {"history"}, {"file", "records"}, {"security", "versions"}],
}
ONLY_IN = {"duckdb": {"store"}, "dagster": {"defs"}, "pyomo": {"reference"}, "typer": {"cli"}}

# What each release exported, and what its docs and examples named, in code or in prose. Only ever add to it.
PROMISED = {
    "opf_assets": "Bound CutSettings ForecastOptions InputError InputWarning Loads Network OpfError Study "
    "Verification Warehouse bound bound_forecast load_case study tighten definitions grid reference",
    "opf_assets.cli": "main",
    "opf_assets.cli.output": "print_table",
    "opf_assets.definitions": "defs",
    "opf_assets.defs.refresh": "refresh",
    "opf_assets.formats.case_writer": "write_case",
    "opf_assets.formats.cases": "load_case",
    "opf_assets.formats.forecasts": "ForecastOptions read_forecast",
    "opf_assets.grid": "Instance Instance.of Loads Loads.of",
    "opf_assets.grid.columns": "Branch Cost",
    "opf_assets.grid.validation": "validate",
    "opf_assets.reference": "acopf_model i2_model jabr_model m0_model set_dispatch worst_violation",
    "opf_assets.settings": "Settings",
    "opf_assets.solve": "solve",
    "opf_assets.workflows.home": "Home Home.at Home.forecast_folder",
    "opf_assets.workflows.ingest": "register_cases",
}


@cache
def imports():
    """Pairs of dotted names: a module, and what it imports."""
    found = []
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found += [(module, alias.name) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                found += [(module, f"{node.module}.{alias.name}") for alias in node.names]
    return found


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_down(package):
    depth = {part: number for number, parts in enumerate(LAYERS[package]) for part in parts}

    def part(name):
        first = name.removeprefix(f"{package}.").partition(".")[0]
        assert first in depth or "*" in depth, f"{name} has no layer"
        return first if first in depth else "*"

    inside = [pair for pair in imports() if all(name.startswith(f"{package}.") for name in pair)]
    assert inside
    assert [(a, b) for a, b in inside if part(a) != part(b) and depth[part(a)] >= depth[part(b)]] == []


def test_each_framework_stays_in_its_package():
    uses = {(module.split(".")[1], name.partition(".")[0]) for module, name in imports()}
    assert [(part, library) for part, library in uses if part not in ONLY_IN.get(library, {part})] == []


@pytest.mark.parametrize("module", PROMISED)
def test_promised_imports_work(module):
    assert all(resolve_name(f"{module}:{name}") for name in PROMISED[module].split())


def test_exports_are_what_type_checkers_are_told():
    told = [
        (alias.asname or alias.name, f"{node.module}:{alias.name}")
        for node in ast.walk(ast.parse((PACKAGE / "__init__.py").read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("opf_assets")
        for alias in node.names
    ]
    assert {name: getattr(opf_assets, name) for name in opf_assets.__all__} == {
        name: resolve_name(source) for name, source in told
    }
