import shutil

import pytest

from opf_assets.store.file.database import Database


@pytest.fixture(scope="session")
def _empty_warehouse(tmp_path_factory):
    database = Database(tmp_path_factory.mktemp("empty") / "opf.duckdb")
    with database.write():
        return database.path


@pytest.fixture
def database(_empty_warehouse, tmp_path):
    return Database(shutil.copy(_empty_warehouse, tmp_path / "opf.duckdb"), patience=10)
