import duckdb
import pytest

from opf_assets.errors import InputError, OpfError
from opf_assets.store.commit import commit
from opf_assets.store.file import schema
from opf_assets.store.file.database import Database
from opf_assets.store.query import user_query
from tests.store import samples

CONTRACT = {
    "bounds",
    "latest_bounds",
    "gap_history",
    "cuts",
    "cut_sets",
    "rounds",
    "prices",
    "dispatch",
    "lineage",
}


@pytest.fixture
def add_sql(monkeypatch):
    """Pretend to be a later release that has one more file."""
    files = schema.sql_files

    def add(folder, name, text):
        monkeypatch.setattr(schema, "sql_files", lambda f: files(f) | ({name: text} if f == folder else {}))
        schema._views_digest.cache_clear()

    yield add
    schema._views_digest.cache_clear()


def test_every_view_and_column_is_described(database):
    with database.read() as db:
        views = dict(db.run("SELECT view_name, comment FROM duckdb_views() WHERE NOT internal").fetchall())
        bare = db.rows(
            "SELECT table_name, column_name FROM duckdb_columns() WHERE table_name IN $views "
            "AND schema_name = 'main' AND comment IS NULL",
            views=tuple(views),
        )
    assert views.keys() >= CONTRACT
    assert all(views.values())
    assert bare == []


def test_the_file_keeps_the_storage_version_of_duckdb_1_0(database):
    commit(database, [samples.entry(0)])
    header = database.path.read_bytes()[8:20]
    assert (header[:4], int.from_bytes(header[4:], "little")) == (b"DUCK", 64)
    assert not database.beside("wal").exists()


def test_a_changed_view_is_made_on_the_next_read(database, add_sql):
    add_sql(
        "views", "answer", "-- A count.\nCREATE VIEW answer AS SELECT count(*) + 42 AS n FROM latest_bounds;"
    )
    with database.read() as db:
        assert db.value("SELECT n FROM answer") == 42
    assert not list(database.path.parent.glob("*.backup"))


def test_a_migration_is_backed_up_first_and_then_refused_by_this_release(database, add_sql, monkeypatch):
    commit(database, [samples.entry(0)])
    add_sql("migrations", "999_later", "UPDATE history.results SET message = 'migrated'")
    with database.read() as db:
        assert db.value("SELECT message FROM bounds") == "migrated"
    monkeypatch.undo()
    (backup,) = database.path.parent.glob("*.backup")
    with Database(backup).read() as db:
        assert db.column("SELECT message FROM bounds") == [""]
    before = database.path.read_bytes()
    for opening in (database.read, database.write):
        with pytest.raises(OpfError, match="newer release"), opening():
            pass
    assert database.path.read_bytes() == before


def test_a_migration_that_fails_changes_nothing(database, add_sql, monkeypatch):
    commit(database, [samples.entry(0)])
    add_sql("migrations", "999_later", "DELETE FROM history.results; SELECT no_such_column")
    with pytest.raises(duckdb.BinderException), database.write():
        pass
    monkeypatch.undo()
    with database.read() as db:
        assert db.value("SELECT count(*) FROM bounds") == 1


def test_other_files_are_refused_and_left_alone(tmp_path):
    (tmp_path / "text.duckdb").write_text("not a database, but someone's notes")
    with duckdb.connect(tmp_path / "theirs.duckdb") as connection:
        connection.execute("CREATE TABLE sales (amount INTEGER)")
    for name, message in (("text.duckdb", "cannot open"), ("theirs.duckdb", "not a warehouse")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(OpfError, match=message), Database(tmp_path / name).write():
            pass
        assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM history.migrations",
        "SELECT 1; DROP VIEW bounds",
        "COPY bounds TO '{folder}/out.csv'",
        "EXPLAIN ANALYZE COPY bounds TO '{folder}/out.csv'",
        "EXPLAIN ANALYZE DELETE FROM history.migrations",
        "ATTACH '{folder}/out.duckdb'",
        "EXPORT DATABASE '{folder}/out'",
        "SET enable_external_access = true",
        "CREATE TEMP TABLE t AS SELECT 1",
        "SELECT * FROM read_text('{folder}/notes.txt')",
        "SELECT * FROM enable_logging(storage = 'file', storage_path = '{folder}/out')",
        "-- nothing",
    ],
)
def test_a_query_can_change_nothing(database, tmp_path_factory, sql):
    folder = tmp_path_factory.mktemp("outside")
    (folder / "notes.txt").write_text("private")
    before = database.path.read_bytes()
    with pytest.raises(InputError), user_query(database, sql.format(folder=folder)) as result:
        result.fetchall()
    assert database.path.read_bytes() == before
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


def test_reading_statements_work_and_leave_the_warehouse_writable(database):
    for sql in ("FROM bounds;", "DESCRIBE bounds", "SHOW TABLES", "SUMMARIZE bounds", "EXPLAIN FROM cuts"):
        with user_query(database, sql) as result:
            assert result.description
    assert commit(database, [samples.entry(0)])[0].cuts_stored == 62
