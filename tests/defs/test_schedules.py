"""Days as one problem each. A day has two periods of twelve hours, unless a test says otherwise."""

from datetime import date, datetime, timedelta

import pytest

import opf_assets
from opf_assets.defs.partitions import add_days, day_key
from opf_assets.defs.refresh import refresh
from opf_assets.errors import InputError, InputWarning
from opf_assets.store.records import Origin
from opf_assets.store.schedules.reading import read_stored_schedule
from opf_assets.watch import Watch
from opf_assets.workflows.pipeline.intake import take_in
from opf_assets.workflows.pipeline.options import ClusterOptions
from opf_assets.workflows.pipeline.plan import read_plan
from opf_assets.workflows.pipeline.problems import case_problems
from opf_assets.workflows.pipeline.schedule import schedule_day
from tests.defs.site import MONDAY, TUESDAY, Sensor, failed_checks

pytestmark = pytest.mark.services

WEDNESDAY = date(2026, 3, 4)
ON = "[pipeline]\nschedule = true\nsettle_seconds = 0\n"
LOOSE = "gen,ramp_mw_per_min\n1,0.3\n2,0.3\n3,0.3\n"  # they tie the periods, but do not bind
CURRENT = "SELECT schedule_id, previous_schedule_id, day FROM latest_schedules ORDER BY day"


def loads(*scales, first=2):
    rows = (f"2026-03-{first + at // 2:02}T{at % 2 * 12:02}:00Z,{one}\n" for at, one in enumerate(scales))
    return "time,scale\n" + "".join(rows)


@pytest.fixture
def site(site, monkeypatch):
    """The bounds of single periods have their own tests."""
    monkeypatch.setattr("opf_assets.defs.refresh.stale_days", lambda instance, backlog: [])
    site.configure(ON)
    site.drop(LOOSE, "units/rules.csv")
    return site


def scheduled(site):
    return {one.day: one.facts["schedules"]["solved"] for one in site.refresh() if "schedules" in one.facts}


def planned(site):
    return take_in(site.home, "case9").plan


def pending(site):
    return [day.filed_under for day in planned(site).days if day.is_pending]


def test_days_follow_one_another_and_are_solved_again_only_for_a_change(site):
    site.drop(loads(0.8, 0.9, 1, 0.7))
    assert scheduled(site) == {MONDAY: 1, TUESDAY: 1}
    monday, tuesday = original = site.rows(CURRENT)
    assert (monday[1:], tuesday[1:]) == ((None, MONDAY), (monday[0], TUESDAY))
    assert site.refresh() == []

    site.drop(loads(0.85, 0.9, 1, 0.7))  # the ramps are loose, so Monday ends as it did
    assert scheduled(site) == {MONDAY: 1}
    assert site.rows(CURRENT)[1] == tuesday
    assert site.rows("SELECT start FROM latest_schedules ORDER BY day")[0] == ("warm",)

    site.drop(loads(0.8, 0.6, 1, 0.7))
    assert pending(site) == [MONDAY]
    assert site.rows(CURRENT) == []
    schedule_day(site.home, "case9", MONDAY, Origin("a run"), Watch(), lambda one: None, ClusterOptions())
    assert [day.is_pending for day in read_plan(site.home, "case9").days] == [False, True]

    site.drop(loads(0.8, 0.9, 1, 0.7))
    assert scheduled(site) == {MONDAY: 0}
    assert site.rows(CURRENT) == original

    site.configure(ON + "[cases.case9.pipeline]\nschedule = false")
    with pytest.warns(InputWarning, match="units is not read"):
        assert (pending(site), site.rows(CURRENT)) == ([], [])
    assert "set schedule = true" in case_problems(site.home, "case9")[0].message
    site.configure("[pipeline]\nsettle_seconds = 0\n[cases.case9.pipeline]\nschedule = true")
    assert (pending(site), site.rows(CURRENT)) == ([], original)

    site.drop(loads(1, 0.7, first=3), "tuesday.csv")
    (site.home.forecast_folder("case9") / "loads.csv").unlink()
    assert (pending(site), site.rows(CURRENT)) == ([], original)  # Monday is kept, and Tuesday starts from it


def test_a_day_costs_what_the_command_finds_with_the_same_tables(site):
    files = {
        "units": site.drop("gen,ramp_mw_per_min,initial_mw\n1,0.02,40\n2,5,100\n3,5,80\n", "units/rules.csv"),
        "storage": site.drop("bus,power_mw,energy_mwh\n5,20,100\n", "storage/north.csv"),
        "reserve": site.drop("reserve_mw\n30\n", "reserve/all.csv"),
    }
    site.drop(loads(0.7), "morning.csv")
    site.configure(ON + "[forecasts]\nperiod_minutes = 720")
    site.drop("time,scale\n2026-03-02T12:00Z,1.1\n", "evening.csv")
    assert scheduled(site) == {MONDAY: 1}
    (whole := site.root / "whole.csv").write_text(loads(0.7, 1.1))
    expected = opf_assets.schedule("case9", whole, **files)
    ((problem_id, cost),) = site.rows("SELECT problem_id, upper_bound FROM latest_schedules")
    assert (problem_id, cost) == (expected.problem.id, pytest.approx(expected.upper_bound, rel=1e-6))
    ((rules, others),) = site.rows("SELECT rule_files, condition_files FROM schedule_lineage")
    assert all(path.name in rules for path in files.values())
    assert "evening.csv" in others

    with site.home.database.write() as db:
        db.run("UPDATE history.schedules SET lower_bound = 1.01 * lower_bound")
    result = site.run("schedule_day", day_key("case9", MONDAY))
    assert (result.success, list(failed_checks(result))) == (False, ["schedule_holds"])


