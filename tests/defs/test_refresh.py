import os
import signal
from datetime import date

import dagster as dg
import pytest

from opf_assets.defs.jobs import reading_config
from opf_assets.defs.partitions import CASE_DAYS, add_days, day_key
from opf_assets.defs.staleness import INPUTS
from opf_assets.workflows.bounding.solving import Prepared
from opf_assets.workflows.ingest import register_cases
from opf_assets.workflows.inputs.arrivals import digest
from tests.defs.site import CASE9_OPTIMUM, MONDAY, ONE_HOUR, TUESDAY, TWO_DAYS, today


def test_a_case_with_no_forecast_is_bounded_once_at_its_own_loads(deployed, opf):
    ran = opf("refresh")
    assert ran.status == 0
    assert f"case9 {today()}: solved 1 of 1 period" in ran.out
    ran = opf("refresh")
    assert ran.status == 0
    assert ran.out == "Everything is up to date.\n"
    ((lower, upper, run_id),) = deployed.rows("SELECT lower_bound, upper_bound, dagster_run_id FROM bounds")
    assert lower <= upper == pytest.approx(CASE9_OPTIMUM, abs=0.01)
    assert deployed.instance.get_run_by_id(run_id).is_success
    assert "case9" in (deployed.root / "reports" / "index.html").read_text()


def test_a_revision_makes_only_its_day_stale_and_solves_only_its_period(site):
    site.drop(TWO_DAYS)
    assert site.solved() == {MONDAY: 2, TUESDAY: 1}

    path = site.drop(TWO_DAYS.replace("0.9", "0.95"))
    assert site.run("read_inputs", "case9", run_config=reading_config([digest(path)])).success
    assert [site.status("primal_bounds", day) for day in (MONDAY, TUESDAY)] == ["STALE", "FRESH"]

    day, report = site.refresh()
    gaps = day.facts["gaps"]
    assert (day.day, gaps["periods"], gaps["solved"], report.job) == (MONDAY, 2, 1, "write_report")
    assert gaps["lower_bound"] <= gaps["upper_bound"]
    assert gaps["cuts_reused"] > 0
    assert "gap_percent" in [column.name for column in gaps["dagster/column_schema"].columns]
    for asset in ("load_forecasts", "cut_sets", "primal_bounds", "lower_bounds", "gaps"):
        assert [site.status(asset, day) for day in (MONDAY, TUESDAY)] == ["FRESH", "FRESH"]
    newest = "SELECT forecast_revision, start, round(total_load_mw, 6) FROM bounds ORDER BY sequence DESC"
    assert site.rows(newest)[0] == (2, "warm", 299.25)

    site.drop(TWO_DAYS)
    assert site.solved() == {MONDAY: 0}
    assert site.rows("SELECT round(total_load_mw, 6) FROM latest_bounds ORDER BY period") == [
        (315,),
        (283.5,),
        (252,),
    ]


def test_an_edited_case_is_a_new_version_whatever_its_name(site, case9_text, tmp_path):
    name = "north|[1], 50%"
    path = tmp_path / f"{name}.m"
    path.write_text(case9_text)
    register_cases(site.home, [path])
    site.refresh()
    assert case9_text.count("1.2\t600") == 1
    path.write_text(case9_text.replace("1.2\t600", "1.2\t700"))  # a generator's fixed cost

    assert site.run("read_inputs", "north%7C%5B1%5D%2C 50%25").success
    assert [site.status("cut_sets", today(), case) for case in (name, "case9")] == ["STALE", "FRESH"]
    assert [one.case for one in site.refresh() if one.day] == [name]
    costs = site.rows("SELECT upper_bound FROM bounds WHERE case_name <> 'case9' ORDER BY sequence")
    assert [cost for (cost,) in costs] == pytest.approx([CASE9_OPTIMUM, CASE9_OPTIMUM + 100], abs=0.01)


def test_periods_outside_the_calendar_go_under_the_day_they_arrived(site):
    site.configure('[pipeline]\ntime_zone = "Asia/Tokyo"\nfirst_day = 2026-01-01\n[bound]\nprimal = false')
    site.drop("time,scale\npeak,1.1\nnight,0.6\n", "labels.csv")
    site.drop("scale\n0.7\n", "timeless.csv")
    site.drop("time,scale\n1950-01-01T00:00Z,0.8\n2026-03-02T22:00Z,1\n2200-01-01T00:00Z,0.9\n")
    solved = site.solved()
    assert solved.pop(TUESDAY) == 1  # 22:00 UTC is the next morning in Tokyo
    ((arrival, count),) = solved.items()
    assert (count, (arrival - today()).days in (0, 1)) == (5, True)
    assert site.refresh() == []


