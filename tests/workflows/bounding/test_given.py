"""--dispatch, from a file to the warehouse and back."""

import json
from types import SimpleNamespace

import pandas as pd
import pytest

from opf_assets import InputError, Warehouse, bound, bound_forecast
from opf_assets.grid import Instance
from opf_assets.result import Result
from opf_assets.store.file import codec
from opf_assets.store.records import given_figures
from tests.verification.samples import failures, tampered

CASE9_OPTIMUM = 5296.69  # $/h, from MATPOWER's runopf
# MATPOWER's runpf of case9, and what the case's costs make of it.
RUNPF, RUNPF_COST = pd.DataFrame({"gen": [1, 2, 3], "p_mw": [71.641, 163, 85]}), 5431.80
TOO_HIGH = RUNPF.assign(vm_pu=[1.15, 1.025, 1.025])


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("given"))
    found = bound("case9", dispatch=TOO_HIGH, warehouse=warehouse)
    return SimpleNamespace(warehouse=warehouse, found=found)


def test_the_command_rates_a_table_and_a_solved_case(opf, tmp_path):
    RUNPF.to_csv(table := tmp_path / "mine.csv", index=False)
    found = json.loads(opf("bound", "case9", "--dispatch", table, "--json").out)
    assert (found["given_status"], found["given_violations"]) == ("feasible", 0)
    assert found["given_cost"] == pytest.approx(RUNPF_COST, abs=0.01)
    assert found["given_saving"] == pytest.approx(RUNPF_COST - CASE9_OPTIMUM, abs=0.02)
    assert found["given_gap_percent"] == pytest.approx(
        100 * (1 - found["lower_bound"] / RUNPF_COST), abs=1e-3
    )
    assert found["given_moved_mw"] < 1e-3
    assert "mine.csv" in opf("lineage", found["bound_id"]).out

    solved = tmp_path / "solved.m"
    assert opf("export", found["bound_id"], solved).status == 0
    again = json.loads(opf("bound", "case9", "--dispatch", solved, "--json").out)
    assert (again["given_status"], 0 <= again["given_saving"] < 1e-3) == ("feasible", True)
    assert opf("verify", again["bound_id"]).status == 0
    replayed = opf("bound", "case9", "--dispatch", table, "--method", "replay", "--no-primal").out
    assert ("none can save more than 135." in replayed, "our dispatch saves" in replayed) == (True, False)


def test_views_frames_and_summary_agree(stored):
    found, sql = stored.found, stored.warehouse.sql
    (row,) = sql("FROM bounds").to_dict("records")
    figures = {name: value for name, value in vars(found).items() if name.startswith("given_")}
    assert {name: row[name] for name in figures} == pytest.approx(figures)
    assert found.violations[["kind", "bus", "value", "limit_value"]].values.tolist()[0] == [
        "voltage",
        1,
        1.15,
        1.1,
    ]
    for view, order in (("violations", "excess_pu DESC"), ("given_dispatch", "file_row")):
        frame = getattr(found, view)
        pd.testing.assert_frame_equal(
            sql(f"FROM {view} ORDER BY {order}")[frame.columns].astype(frame.dtypes), frame
        )
    assert found.given_dispatch.moved_mw.sum() == pytest.approx(found.given_moved_mw)


@pytest.mark.parametrize(
    ("sql", "checks"),
    [
        ("UPDATE history.set_points SET vm_pu = 1.09 WHERE unit_row = 1", {"rows", "given_power_flow"}),
        ("UPDATE history.given_states SET va_deg = va_deg * 1.1 WHERE repaired", {"given_dispatch"}),
        (
            "UPDATE history.given_outputs SET p_mw = p_mw + 1 WHERE NOT repaired",
            {"given_power_flow", "given_violations"},
        ),
        ("UPDATE history.results SET given_cost = given_cost - 1", {"given_dispatch"}),
        ("UPDATE history.results SET given_completed_cost = 1", {"given_power_flow"}),
        ("UPDATE history.results SET given_moved_mw = 7", {"rows"}),
        ("UPDATE history.results SET given_status = 'feasible'", {"rows", "given_dispatch"}),
        ("UPDATE history.violations SET value = 1.11 WHERE bus = 1", {"given_violations"}),
        ("DELETE FROM history.violations WHERE bus = 1", {"rows", "given_violations"}),
    ],
)
def test_tampering_is_noticed(stored, tmp_path, sql, checks):
    assert failures(tampered(stored, tmp_path, sql).verify(stored.found.bound_id)) == checks


