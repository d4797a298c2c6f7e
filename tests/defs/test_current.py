"""The current answers are those for the folder as it stands."""

import os
import random
import shutil
from dataclasses import replace
from datetime import timedelta
from itertools import count

import pytest

import opf_assets
from opf_assets import ForecastOptions
from opf_assets.store.records import Origin
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.bound import bound_periods
from opf_assets.workflows.ingest import register_cases
from opf_assets.workflows.pipeline.intake import take_in
from opf_assets.workflows.pipeline.refresh import bound_day
from tests.defs.site import CASE9_OPTIMUM, MONDAY, ONE_HOUR
from tests.report.support import pages, words

QUICK = "[pipeline]\nsettle_seconds = 0\n[bound]\ncores = 1\nprimal = false\n"
CHICAGO = '[forecasts]\ntime_zone = "America/Chicago"\n'
ANSWERS = (
    "SELECT period, case_version, load_id, changes_id, decommit, status, lower_bound "
    "FROM latest_bounds JOIN (SELECT bound_id, load_id FROM lineage) USING (bound_id) WHERE outage = ''"
)
SEEDS = range(int(os.environ.get("OPF_TEST_SEEDS", 1)))  # those beyond the first run longer, too


def hours(**megawatts):
    """`h6=200` is 200 MW at 06:00 on Monday, in the folder's zone."""
    times = {name: (MONDAY + timedelta(int(name[1:]) // 24), int(name[1:]) % 24) for name in megawatts}
    rows = (f"{day} {hour:02}:00,{megawatts[name]}\n" for name, (day, hour) in times.items())
    return "time,total_mw\n" + "".join(rows)


def run_steps(site):
    """What the sensors' runs do, without the time that Dagster takes."""
    for day, content in take_in(site.home, "case9").backlog.days.items():
        if content.pending:
            bound_day(site.home, "case9", day, Origin("a run"), Watch(), lambda summary: None, bound_periods)


def shown(site):
    """The MW of each current period, by its hour from Monday 00:00 UTC."""
    query = f"SELECT date_diff('hour', DATE '{MONDAY}', period_time), round(total_load_mw) FROM latest_bounds"
    return dict(site.rows(query))


@pytest.mark.parametrize("seed", SEEDS)
def test_any_edits_and_undoings_end_where_a_fresh_folder_would(site, seed, tmp_path):
    rng, clock = random.Random(seed), count(1_700_000_000)
    folder, costs = site.home.forecast_folder("case9"), tmp_path / "costs.csv"
    cost_table = "gen,c1,c0\n1,10,500\n2,{},500\n3,30,500\n"
    contents = {
        site.root / "opf.toml": [QUICK, QUICK + "decommit = true\n", QUICK + CHICAGO],
        costs: [cost_table.format(20), cost_table.format(5)],
        folder / "a.csv": [hours(h6=200, h7=300), hours(h6=200, h7=250), hours(h7=300)],
        folder / "b.csv": [None, hours(h7=280), hours(h6=200)],
        folder / "availability/a.csv": [None, "gen,pmax_mw\n1,100\n"],
    }
    pasts = {path: [choices[0]] for path, choices in contents.items()}

    def put(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        if text := pasts[path][-1]:
            path.write_text(text)
            os.utime(path, (next(clock),) * 2)

    for path in contents:
        put(path)
    register_cases(site.home, ["case9"], costs=costs)
    fresh = replace(site, root=shutil.copytree(site.root, tmp_path / "fresh"))
    run_steps(site)
    for _ in range(4 if seed == 0 else 8):
        for path in rng.sample(list(contents), 2):
            if len(pasts[path]) > 1 and rng.random() < 0.6:
                pasts[path].pop()
            else:
                pasts[path].append(rng.choice([one for one in contents[path] if one != pasts[path][-1]]))
            put(path)
        if rng.random() < 0.3:
            zone = ForecastOptions(time_zone=rng.choice(["UTC", "Asia/Tokyo"]))
            trial = {"decommit": True, "forecast_options": zone, "warehouse": opf_assets.Warehouse()}
            opf_assets.bound_forecast("case9", folder / "a.csv", **trial)
        run_steps(site)

    shutil.rmtree(fresh.root / "forecasts")
    shutil.copytree(site.root / "forecasts", fresh.root / "forecasts")
    shutil.copy(site.root / "opf.toml", fresh.root)
    run_steps(fresh)
    found, expected = ({row[0]: row[1:] for row in one.rows(ANSWERS)} for one in (site, fresh))
    assert expected
    for period, (*instance, lower_bound) in expected.items():
        assert found.pop(period) == (*instance, pytest.approx(lower_bound, rel=1e-3))
    kept = "reason IN ('kept', 'restored') AND forecast_source LIKE '%b.csv'"
    moved_out = site.rows(f"SELECT period FROM current_answers WHERE {kept}")
    assert set(found) <= {period for (period,) in moved_out}
    repeated = (
        "FROM history.results WHERE dagster_run_id IS NOT NULL "
        "QUALIFY count(*) OVER (PARTITION BY period, case_version, load_key, changes_id, settings_id) > 1"
    )
    assert site.rows(repeated) == []


def test_a_refresh_undoes_a_trial_and_writes_the_report_with_no_solve(site, opf):
    loads, costs = site.drop(ONE_HOUR), site.root / "costs.csv"
    costs.write_text("gen,c1\n1,1\n2,1\n3,1\n")
    site.refresh()
    for trial in (["--decommit"], ["--costs", costs]):
        assert opf("bound", "case9", "--loads", loads, "--no-primal", *trial).status == 0
        assert site.rows("SELECT upper_bound FROM latest_bounds") == [(None,)]
        assert site.refresh()[-1].job == "write_report"
        current = "SELECT upper_bound FROM latest_bounds JOIN cases USING (case_version)"
        assert site.rows(current) == [(pytest.approx(CASE9_OPTIMUM, abs=0.01),)]
    assert site.refresh() == []
    assert site.rows("SELECT is_current FROM gap_history ORDER BY sequence") == [(True,), (False,), (False,)]


def test_corrected_periods_are_withdrawn_and_those_that_have_passed_stay(site):
    site.configure(QUICK)
    run_steps(site)
    assert shown(site) == {None: 315}
    yesterday = site.drop(hours(h0=100), "yesterday.csv")
    run_steps(site)
    assert shown(site) == {0: 100}  # the case's own loads only stood in for a forecast

    yesterday.unlink()
    for text, zone, expected in (
        (hours(h0=200, h1=210), "", {0: 200, 1: 210}),
        (hours(h0=200, h1=210), CHICAGO, {0: 100, 6: 200, 7: 210}),  # what the misreading hid is back
        (hours(h1=200, h2=210), CHICAGO, {0: 100, 7: 200, 8: 210}),  # the same figures, an hour later
        (hours(h2=210, h24=220), CHICAGO, {0: 100, 7: 200, 8: 210, 30: 220}),  # the file moves on
        (hours(h2=210), CHICAGO, {0: 100, 7: 200, 8: 210}),  # a row is deleted
    ):
        site.configure(QUICK + zone)
        site.drop(text)
        run_steps(site)
        assert shown(site) == expected


def test_a_period_that_must_wait_shows_no_answer_until_it_is_undone(site):
    site.configure(QUICK)
    site.drop(hours(h0=200, h1=210))
    run_steps(site)
    table = site.drop(f"time,gen 2\n{MONDAY} 00:00,100\n", "availability/wind.csv")
    take_in(site.home, "case9")
    assert shown(site) == {}
    overview, page = pages(site.home, case="case9")
    assert "No bound yet for 2 forecast periods" in words(overview, "attention")
    assert "Cost of our" not in words(page)
    table.unlink()
    take_in(site.home, "case9")
    assert (shown(site), site.rows("SELECT count(*) FROM bounds")) == ({0: 200, 1: 210}, [(2,)])


def test_a_tightened_bound_of_the_very_instance_stays_current(site):
    site.configure("[pipeline]\nsettle_seconds = 0")
    register_cases(site.home, [name := "pglib_opf_case3_lmbd"])
    (day,) = take_in(site.home, name).backlog.days
    bound_day(site.home, name, day, Origin("a run"), Watch(), lambda summary: None, bound_periods)
    steps = opf_assets.tighten(name, opf_assets.Warehouse())
    assert not take_in(site.home, name).backlog.day(day).pending
    assert site.rows("SELECT bound_id, method FROM latest_bounds") == [
        (steps["bound_id"].iloc[-1], "tighten")
    ]


def test_only_changed_makes_its_answers_current(site):
    warehouse, loads = opf_assets.Warehouse(), site.root / "loads.csv"
    loads.write_text(hours(h6=200))

    def current(**options):
        rows = opf_assets.bound_forecast(
            "case9", loads, warehouse=warehouse, only_changed=True, primal=False, **options
        )
        assert warehouse.latest_bounds()["bound_id"].tolist() == rows["bound_id"].tolist()
        return rows["bound_id"].item()

    first = current()
    chicago = ForecastOptions(time_zone="America/Chicago")
    assert len({first, current(decommit=True), current(forecast_options=chicago)}) == 3
    assert current() == first
