"""Rounds of work in memory, in this process, on other cores and on Dask."""

import logging
import os

import pytest

from opf_assets.cluster import pool
from opf_assets.cluster.connecting import open_cluster
from opf_assets.cluster.runner import open_runner
from opf_assets.watch import Watch
from tests.cluster.support import evaluated, holding, start_workers_eagerly, workers

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

PART = [1.5, 2.5]
SHARED = {"offset": 100, "part": PART}


@pytest.fixture(scope="module")
def on_cores():
    """One pair of workers serves all these tests, as it would the rounds of an algorithm."""
    with pytest.MonkeyPatch.context() as patch:
        start_workers_eagerly(patch)
        with open_runner(SHARED, Watch(), buses=5, parts=[PART]) as runner:
            yield runner
    assert workers() == []


def check_rounds(runner, caplog):
    """Returns the processes that did the work."""
    first, second = (runner.map(evaluated, ["os.getpid(), id(shared)"] * 12) for _ in range(2))
    assert len(set(first + second)) == len(dict(first + second))  # each has one copy, for all rounds
    sums = [f"time.sleep({0.02 if number == 0 else 0}) or shared['offset'] + {number}" for number in range(9)]
    assert runner.map(evaluated, sums) == list(range(100, 109))
    assert runner.map(evaluated, []) == []
    (same, was_same), (_, was_copy) = runner.map(holding, [PART, list(PART)])
    assert (same is PART, was_same, was_copy) == (True, True, False)
    with pytest.raises(ZeroDivisionError):
        runner.map(evaluated, ["1", "1 / 0", "3"])
    assert runner.map(evaluated, ["log_a_fault()"]) == [None]
    assert "caught" not in caplog.text
    with caplog.at_level(logging.DEBUG, "opf_assets"):
        runner.map(evaluated, ["log_a_fault()"])
    assert caplog.text.count("caught in a worker") == caplog.text.count("KeyError: 'no such key'") == 1
    return set(dict(first + second))


def test_with_one_core_rounds_stay_in_this_process(caplog):
    with open_runner(SHARED, Watch(), buses=5, cores=1, parts=[PART]) as runner:
        assert check_rounds(runner, caplog) == {os.getpid()}


def test_workers_serve_round_after_round(on_cores, caplog):
    used = check_rounds(on_cores, caplog)
    assert used <= {child.pid for child in workers()}
    while len(used) < 2:  # the second may still be starting
        used |= set(on_cores.map(evaluated, ["time.sleep(0.02) or os.getpid()"] * 4))
    assert used == {child.pid for child in workers()}


def test_a_round_ends_at_its_time_limit_or_an_interrupt(on_cores):
    on_cores.map(evaluated, ["0", "0"])
    found = on_cores.map(evaluated, ["until_expired(watch)"] * 5, Watch().limited_to(0.2))
    assert (found[0], found[2:]) == ("time limit", [None] * 3)
    watch = Watch(progress=lambda _: watch.interrupt.set())
    found = on_cores.map(evaluated, ["watch.progress('now') or until_expired(watch)"] * 5, watch)
    assert (found[0], found[2:]) == ("interrupted", [None] * 3)
    assert on_cores.map(evaluated, ["watch.expired()"] * 2) == [False, False]


def test_a_lost_worker_costs_only_the_item_that_keeps_killing_or_hangs(on_cores, monkeypatch, caplog):
    monkeypatch.setattr(pool, "GRACE_SECONDS", 0.05)
    assert on_cores.map(evaluated, ["1", "die()", "3"]) == [1, None, 3]
    assert "item 2 of 3 has no answer: two workers died" in caplog.text
    assert on_cores.map(evaluated, ["1", "2"]) == [1, 2]
    assert on_cores.map(evaluated, ["hang()", "hang()"], Watch().limited_to(0.1)) == [None, None]


def test_rounds_too_short_for_workers_get_them_once_they_add_up(monkeypatch):
    monkeypatch.setattr(pool, "usable_cores", lambda cap: 2)
    monkeypatch.setattr(pool, "REPAYING_SECONDS", 1.5)
    started = []
    monkeypatch.setattr(pool.Pool, "_grow", lambda _, count: started.append(count))
    clock = iter(range(10**6))
    monkeypatch.setattr(
        "opf_assets.cluster.runner.time", type("Clock", (), {"monotonic": lambda: next(clock) / 4})
    )
    with open_runner(None, Watch()) as runner:
        runner.map(evaluated, ["0"] * 4)  # a second of work
        assert started == []
        for _ in range(3):
            runner.map(evaluated, ["0"] * 4)
    assert set(started) == {2}


@pytest.mark.services
def test_dask_serves_rounds_too(caplog, tmp_path):
    pytest.importorskip("distributed")
    with (
        open_cluster(workers=1) as cluster,
        open_runner(SHARED, Watch(), cluster=cluster, parts=[PART]) as runner,
    ):
        assert os.getpid() not in check_rounds(runner, caplog)
        assert runner.map(evaluated, [f"die_once({str(tmp_path / 'died')!r})", "2"]) == ["second try", 2]
        found = runner.map(evaluated, ["until_expired(watch)"] * 9, Watch().limited_to(0.2))
        assert found[3:] == [None] * 6
        assert runner.map(evaluated, ["1", "2"]) == [1, 2]
