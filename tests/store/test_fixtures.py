"""What each release wrote opens whole, answers the example queries, and goes on warm."""

import json
import lzma
import shutil
import tarfile

import pytest

import opf_assets as opf
from opf_assets.store.file.schema import sql_files
from opf_assets.store.history import pool
from tests.store.fixture_warehouse import CASE, FOLDER, PIPELINE_CASE, schedule_a_day, view_contents


@pytest.fixture(params=sorted(FOLDER.glob("*.duckdb.xz")), ids=lambda path: path.name)
def warehouse(request, tmp_path):
    """The file alone, as a snapshot is, with the results of `write_bounds`."""
    (tmp_path / "opf.duckdb").write_bytes(lzma.decompress(request.param.read_bytes()))
    return opf.Warehouse(tmp_path / "opf.duckdb")


@pytest.fixture(params=sorted(FOLDER.glob("*.folder.tar.xz")), ids=lambda path: path.name)
def folder(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


def test_every_view_keeps_its_columns_and_rows(folder):
    shutil.rmtree(folder / "warehouse/opf.duckdb.spool")  # it came after the views were noted
    for view, contents in expected(folder)["views"].items():
        columns = ", ".join(f'"{name}"' for name in contents["columns"])
        assert view_contents(opf.Warehouse(folder), view, columns) == contents, view


@pytest.mark.services
def test_a_working_folder_verifies_and_goes_on_warm_with_nothing_solved_again(folder, monkeypatch):
    monkeypatch.setattr("opf_assets.defs.retention._SECONDS_AT_ONCE", 600)
    monkeypatch.setattr("opf_assets.report.write_report", lambda home: home.reports)
    (folder / "opf.toml").write_text("[pipeline]\nkeep_run_days = inf")
    warehouse, noted = opf.Warehouse(folder), expected(folder)
    days = [run.facts["gaps"]["solved"] for run in opf.refresh(warehouse.home) if run.day or run.error]
    assert not any(days)
    assert len(opf.study("case9", n_1=True, warehouse=warehouse).ranking) == 9
    bounds = warehouse.bounds()
    assert len(bounds) == len(noted["views"]["bounds"]["rows"]) + 1
    assert bounds.iloc[-1][list(noted["spooled"])].to_dict() == noted["spooled"]
    assert [bound_id for bound_id in bounds["bound_id"] if not warehouse.verify(bound_id)] == []

    (warehouse.home.forecast_folder(PIPELINE_CASE) / "new.csv").write_text(
        "time,scale\n2026-03-03T01:00Z,0.99\n"
    )
    assert [run.facts["gaps"]["solved"] for run in opf.refresh(warehouse.home) if run.day] == [1]
    new = warehouse.bounds().iloc[-1]
    assert new["start"] == "warm"
    assert new["gap_percent"] < 0.02  # PGLib's SOC gap is 0.11 %, so the tightened cuts are in use

    (folder / "opf.toml").write_text("[pipeline]\nkeep_run_days = 1e-9")
    (folder / ".dagster/swept").unlink()
    assert [run for run in opf.refresh(warehouse.home) if run.case] == []
    assert len(list(folder.glob(".dagster/history/runs/*-*.db"))) <= 1  # the log of the newest report


def test_the_schedules_of_a_working_folder_verify_and_warm_the_next_day(folder):
    if not (stored := expected(folder)["views"].get("schedules")):
        pytest.skip("this release had no schedules")
    warehouse = opf.Warehouse(folder)
    ids = warehouse.sql("SELECT schedule_id FROM schedules")["schedule_id"]
    assert [bool(warehouse.verify(one)) for one in ids] == [True] * len(stored["rows"])
    assert schedule_a_day(warehouse, "2027-01-08", n_1=True, emergency=1.2).start == "warm"


def test_results_keep_their_ids_and_warm_a_new_bound(warehouse):
    bounds = warehouse.bounds()
    assert bounds["status"].tolist() == ["bounded"] * 5 + ["infeasible"]
    assert bounds["upper_bound"][0] == pytest.approx(17552, rel=1e-4)  # PGLib's BASELINE.md
    for bound_id in bounds["bound_id"]:
        stored = warehouse.result(bound_id)
        assert stored.instance.network.version == stored.case_version
        assert stored.instance.loads.id == stored.load_id
        assert stored.result.lower.certificate.id == stored.certificate_id
        assert sorted(pool.cut_ids(stored.cuts)) == stored.cut_ids.tolist()
    new = opf.bound(CASE, warehouse=warehouse, method="cuts", primal=False)
    assert (new.start, new.cuts_loaded > 0) == ("warm", True)
    assert new.lower_bound == pytest.approx(17552 * (1 - 0.1455), rel=3e-4)


def test_the_example_queries(warehouse):
    found = {name: warehouse.sql(sql) for name, sql in sql_files("queries").items()}
    bounds = warehouse.bounds()
    assert found["gap_over_time"]["total_load_mw"].tolist() == pytest.approx([1000, 900, 1100])
    revisions = found["bounds_by_revision"]
    assert revisions["forecast_revision"].tolist() == [1, 1, 2]
    assert revisions["lower_bound_change"][2] == bounds["lower_bound"][3] - bounds["lower_bound"][2]
    assert len(found["cut_set_as_of"]) == bounds["cuts_stored"].iloc[-1]
    assert found["life_of_a_cut"]["added_by"][0] == bounds["bound_id"][0]
    assert len(found["most_cut_branches"]) == 6
    assert found["most_cut_branches"]["cuts_ever"].is_monotonic_decreasing
    starts = bounds["start"][:5].value_counts()[["cold", "warm"]].tolist()
    assert found["warm_against_cold"][["cold_solves", "warm_solves"]].sum().tolist() == starts
    replayed = found["replay_forecasts"]["lower_bound"].tolist()
    assert replayed == pytest.approx(bounds["lower_bound"][[1, 3]].tolist(), rel=1e-6)
