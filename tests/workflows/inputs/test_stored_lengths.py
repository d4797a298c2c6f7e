"""The lengths of periods in the warehouse, and files that were stored before periods had one."""

from opf_assets import ForecastOptions, load_case
from opf_assets.store.history import forecasts
from opf_assets.store.records import Case
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.forecasts import apart_from_misread, ingest_forecast, open_forecast


def test_a_file_stored_with_no_lengths_shows_some_and_is_read_anew(tmp_path):
    path, database = tmp_path / "day.csv", Home.at(tmp_path).database
    path.write_text("time,Load (MWh)\n" + "".join(f"2027-01-14 00:{at},50\n" for at in ("00", "15", "45")))
    forecast = open_forecast(Case(load_case("case9")), path, ForecastOptions())

    def shown():
        with database.read() as db:
            query = "SELECT hours, hours_from, round(total_load_mw) FROM forecast_periods"
            return db.run(f"{query} WHERE forecast_id = $id", id=forecast.version.id).fetchall()

    ingest_forecast(database, forecast)
    assert shown() == [(0.25, "times", 200)] * 3
    assert apart_from_misread(database, forecast) is forecast
    with database.write() as db:
        db.run("UPDATE history.periods SET hours = NULL, hours_from = NULL, total_load_mw = 50")
    assert shown() == [(0.25, "times", 50)] * 3
    forecast = apart_from_misread(database, forecast)
    ingest_forecast(database, forecast)
    assert shown() == [(0.25, "times", 200)] * 3
    with database.read() as db:
        assert [period.hours for period in forecasts.stored_periods(db, forecast.version)] == [0.25] * 3
