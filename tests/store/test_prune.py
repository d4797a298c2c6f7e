"""Pruning gives space back, and everything goes on as before."""

import json
import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

import opf_assets
from opf_assets.errors import OpfError
from opf_assets.grid import Changes
from opf_assets.grid.columns import Gen
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.store.commit import commit
from opf_assets.store.history import archive, forecasts
from opf_assets.store.history.results import read_result
from opf_assets.store.prune import prune
from opf_assets.store.records import Entry, ForecastPeriod, ForecastVersion
from opf_assets.store.warm import read_start
from opf_assets.workflows.report import case_facts
from tests.store import samples
from tests.store.processes import context, prune_until_killed
from tests.store.samples import assert_same

CASE = "pglib_opf_case5_pjm"
HOURS = pd.DataFrame({"time": ["2027-01-04T06:00Z", "2027-01-04T07:00Z"], "scale": [0.7, 1.1]})
DAY = datetime(2026, 1, 1, tzinfo=UTC)
LATER = "2999-01-01"


@pytest.fixture(scope="module")
def _solved(tmp_path_factory):
    warehouse = opf_assets.Warehouse(tmp_path_factory.mktemp("solved"))
    opf_assets.bound_forecast(CASE, HOURS, warehouse=warehouse)
    opf_assets.bound(CASE, warehouse=warehouse, gen_off=[3, 5])  # infeasible
    opf_assets.bound(CASE, warehouse=warehouse, method="cuts")
    return warehouse


@pytest.fixture
def warehouse(_solved, tmp_path, monkeypatch):
    folder = shutil.copytree(_solved.home.root, tmp_path / "it's [a] $home*" / "result_key=0")
    monkeypatch.setenv("OPF_HOME", str(folder))
    return opf_assets.Warehouse(folder)


def dated(seed, **changes):
    """A made-up result of that day, with loads and a unit's limit of its own."""
    entry = samples.entry(seed, scale=1 + seed / 100, created_at=DAY + timedelta(seed), **changes)
    gen = entry.instance.network.gen.copy()
    gen[0, Gen.PMAX] += 1 + seed
    return replace(
        entry, instance=replace(entry.instance, changes=Changes.between(entry.case.network, gen=gen))
    )


def read_all(database):
    with database.read() as db:
        return [read_result(db, one) for one in db.column("SELECT bound_id FROM bounds ORDER BY sequence")]


def row_counts(database):
    with database.read() as db:
        return {table: db.value(f"SELECT count(*) FROM history.{table}") for table in archive.BULK}


def test_pruned_results_keep_their_rows_and_can_be_verified_and_exported(warehouse, opf, tmp_path):
    described = (
        "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"
    )
    queries = ("FROM bounds ORDER BY sequence", "FROM lineage ORDER BY bound_id", described)
    before, ids = [warehouse.sql(query) for query in queries], warehouse.bounds()["bound_id"]
    prices, program = warehouse.prices(ids[0]), warehouse.export(ids[0], tmp_path / "a.lp").read_text()
    done = json.loads(opf("prune", "--before", LATER, "--json").out)
    assert (done["results"], done["bytes_after"]) == (4, warehouse.path.stat().st_size)
    assert done["bytes_after"] < done["bytes_before"]
    for query, frame in zip(queries, before, strict=True):
        pd.testing.assert_frame_equal(warehouse.sql(query), frame)
    assert warehouse.sql("FROM voltages").empty and warehouse.sql("FROM unit_limits").empty
    assert warehouse.cuts()["active"].all()
    assert all(warehouse.verify(bound_id) for bound_id in ids)
    assert warehouse.export(ids[0], tmp_path / "a.lp").read_text() == program
    pd.testing.assert_frame_equal(warehouse.prices(ids[0]), prices)
    assert list(case_facts(warehouse.home))
    assert opf("prune", "--before", LATER).out == "nothing to prune\n"

    file = Path(done["archive"], "multipliers.parquet")
    file.write_bytes(file.read_bytes()[:100])
    assert "cannot read the archive" in opf("verify", ids[0]).out
    shutil.rmtree(done["archive"])
    assert list(case_facts(warehouse.home))
    for run in (opf("verify", ids[0]), opf("export", ids[0], tmp_path / "b.lp")):
        assert run.status == 1 and done["archive"] in run.out + run.err


def test_work_goes_on_without_the_archive(warehouse):
    earlier = warehouse.bounds()
    shutil.rmtree(warehouse.prune(LATER).archive)
    shutil.rmtree(warehouse.database.beside("cache"))
    assert warehouse.replay(earlier["forecast_id"][0])["lower_bound"].isna().all()
    again = opf_assets.bound_forecast(CASE, HOURS, warehouse=warehouse, only_changed=True)
    assert again["bound_id"].tolist() == earlier["bound_id"][:2].tolist()

    replayed = opf_assets.bound_forecast(CASE, HOURS, warehouse=warehouse, method="replay", primal=False)
    assert (replayed["lower_bound"] <= earlier["lower_bound"][:2] * (1 + 1e-6)).all()
    opf_assets.bound(CASE, warehouse=warehouse, method="replay", gen_off=[3, 5], primal=False)
    warm = opf_assets.bound(CASE, warehouse=warehouse, method="cuts", primal_start="nearest")
    assert (warm.start, warm.cuts_loaded) == ("warm", earlier["cuts_stored"].iloc[-1])
    assert warm.lower_bound == pytest.approx(17552 * (1 - 0.1455), rel=3e-4)  # PGLib's BASELINE.md
    assert all(warehouse.verify(bound_id) for bound_id in [*replayed["bound_id"], warm.bound_id])


