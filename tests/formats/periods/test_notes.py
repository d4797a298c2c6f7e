"""What notes and second columns say of the time, and rows for hours that are yet to come."""

import re

import pytest

from opf_assets.errors import InputError, InputWarning
from tests.formats.forecasts.support import fleet_table, labels, read

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*columns are not read")

ONE_CLOCK = "time,total_mw\n2027-06-14 10:00,900\n2027-06-14 11:00,900"
TWO_CLOCKS = "time,{},total_mw\n2027-06-14 10:00,2027-06-14 12:00,900\n2027-06-14 11:00,2027-06-14 13:00,900"
BERLIN = {"time_zone": "Europe/Berlin"}


@pytest.mark.parametrize(
    ("text", "options", "hour", "warning"),
    [
        ("All times are UTC\n" + ONE_CLOCK, BERLIN, 10, "line 1: by this note 'time' is read in UTC"),
        ("Time zone:,UTC+03:00\n" + ONE_CLOCK, BERLIN, 7, "by this note"),
        ("Times in Eastern Standard Time\n" + ONE_CLOCK, {}, 15, None),
        ("Times in Central European Time\n" + ONE_CLOCK, BERLIN, 8, None),
        ("# tz=America/Chicago\n" + ONE_CLOCK, {}, 15, None),
        ("Created 2027-06-13 08:00 UTC\nWEST region, by the hour\n" + ONE_CLOCK, BERLIN, 8, None),
        (ONE_CLOCK.replace("\n", "\nUTC,MW\n", 1), BERLIN, 10, None),
        ("Times mark the end of each hour\n" + ONE_CLOCK, {}, 9, "gives the end of each period"),
        ("For the period ending 30 June 2027\n" + ONE_CLOCK, {}, 10, None),
        ("# time in UTC, local_time in Europe/Berlin\n" + TWO_CLOCKS.format("local_time"), {}, 10, None),
        (TWO_CLOCKS.format("local_time"), BERLIN, 10, "'time' is read as UTC, since 'local_time'"),
        (TWO_CLOCKS.format("Time (CET)"), BERLIN, 10, "'time' is read as UTC"),
        (TWO_CLOCKS.format("local_time"), {}, 10, None),
        (
            TWO_CLOCKS.format("local_time").replace("time", "utc", 1),
            {"time_zone": "Asia/Tokyo"},
            10,
            "another time in Asia/Tokyo",
        ),
        (
            "REGIONID,DATETIME,TOTALDEMAND\nNSW1,2027/06/14 20:30,900\nNSW1,2027/06/14 21:00,900",
            {"time_zone": "Australia/Sydney"},
            10,
            "AEMO publishes them in UTC.10:00 all year",
        ),
    ],
)
def test_the_first_hour_in_utc(tmp_path, recwarn, text, options, hour, warning):
    assert labels(read(tmp_path, text, **options))[0] == f"2027-06-14T{hour:02}:00:00Z"
    said = [str(one.message) for one in recwarn if "not read" not in str(one.message)]
    assert len(said) == bool(warning)
    assert not warning or re.search(warning, said[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO_CLOCKS.format("local_time"), "'local_time' has '2027-06-14 12:00', which is another time"),
        ("Times in UTC\nTimes in EST\n" + ONE_CLOCK, "line 2: by the notes 'time' may be in UTC or in EST"),
    ],
)
def test_a_contradiction_that_nothing_settles_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, time_zone="Asia/Tokyo")


def by_area(*values):
    """Three hours of area 1, and then of area 2."""
    rows = (f"2027-06-14 1{at % 3}:00,{1 + at // 3},{value}" for at, value in enumerate(values))
    return "\n".join(["time,area,pd_mw", *rows])


def test_hours_that_are_not_filled_yet_are_dropped(tmp_path):
    with pytest.warns(InputWarning, match="line 3: the last 2 periods have no values yet.*T11:00"):
        forecast = read(tmp_path, by_area(400, "", "ND", 600, "-", ""))
    assert [(period.label, period.hours) for period in forecast.periods] == [("2027-06-14T10:00:00Z", 1)]
    for values, line in (((400, "", 400, 600, "", 600), 3), ((400, 400, 400, 600, 600, ""), 7)):
        with pytest.raises(InputError, match=f"line {line}: 'pd_mw' is empty"):
            read(tmp_path, by_area(*values))


def test_a_word_of_time_in_another_heading_is_no_time(tmp_path):
    text = "date,time,total_mw,Hydro - STEP\n2027-06-14,10:00,900,7"
    assert labels(read(tmp_path, text)) == ["2027-06-14T10:00:00Z"]


@pytest.mark.parametrize("time", ["", "peak,", "2027-06-14 10:00,"])
def test_a_first_row_with_no_number_is_no_header(tmp_path, time):
    header = "time," if time else ""
    found = fleet_table(tmp_path, "commitment", f"{header}gen,status\n{time}COAL_1,off\n{time}Pump,1")
    assert (found.row.tolist(), found.values["status"].tolist()) == ([1, 3], [0, 1])
    with pytest.raises(InputError, match="line 2: 'pmax_mw' is 'n/a'"):
        fleet_table(tmp_path, "availability", f"{header}gen,pmax_mw\n{time}COAL_1,n/a\n{time}Pump,1")
