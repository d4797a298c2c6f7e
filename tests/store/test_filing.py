"""`opf verify` notices a true result, or a true proof, that is filed under something else."""

import re
from contextlib import contextmanager

import duckdb
import pandas as pd
import pytest

import opf_assets as opf
from opf_assets.store.file.session import Session
from opf_assets.store.history import archive
from opf_assets.store.history.filing import misfiled
from opf_assets.store.history.results import read_result
from tests.store.samples import case

RESULT = "UPDATE history.results SET {} WHERE result_key = {}"
# Result 1 is a forecast's period with a table and an outage, 2 is of another case, and 3 and 4 are a study.
TAMPERING = [
    *(
        (1, RESULT.format(change, 1), named)
        for change, named in (
            ("case_name = 'case4gs'", "never had this version"),
            ("network_key = 2", "network_key"),
            ("case_source = 'other.m'", "from these files"),
            ("case_sha256 = 'f'", "from these files"),
            ("costs_source = 'uniform'", "from these files"),
            ("costs_sha256 = 'f'", "from these files"),
            ("outage = ''", "its instance and settings 'branch 2'"),
            ("settings_id = 'f'", "settings_id"),
            (r"settings = regexp_replace(settings, '(method\W+)auto', '\1cuts')", "settings_id"),
            ("forecast_key = NULL", "no forecast"),
            ("forecast_key = 9", "forecast is missing"),
            ("forecast_key = NULL, period = NULL, period_time = NULL", "record as a current answer"),
            ("period = 'noon'", "no period 'noon'"),
            ("period_time = period_time + INTERVAL 1 HOUR", "does not start at"),
            ("period_time = NULL", "period_time"),
            ("condition_files = '[]'", "its tables"),
            ("study_id = 'f'", "study f is missing"),
            ("contingency = 'branch 2'", "no study"),
            ("cut_set_id = 2", "no cut set of"),
        )
    ),
    *(
        (1, f"UPDATE history.affine_bounds SET {column} = {value}", f"{column} .* but its replayable proof")
        for column, value in (
            ("case_name", "'other'"),
            ("case_version", "'f'"),
            ("outage", "''"),
            ("changes_id", "''"),
            ("decommit", "true"),
            ("certificate_id", "'f'"),
        )
    ),
    (
        1,
        "INSERT INTO history.affine_bounds SELECT * REPLACE ('' AS outage) FROM history.affine_bounds",
        "once",
    ),
    *(
        (1, f"UPDATE history.periods SET {column} = {value}", f"{column} .* but its period")
        for column, value in (
            ("period_time", "NULL"),
            ("load_key", 2),
            ("changes_id", "''"),
            ("given_id", "'f'"),
        )
    ),
    *(
        (1, f"UPDATE history.forecasts SET {column} = 'f'", "its forecast is not")
        for column in ("case_name", "case_version", "sha256", "options", "conditions_id", "forecast_id")
    ),
    *(
        (1, f"UPDATE history.standings SET {column} = 'f'", f"{column} .* but its record")
        for column in ("case_name", "period", "outage")
    ),
    (1, "UPDATE history.standings SET subject = 'f'", "never recorded"),
    (1, "UPDATE history.networks SET bus_count = 4", "bus_count"),
    (3, RESULT.format("study_id = NULL", 3), "never recorded"),
    (3, RESULT.format("contingency = 'branch 1'", 3), "nothing off"),
    (4, RESULT.format("contingency = NULL", 4), "base case"),
    (4, RESULT.format("contingency = 'branch 99'", 4), "its contingency is branch 99"),
    (4, "UPDATE history.results SET contingency = 'storm' WHERE result_key > 3", "different outages"),
    (4, "UPDATE history.studies SET case_name = 'f'", "its study"),
    (
        4,
        "UPDATE history.standings SET answer_id = (SELECT bound_id FROM bounds WHERE sequence = 4)",
        "of a study",
    ),
]


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    warehouse, hour = opf.Warehouse(tmp_path_factory.mktemp("filed")), {"time": ["2027-01-04T06:00+01:00"]}
    quick = {"warehouse": warehouse, "primal": False, "cores": 1}
    loads, limits = pd.DataFrame(hour | {"scale": [0.9]}), pd.DataFrame(hour | {"gen 2": [200.0]})
    opf.bound("case9", loads, availability=limits, branch_off=[2], **quick)
    opf.bound(case("pglib_opf_case5_pjm").network, **quick)
    opf.study("pglib_opf_case3_lmbd", n_1=True, warehouse=warehouse, cores=1)
    return warehouse


@contextmanager
def scratch(warehouse):
    """A session on a copy in memory, as writing the file for each column would take too long."""
    with duckdb.connect() as connection:
        db = Session(connection, warehouse.path)
        db.run(
            "ATTACH $path AS stored (READ_ONLY); COPY FROM DATABASE stored TO memory",
            path=str(warehouse.path),
        )
        yield db


def test_each_column_that_files_a_result_or_a_proof_is_checked(warehouse):
    with scratch(warehouse) as db:
        in_order = "SELECT bound_id FROM history.results ORDER BY result_key"
        honest = {key: read_result(db, one) for key, one in enumerate(db.column(in_order)[:4], start=1)}
        assert [misfiled(db, db, stored) for stored in honest.values()] == [[]] * 4
        for key, sql, named in TAMPERING:
            db.run(f"BEGIN; {sql}")
            stored = read_result(db, honest[key].bound_id) if "SET settings =" in sql else honest[key]
            faults = misfiled(db, db, stored)
            db.run("ROLLBACK")
            assert any(re.search(named, fault) for fault in faults), (sql, faults)


def test_verify_checks_the_proof_that_a_pruned_warehouse_keeps_for_replay(warehouse, tmp_path):
    copy = opf.Warehouse(warehouse.snapshot(tmp_path / "copy.duckdb"))
    bound_id = copy.bounds()["bound_id"][0]
    assert copy.prune("2999-01-01").archive.parent == archive.archives_folder(copy.path)
    assert copy.verify(bound_id)
    with copy.database.write() as db:
        db.run("UPDATE history.affine_bounds SET outage = '', constant = constant + 1")
    (failed,) = (check for check in copy.verify(bound_id).checks if not check.passed)
    assert "its replayable proof ''" in failed.detail