def test_a_replay_whose_certificate_is_pruned_before_its_commit_is_whole(warehouse):
    instance, settings = samples.instance(CASE, 0.6), Settings("replay", primal=False)
    result = solve(instance, read_start(warehouse.database, instance, settings).warm, settings)
    folder = warehouse.prune(LATER).archive
    query = "FROM history.certificates WHERE certificate_id = ?"
    assert warehouse.sql(query, [result.lower.affine.certificate_id]).empty
    (summary,) = commit(warehouse.database, [Entry(samples.case(CASE), instance, settings, result)])
    shutil.rmtree(folder)
    assert warehouse.verify(summary.bound_id)


def test_results_read_the_same_after_each_pruning_and_when_their_content_returns(database):
    with database.write() as db:
        db.run("CREATE TABLE notes AS SELECT 'mine' AS note")
    commit(database, [dated(seed) for seed in (0, 3, 1, 2)])
    whole = read_all(database)
    assert prune(database, DAY + timedelta(2)).results == 2
    counts = row_counts(database)
    assert (counts["bus_states"], counts["loads"], counts["changed_cells"]) == (28, 28, 2)
    assert (counts["certificates"], counts["affine_prices"]) == (2, 28)
    assert_same(read_all(database), whole)

    commit(database, [replace(dated(0), bound_id="again", created_at=DAY + timedelta(9))])
    whole = read_all(database)
    assert_same(whole[-1].instance, whole[0].instance)
    assert_same(whole[-1].result.lower.certificate, whole[0].result.lower.certificate)
    for days, pruned in ((5, 2), (10, 1)):
        assert prune(database, DAY + timedelta(days)).results == pruned
        assert_same(read_all(database), whole)
    counts, pool = row_counts(database), whole[-1].cuts
    assert (counts["cut_changes"], counts["element_cuts"]) == (len(pool), len(pool.elements))
    with database.read() as db:
        assert db.column("FROM notes") == ["mine"]
    assert database.path.read_bytes()[12] == 64  # the storage version of DuckDB 1.0


def test_periods_keep_their_conditions_whether_solved_or_not(database):
    network = samples.case(samples.SMALL).network
    forecast = ForecastVersion(network.name, network.version, "week.csv", "0" * 64, "{}", 2)
    entries = [dated(index, period=ForecastPeriod(forecast, index, str(index), None)) for index in range(2)]
    with database.write() as db:
        forecasts.add_periods(db, [(one.period, one.instance) for one in entries])
    commit(database, [entries[0], replace(entries[1], period=None)])
    folder = prune(database, DAY + timedelta(9)).archive
    with database.read() as db:
        assert_same(forecasts.period_conditions(db, entries[0].period), entries[0].instance.conditions)
        shutil.rmtree(folder)
        assert_same(forecasts.period_conditions(db, entries[1].period), entries[1].instance.conditions)
        with pytest.raises(OpfError, match="Put that folder back"):
            forecasts.period_conditions(db, entries[0].period)


def test_a_kill_at_any_step_loses_nothing(database):
    commit(database, [dated(0)])
    whole = read_all(database)
    for step in count(2):  # the first two are the journal's, as in any write
        process = context.Process(target=prune_until_killed, args=(database.path, DAY + timedelta(9), step))
        process.start()
        process.join()
        assert_same(read_all(database), whole)
        if process.exitcode != 9:
            break
    assert (process.exitcode, step) == (0, 6)  # around the archive's renaming, and the warehouse's
    assert row_counts(database)["bus_states"] == 0
    assert not list(database.path.parent.rglob("*.draft*"))
    assert len(list(archive.archives_folder(database.path).iterdir())) == 1


def test_a_failed_pruning_leaves_no_archive(database, monkeypatch):
    def fail(*_):
        assert list(archive.archives_folder(database.path).iterdir())
        raise OSError("No space left on device")

    commit(database, [dated(0)])
    before = sorted(database.path.parent.glob("opf.*"))
    with monkeypatch.context() as patch, pytest.raises(OpfError, match="No space"):
        patch.setattr("opf_assets.store.file.schema.upgrade", fail)  # the last step on the new warehouse
        prune(database, DAY + timedelta(9))
    assert list(archive.archives_folder(database.path).iterdir()) == []
    assert sorted(database.path.parent.glob("opf.*")) == before


def test_keep_days_sets_the_date_and_nothing_else_does(opf):
    home = opf_assets.Home.at()
    now = datetime.now(UTC)
    commit(home.database, [samples.entry(age, created_at=now - timedelta(age)) for age in (40, 20)])
    for arguments, reason in (((), "keep_days"), (("--before", "last week"), "2026-01-31")):
        run = opf("prune", *arguments)
        assert run.status == 2 and reason in run.err
    home.config_path.write_text("[warehouse]\nkeep_days = 30\n")
    assert "results pruned: 1\n" in opf("prune").out
    assert opf_assets.Warehouse().sql("FROM pruned")["bound_id"].tolist() == [f"{40:016x}"]


def test_every_table_of_results_details_is_pruned(database):
    with database.read() as db:
        tables = db.column("SELECT table_name FROM duckdb_columns() WHERE column_name = 'result_key'")
    assert set(tables) - set(archive.BULK) == {"pruned_results", "results", "rounds"}
