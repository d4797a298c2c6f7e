"""Other processes that use a warehouse, and the check that what they left is whole."""

import multiprocessing
import random
import resource
import time
import warnings
from contextlib import contextmanager
from dataclasses import replace

import duckdb
import numpy as np

from benchmarks import made_up
from opf_assets.relaxation.cutset import CutSet
from opf_assets.settings import Settings
from opf_assets.store.commit import NotStored, commit
from opf_assets.store.file.database import Database
from opf_assets.store.history import pool
from opf_assets.store.warm import read_start

context = multiprocessing.get_context("forkserver")
context.set_forkserver_preload([__name__, "pyarrow", "pytz"])

NEW_CUTS = 5


def add_cuts(database, seed):
    """Commit a result that adds NEW_CUTS cuts to the pool it loaded."""
    start = read_start(database, made_up.instance(), Settings())
    loaded = start.warm.cuts
    new = made_up.element_cuts(
        made_up.case(made_up.SMALL).network, np.random.default_rng([seed, 1]), NEW_CUTS
    )
    cuts = CutSet(loaded.elements.joined(new), loaded.cliques)
    commit(
        database,
        [replace(made_up.entry(seed, scale=1 + seed / 1e6, lower={"cuts": cuts}), parent=start.parent)],
    )


def write(path, seeds, report, patience=60, file_size_limit=None):
    """Sends each seed once its commit has returned."""
    warnings.simplefilter("ignore")
    made_up.entry(0)
    if file_size_limit:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_size_limit, file_size_limit))
    report.send("ready")
    for seed in seeds:
        try:
            add_cuts(Database(path, patience), seed)
        except NotStored:
            continue
        report.send(seed)


def start_writer(database, seeds, **options):
    reports, report = context.Pipe(duplex=False)
    process = context.Process(target=write, args=(database.path, seeds, report), kwargs=options, daemon=True)
    process.start()
    report.close()
    return process, reports


def acknowledged(reports):
    seeds = []
    while True:
        try:
            seeds.append(reports.recv())
        except EOFError:
            return [seed for seed in seeds if seed != "ready"]


def _hold(path, read_only, pipe):
    while True:
        try:
            connection = duckdb.connect(path, read_only=read_only)
            break
        except duckdb.IOException:
            time.sleep(0.005)
    pipe.send("open")
    pipe.recv()
    connection.close()


@contextmanager
def held_open(path, read_only=True):
    """An analyst's DuckDB session, in another process."""
    ours, theirs = context.Pipe()
    process = context.Process(target=_hold, args=(path, read_only, theirs), daemon=True)
    process.start()
    assert ours.poll(60)
    try:
        yield
    finally:
        ours.send("close")
        process.join()


def write_at_once(database, commits_each):
    """Eight writers, and an analyst who holds the file part of the time. Returns the seeds committed."""
    writers = [start_writer(database, range(1000 * n, 1000 * n + commits_each)) for n in range(1, 9)]
    for _, reports in writers:
        assert reports.recv() == "ready"
    for _ in range(commits_each):
        with held_open(database.path):
            time.sleep(0.1)
        time.sleep(0.2)
    return [seed for _, reports in writers for seed in acknowledged(reports)]


def kill_writers(database, kills):
    """kill -9 one writer after another at seeded moments, then write again. Returns the seeds committed."""
    moments, done = random.Random(7), {1, 2}
    began = time.monotonic()
    add_cuts(database, 1)
    cycle = time.monotonic() - began
    for trial in range(1, kills + 1):
        process, reports = start_writer(database, range(100_000 + 100 * trial, 100_099 + 100 * trial))
        assert reports.recv() == "ready"
        time.sleep(moments.uniform(0, 2.5 * cycle))
        process.kill()
        process.join()
        assert process.exitcode == -9
        done.update(acknowledged(reports))
    add_cuts(database, 2)
    return done


def whole_results(database, first_pool_size):
    """The seeds in the warehouse, having checked that every table holds all of each and nothing else."""
    rows_each = {
        "rounds": 2, "cone_slack": 20, "bus_states": 14, "unit_outputs": 5, "affine_bounds": 1,
        "affine_prices": 14, "certificates": 1, "multipliers": 148, "clique_multipliers": 3, "cut_sets": 1,
        "load_vectors": 1, "loads": 14,
    }  # fmt: skip
    with database.read() as db:
        ids = db.column("SELECT bound_id FROM history.results")
        for table, each in rows_each.items():
            assert db.value(f"SELECT count(*) FROM history.{table}") == each * len(ids), table
        head = pool.read_head(db, made_up.SMALL)
        members = pool.cut_ids(pool.read_cut_set(db, head.cut_set_id))
    assert len(set(ids)) == len(ids)
    assert head.size == len(members) == first_pool_size + NEW_CUTS * (len(ids) - 1)
    assert set(read_start(database, made_up.instance(), Settings()).parent.cut_ids) == set(members)
    return {int(bound_id, 16) for bound_id in ids}
