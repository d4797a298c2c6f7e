"""Periods and studies on the machine's cores."""

import os
import sys
from dataclasses import replace

import pytest

from opf_assets.cluster import pool as pooling
from opf_assets.cluster import solves, spares
from opf_assets.cluster.pool import Pool
from opf_assets.cluster.work import Workload
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.settings import Settings
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.bound import bound_apart, bound_periods
from opf_assets.workflows.bounding.solving import Job, Task
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import read_case
from opf_assets.workflows.inputs.forecasts import open_forecast
from tests.cluster.support import start_workers_eagerly, workers

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

SCALES = [1.0, 0.9, 0.8, 3.0, 0.7, 0.95, 0.85]  # the fourth is infeasible


@pytest.fixture
def eager(monkeypatch):
    start_workers_eagerly(monkeypatch)


@pytest.fixture
def day(tmp_path):
    job = Job(Home.at().database, read_case("pglib_opf_case5_pjm"), Settings(primal_start="nearest"))
    rows = [f"2027-01-01T0{hour}:00Z,{scale}" for hour, scale in enumerate(SCALES)]
    (tmp_path / "day.csv").write_text("\n".join(["time,scale", *rows]))
    return job, open_forecast(job.case, tmp_path / "day.csv", ForecastOptions())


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
    monkeypatch.setattr("opf_assets.workflows.bounding.run._FIRST_WAIT_SECONDS", 1e9)
    solve, starts, points = solves.solve, [], []

    def watched(instance, warm, settings, watch, start, **_):
        result = solve(instance, warm, settings, watch, start)
        starts.append(start)
        points.append(result.upper.dispatch or result.upper.relief)
        return result

    monkeypatch.setattr(solves, "solve", watched)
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
    for batch in bound_apart(job, tasks, len(tasks)):
        found += batch
    assert max(counts) == 2
    assert sorted((one.period, one.status) for one in found) == [
        (f"2027-01-01T0{hour}:00:00Z", "infeasible" if scale == 3 else "bounded")
        for hour, scale in enumerate(SCALES)
    ]


def test_a_run_stays_in_this_process_without_memory_or_an_interpreter(day, eager, monkeypatch):
    job, forecast = day
    with monkeypatch.context() as patch, Pool((), Workload(10_000, seconds_each=10.0), Watch()) as pool:
        patch.setattr(pooling, "free_memory", lambda: 1e9)
        pool.expect(100)
        assert pool.size == 0
    for executable in ("no such program", "false"):
        monkeypatch.setattr(sys, "executable", executable)
        found = bound_periods(job, forecast.periods()[:3], forecast.conditions)
        assert [one.outcome for one in found] == ["gap"] * 3
