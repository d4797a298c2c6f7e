"""Schedules on the pages. The case has no hourly bound."""

from dataclasses import replace
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from opf_assets.report import day_charts, day_wording
from opf_assets.report.pages import page_name
from opf_assets.workflows.report.days import read_days
from tests.report.support import LEAK, download, words


@pytest.fixture(scope="module")
def page(scheduled):
    return (scheduled.home.reports / "cases" / page_name("case9")).read_text()


@pytest.fixture(scope="module")
def days(scheduled):
    with scheduled.home.database.read() as db:
        return read_days(db, "case9", UTC)


def test_the_day_stands_between_its_bounds(scheduled, page):
    day = scheduled.sql("FROM schedules WHERE outcome = 'gap'").iloc[0]
    said = f"Cost of our schedule ${np.ceil(day.upper_bound):,.0f} with 1 start"
    proved = f"no schedule costs less than ${np.floor(day.lower_bound):,.0f}"
    for lead in (words(page, "lead"), words((scheduled.home.reports / "index.html").read_text(), "lead-1")):
        assert said in lead and proved in lead
    assert "Starts and stops make up $2,000" in words(page, "day")  # case9's STARTUP of generator 2
    assert "2 run throughout and 1 runs part of the time." in words(page, "day")
    assert "Ramp up generator 1 1 07:00–08:00" in words(page, "day")
    assert "No bound yet" not in page
    outputs = download(page, f"outputs-{day.schedule_id}")
    assert [value == "" for value in list(outputs[1].values())[4:]] == [True, False, False]


def test_your_schedule_is_compared_like_for_like(page):
    said = words(page, "day")
    assert "Yours breaks a rule" in said
    assert (
        "Ramp up a rule 1 50." in said
    )  # 80 MW in an hour, where 30 are allowed, and its share of the losses
    assert "Once repaired, it costs" in said
    assert "Your schedule breaks rules or limits for 3 h from 2024-03-02 06:00 UTC" in words(
        page, "attention"
    )


def test_a_day_with_no_schedule_says_what_is_short(page):
    assert "Act No schedule exists for 2 h from 2024-03-01 06:00 UTC" in words(page, "attention")
    assert "above all that the units can give" in words(page, "attention")  # 945 MW, against 820
    assert "Demand unserved the whole system" in words(page, "days")


def test_names_stay_text(page):
    assert LEAK not in page
    assert f"store {LEAK}" in words(page, "day")


def test_500_units_and_a_year_of_days_stay_small(days):
    day, random = days.details[0], np.random.default_rng(0)
    first = day.periods[0]
    periods = [
        first | {"period_time": first["period_time"] + timedelta(hours=at), "period_number": at + 1}
        for at in range(24)
    ]
    units = [
        {
            "generator_row": row,
            "name": f"$x^{{$ {LEAK} {row}",
            "running": random.random(24) < 0.5,
            "p_mw": [row],
        }
        for row in range(1, 501)
    ]
    chart = day_charts.day_chart(replace(day, periods=periods, units=units, storage=[]))
    assert "Of 500 units" in chart.note
    assert "&gt; 500" in chart.wide and "&gt; 460" not in chart.wide
    year = [day.of | {"period_time": first["period_time"] + timedelta(at), "hours": 24} for at in range(400)]
    charts = (chart, day_charts.days_chart(year))
    assert sum(len(one.wide) + len(one.narrow) for one in charts) < 300_000


def test_a_time_is_given_on_the_planners_clock(days):
    day = days.details[0]
    local = [
        row | {"local_time": row["local_time"].astimezone(ZoneInfo("Asia/Kolkata"))} for row in day.periods
    ]
    assert day_wording.when(replace(day, periods=local), [1, 2]) == "11:30–13:30"
    assert day_wording.when(day, [1, 3]) == "06:00–07:00, 08:00–09:00"
