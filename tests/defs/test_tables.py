"""Availability, commitment, branches and costs in a case's folder."""

import pytest

from opf_assets.defs.jobs import reading_config
from opf_assets.defs.partitions import day_key
from opf_assets.workflows.inputs.arrivals import digest
from opf_assets.workflows.pipeline.backlog import read_backlog
from opf_assets.workflows.pipeline.intake import take_in
from tests.defs.site import CASE9_OPTIMUM, MONDAY, TUESDAY, TWO_DAYS, failed_checks, today

pytestmark = pytest.mark.services

WIND_MONDAY = "time,gen 2\n2026-03-02T22:00Z,100\n2026-03-02T23:00Z,90\n"
WIND_TUESDAY = "time,gen 2\n2026-03-03T00:00Z,80\n"
WIND = WIND_MONDAY + WIND_TUESDAY.partition("\n")[2]
LIMITS = (
    "SELECT pmax_mw FROM unit_limits SEMI JOIN latest_bounds USING (bound_id) WHERE bus = 2 ORDER BY period"
)
AT_ONCE = "[pipeline]\nsettle_seconds = 0\n"


def waiting(site):
    backlog = take_in(site.home, "case9").backlog
    return [slot.waiting is not None for day in backlog.days.values() for slot in day.slots]


def test_revised_wind_solves_again_only_the_periods_that_it_changes(site, opf):
    site.drop(TWO_DAYS)
    site.drop(WIND, "availability/wind.csv")
    assert site.solved() == {MONDAY: 2, TUESDAY: 1}
    path = site.drop(WIND.replace(",90", ",70"), "availability/wind.csv")
    assert site.run("read_inputs", "case9", run_config=reading_config([digest(path)])).success
    assert [site.status("primal_bounds", day) for day in (MONDAY, TUESDAY)] == ["STALE", "FRESH"]
    assert site.solved() == {MONDAY: 1}
    assert site.rows(LIMITS) == [(100,), (70,), (80,)]
    assert site.status("gaps", MONDAY) == site.status("availability", TUESDAY) == "FRESH"
    assert site.refresh() == []

    by_hand = ("--loads", path.parents[1] / "loads.csv", "--period", "2026-03-03T00:00Z", "--no-primal")
    assert opf("bound", "case9", *by_hand).status == 0  # the same file, but without the tables
    site.refresh()
    assert site.rows("SELECT count(*) FROM bounds WHERE changes_id = ''") == [(1,)]


def test_a_period_waits_for_its_unit_and_a_check_says_so(site, opf):
    site.drop(TWO_DAYS)
    site.drop(WIND_MONDAY, "availability/monday.csv")
    ran = opf("refresh")
    assert ran.status == 0
    assert "case9: 1 period must wait" in ran.err
    assert "2026-03-03T00:00:00Z" in ran.err
    assert "must wait" in opf("refresh").err
    assert site.rows(LIMITS) == [(100,), (90,)]
    site.drop(WIND_TUESDAY, "availability/tuesday.csv")
    assert site.solved() == {TUESDAY: 1}
    assert site.rows("SELECT count(*) FROM lineage WHERE contains(condition_files, 'tuesday.csv')") == [(1,)]


def test_a_refused_table_holds_up_its_own_periods_only(site, opf):
    site.drop(TWO_DAYS)
    site.drop(
        "time,gen 3\n2026-03-02T22:00Z,1\n2026-03-02T23:00Z,1\n2026-03-03T00:00Z,1\n", "commitment/units.csv"
    )
    bad = site.drop("time,branch,status\n2026-03-03T00:00Z,2,7\n", "branches/works.csv")
    for _ in range(2):
        ran = opf("refresh")
        assert (ran.status, "works.csv, line 2" in ran.err) == (2, True), ran.err
        assert site.rows("SELECT count(*), max(period) FROM bounds") == [(2, "2026-03-02T23:00:00Z")]
    bad.write_text(bad.read_text().replace(",7", ",0"))
    assert site.solved() == {TUESDAY: 1}
    assert site.rows("SELECT branch_row FROM branch_limits WHERE NOT in_service") == [(2,)]


