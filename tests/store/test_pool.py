import shutil

import numpy as np

from opf_assets.relaxation.cutset import CutSet, Family
from opf_assets.settings import Settings
from opf_assets.store.commit import commit
from opf_assets.store.history import cuts as cut_rows
from opf_assets.store.history import pool
from opf_assets.store.records import Parent
from opf_assets.store.warm import read_start
from tests.store import samples

NETWORK = samples.case(samples.SMALL).network


def ids(cuts):
    return set(pool.cut_ids(cuts).tolist())


def present(database):
    return read_start(database, samples.instance(), Settings())


def test_overlapping_runs_merge_as_sets_do_and_every_set_can_be_rebuilt(database):
    rng = np.random.default_rng(3)
    every = CutSet(samples.element_cuts(NETWORK, rng, 30), samples.clique_cuts(NETWORK, rng, 10))
    history, entries = [set()], []
    for seed in range(12):
        parent = history[rng.integers(len(history))]  # any earlier state, as for a run that began long ago
        result = CutSet(
            every.elements.select(rng.random(30) < 0.5), every.cliques.select(rng.random(10) < 0.5)
        )
        entries.append(
            samples.entry(seed, lower={"cuts": result}, parent=Parent(None, np.array([*parent], int)))
        )
        history.append(history[-1] - (parent - ids(result)) | (ids(result) - parent))
    summaries = commit(database, entries[:8]) + commit(database, entries[8:])

    assert [summary.cuts_stored for summary in summaries] == [len(members) for members in history[1:]]
    assert ids(present(database).warm.cuts) == history[-1]
    with database.read() as db:
        for number, members in zip(
            db.column("SELECT cut_set_id FROM bounds ORDER BY sequence"), history[1:], strict=True
        ):
            assert ids(pool.read_cut_set(db, number)) == members
            assert set(db.column("SELECT cut_id FROM cut_set_members($id)", id=number)) == members
        assert set(db.column("SELECT cut_id FROM cuts WHERE active")) == history[-1]
        assert db.value("SELECT count(*) > count(DISTINCT cut_id) FROM cuts")  # some came back
        assert db.value("SELECT count(*) = count(DISTINCT cut_id) FROM history.element_cuts")


def test_a_cold_result_replaces_only_the_constraints_that_it_covers(database):
    rng = np.random.default_rng(0)

    def on(family, row):
        return samples.element_cuts(NETWORK, rng, 1, family, [row])

    replaced = on(Family.JABR, 0).joined(on(Family.I2, 0))
    kept = CutSet(on(Family.THERMAL_FROM, 0).joined(on(Family.JABR, 1)), samples.clique_cuts(NETWORK, rng, 2))
    first, cold = CutSet(kept.elements.joined(replaced), kept.cliques), CutSet(on(Family.I2, 0))
    commit(
        database, [samples.entry(n, lower={"cuts": cuts}) for n, cuts in enumerate([first, cold, cold, None])]
    )
    assert ids(present(database).warm.cuts) == ids(kept) | ids(cold)
    with database.read() as db:
        assert db.run("SELECT added, retired FROM cut_sets ORDER BY cut_set_id").fetchall() == [
            (6, 0),
            (1, 2),
        ]
        assert db.column("SELECT retired_by FROM cuts WHERE NOT active") == [f"{1:016x}"] * 2


def test_a_cut_that_returns_from_beyond_the_search_is_still_one_cut(database, monkeypatch):
    monkeypatch.setattr(cut_rows, "_SEARCHED", 0)
    cuts = samples.entry(0).result.lower.cuts
    loaded = Parent(1, pool.cut_ids(cuts))
    steps = [(cuts, None), (CutSet(), loaded), (cuts, None)]
    commit(database, [samples.entry(n, lower={"cuts": c}, parent=p) for n, (c, p) in enumerate(steps)])
    with database.read() as db:
        assert sorted(pool.cut_ids(pool.read_cut_set(db, 3))) == sorted(ids(cuts))
        assert db.value("SELECT count(*) FROM cuts WHERE active") == len(cuts)


def test_the_cache_can_be_damaged_or_lost(database):
    entry = samples.entry(0)
    commit(database, [entry])
    for path in database.beside("cache").rglob("*.*"):
        path.write_bytes(path.read_bytes()[:40])
    assert ids(present(database).warm.cuts) == ids(entry.result.lower.cuts)
    shutil.rmtree(database.beside("cache"))
    start = present(database)
    assert ids(start.warm.cuts) == ids(entry.result.lower.cuts)
    assert start.warm.restart is None
