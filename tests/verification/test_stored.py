"""`opf verify` on real warehouses, honest and tampered with."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import duckdb
import pytest

from opf_assets import InputError, Warehouse, bound
from opf_assets.cli import main
from opf_assets.grid.columns import Branch, Bus
from tests.primal.networks import library, random_case
from tests.verification.samples import congested_network, edited, failures, store_with_cliques, tampered


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    """A warehouse for each kind of result, since an UPDATE without a key is easier to read."""

    def made(store):
        warehouse = Warehouse(tmp_path_factory.mktemp("honest"))
        return SimpleNamespace(warehouse=warehouse, bound_id=store(warehouse))

    def replayed(warehouse):
        bound("pglib_opf_case5_pjm", warehouse=warehouse, primal=False)
        loads = library("5_pjm", 1.01).loads
        return bound("pglib_opf_case5_pjm", loads, warehouse=warehouse, method="replay").bound_id

    return {
        "cliques": made(lambda warehouse: store_with_cliques(warehouse, library("5_pjm"))),
        "replay": made(replayed),
        "ray": made(lambda warehouse: bound(congested_network(), warehouse=warehouse).bound_id),
    }


def test_honest_results_pass_every_check_that_applies(honest):
    bounded = {
        "rows",
        "status",
        "cuts",
        "multipliers",
        "lower_bound",
        "replay",
        "dispatch",
        "upper_bound",
        "gap",
    }
    expected = {
        "cliques": bounded,
        "replay": bounded,
        "ray": {"rows", "status", "cuts", "multipliers", "infeasibility", "relief_floor", "relief"},
    }
    for kind, stored in honest.items():
        found = stored.warehouse.verify(stored.bound_id)
        assert failures(found) == set()
        assert {check.name for check in found.checks} == expected[kind]
    certificate = honest["cliques"].warehouse.result(honest["cliques"].bound_id).result.lower.certificate
    assert certificate.clique_multipliers.max() > 1
    assert "pair.drop" in certificate.multipliers


# What is changed, and the checks that must notice. All but "rows" are mathematics, not hashes.
TAMPERING = [
    ("cliques", "UPDATE history.element_cuts SET a = a + 0.5 WHERE family = 2", {"rows"}),  # still valid
    (
        "replay",
        "UPDATE history.element_cuts SET a = 1.01 * a, b = 1.01 * b WHERE family IN (3, 4)",
        {"rows", "cuts"},
    ),
    ("replay", "DELETE FROM history.cut_changes WHERE rowid = 0", {"rows"}),
    (
        "cliques",
        "UPDATE history.clique_cuts SET weight_real = -weight_real WHERE term = 0",
        {"rows", "lower_bound"},
    ),
    ("cliques", "UPDATE history.clique_multipliers SET value = -value", {"multipliers", "lower_bound"}),
    (
        "cliques",
        "UPDATE history.multipliers SET value = value * 1.01 WHERE entry = 3",
        {"rows", "lower_bound"},
    ),
    ("cliques", "DELETE FROM history.multipliers WHERE entry = 3", {"rows", "lower_bound"}),
    (
        "cliques",
        "UPDATE history.certificates SET parts = regexp_replace(parts, '[0-9]+', '999')",
        {"rows", "multipliers", "lower_bound"},
    ),
    ("cliques", "UPDATE history.multipliers SET value = NULL WHERE entry = 3", {"rows"}),
    ("cliques", "DELETE FROM history.certificates", {"rows"}),
    (
        "cliques",
        "UPDATE history.loads SET pd_mw = pd_mw - 0.01 WHERE bus_row = 3",
        {"rows", "lower_bound", "dispatch"},
    ),
    ("cliques", "DELETE FROM history.loads WHERE bus_row = 3", {"rows"}),
    ("cliques", "UPDATE history.results SET lower_bound = lower_bound * (1 + 1e-9)", {"lower_bound"}),
    ("cliques", "UPDATE history.results SET lower_bound = lower_bound - 0.01", {"replay"}),  # still true
    ("cliques", "UPDATE history.results SET lower_bound = 'NaN'", {"lower_bound"}),
    ("cliques", "UPDATE history.results SET upper_bound = upper_bound - 0.001", {"upper_bound"}),
    ("cliques", "UPDATE history.results SET status = 'infeasible'", {"status"}),
    ("cliques", "UPDATE history.results SET certificate_id = NULL", {"status"}),
    ("cliques", "UPDATE history.results SET branches_off = [1]", {"multipliers", "dispatch"}),
    (
        "cliques",
        "UPDATE history.gencost SET value = value / 2 WHERE cell = 5",
        {"rows", "lower_bound", "upper_bound"},
    ),
    ("cliques", "UPDATE history.bus_states SET vm_pu = vm_pu - 0.001 WHERE bus_row = 4", {"dispatch"}),
    ("cliques", "DELETE FROM history.bus_states", {"status"}),
    ("replay", "UPDATE history.branch SET rate_a = 2 * rate_a", {"rows", "lower_bound"}),
    ("replay", "UPDATE history.results SET lower_bound = lower_bound + 0.01", {"lower_bound"}),
    ("replay", "UPDATE history.affine_bounds SET constant = constant + 1e-6", {"replay"}),
    (
        "replay",
        "UPDATE history.affine_prices SET price_p = price_p + 1e-9 WHERE bus_row = 1",
        {"replay"},
    ),  # no load
    ("ray", "UPDATE history.loads SET pd_mw = pd_mw / 10", {"rows", "infeasibility"}),
    ("ray", "UPDATE history.multipliers SET value = 0", {"rows", "infeasibility"}),
]


@pytest.mark.parametrize(("kind", "sql", "noticed"), TAMPERING)
def test_tampering_is_caught(honest, tmp_path, kind, sql, noticed):
    found = tampered(honest[kind], tmp_path, sql).verify(honest[kind].bound_id)
    assert not found
    assert noticed <= failures(found)


def test_a_redefined_gap_is_caught(honest, tmp_path):
    stored = honest["replay"]
    warehouse = tampered(stored, tmp_path, "UPDATE history.results SET message = ''")
    with duckdb.connect(warehouse.path) as connection:
        connection.execute(
            "CREATE TABLE history.copy AS SELECT * REPLACE (0.0::DOUBLE AS gap_percent) FROM bounds"
        )
        connection.execute("CREATE OR REPLACE VIEW bounds AS FROM history.copy")
    assert failures(warehouse.verify(stored.bound_id)) == {"gap"}


def test_a_history_of_methods_outages_and_versions(tmp_path):
    warehouse, network = Warehouse(tmp_path), random_case(1)[0].network
    rerated = edited(network, "branch", 1, Branch.RATE_A, 500)
    results = [
        bound(network, warehouse=warehouse, method="replay", primal=False),
        bound(network, warehouse=warehouse, method="cuts"),
        bound(network, warehouse=warehouse, method="conic", branch_off=[9], gen_off=[4], primal=False),
        bound(rerated, warehouse=warehouse, method="replay", primal=False),
    ]
    assert [result.status for result in results] == ["failed", "bounded", "bounded", "bounded"]
    for result in results:
        found = warehouse.verify(result.bound_id)
        assert failures(found) == set()
        assert (found.proved_lower_bound or 0) == pytest.approx(result.lower_bound or 0, rel=1e-9)


def test_a_function_that_leans_on_an_island_without_units_is_not_replayable(tmp_path):
    """Bus 2 is cut off and its negative demand feeds its own shunt. With no demand it would be dead."""
    network = edited(library("5_pjm").network, "bus", 1, [Bus.PD, Bus.QD, Bus.GS], [-10, 0, 10])
    warehouse = Warehouse(tmp_path / "honest")
    result = bound(network, warehouse=warehouse, branch_off=[1, 4], primal=False)
    assert not result.result.lower.replayable
    assert result.result.lower.affine.price_p[1] != 0
    assert warehouse.verify(result.bound_id)
    stored = SimpleNamespace(warehouse=warehouse)
    changed = tampered(stored, tmp_path / "changed", "UPDATE history.affine_bounds SET replayable = true")
    assert failures(changed.verify(result.bound_id)) == {"replay"}


def test_an_unknown_id_is_bad_input(honest):
    with pytest.raises(InputError, match="no result has the id"):
        honest["ray"].warehouse.verify("nothing")


def test_the_command_needs_no_solver_and_none_of_the_fast_path(honest):
    banned = ["highspy", "clarabel", "cyipopt", "qdldl", "pyomo", "opf_assets.relaxation.model.model"]
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({banned})); from opf_assets.cli import main; main()"
    )
    stored = honest["cliques"]
    run = subprocess.run(
        [sys.executable, "-c", script, "verify", stored.bound_id[:8], "--json"],
        env=os.environ | {"OPF_HOME": str(stored.warehouse.path.parent.parent)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    answer = json.loads(run.stdout)
    assert (answer["verified"], answer["bound_id"]) == (True, stored.bound_id)
    assert answer["checks"][0].keys() == {"name", "passed", "detail"}


def test_the_command_fails_with_a_line_for_the_failed_check(honest, capsys):
    stored = honest["replay"]
    tampered(stored, os.environ["OPF_HOME"], "UPDATE history.results SET upper_bound = upper_bound - 1")
    with pytest.raises(SystemExit) as stop:
        main(["verify", stored.bound_id])
    assert stop.value.code == 1
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines if "FAILED" in line] == ["upper_bound"]
    assert lines[-1].endswith("NOT verified")
