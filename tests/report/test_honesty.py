"""Rounding and grouping must not say more than the results do."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from opf_assets.report import band, charts, wording
from opf_assets.report.pages import page_name
from opf_assets.workflows.report import totals


def hour(number, lower, upper, outcome="gap"):
    return {
        **dict.fromkeys(("period_time", "local_time"), datetime(2027, 1, 1) + timedelta(hours=number)),
        "hours": 1,
        "outcome": outcome,
        "lower_bound": lower,
        "upper_bound": upper,
        "gap_percent": upper and 100 * (upper - lower) / upper,
    }


def test_printed_bounds_are_still_bounds():
    def read(text):
        return float(text.replace(",", "").replace("−", "-").rstrip("%"))

    rng = np.random.default_rng(0)
    for value in (rng.normal(size=500) * 10.0 ** rng.integers(-6, 12, 500)).tolist():
        assert value - 1 < read(wording.lower(value)) <= value <= read(wording.upper(value)) < value + 1
        assert read(wording.gap(value)) >= value


@pytest.mark.parametrize(
    ("value", "limit", "unit", "shown"),
    [
        (-3.109127, -1.04, "MVAr", ("−3.1 MVAr", "−1.0 MVAr")),
        (1240.004, 1240, "MVA", ("1,240.004 MVA", "1,240.000 MVA")),
        (0.93871, 0.94, "p.u.", ("0.939 p.u.", "0.940 p.u.")),
    ],
)
def test_a_value_and_its_limit_are_rounded_alike_and_stay_apart(value, limit, unit, shown):
    assert wording.against({"value": value, "limit_value": limit, "unit": unit}) == shown


def test_the_leading_day_is_the_next_whole_one(monkeypatch):
    rows = [hour(number, 1, 2) | {"period": str(number), "by_pipeline": False} for number in range(73)]
    for today, leading in ((1, 1), (2, 2), (20, 3)):  # the fourth has one hour
        monkeypatch.setattr(totals, "now", lambda day=today: datetime(2027, 1, day, 12, tzinfo=UTC))
        assert totals.nearest(totals.day_totals(rows, [])).key.day == leading


def test_missing_hours_stay_empty():
    table, span = band.steps([hour(number, 1, 2) for number in (0, 1, 2, 10)])
    assert not span
    assert list(24 * (table.right - table.left)) == pytest.approx([1] * 4)


def test_a_year_keeps_its_worst_gap_and_its_infeasible_hour():
    rows = [hour(number, 99, 100) for number in range(8760)]
    rows[30], rows[31] = hour(30, 51, 100), hour(31, 5000, None)
    rows[100] = hour(100, None, None, "infeasible")
    table, span = band.steps(rows)
    second = table.iloc[1]
    assert (len(table), span) == (365, "a day")
    assert (second.gap_percent, second.least, second.most) == (49, 51, 5000)
    assert second.lower_bound == pytest.approx((22 * 99 + 51) / 23)  # without the hour that has no upper
    assert np.flatnonzero(table.infeasible).tolist() == [4]


def test_convergence_shows_the_best_bound_so_far():
    bounds = enumerate([100, 180, None, 150, 200], start=1)
    rounds = [{"round": number, "lower_bound": bound, "final_bound": 200} for number, bound in bounds]
    assert list(charts.shortfalls(rounds)) == [50, 10, 10, 10, 0]


def test_page_names_are_plain_and_distinct():
    names = ["grid", "Grid", "../grid", "grid?", "网", "CON", "index", "x" * 300, "x" * 301, "a#b%20"]
    files = [page_name(name) for name in names]
    assert len({file.lower() for file in files}) == len(names)
    assert all(re.fullmatch(r"\w[\w-]{,80}\.html", file, re.ASCII) for file in files)
