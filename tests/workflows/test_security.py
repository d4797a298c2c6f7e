"""Security against outages, from the command line and Python to the warehouse and back."""

import json
import shutil
from dataclasses import fields
from types import SimpleNamespace

import duckdb
import pandas as pd
import pytest

import opf_assets
from opf_assets import InputError, InputWarning, Warehouse
from opf_assets.store.file.database import Unavailable
from opf_assets.store.records import Summary

CASE = "pglib_opf_case5_pjm"
# $/h. The plain cost is PGLib's; the secure one is from Ipopt on the grid and its six outages as one problem.
PLAIN, SECURE = 17551.89, 22113.94
# Branches 1 and 4 are the only ones at bus 2, which has 300 MW of demand and no unit.
LIST = "contingency,branch\n=west,1\n=west,4\neast,3\n"


@pytest.fixture(scope="module")
def _solved(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("secure"))
    listed = warehouse.home.root / "list.csv"
    listed.write_text(LIST)
    plain = opf_assets.bound(CASE, warehouse=warehouse)
    given = warehouse.export(plain.bound_id, warehouse.home.root / "plain.m")
    options = {"n_1": True, "emergency": 1, "cores": 1, "warehouse": warehouse}
    secure = opf_assets.bound(CASE, contingencies=listed, dispatch=given, **options)
    return SimpleNamespace(root=warehouse.home.root, plain=plain, secure=secure)


@pytest.fixture
def solved(_solved, tmp_path, monkeypatch):
    root = shutil.copytree(_solved.root, tmp_path / "home")
    monkeypatch.setenv("OPF_HOME", str(root))
    monkeypatch.chdir(root)
    return SimpleNamespace(warehouse=Warehouse(root), plain=_solved.plain, secure=_solved.secure)


def failed_checks(warehouse, bound_id):
    return {check.name for check in warehouse.verify(bound_id).checks if not check.passed}


def test_a_secure_bound_names_what_binds_and_what_is_set_aside(solved):
    secure, warehouse = solved.secure, solved.warehouse
    assert secure.upper_bound == pytest.approx(SECURE, abs=0.01)
    assert PLAIN < secure.lower_bound <= secure.upper_bound
    assert secure.security_cost == pytest.approx(SECURE - PLAIN, abs=0.02)
    assert (secure.outages, secure.secured, secure.unchecked, secure.unsecured) == (8, 7, 0, ("=west",))

    (row,) = warehouse.sql("FROM bounds WHERE secure").to_dict("records")
    for name in (field.name for field in fields(Summary)):
        value = getattr(secure, name)
        if value is None:
            assert pd.isna(row[name]), name
        else:
            assert (tuple(row[name]) if isinstance(value, tuple) else row[name]) == pytest.approx(value), name

    view = warehouse.security(secure.bound_id[:8]).set_index("contingency")
    assert list(view.index) == [*(f"branch {row}" for row in range(1, 7)), "=west", "east"]
    assert tuple(view.index[view.status == "binding"]) == secure.binding_outages != ()
    assert view.relief_mva["=west"] >= 300
    assert "bus 2" in view.reason["=west"]
    frame = secure.security.set_index("contingency")
    assert frame[["status", "proved", "reason"]].equals(view[["status", "proved", "reason"]])

    lineage = warehouse.lineage(secure.bound_id)
    assert lineage["n_1"]
    assert [(one["kind"], one["source"][-8:]) for one in lineage["security_files"]] == [
        ("contingencies", "list.csv")
    ]


def test_a_cheaper_dispatch_that_fails_outages_is_no_negative_saving(solved):
    secure = solved.secure
    assert secure.given_cost == pytest.approx(PLAIN, abs=0.01)
    assert (secure.given_saving, secure.given_gap_percent) == (None, None)
    assert set(secure.binding_outages) <= set(secure.given_insecure)
    assert "=west" not in secure.given_insecure
    assert solved.warehouse.verify(secure.bound_id)


def test_secure_and_plain_answers_never_stand_for_each_other(solved, opf):
    warehouse = solved.warehouse
    assert list(warehouse.latest_bounds().bound_id) == [solved.plain.bound_id]
    assert list(warehouse.gap_history().bound_id) == [solved.plain.bound_id]
    assert list(warehouse.latest_bounds(secure=True).bound_id) == [solved.secure.bound_id]
    replayed = opf_assets.bound(CASE, method="replay", primal=False, warehouse=warehouse)
    assert replayed.lower_bound == pytest.approx(solved.plain.lower_bound)

    (warehouse.home.root / "day.csv").write_text("time,scale\nnoon,1\n")

    def answer(*flags):
        run = opf("bound", CASE, "--loads", "day.csv", "--only-changed", "--cores", 1, "--json", *flags)
        return json.loads(run.out)

    secure, plain = answer("--n-1", "--emergency", 1), answer()
    assert (secure["upper_bound"], plain["upper_bound"]) == pytest.approx((SECURE, PLAIN), abs=0.01)
    assert warehouse.lineage(secure["bound_id"])["needs_from"] == [solved.secure.bound_id]
    assert answer("--n-1", "--emergency", 1, "--response", 5) == secure
    assert answer("--n-1", "--emergency", 9, "--response", 100)["upper_bound"] == pytest.approx(
        PLAIN, abs=0.01
    )
    (warehouse.home.root / "opf.toml").write_text(
        f"[bound]\nemergency = 1\n[cases.{CASE}.bound]\nn_1 = true\n"
    )
    assert answer()["bound_id"] == secure["bound_id"]
    assert answer("--no-n-1")["bound_id"] == plain["bound_id"]


