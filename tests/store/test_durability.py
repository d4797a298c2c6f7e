import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from opf_assets.errors import InputWarning
from opf_assets.settings import Settings
from opf_assets.store.commit import commit, take_in_spool
from opf_assets.store.file import journal, spool
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.history import cache, entries
from opf_assets.store.query import reading, write_snapshot
from opf_assets.store.warm import read_start
from tests.store import samples
from tests.store.processes import (
    acknowledged,
    add_cuts,
    held_open,
    kill_writers,
    start_writer,
    whole_results,
    write_at_once,
)


@pytest.fixture
def first_size(database):
    return commit(database, [samples.entry(0)])[0].cuts_stored


def test_eight_writers_and_a_reader_lose_nothing(database, first_size):
    done = write_at_once(database, commits_each=2)
    assert len(done) == 16
    assert whole_results(database, first_size) == {0, *done}


def test_threads_of_one_process_take_turns(database, first_size):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda seed: add_cuts(Database(database.path), seed), range(1, 5)))
    assert whole_results(database, first_size) == set(range(5))


def test_a_killed_writer_loses_nothing_that_it_committed(database, first_size):
    done = kill_writers(database, kills=8)
    assert whole_results(database, first_size) >= done


@pytest.mark.parametrize(("limit", "kept"), [(1_000, False), (100_000, True), (2_500_000, True)])
def test_a_failed_write_leaves_the_warehouse_whole(database, first_size, limit, kept):
    """Files cannot grow past the limit, which stops in turn the spool, the journal and the checkpoint."""
    process, reports = start_writer(database, [1], file_size_limit=limit)
    done = acknowledged(reports)
    process.join()
    assert (process.exitcode, done) == (0, [1] if kept else [])
    assert whole_results(database, first_size) <= {0, *done}
    add_cuts(database, 2)
    assert whole_results(database, first_size) == {0, 2, *done}


def test_a_checkpoint_that_tears_every_block_it_writes_is_undone(database, first_size, monkeypatch):
    """Kills seldom land inside a write, so this makes the worst file that one could leave."""
    headers, size = 3 * 4096, 256 * 1024
    for seed in range(1, 4):
        before = database.path.read_bytes()
        with monkeypatch.context() as patch:
            patch.setattr(journal, "settle", lambda *_: None)
            add_cuts(database, 100 + seed)
        after = database.path.read_bytes()
        torn = bytearray(before)
        for start in range(headers, min(len(before), len(after)), size):
            if before[start : start + size] != after[start : start + size]:
                torn[start : start + 4096] = after[start : start + 4096]
        database.path.write_bytes(torn)
        assert whole_results(database, first_size) == set(range(seed))
        add_cuts(database, seed)


def test_a_batch_that_fails_half_way_leaves_nothing(database, first_size, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(entries, "_add_details", lambda *_: 1 / 0)
        commit(database, [samples.entry(1), samples.entry(2)])
    assert whole_results(database, first_size) == {0}


def test_a_result_waits_out_an_analyst_and_is_stored_once(database, first_size, tmp_path):
    with held_open(database.path), pytest.warns(InputWarning, match="next command will store"):
        add_cuts(Database(database.path, patience=0.05), 1)
    (waiting,) = spool.waiting(database)
    shutil.copy(waiting, tmp_path / "copy")
    with reading(database) as db:
        assert db.value("SELECT count(*) FROM bounds") == 2
    shutil.copy(tmp_path / "copy", waiting)  # as after a crash between the commit and the deletion
    take_in_spool(database)
    assert whole_results(database, first_size) == {0, 1}
    assert not spool.waiting(database)


def test_the_spool_moves_to_another_folder_when_it_cannot_lie_beside_the_warehouse(database, first_size):
    database.beside("spool").write_text("in the way")
    with held_open(database.path), pytest.warns(InputWarning):
        add_cuts(Database(database.path, patience=0), 1)
    take_in_spool(database)
    assert whole_results(database, first_size) == {0, 1}


def test_a_damaged_spool_file_is_set_aside(database, first_size):
    path = spool.put(database, [samples.entry(5)])
    path.write_bytes(path.read_bytes()[:500])
    with pytest.warns(InputWarning, match="cannot read the spooled"):
        add_cuts(database, 1)
    assert whole_results(database, first_size) == {0, 1}
    assert path.with_suffix(".unreadable").exists()


def test_a_session_on_a_snapshot_holds_up_nobody(database, first_size):
    snapshot = write_snapshot(database, None)
    with held_open(snapshot, read_only=False):
        add_cuts(Database(database.path, patience=0), 1)
    assert whole_results(database, first_size) == {0, 1}
    assert whole_results(Database(snapshot), first_size) == {0}


def test_a_reader_that_is_shut_out_says_what_to_do(database):
    with held_open(database.path, read_only=False), pytest.raises(Unavailable, match="opf snapshot"):
        database.read(patience=0).__enter__()


def test_the_journal_follows_what_others_wrote_since_the_last_read(database, first_size, monkeypatch):
    save, saved = journal.save, []
    monkeypatch.setattr(journal, "save", lambda *given: (saved.append(given[2]), save(*given)))
    with database.read() as db:
        outdated = journal.blocks_at_risk(db)
    with Database(database.path).write() as db:  # enough to take new blocks of metadata
        db.run("".join(f"CREATE VIEW v{n} AS SELECT '{'x' * 100_000}' AS x;" for n in range(4)))
    with Database(database.path).read() as db:
        present = journal.blocks_at_risk(db)
    commit(database, [samples.entry(1)])
    assert saved[-1] == present != outdated


def test_a_cache_of_another_version_is_built_anew(database, first_size, monkeypatch):
    monkeypatch.setattr(cache, "VERSION", 2)
    warm = read_start(database, samples.instance(), Settings()).warm
    assert (warm.restart, len(warm.cuts)) == (None, first_size)
    monkeypatch.undo()
    assert read_start(database, samples.instance(), Settings()).warm.restart is not None
