"""The command and the function, on one bus, where the best schedule can be worked out by hand."""

import json
import threading
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from opf_assets import ForecastOptions, InputError, InputWarning, Settings, Warehouse, load_case, write_case
from opf_assets.api import schedule
from opf_assets.store.records import Case
from opf_assets.store.schedules.records import ScheduleSummary
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.solving import Job
from opf_assets.workflows.inputs.forecasts import open_forecast
from opf_assets.workflows.scheduling.inputs import OpenSeries, RuleFiles
from opf_assets.workflows.scheduling.solving import Run, schedule_series
from tests.verification.schedule.support import one_bus

# The cheap generator ramps by 12 MW an hour, so the dear one makes up the rest of a quicker rise.
NETWORK = replace(one_bus([(0, 100, 10, 0), (0, 100, 30, 0)], [50]).network, name="one")
NETWORK = replace(NETWORK, bus=np.where(np.arange(13) == 2, 50.0, NETWORK.bus))
UNITS = "gen,ramp_mw_per_min\n1,0.2\n"
HOURS = [f"2027-03-01T{hour:02}:00:00Z" for hour in range(4)]
DAY = ("schedule", "one.m", "--loads", "day.csv", "--units", "units.csv", "--cores", 1)


def write_day(demand_mw, times=HOURS):
    Path("day.csv").write_text(
        "time,total_mw\n" + "".join(f"{t},{mw}\n" for t, mw in zip(times, demand_mw, strict=False))
    )


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(NETWORK, tmp_path / "one.m")
    Path("units.csv").write_text(UNITS)
    write_day([50, 70, 90, 90])


def lines(run):
    assert run.status == 0, run.err
    return [json.loads(line) for line in run.out.splitlines()]


def test_a_day_is_scheduled_stored_verified_and_exported(opf):
    (day,) = lines(opf(*DAY, "--json"))
    best = 10 * (50 + 62 + 74 + 86) + 30 * (8 + 16 + 4)
    assert list(day) == [one.name for one in fields(ScheduleSummary)]
    assert (day["outcome"], day["first_period"], day["periods"], day["start"]) == ("gap", HOURS[0], 4, "cold")
    assert best * (1 - 1e-4) <= day["lower_bound"] <= best
    assert day["upper_bound"] == pytest.approx(best, rel=1e-6)
    assert opf("verify", day["schedule_id"][:8]).status == 0
    (lineage,) = lines(opf("lineage", day["schedule_id"], "--json"))
    assert [Path(one["source"]).name for one in lineage["rule_files"]] == ["units.csv"]

    assert opf("export", day["schedule_id"], "out").status == 0
    assert load_case("out/period_002.m").gen[:, 1] == pytest.approx([62, 8], abs=1e-3)
    for target, cause in (
        ("out", "not an empty folder"),
        ("units.csv", "solved from"),
        ("a.lp", "many periods"),
    ):
        assert cause in opf("export", day["schedule_id"], target).err
    assert Path("units.csv").read_text() == UNITS

    write_day([52, 70, 90, 90])
    replayed = opf(*DAY, "--method", "replay", "--no-primal")
    assert "lower bound  3,4" in replayed.out  # 10 (52 + 64 + 76 + 88) + 30 (6 + 14 + 2) = 3,460
    assert "4 periods of 1 hour, by their times" in replayed.out


def test_only_what_changed_is_solved_again(opf):
    def ids(*demand_mw):
        write_day(demand_mw)
        found = lines(opf(*DAY, "--horizon", 2, "--only-changed", "--json"))
        assert Warehouse().latest_schedules()["schedule_id"].tolist() == [one["schedule_id"] for one in found]
        return found

    first, second = ids(50, 70, 90, 90)
    assert second["previous_schedule_id"] == first["schedule_id"]
    assert second["upper_bound"] == pytest.approx(10 * (74 + 86) + 30 * (16 + 4), rel=1e-6)
    same, revised = ids(50, 70, 90, 95)
    assert (same, revised["start"]) == (first, "warm")
    assert revised["upper_bound"] == pytest.approx(second["upper_bound"] + 30 * 5, rel=1e-6)
    assert ids(50, 70, 90, 90) == [first, second]
    assert ids(50, 70) == [first]
    assert Warehouse().verify(revised["schedule_id"])