def test_days_follow_the_zone_of_the_case_and_no_period_is_solved_again(site):
    own = '[bound]\nprimal = false\n[cases.case9.forecasts]\ntime_zone = "America/Chicago"\n'
    site.configure(own + '[pipeline]\ntime_zone = "UTC"')
    site.drop("time,scale\n2026-03-02 17:00,1\n2026-03-02 18:00,0.9\n")  # 23:00 and midnight in UTC
    assert site.solved() == {MONDAY: 1, TUESDAY: 1}
    site.configure(own)
    gaps = [(one.day, one.facts["gaps"]) for one in site.refresh() if one.day]
    assert [(day, one["periods"], one["solved"]) for day, one in gaps] == [(MONDAY, 2, 0)]
    assert site.rows("SELECT count(*) FROM latest_bounds") == [(2,)]

    for asset in (*INPUTS, "gaps"):  # the UI counts no partition as missing
        keys = CASE_DAYS.get_partition_keys(dynamic_partitions_store=site.instance)
        assert set(keys) == site.instance.get_materialized_partitions(dg.AssetKey(asset))
        assert len(keys) == 2


def test_a_bad_forecast_fails_its_own_case_and_holds_up_nothing(site, opf):
    register_cases(site.home, ["case14"])
    bad = site.drop("bus,pd_mw\n99,10\n", "bad.csv", "case14")
    site.drop(ONE_HOUR, "good.csv", "case14")
    ran = opf("refresh")
    assert ran.status == 2
    message = ran.err
    assert "bad.csv" in message
    assert "99" in message
    assert "Traceback" not in message
    assert site.rows("SELECT case_name FROM bounds ORDER BY 1") == [("case14",), ("case9",)]
    assert opf("refresh").status == 2
    bad.unlink()
    assert opf("refresh").status == 0
    assert site.rows("SELECT count(*) FROM bounds") == [(2,)]


def test_a_failed_solve_exits_with_1_and_is_tried_again(site, opf):
    site.configure('[bound]\nmethod = "replay"')  # with nothing stored to replay
    ran = opf("refresh")
    assert ran.status == 1
    assert "failed" in ran.err
    site.configure("")
    assert site.solved() == {today(): 1}


def test_ctrl_c_ends_a_refresh_or_a_run_and_the_next_goes_on(site, monkeypatch, opf):
    def interrupted(prepared, solved, entry=Prepared.entry):
        os.kill(os.getpid(), signal.SIGINT)
        assert prepared.job.watch.interrupt.wait(60)
        return entry(prepared, solved)

    site.drop(TWO_DAYS)
    with monkeypatch.context() as patch:
        patch.setattr(Prepared, "entry", interrupted)
        ran = opf("refresh")
        assert ran.status == 1
        assert (ran.err.count("Stopping"), "error" in ran.err) == (1, False)
        assert site.rows("SELECT count(*) FROM bounds") == [(1,)]
        assert not site.run("bound_day", day_key("case9", MONDAY)).success
    assert site.solved() == {MONDAY: 0, TUESDAY: 1}


def test_a_backfill_solves_on_the_cluster_of_opf_toml(site):
    distributed = pytest.importorskip("distributed")
    site.configure("[pipeline]\nsettle_seconds = 0")
    site.drop(TWO_DAYS.replace("03T00", "02T21"))
    site.drop("gen,pmax_mw,pmin_mw\n3,270,260\n", "availability/dear.csv")  # too much for 252 MW of demand
    assert site.run("read_inputs", "case9").success
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:  # fmt: skip
        site.configure(f'[cluster]\nscheduler = "{cluster.scheduler_address}"\n[bound]\ndecommit = true')
        result = site.run("bound_day", day_key("case9", MONDAY), tags={"dagster/backfill": "march"})
        assert "opf_chunk" in cluster.scheduler.task_prefixes
    assert result.success
    assert site.rows("SELECT count(gap_percent), any_value(dagster_run_id) FROM bounds") == [
        (3, result.run_id)
    ]
    assert site.rows("SELECT units_off FROM bounds WHERE total_load_mw < 260") == [([3],)]
    add_days(site.instance, [date(2026, 3, 1)])  # as another case would
    assert site.run("bound_day", day_key("case9", date(2026, 3, 1))).success


@pytest.mark.parametrize(
    "line",
    [
        'daily_at = "25:00"',
        'time_zone = "Mars/Olympus"',
        'first_day = "soon"',
        "first_day = 2999-01-01",
        "retries = -1",
    ],
)
def test_a_mistake_in_the_settings_is_named(site, opf, line):
    site.configure(f"[pipeline]\n{line}")
    for ran in (opf("refresh"), opf("up")):
        assert ran.status == 2
        assert f"[pipeline]: {line.split()[0]} must be" in ran.err