def test_a_pruned_rating_keeps_its_figures_and_verifies(stored, tmp_path):
    warehouse = tampered(stored, tmp_path, "SELECT 1")
    warehouse.prune(before="2999-01-01")
    assert warehouse.sql("SELECT given_cost FROM bounds").given_cost[0] == stored.found.given_cost
    for table in ("violations", "given_dispatch", "history.set_points", "history.given_states"):
        assert warehouse.sql(f"FROM {table}").empty
    for view in ("violations", "given_dispatch"):
        archived, before = (
            getattr(one, view)(stored.found.bound_id) for one in (warehouse, stored.warehouse)
        )
        pd.testing.assert_frame_equal(archived, before)
        assert len(archived) > 0
    found = warehouse.verify(stored.found.bound_id)
    assert found.verified
    assert {"given_power_flow", "given_violations", "given_dispatch"} <= {
        check.name for check in found.checks
    }
    assert warehouse.verify(bound("case9", dispatch=TOO_HIGH, warehouse=warehouse).bound_id).verified


def test_a_rating_survives_the_spool(stored, tmp_path):
    found = stored.found
    codec.write(tmp_path / "spooled", (found.instance, found.result))
    instance, result = codec.read(tmp_path / "spooled", tuple[Instance, Result])
    assert given_figures(instance, result) == given_figures(found.instance, found.result)
    assert (instance.given_id, result.given.violations) == (
        found.instance.given_id,
        found.result.given.violations,
    )


def test_only_units_that_run_must_be_listed():
    with pytest.raises(InputError, match=r"the dispatch for .* leaves out gen 3"):
        bound("case9", dispatch=RUNPF[:2])
    assert bound("case9", dispatch=RUNPF[:2], gen_off=[3], primal=False).given_status == "feasible"
    long = pd.DataFrame({"time": list("aaabb"), "gen": [1, 2, 3, 1, 2], "p_mw": [72, 163, 85, 157, 163]})
    commitment = pd.DataFrame({"time": ["a", "b"], "gen 3": [1, 0]})
    found = bound_forecast("case9", dispatch=long, commitment=commitment, primal=False)
    assert list(found.given_status) == ["feasible"] * 2


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("case9", {"dispatch": "case14"}, "generator 4 at bus 6 runs, but case9 has no such unit"),
        (
            "case9",
            {"dispatch": RUNPF.assign(time="a"), "loads": pd.DataFrame({"time": ["a", "b"], "scale": 1})},
            "no dispatch is given for the period 'b'",
        ),
        (
            "case5",
            {"dispatch": pd.DataFrame({"gen": range(1, 6), "p_mw": 40, "vm_pu": [1.01, 1, 1, 1, 1]})},
            "gives bus 1 two voltages: 1.01 for gen 1 and 1 for gen 2",
        ),
    ],
)
def test_a_dispatch_that_does_not_fit_is_refused(case, options, message):
    with pytest.raises(InputError, match=message):
        bound_forecast(case, **options)


def test_a_study_rates_the_dispatch_under_each_outage(opf):
    arguments = ("study", "case9", "--dispatch", "case9", "--n-1")
    assert "unrepaired in 3 instances" in opf(*arguments).out  # three branches each strand a generator
    found = {
        row["outage"]: row["given_status"]
        for row in map(json.loads, opf(*arguments, "--json").out.splitlines())
    }
    assert (found["branch 3"], found["branch 7"]) == ("feasible", "unrepaired")