def test_nothing_is_bounded_as_though_a_table_were_not_there(site):
    site.configure(AT_ONCE)
    site.drop(TWO_DAYS)
    assert waiting(site) == [False] * 3
    site.drop(WIND, "availability/wind.csv")
    assert not any(
        day.pending for day in read_backlog(site.home, "case9").days.values()
    )  # it is not read yet
    assert waiting(site) == [False] * 3
    for text, expected in (
        ("", [True] * 3),
        ("\0\1", [True] * 3),
        (WIND_TUESDAY.replace(",80", ",81"), [False, False, True]),
    ):
        other = site.drop(text, "availability/other.csv")
        assert waiting(site) == expected
    other.unlink()
    assert waiting(site) == [False] * 3


def test_tables_alone_give_the_periods_and_the_checks_use_their_conditions(site, opf):
    site.configure(AT_ONCE + "[cases.case9.bound]\ndecommit = true")
    site.drop("time,gen 1,gen 2\n2026-03-02T22:00Z,0,300\n2026-03-02T23:00Z,0,20\n", "availability/fleet.csv")
    assert site.run("read_inputs", "case9").success
    day = day_key("case9", MONDAY)
    (warning,) = failed_checks(site.run("bound_day", day)).values()
    assert "MW of demand cannot be served" in warning  # 290 MW of units, for 315 MW of demand
    assert site.rows("SELECT outcome, decommit FROM bounds ORDER BY period") == [
        ("gap", True),
        ("infeasible", True),
    ]
    with site.home.database.write() as db:
        db.run("UPDATE history.relief SET change_mw = change_mw / 2")
    assert "with its relief" in failed_checks(site.run("bound_day", day))["primal_point_feasible"]
    assert opf("prune", "--before", "2999-01-01").status == 0  # the checks follow the rows into the archive
    assert "with its relief" in failed_checks(site.run("bound_day", day))["primal_point_feasible"]


def test_an_edited_cost_table_is_a_new_version(site, opf):
    costs = site.root / "costs.csv"
    table = "gen,c2,c1,c0\n1,0.11,5,150\n2,0.085,1.2,600\n3,0.1225,1,{}\n"  # case9's own, with 335
    costs.write_text(table.format(435))
    assert opf("add", "case9", "--costs", costs).status == 0
    assert site.solved() == {today(): 1}
    assert site.refresh() == []
    costs.write_text(table.format(535))
    assert site.solved() == {today(): 1}
    assert opf("bound", "case9").status == 0
    found = [
        cost - CASE9_OPTIMUM for (cost,) in site.rows("SELECT upper_bound FROM bounds ORDER BY sequence")
    ]
    assert found == pytest.approx([100, 200, 200], abs=0.01)


def test_a_dispatch_is_rated_when_it_comes_and_again_when_it_changes(site):
    site.configure(AT_ONCE)
    site.drop(TWO_DAYS)
    mine = "time,gen 1,gen 2,gen 3\n2026-03-02T22:00Z,72,163,85\n2026-03-02T23:00Z,60,150,78\n"
    rated = "SELECT given_status FROM latest_bounds ORDER BY period"
    site.drop(mine, "dispatch/mine.csv")
    assert site.solved() == {MONDAY: 2, TUESDAY: 1}
    assert site.rows(rated) == [("feasible",), ("feasible",), (None,)]
    site.drop(mine.replace("60,150,78", "138,150,0"), "dispatch/mine.csv")
    assert site.solved() == {MONDAY: 1}
    assert site.rows(rated) == [("feasible",), ("repaired",), (None,)]
    site.drop("time,gen 1,gen 2\n2026-03-03T00:00Z,100,100\n", "dispatch/tuesday.csv")
    assert waiting(site) == [False, False, True]
    with site.home.database.write() as db:
        db.run("UPDATE history.given_outputs SET p_mw = p_mw + 1 WHERE repaired")
    failed = failed_checks(site.run("bound_day", day_key("case9", MONDAY)))
    assert "of its given dispatch" in failed["primal_point_feasible"]
