from dataclasses import replace
from datetime import UTC, datetime

import pytest

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.case_writer import write_case
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.grid import Outage
from opf_assets.settings import Settings
from opf_assets.store.file.database import Database
from opf_assets.store.history import forecasts
from opf_assets.store.history.results import read_result
from opf_assets.store.query import reading
from opf_assets.workflows.bounding.bound import Job, bound_forecast, bound_instance, bound_periods
from opf_assets.workflows.current import reuse_answers
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import find_case, read_case, register_cases
from opf_assets.workflows.inputs.forecasts import apart_from_misread, ingest_forecast, open_forecast
from tests.store.processes import held_open

CASE = "pglib_opf_case5_pjm"
SOC_BOUND = 17552 * (1 - 0.1455)  # the AC objective and the SOC gap in PGLib's BASELINE.md


@pytest.fixture
def job():
    return Job(Home.at().database, read_case(CASE), Settings(method="conic", primal=False))


def forecast_of(job, path, scales):
    rows = [f"2027-10-31T02:00:00+0{2 - hour}:00,{scale}" for hour, scale in enumerate(scales)]
    path.write_text("\n".join(["time,scale", *rows]))
    return open_forecast(job.case, path, ForecastOptions())


def column(job, sql):
    with reading(job.database) as db:
        return db.column(sql)


def with_half_the_costs(network, path):
    path.parent.mkdir(exist_ok=True)
    write_case(replace(network, gencost=network.gencost * [1, 1, 1, 1, 0.5, 0.5, 0.5]), path)
    return path


def test_only_changed_periods_are_solved_again(job, tmp_path):
    def refresh(scales, job=job):
        forecast = forecast_of(job, tmp_path / "day.csv", scales)
        return list(bound_forecast(job, forecast, forecast.periods(), only_changed=True))

    first = refresh([1.0, 0.9])
    assert [summary.start for summary in first] == ["cold", "warm"]
    assert first[0].lower_bound == pytest.approx(SOC_BOUND, rel=2e-4)
    assert refresh([1.0, 0.9]) == first
    revised = refresh([1.0, 0.8])
    assert (revised[0], revised[1].total_load_mw) == (first[0], 800)
    assert refresh([1.0, 0.9])[0] == first[0]  # back to the first figures
    assert column(job, "SELECT forecast_revision FROM bounds ORDER BY sequence") == [1, 1, 2]
    assert column(job, "SELECT total_load_mw FROM latest_bounds ORDER BY period_time") == [1000, 900]
    assert column(job, "SELECT count(*) FROM forecast_periods") == [4]
    other = replace(job, outage=Outage((4,)))
    assert {s.bound_id for s in refresh([1.0, 0.9], other)}.isdisjoint(s.bound_id for s in first)


def test_files_that_disagree_on_a_period_do_not_keep_each_other_pending(job, tmp_path):
    files = [forecast_of(job, tmp_path / f"{scale}.csv", [scale]) for scale in (0.9, 0.8)]
    for forecast in files * 2:
        list(bound_forecast(job, forecast, forecast.periods(), only_changed=True))
    assert column(job, "SELECT total_load_mw FROM bounds ORDER BY sequence") == [900, 800]


def test_a_stored_forecast_gives_back_its_periods_and_loads(job, tmp_path):
    forecast = forecast_of(job, tmp_path / "day.csv", [1.0, 0.5])  # the hour in which the clocks go back
    for _ in range(2):
        ingest_forecast(job.database, forecast)
    assert reuse_answers(job.database, forecast, forecast.periods(), job.settings, job.outage) == {}
    with job.database.read() as db:
        assert forecasts.latest_forecasts(db, CASE) == [forecast.version]
        periods = forecasts.stored_periods(db, forecast.version)
        assert [period.time for period in periods] == [datetime(2027, 10, 31, h, tzinfo=UTC) for h in (0, 1)]
        assert forecasts.period_conditions(db, periods[1]).loads.pd_mw.tolist() == [0, 150, 150, 200, 0]


