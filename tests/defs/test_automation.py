import os
import sys

import dagster as dg
import pytest

from opf_assets.defs.assembly import build_definitions
from opf_assets.defs.instance import SESSION_VARIABLE, lock
from opf_assets.workflows.ingest import register_cases
from tests.defs.site import ONE_HOUR, TWO_DAYS, Sensor

pytestmark = pytest.mark.services


@pytest.fixture
def files(deployed):
    deployed.configure("[pipeline]\nsettle_seconds = 0")
    sensor = Sensor(deployed, "forecast_sensor")
    assert sensor.tick() == ["case9"]
    return sensor


def test_new_content_triggers_its_case_alone(deployed, files, monkeypatch):
    register_cases(deployed.home, ["case14"])
    assert files.tick() == ["case14"]
    path = deployed.drop(ONE_HOUR)
    assert files.tick() == ["case9"]
    path.touch()
    deployed.drop(ONE_HOUR)
    for name in ("~$loads.xlsx", ".hidden.csv", "next.csv.part"):
        deployed.drop("anything", name)
    assert files.tick() == []

    before = path.stat()
    deployed.drop(ONE_HOUR.replace(",1", ",2"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert files.tick() == ["case9"]
    path.unlink()
    assert files.tick() == ["case9"]
    monkeypatch.setenv(SESSION_VARIABLE, "the next start")
    assert files.tick() == ["case14", "case9"]


def test_an_empty_or_recent_file_triggers_nothing(deployed, files):
    deployed.drop("")
    assert files.tick() == []
    deployed.configure("[pipeline]\nsettle_seconds = 3600")
    deployed.drop(ONE_HOUR)
    assert files.tick() == []
    assert deployed.run("read_inputs", "case9").success
    assert deployed.rows("SELECT count(*) FROM forecasts") == [(0,)]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a file is open for writing")
def test_a_file_that_its_writer_still_holds_triggers_nothing(deployed, files):
    with deployed.drop("").open("w") as file:
        file.write(ONE_HOUR)
        file.flush()
        assert files.tick() == []
    assert files.tick() == ["case9"]


def test_days_follow_a_reading_and_the_report_follows_the_days(deployed, files):
    bounds = Sensor(deployed, "bounds_sensor")
    deployed.drop(TWO_DAYS)
    assert bounds.tick() == []
    (request,) = files.requests()
    assert deployed.run("read_inputs", "case9", run_config=request.run_config).success
    with lock(deployed.home, "refresh"):
        assert bounds.tick() == []
    days = bounds.tick()
    assert days == ["case9|2026-03-02", "case9|2026-03-03"]
    assert bounds.tick() == []
    assert deployed.run("bound_day", days[0]).success
    reading = deployed.instance.add_run(dg.DagsterRun("read_inputs", status=dg.DagsterRunStatus.STARTING))
    assert bounds.tick() == []  # its days would soon outdate the report
    deployed.instance.delete_run(reading.run_id)
    assert bounds.tick() == ["write_report"]
    assert bounds.tick() == []
    assert deployed.run("read_inputs", "case9").success  # as by the schedule
    assert bounds.tick() == days[1:]


def test_the_schedule_reads_every_case_at_the_set_time(deployed):
    deployed.configure('[pipeline]\ndaily_at = "05:30"\ntime_zone = "Europe/Paris"')
    definitions = build_definitions(deployed.home)
    dg.Definitions.validate_loadable(definitions)
    schedule = definitions.resolve_schedule_def("daily_refresh")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 5 * * *", "Europe/Paris")
    assert schedule.default_status == dg.DefaultScheduleStatus.RUNNING
    with dg.build_schedule_context(
        deployed.instance, repository_def=definitions.get_repository_def(), resources=definitions.resources
    ) as context:
        assert [request.partition_key for request in schedule.evaluate_tick(context).run_requests] == [
            "case9"
        ]


def test_the_cursor_does_not_grow_with_the_files(deployed, files):
    size = len(files.cursor)
    for number in range(40):
        deployed.drop(ONE_HOUR, f"{number}.csv")
    assert (files.tick(), files.tick(), len(files.cursor)) == (["case9"], [], size)


def test_a_tick_that_was_not_recorded_is_made_up_for(deployed, files):
    recorded = files.cursor
    deployed.drop(ONE_HOUR)
    assert files.tick() == ["case9"]
    files.cursor = recorded
    assert files.tick() == ["case9"]


def test_the_cursors_of_the_first_release_are_taken_over(deployed, files):
    files.cursor = '{"session": null, "cases": {"case9": {"opf.toml": "0a1b"}}}'
    assert (files.tick(), files.tick()) == (["case9"], [])
    bounds = Sensor(deployed, "bounds_sensor")
    bounds.cursor = '{"cases": {"case9": 0}, "report": 7}'
    deployed.drop(ONE_HOUR)
    assert deployed.run("read_inputs", "case9").success
    assert (bounds.tick(), bounds.tick()) == (["case9|2026-03-02"], [])


def test_cases_share_a_capped_tick_and_each_day_is_asked_for_once(deployed, files, monkeypatch):
    monkeypatch.setattr("opf_assets.defs.sensors.DAYS_PER_TICK", 3)
    register_cases(deployed.home, ["case14"])
    files.tick()
    for case, days in (("case14", 5), ("case9", 2)):
        rows = "".join(f"2026-03-0{day}T10:00Z,0.9{day}\n" for day in range(1, days + 1))
        deployed.drop(f"time,scale\n{rows}", case=case)
        assert deployed.run("read_inputs", case).success
    bounds = Sensor(deployed, "bounds_sensor")
    assert [[key.replace("|2026-03-0", " ") for key in bounds.tick()] for _ in range(4)] == [
        ["case14 1", "case14 2", "case9 1"],
        ["case14 3", "case14 4", "case9 2"],
        ["case14 5"],
        [],
    ]


def test_a_run_that_was_never_submitted_does_not_stand_in_for_its_day(deployed, files):
    deployed.drop(TWO_DAYS)
    assert deployed.run("read_inputs", "case9").success
    for day, status in (("02", dg.DagsterRunStatus.NOT_STARTED), ("03", dg.DagsterRunStatus.STARTING)):
        tags = {"dagster/partition": f"case9|2026-03-{day}"}
        deployed.instance.add_run(dg.DagsterRun("bound_day", tags=tags, status=status))
    assert Sensor(deployed, "bounds_sensor").tick() == ["case9|2026-03-02"]


def test_the_weekly_schedule_is_off_and_its_job_tightens(site):
    site.configure('[pipeline]\ntighten_day = "Friday"')
    schedule = build_definitions(site.home).resolve_schedule_def("weekly_tighten")
    assert (schedule.cron_schedule, schedule.default_status) == (
        "0 6 * * 5",
        dg.DefaultScheduleStatus.STOPPED,
    )
    register_cases(site.home, ["pglib_opf_case5_pjm"])
    site.instance.add_dynamic_partitions("case", ["pglib_opf_case5_pjm"])
    run = site.run(schedule.job_name, "pglib_opf_case5_pjm")
    facts = run.asset_materializations_for_node("clique_cuts")[0].metadata
    assert facts["gap_percent_before"].value == pytest.approx(14.55, abs=0.02)  # PGLib's SOC gap
    assert facts["gap_percent_after"].value < 0.2
    assert site.rows("SELECT DISTINCT dagster_run_id FROM lineage") == [(run.run_id,)]
