"""Periods and studies on the machine's cores."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import psutil
import pytest

from opf_assets import machine
from opf_assets.cluster import pool as pooling
from opf_assets.cluster import spares
from opf_assets.cluster.cores import Cores
from opf_assets.cluster.pool import Lost, Pool
from opf_assets.cluster.tasks import Task
from opf_assets.errors import InputError
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.settings import Settings
from opf_assets.watch import Watch
from opf_assets.workflows.bounding import solving
from opf_assets.workflows.bounding.bound import Job, bound_periods
from opf_assets.workflows.bounding.many import bound_many
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import read_case
from opf_assets.workflows.inputs.forecasts import open_forecast

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

SCALES = [1.0, 0.9, 0.8, 3.0, 0.7, 0.95, 0.85]  # the fourth is infeasible
# Unguarded, as a user's script may be. It is killed while a worker holds the interpreter.
SCRIPT = """

from opf_assets.processes import Child
from opf_assets.watch import Watch
import stuck
Child().call(stuck.forever, Watch()).result()
"""
STUCK = """
import ctypes, os
def forever(line):
    held = ctypes.PyDLL(None)
    held.kill(os.getppid(), 9)
    held.sleep(100)
"""


@pytest.fixture
def eager(monkeypatch):
    """Two workers are worth their start for any solve, on any machine."""
    monkeypatch.setattr(pooling, "REPAYING_SECONDS", 1e-9)
    monkeypatch.setattr(pooling, "usable_cores", lambda cap: cap or 2)


@pytest.fixture
def day(tmp_path):
    job = Job(Home.at().database, read_case("pglib_opf_case5_pjm"), Settings(primal_start="nearest"))
    rows = [f"2027-01-01T0{hour}:00Z,{scale}" for hour, scale in enumerate(SCALES)]
    (tmp_path / "day.csv").write_text("\n".join(["time,scale", *rows]))
    return job, open_forecast(job.case, tmp_path / "day.csv", ForecastOptions())


def workers():
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):  # it was killed a moment ago
            found += [child] * ("serve()" in " ".join(child.cmdline()))
    return found


def test_workers_give_one_cores_answers_in_order_though_one_is_killed(day, eager, tmp_path):
    job, forecast = day
    alone = replace(job, database=Home.at(tmp_path).database, settings=replace(job.settings, cores=1))
    expected = []
    for summary in bound_periods(alone, forecast.periods(), forecast.conditions):
        assert workers() == []
        expected.append(summary)

    def conditions_of(period):
        if period.index == 4:
            assert len(workers()) == 2
            workers()[0].kill()
        return forecast.conditions(period)

    found = list(bound_periods(job, forecast.periods(), conditions_of))
    assert workers() == []
    assert [one.total_load_mw for one in found] == pytest.approx([1000 * scale for scale in SCALES])
    assert found[0].upper_bound == pytest.approx(17552, rel=1e-4)  # PGLib's BASELINE.md
    assert [(one.outcome, one.start) for one in found] == [(one.outcome, one.start) for one in expected]
    for name in ("lower_bound", "upper_bound"):
        assert [getattr(one, name) or 0 for one in found] == pytest.approx(
            [getattr(one, name) or 0 for one in expected], rel=1e-5
        )
    assert found[-1].cuts_stored <= 1.2 * expected[-1].cuts_stored
    with job.database.read() as db:
        assert db.column("SELECT bound_id FROM bounds ORDER BY sequence") == [one.bound_id for one in found]
        assert db.column("SELECT sequence FROM bounds WHERE parent_cut_set_id IS NULL") == [1]


def test_an_interrupt_reaches_the_workers_and_keeps_what_they_have(day, eager):
    job, forecast = day

    def conditions_of(period):
        if period.index == 4:
            job.watch.interrupt.set()
        return forecast.conditions(period)

    found = list(bound_periods(job, forecast.periods(), conditions_of))
    assert [one.total_load_mw for one in found] == pytest.approx([1000 * scale for scale in SCALES[:4]])
    assert workers() == []


def test_nearest_starts_from_the_last_period_before_that_is_committed(day, monkeypatch):
    job, forecast = day
    monkeypatch.setattr("opf_assets.workflows.bounding.bound._GATHERING_SHARE", 2.0)
    monkeypatch.setattr("opf_assets.workflows.bounding.bound._GATHERING_SECONDS", 1e9)
    solve, starts, points = solving.solve, [], []

    def watched(instance, warm, settings, watch, start):
        result = solve(instance, warm, settings, watch, start)
        starts.append(start)
        points.append(result.upper.dispatch or result.upper.relief)
        return result

    monkeypatch.setattr(solving, "solve", watched)
    list(bound_periods(job, forecast.periods()[:5], forecast.conditions))
    assert starts == [None, *points[:4]]  # and so a small run stays in this process


def test_flat_periods_of_a_new_case_start_warm_from_the_first_lower_side(day, eager):
    job, forecast = day
    job = replace(job, settings=Settings())
    with spares.standing_by([pooling.get_ready] * 2):
        early = {child.pid for child in workers()}
        found = list(bound_periods(job, forecast.periods()[:3], forecast.conditions))
        assert spares.begin(os.getpid)() in early == {child.pid for child in workers()}
        for child in workers():
            child.kill()
        assert spares.begin(os.getpid)() == os.getpid()
    assert [one.start for one in found] == ["cold", "warm", "warm"]
    with job.database.read() as db:
        first, second, _ = db.rows("SELECT cut_set_id, parent_cut_set_id FROM bounds ORDER BY sequence")
    assert second["parent_cut_set_id"] == first["cut_set_id"]
    assert workers() == []


def test_a_study_uses_the_cores_without_dask(day, eager):
    job, forecast = day
    tasks = [Task(forecast.conditions(period), period) for period in forecast.periods()]
    found, counts = [], []
    job = replace(job, watch=Watch(progress=lambda _: counts.append(len(workers()))))
    for batch in bound_many(job, tasks, len(tasks), Cores()):
        found += batch
    assert max(counts) == 2
    assert sorted((one.period, one.status) for one in found) == [
        (f"2027-01-01T0{hour}:00:00Z", "infeasible" if scale == 3 else "bounded")
        for hour, scale in enumerate(SCALES)
    ]


def answer(pool, function, time_limit=None):
    pool.expect(2)
    while not pool.has_room:
        assert list(pool.collect()) == []
    pool.submit("key", function, 1, time_limit)
    while not (answers := list(pool.collect())):
        pass
    return answers[0][1]


class Calling:
    """Runs this in the worker, which cannot import the tests."""

    def __init__(self, source):
        self.source = source

    def __reduce__(self):
        return eval, (f"lambda line, cores: {self.source}",)


def test_work_that_fails_kills_or_hangs_its_worker_ends(eager, monkeypatch):
    monkeypatch.setattr(pooling, "GRACE_SECONDS", 0.05)
    kill = "__import__('os').kill(__import__('os').getpid(), {})"
    with Pool(Settings(), 5, (), Watch()) as pool:
        with pytest.raises(ZeroDivisionError):
            answer(pool, Calling("1 / 0"))
        assert 0 < answer(pool, Calling("line.watch.remaining()"), time_limit=30) <= 30
        assert "two workers died" in answer(pool, Calling(kill.format(signal.SIGKILL.value))).reason
        stopped = answer(pool, Calling(kill.format(signal.SIGSTOP.value)), time_limit=0.05)
        assert stopped == Lost("time limit: its worker did not stop in time")
    assert workers() == []


def test_a_run_stays_in_this_process_without_memory_or_an_interpreter(day, eager, monkeypatch):
    job, forecast = day
    with monkeypatch.context() as patch, Pool(Settings(), 10_000, (), Watch()) as pool:
        patch.setattr(pooling, "free_memory", lambda: 1e9)
        pool.expect(100)
        assert pool.size == 0
    for executable in ("no such program", "false"):
        monkeypatch.setattr(sys, "executable", executable)
        found = bound_periods(job, forecast.periods()[:3], forecast.conditions)
        assert [one.outcome for one in found] == ["gap"] * 3


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it ends once the solver lets go")
def test_a_busy_worker_does_not_outlive_a_killed_parent(tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    (tmp_path / "script.py").write_text(SCRIPT)
    # This returns once every process that inherited the standard error has ended.
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (-signal.SIGKILL, b"")


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/pod/box",
            {
                "pod/cpu.max": "100000 100000",
                "pod/box/cpu.max": "max 100000",
                "pod/box/memory.max": "max",
                "pod/memory.max": "5000",
                "pod/memory.current": "3000",
                "pod/memory.stat": "active_file 7\ninactive_file 500\n",
            },
        ),
        (
            "4:memory:/not/mounted\n3:cpu,cpuacct:/",
            {
                "cpu/cpu.cfs_quota_us": "20000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "5000",
                "memory/memory.usage_in_bytes": "3000",
                "memory/memory.stat": "inactive_file 7\ntotal_inactive_file 500\n",
            },
        ),
    ],
)
def test_a_containers_limits_count(membership, files, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    assert (machine.usable_cores(), machine.usable_cores(3), machine.usable_cores(30)) == (8, 3, 8)
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (machine.usable_cores(), machine.free_memory()) == (1, 2500)


@pytest.mark.parametrize("cores", [0, -1, 1.5, True, "2", float("inf")])
def test_cores_must_be_a_count(cores):
    with pytest.raises(InputError, match="cores must be a whole number"):
        Settings(cores=cores)