def test_an_interrupt_stores_what_there_is_and_leaves_the_rest_pending(job, tmp_path):
    job = replace(job, settings=Settings(method="cuts", primal=False))
    job = replace(job, watch=replace(job.watch, progress=lambda _: job.watch.interrupt.set()))
    forecast = forecast_of(job, tmp_path / "day.csv", [1.0, 0.9])
    (summary,) = bound_forecast(job, forecast, forecast.periods())
    assert summary.lower_bound < SOC_BOUND
    assert column(job, "SELECT interrupted FROM bounds") == [True]
    with job.database.read() as db:
        assert len(forecasts.stored_periods(db, forecast.version)) == 2
    assert reuse_answers(job.database, forecast, forecast.periods(), job.settings, job.outage) == {}


def test_a_solve_goes_ahead_while_another_program_has_the_file(job, tmp_path):
    bound_instance(job)
    impatient = replace(job, database=Database(job.database.path, patience=0))
    forecast = forecast_of(job, tmp_path / "day.csv", [0.9])
    with held_open(job.database.path, read_only=False), pytest.warns(InputWarning):
        (summary,) = bound_forecast(impatient, forecast, forecast.periods())
    assert summary.start == "cold"
    assert column(job, "SELECT bound_id FROM lineage WHERE forecast_revision = 1") == [summary.bound_id]


@pytest.mark.parametrize("method", ["replay", "cuts", "conic"])
def test_a_file_with_a_library_name_never_inherits_its_bound(job, tmp_path, method):
    bound_instance(job)
    cheaper = read_case(with_half_the_costs(job.case.network, tmp_path / f"{CASE}.m"))
    summary = bound_instance(replace(job, case=cheaper, settings=Settings(method=method, primal=False)))
    assert (summary.case, summary.start) == (CASE, "warm")
    assert summary.lower_bound <= SOC_BOUND / 2 * (1 + 2e-4)


def test_a_name_stands_for_one_registered_file(job, tmp_path):
    home, network = Home.at(), job.case.network
    first, second = (with_half_the_costs(network, tmp_path / folder / "grid.m") for folder in "ab")
    with pytest.raises(InputError, match="already stands for"):
        register_cases(home, [CASE, first, second])
    assert column(job, "SELECT case_name FROM cases") == []
    register_cases(home, [first, first])
    register_cases(home, [second, with_half_the_costs(network, tmp_path / f"{CASE}.m")], replace=True)
    assert find_case(job.database, "grid").source == str(second)
    assert home.forecast_folder("grid").is_dir()
    with pytest.warns(InputWarning, match="the library's case"):
        assert find_case(job.database, CASE).network.version == network.version


def test_results_that_gather_for_one_commit_build_on_each_other(job, tmp_path, monkeypatch):
    monkeypatch.setattr("opf_assets.workflows.bounding.run._FIRST_WAIT_SECONDS", 1e9)
    forecast = forecast_of(job, tmp_path / "day.csv", [1.0, 0.9, 0.8])

    def conditions_of(period):
        if period.index == 2:
            raise KeyboardInterrupt
        assert column(job, "SELECT bound_id FROM bounds") == []
        return forecast.conditions(period)

    with pytest.raises(KeyboardInterrupt):
        list(bound_periods(job, forecast.periods(), conditions_of))
    with job.database.read() as db:
        first, second = db.rows("SELECT * EXCLUDE (created_at) FROM bounds ORDER BY sequence")
        assert (
            len(read_result(db, second["bound_id"]).cuts) == second["cuts_stored"] < 2 * first["cuts_stored"]
        )
    assert (first["start"], second["start"]) == ("cold", "warm")
    assert second["parent_cut_set_id"] == first["cut_set_id"] != second["cut_set_id"]


def test_periods_that_an_earlier_release_misread_do_not_stand_for_the_right_ones(job, tmp_path):
    (path := tmp_path / "day.csv").write_text(
        "Year,Month,Day,Period,scale\n" + "".join(f"2020,1,1,{n},1\n" for n in range(1, 25))
    )
    forecast = open_forecast(job.case, path, ForecastOptions())
    ingest_forecast(job.database, forecast, forecast.periods()[:1])
    assert apart_from_misread(job.database, forecast) is forecast
    with job.database.write() as db:
        db.run("UPDATE history.periods SET period = '2020-01-01T01:00:00Z'")
    forecast = apart_from_misread(job.database, forecast)
    ingest_forecast(job.database, forecast, forecast.periods()[:1])
    with job.database.read() as db:
        assert [one.label for one in forecasts.stored_periods(db, forecast.version)] == [
            "2020-01-01T00:00:00Z"
        ]