def test_a_secure_schedule_starts_from_the_needs_of_a_bound(solved, opf):
    warehouse, root = solved.warehouse, solved.warehouse.home.root
    (root / "day.csv").write_text("time,scale\n2026-03-02T00:00Z,1\n2026-03-02T01:00Z,1\n")
    flags = ("--loads", "day.csv", "--n-1", "--contingencies", "list.csv", "--emergency", 1, "--cores", 1)
    text = opf("schedule", CASE, *flags).out
    assert "7 of 8 outages secured" in text
    assert "response 5% of PMAX" in text
    assert "set aside    =west: " in text

    (row,) = warehouse.latest_schedules(secure=True).to_dict("records")
    assert row["upper_bound"] == pytest.approx(2 * SECURE, abs=0.05)
    assert warehouse.latest_schedules().empty
    assert warehouse.lineage(row["schedule_id"])["needs_from"] == [solved.secure.bound_id]
    assert warehouse.verify(row["schedule_id"])
    assert opf("schedule", CASE, *flags, "--only-changed").out == text
    with duckdb.connect(warehouse.path) as db:
        db.execute("UPDATE history.secure_solves SET secured = 8")
    assert failed_checks(warehouse, row["schedule_id"]) == {"rows"}


def test_altered_rows_fail_verification(solved):
    warehouse, bound_id = solved.warehouse, solved.secure.bound_id
    whole = warehouse.path.read_bytes()
    for change, check in {
        "UPDATE history.results SET lower_bound = lower_bound + 50": "lower_bound",
        "UPDATE history.results SET security_id = ''": "rows",
        "DELETE FROM history.outage_findings WHERE status = 'unsecured'": "outages",
        "UPDATE history.outage_findings SET relief_mva = 1 WHERE status = 'unsecured'": "rows",
        "UPDATE history.securities SET response_percent = 1": "outage_points",
        "UPDATE history.contingencies SET outage = 'branch 9' WHERE place = 0": "rows",
        "UPDATE history.secure_solves SET security_cost = 0": "rows",
        "UPDATE history.secure_solves SET n_1 = false": "rows",
        "UPDATE history.needs SET constant = constant + 100": "needs",
        "UPDATE history.standings SET subject = 'bounds'": "rows",
    }.items():
        with duckdb.connect(warehouse.path) as db:
            db.execute(change)
        assert check in failed_checks(warehouse, bound_id), change
        warehouse.path.write_bytes(whole)


def test_a_secure_result_is_whole_after_the_spool_pruning_and_a_snapshot(solved, monkeypatch):
    warehouse = solved.warehouse

    def held(database):
        raise Unavailable("another program holds the warehouse")

    listed = pd.DataFrame(
        {"contingency": ["unit", "west", "west"], "gen": [1, None, None], "branch": [None, 1, 4]}
    )
    units = pd.DataFrame({"gen": [3], "response_mw": [200]})
    with monkeypatch.context() as patch, pytest.warns(InputWarning, match="results wait"):
        patch.setattr("opf_assets.store.commit._writing", held)
        spooled = opf_assets.bound(CASE, contingencies=listed, units=units, cores=1, warehouse=warehouse)
    assert (spooled.secured, spooled.unsecured) == (1, ("west",))
    assert "table of units for 1 generator" in spooled.security_assumed

    pruning = warehouse.prune("2999-01-01")
    assert (pruning.results, len(warehouse.security(spooled.bound_id))) == (3, 2)
    assert Warehouse(warehouse.snapshot()).verify(spooled.bound_id)
    shutil.rmtree(pruning.archive)
    assert failed_checks(warehouse, spooled.bound_id) == {"archive"}


def test_only_the_dispatch_of_a_secure_result_is_exported(solved):
    with pytest.raises(InputError, match="is a secure result"):
        solved.warehouse.export(solved.secure.bound_id, "proof.lp")
    assert (
        "secure against 7 outages" in solved.warehouse.export(solved.secure.bound_id, "secure.m").read_text()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("bound", "--response", 3), "--response says what may happen after an outage"),
        (("schedule", "--emergency", 1.2), "--emergency says what may happen after an outage"),
        (("bound", "--units", "units.csv"), "--units says what may happen after an outage"),
        (("bound", "--n-1", "--emergency", 0), "emergency must be a positive factor"),
        (("bound", "--n-1", "--contingencies", "clash.csv"), "'branch 1' stands for another outage"),
        (("bound", "--workers", 2), "one plain instance has neither"),
    ],
)
def test_flags_that_cannot_be_meant_are_refused(arguments, message, opf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "units.csv").write_text("gen,response_mw\n1,10\n")
    (tmp_path / "clash.csv").write_text("contingency,branch\nbranch 1,2\n")
    run = opf(arguments[0], CASE, *arguments[1:])
    assert run.status == 2
    assert message in " ".join(run.err.split())


@pytest.mark.services
def test_dask_works_on_the_outages_of_each_period():
    hours = pd.DataFrame({"time": ["noon", "dusk"], "scale": [1.0, 0.9]})
    found = opf_assets.bound_forecast(CASE, hours, n_1=True, emergency=1, workers=2)
    assert list(found.secured) == [6, 6]
    assert found.upper_bound[0] == pytest.approx(SECURE, abs=0.01)