def test_a_day_with_a_hole_or_with_no_schedule_does_not_stop_the_next(site):
    site.drop("time,scale\n2026-03-02T20:00Z,1\n2026-03-02T21:00Z,1\n2026-03-02T23:00Z,1\n", "monday.csv")
    site.drop(loads(1, 3, 1, 0.9, first=3))
    said = {one.day: " ".join(one.warnings) for one in site.refresh() if one.case}
    assert "2026-03-02 cannot be scheduled" in said[None]
    assert "monday.csv: there is a hole between the periods" in said[None]
    assert "proved infeasible" in said[TUESDAY]
    assert "2026-03-04 has a free first period" in said[WEDNESDAY]
    assert "2026-03-03 has no schedule" in said[WEDNESDAY]
    found = site.rows("SELECT day, outcome, previous_schedule_id FROM latest_schedules ORDER BY day")
    assert found == [(TUESDAY, "infeasible", None), (WEDNESDAY, "gap", None)]
    assert [one.kind for one in case_problems(site.home, "case9")] == ["note", "note", "waiting"]


@pytest.mark.parametrize(("first", "hours"), [("2026-03-28T23", 23), ("2025-10-25T22", 25)])
def test_a_day_follows_the_clocks(site, first, hours):
    site.configure(ON + 'time_zone = "Europe/Paris"')
    start = datetime.fromisoformat(f"{first}:00Z")
    site.drop("time,scale\n" + "".join(f"{start + timedelta(hours=at)},1\n" for at in range(hours + 2)))
    day, following = planned(site).days
    assert (len(day.terms.periods), len(following.slots), following.behind) == (hours, 2, day)
    assert day.filed_under == start.date() + timedelta(1)


def test_a_refused_table_holds_up_the_days_of_which_it_may_speak(site):
    site.drop(loads(1, 1, 1, 1))
    site.drop("time,reserve_mw\n2026-03-02T00:00Z,9\n2026-03-02T12:00Z,9\n", "reserve/monday.csv")
    assert "no reserve for the period" in planned(site).days[1].fault
    bad = site.drop("time,reserve_mw\n2026-03-03T00:00Z,9\n2026-03-03T12:00Z,-9\n", "reserve/tuesday.csv")
    assert [day.fault for day in planned(site).days] == [None, f"{bad} was refused"]

    units = site.drop("gen,ramp_mw_per_min\n1,4\n", "units/z.csv")
    (error,) = [one.error for one in refresh(site.home) if one.error]
    assert isinstance(error, InputError)
    assert "tuesday.csv, line 3" in str(error)
    assert "disagree" in str(error)
    assert site.rows("SELECT source FROM problems ORDER BY 1") == [(str(bad),), (str(units),)]
    assert site.rows("SELECT count(*) FROM schedules") == [(0,)]

    site.drop("", "units/z.csv")
    assert all(day.is_unread for day in planned(site).days)
    site.configure("[cases.case9.pipeline]\nretries = 1")
    with pytest.raises(InputError, match="can be set for one case"):
        read_plan(site.home, "case9")


def test_the_sensors_ask_for_one_day_after_the_other_and_a_backfill_needs_no_order(deployed):
    deployed.configure(ON)
    deployed.drop(loads(0.8, 0.9, 1, 0.7, 1, 1))
    files, days = Sensor(deployed, "forecast_sensor"), Sensor(deployed, "bounds_sensor")
    assert files.tick() == ["case9"]
    deployed.drop(LOOSE, "units/rules.csv")
    assert files.tick() == ["case9"]
    assert deployed.run("read_inputs", "case9").success

    def asked():
        return [one.partition_key for one in days.requests() if one.job_name == "schedule_day"]

    assert asked() == ["case9|2026-03-02"]
    assert deployed.run("schedule_day", day_key("case9", TUESDAY)).success
    monday, tuesday = deployed.rows(CURRENT)
    assert tuesday[1] == monday[0]
    with deployed.home.database.read() as db:
        rules = read_stored_schedule(db, tuesday[0]).entry.problem.rules
    last = f"schedule_id = '{monday[0]}' AND period_number = 2 ORDER BY file_row"
    assert [(mw,) for mw in rules.initial_mw] == deployed.rows(
        f"SELECT p_mw FROM schedule_units WHERE {last}"
    )
    add_days(deployed.instance, [date(2026, 3, 1)])  # as another case would
    assert deployed.run("schedule_day", day_key("case9", date(2026, 3, 1))).success  # a day with no period
    assert asked() == ["case9|2026-03-04"]
    assert asked() == []
