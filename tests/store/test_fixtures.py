"""The warehouse of each release opens, answers the example queries, and warms a new bound."""

import lzma

import pytest

import opf_assets as opf
from opf_assets.store.file.schema import sql_files
from opf_assets.store.history import pool
from tests.store.fixture_warehouse import CASE, FOLDER


@pytest.fixture(params=sorted(FOLDER.iterdir()), ids=lambda path: path.name)
def warehouse(request, tmp_path):
    (tmp_path / "opf.duckdb").write_bytes(lzma.decompress(request.param.read_bytes()))
    return opf.Warehouse(tmp_path / "opf.duckdb")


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