def test_frames_go_in_and_come_out_as_the_views_have_them(tmp_path):
    warehouse = Warehouse(tmp_path)
    loads = pd.DataFrame({"total_mw": [50, 70]}, index=pd.to_datetime(HOURS[:2]))
    storage = pd.DataFrame({"bus": [1], "power_mw": [3], "Size": [9], "initial_mwh": [0]})
    day = schedule(
        NETWORK,
        loads,
        units="units.csv",
        storage=storage,
        map={"Size": "energy_mwh"},
        warehouse=warehouse,
        cores=1,
    )
    assert day.upper_bound == pytest.approx(10 * (53 + 65) + 30 * 2, rel=1e-6)
    assert day.storage["energy_mwh"].tolist() == pytest.approx([3, 0], abs=1e-4)
    for name in ("by_period", "units", "storage", "buses", "binding", "steps", "relief", "violations"):
        frame = getattr(day, name)
        columns = ", ".join(frame.columns)
        view = warehouse.sql(
            f"SELECT {columns} FROM schedule_{name.replace('by_period', 'periods')} ORDER BY ALL"
        )
        frame = frame.sort_values(list(frame.columns), ignore_index=True)
        pd.testing.assert_frame_equal(frame, view, check_dtype=False, check_index_type=False)


def test_after_a_problem_with_no_schedule_the_next_is_free():
    write_day([50, 250, 90, 90])
    with pytest.warns(InputWarning, match=f"begins with {HOURS[2]} has a free first period"):
        short, free = schedule(NETWORK, "day.csv", units="units.csv", horizon=2, cores=1)
    assert (short.outcome, len(short.units)) == ("infeasible", 0)
    assert HOURS[1] in short.relief_where
    assert (free.previous_schedule_id, free.upper_bound) == (None, pytest.approx(10 * 180, rel=1e-6))


def test_an_interrupt_stores_the_best_so_far_and_begins_no_more(tmp_path):
    interrupt, warehouse = threading.Event(), Warehouse(tmp_path)
    watch = Watch(interrupt=interrupt, progress=lambda line: "at least" in line and interrupt.set())
    gen = NETWORK.gen.copy()
    gen[0, 18] = 6  # RAMP_30
    job = Job(warehouse.database, Case(replace(NETWORK, gen=gen)), Settings(cores=1), watch=watch)
    forecast = open_forecast(job.case, "day.csv", ForecastOptions())
    opened = OpenSeries.of(job, forecast, range(4), RuleFiles(), ForecastOptions())
    (entry,) = schedule_series(job, opened, Run(horizon=2))
    assert warehouse.schedules()[["interrupted", "lower_bound"]].to_numpy().tolist() == [
        [True, entry.result.lower_bound]
    ]
    assert warehouse.verify(entry.schedule_id)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--map", "nothing=gen 1"), "matches nothing in day.csv, units.csv"),
        (("--period", HOURS[0], "--period", HOURS[2]), "leave a hole"),
        (("--from", HOURS[2], "--to", HOURS[1]), "comes after"),
        (("--horizon", 0), "positive number of hours"),
        (("--storage", "units.csv"), "no storage header"),
    ],
)
def test_bad_input_stores_nothing(opf, arguments, cause):
    run = opf(*DAY, *arguments)
    assert (run.status, run.out) == (2, "")
    assert cause in run.err
    assert not Warehouse().path.exists()


def test_a_pglib_uc_file_takes_no_forecast():
    with pytest.raises(InputError, match="brings its own periods"):
        schedule("pglib_uc_rts_gmlc_2020-07-06", "day.csv")
