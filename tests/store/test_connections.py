"""The warehouse among users' own DuckDB connections, and the limits on their queries."""

import os
import signal
import subprocess
import sys
import threading
import warnings
from contextlib import suppress

import duckdb
import pytest

from opf_assets.errors import InputError, OpfError
from opf_assets.store.commit import commit
from opf_assets.store.file import schema
from opf_assets.store.file.database import Database
from opf_assets.store.query import user_query, write_snapshot
from tests.store import samples
from tests.store.processes import held_open

LOCK = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'rb+'), fcntl.LOCK_EX | fcntl.LOCK_NB)"


def is_locked(path):
    """Whether another program is refused the lock that DuckDB takes for writing."""
    return (
        b"BlockingIOError"
        in subprocess.run([sys.executable, "-S", "-c", LOCK, path], capture_output=True).stderr
    )


def count(database):
    with user_query(database, "SELECT count(*) FROM bounds") as answer:
        return answer.fetchall()[0][0]


def query(database, _):
    count(database)


def write(database, _):
    with warnings.catch_warnings(action="ignore"):
        commit(database, [samples.entry(0)])


def snapshot(database, _):
    write_snapshot(database, None)


def mend(database, _):
    database.beside("journal").write_bytes(b"left by a writer that was killed")
    count(database)


def migrate(database, monkeypatch):
    files = schema.sql_files
    monkeypatch.setattr(schema, "sql_files", lambda f: files(f) | ({"999": ""} if f == "migrations" else {}))
    count(database)


@pytest.mark.parametrize("read_only", [True, False])
@pytest.mark.parametrize("use", [query, write, snapshot, mend, migrate])
def test_the_users_own_connection_keeps_its_lock(database, use, read_only, monkeypatch):
    with duckdb.connect(database.path, read_only=read_only):
        with suppress(OpfError):
            use(Database(database.path, patience=0), monkeypatch)
        assert is_locked(database.path)
    assert not is_locked(database.path)


def test_queries_work_beside_an_own_reader_and_writes_wait_for_it(database):
    impatient = Database(database.path, patience=0)
    with duckdb.connect(database.path, read_only=True):
        write(impatient, None)
        assert count(impatient) == 0
    assert count(impatient) == 1
    with duckdb.connect(database.path), pytest.raises(OpfError, match="connection of its own"):
        count(impatient)


@pytest.mark.parametrize("name", [None, "named.duckdb"])
def test_reconnecting_to_a_refreshed_snapshot_gives_the_new_results(database, tmp_path, name):
    sessions, opened_early = [], None
    for seed in range(3):
        path = write_snapshot(database, name and tmp_path / name)
        sessions.append(duckdb.connect(path, read_only=True))
        opened_early = opened_early or Database(path.resolve())
        assert count(opened_early) == seed
        commit(database, [samples.entry(seed)])
    assert [one.execute("SELECT count(*) FROM bounds").fetchone()[0] for one in sessions] == [0, 1, 2]
    assert len(list(tmp_path.glob("*.copy"))) == 1


def test_a_snapshot_is_a_plain_file_until_it_is_refreshed_under_a_session(database):
    write_snapshot(database, None)
    path = write_snapshot(database, None)
    assert not path.is_symlink()
    with held_open(path):
        assert write_snapshot(database, None) == path
    assert path.is_symlink()


@pytest.mark.parametrize(
    "sql",
    [
        "EXPLAIN ANALYZE COPY bounds TO '{file}' (USE_TMP_FILE false)",
        "explain /* é */ analyse COPY bounds TO '.tmp/out.csv'",
        "; EXPLAIN (ANALYZE, FORMAT json) COPY bounds TO '.tmp/out.csv'",
        "EXPLAIN(ANALYZE)COPY(SELECT 1)TO '.tmp/out.csv'",
        "WITH done AS (COPY bounds TO '.tmp/out.csv') SELECT 1",
        "EXPLAIN ANALYZE (WITH done AS (COPY bounds TO '.tmp/out.csv') SELECT 1)",
    ],
)
def test_a_copy_is_refused_wherever_it_stands(database, tmp_path, monkeypatch, sql):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".tmp").mkdir()
    with (
        pytest.raises(InputError, match="COPY is not allowed"),
        user_query(database, sql.format(file=database.path)),
    ):
        pass
    assert list((tmp_path / ".tmp").iterdir()) == []


def test_a_query_cannot_read_duckdbs_usual_temporary_folder(database, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".tmp").mkdir()
    (tmp_path / ".tmp" / "notes.txt").write_text("private")
    with (
        pytest.raises(InputError, match="Permission"),
        user_query(database, "FROM read_text('.tmp/notes.txt')"),
    ):
        pass


@pytest.mark.parametrize(
    "sql",
    [
        "EXPLAIN ANALYZE SELECT 'copy' AS copy",
        "EXPLAIN (FORMAT json) FROM bounds",
        "EXPLAIN (SELECT 1) UNION (SELECT 2)",
        "EXPLAIN ((SELECT 1))",
        """SELECT '"type":"COPY_QUERY_NODE"'""",
        "PIVOT bounds ON status IN ('bounded') USING count(*)",
    ],
)
def test_what_only_reads_is_allowed(database, sql):
    with user_query(database, sql) as answer:
        assert answer.description


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT sum(hash(i)) FROM range(1e13::BIGINT) t(i)",
        "SELECT i FROM range(1e13::BIGINT) t(i) WHERE i < 1e6 OR hash(i) = 1",  # stalls among its rows
    ],
)
def test_ctrl_c_stops_a_query_of_hours_and_frees_the_warehouse(opf, sql):
    assert opf("sql", "SELECT 1").status == 0
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        assert opf("sql", sql).status == 130
    finally:
        signal.signal(signal.SIGINT, usual)
    assert not is_locked(f"{os.environ['OPF_HOME']}/warehouse/opf.duckdb")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse some of these names themselves")
@pytest.mark.parametrize(
    ("name", "cause"), [("what if?", "a question mark"), ("a\\b", "a backslash"), ("caf\udce9", "not UTF-8")]
)
def test_a_path_that_duckdb_would_misread_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        Database(tmp_path / name / "opf.duckdb")
