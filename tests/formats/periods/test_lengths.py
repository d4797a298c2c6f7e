"""The length of each period, and the holes between periods."""

import random
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from opf_assets.formats.forecasts import Timeline
from tests.formats.forecasts.support import change_table, fleet_table, network, read

MIDNIGHT = datetime(2027, 3, 1, tzinfo=UTC)


def table(header, *lines):
    return f"{header},total_mw\n" + "".join(f"{line},900\n" for line in lines)


def at_hours(hours):
    return table("time", *(f"{MIDNIGHT + timedelta(hours=hour):%F %R}" for hour in hours))


def lengths(file):
    return [period.hours for period in file.periods], {period.hours_from for period in file.periods}


@pytest.mark.parametrize(
    ("starts", "hours"),
    [
        ([0, 0.25, 0.5], [0.25] * 3),
        ([6, 18], [12, 12]),
        ([0, 1, 3], [1] * 3),
        ([0, 2, 3], [1] * 3),
        ([0, 1, 6, 7], [1] * 4),
        ([0, 1, 3, 5, 6], [1] * 5),
        ([0, 0.5, 200], [0.5] * 3),
        ([0, 0.25, 0.5, 0.75, 1, 2, 3], [0.25] * 4 + [1] * 3),
        ([0, 1, 2, 2.5, 3], [1, 1, 0.5, 0.5, 0.5]),
        ([0, 0.25, 0.5, 3, 4, 5], [0.25] * 3 + [1] * 3),
        ([0, 1, 2, 2.25, 3, 4, 5], [1, 1, 0.25, 0.75, 1, 1, 1]),
    ],
)
def test_steps_give_lengths_and_a_hole_stretches_nothing(tmp_path, starts, hours):
    assert lengths(read(tmp_path, at_hours(starts))) == (hours, {"times"})


@pytest.mark.parametrize(
    ("text", "options", "hours", "source"),
    [
        (at_hours([4]), {}, [1], "assumed"),
        (at_hours([4, 172]), {}, [1, 1], "assumed"),
        (at_hours([4]), {"period_minutes": 15}, [0.25], "period_minutes"),
        (at_hours([4, 5]), {"period_minutes": 15}, [1, 1], "times"),
        (at_hours([6, 18]), {"period_minutes": 30}, [0.5, 0.5], "period_minutes"),
        ("total_mw\n900", {"period_minutes": 30}, [0.5], "period_minutes"),
        (table("time", "peak", "night"), {}, [1, 1], "assumed"),
        (table("date,hour ending", "2027-03-01,7", "2027-03-01,19"), {}, [1, 1], "times"),
        (table("time", "2027-03-01 07:00 - 2027-03-01 07:15"), {}, [0.25], "times"),
        (table("date,hours", "2027-03-01,00:00 - 03:59", "2027-03-01,04:00 - 04:29"), {}, [4, 0.5], "times"),
        (table("date", "2027-03-27", "2027-03-28"), {"time_zone": "Europe/Paris"}, [24, 23], "times"),
        (table("date", "2027-10-31", "2027-11-01"), {"time_zone": "Europe/Paris"}, [25, 24], "times"),
    ],
)
def test_where_a_length_comes_from(tmp_path, text, options, hours, source):
    assert lengths(read(tmp_path, text, **options)) == (hours, {source})


def test_a_change_table_takes_the_option(tmp_path):
    text = change_table("1 0 CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 1.1")
    assert lengths(read(tmp_path, text, "f.m", period_minutes=30)) == ([0.5], {"period_minutes"})


def test_files_of_one_period_each_show_their_length_together(tmp_path):
    files = [
        fleet_table(tmp_path, "availability", f"time,gen 1\n2027-03-01 07:{minute},500", f"{minute}.csv")
        for minute in (30, 15, 45)
    ]
    assert lengths(Timeline(network(), None, files)) == ([0.25] * 3, {"times"})


@pytest.mark.parametrize("seed", range(10))
def test_holes_are_found_exactly_where_rows_are_missing(tmp_path, seed):
    rng = random.Random(seed)
    hours, kept = rng.choice([0.25, 0.5, 1]), sorted(rng.sample(range(48), 45))
    periods = read(tmp_path, at_hours([hours * at for at in kept])).periods
    assert [one.end < following.time for one, following in pairwise(periods)] == [
        later > earlier + 1 for earlier, later in pairwise(kept)
    ]
