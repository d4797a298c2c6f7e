from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from opf_assets.errors import InputError, InputWarning
from tests.formats.forecasts.support import labels, read

pytestmark = pytest.mark.filterwarnings("error")

PARIS = {"time_zone": "Europe/Paris"}


def table(*times):
    return "time,scale\n" + "".join(f"{time},1\n" for time in times)


def hours_of_day(first, count, spelling):
    """A row for each of two buses in each hour. Bus 10 draws 100 MW plus the hour's number."""
    instants = [first + timedelta(hours=hour) for hour in range(count)]
    local = [instant.astimezone(ZoneInfo("Europe/Paris")).strftime(spelling) for instant in instants]
    return instants, [f"{time},{bus},{100 + hour}" for bus in (10, 30) for hour, time in enumerate(local)]


def check_hours(tmp_path, instants, rows, **options):
    forecast = read(tmp_path, "\n".join(["time,bus,pd_mw", *rows]), **options)
    assert [period.time for period in forecast.periods] == instants
    assert len(set(labels(forecast))) == len(instants)
    for hour in range(len(instants)):
        assert forecast.loads(hour).pd_mw[:2].tolist() == [100 + hour] * 2


AUTUMN, SPRING = datetime(2027, 10, 30, 22, tzinfo=UTC), datetime(2027, 3, 27, 23, tzinfo=UTC)


@pytest.mark.parametrize(("first", "count"), [(AUTUMN, 25), (SPRING, 23)])
def test_offsets_keep_every_hour(tmp_path, first, count):
    check_hours(tmp_path, *hours_of_day(first, count, "%Y-%m-%dT%H:%M%z"))
    check_hours(tmp_path, *hours_of_day(first, count, "%Y-%m-%d %H:%M %Z"), **PARIS)


@pytest.mark.parametrize("step", [1, -1])
def test_a_repeated_hour_is_told_apart_by_the_order_of_rows(tmp_path, step):
    instants, rows = hours_of_day(AUTUMN, 25, "%Y-%m-%d %H:%M")
    with pytest.warns(InputWarning, match="show '2027-10-31 02:00' twice"):
        check_hours(tmp_path, instants, rows[::step], **PARIS)


def test_a_repeated_hour_is_never_merged(tmp_path):
    instants, rows = hours_of_day(AUTUMN, 25, "%Y-%m-%d %H:%M")
    with pytest.raises(InputError, match=r"line 5: bus 10 .* repeated from line 4.*--time-zone"):
        check_hours(tmp_path, instants, rows)
    for unclear in ([rows[9], *rows[:9], *rows[10:]], rows[:3] + rows[4:]):
        with pytest.raises(InputError, match="do not tell which"):
            check_hours(tmp_path, instants, unclear, **PARIS)
    with pytest.warns(InputWarning, match="has it once. It is read as 2027-10-31T00:00:00Z"):
        read(tmp_path, table("2027-10-31 02:00"), **PARIS)


def test_a_heading_that_says_utc_outweighs_the_zone(tmp_path):
    assert labels(read(tmp_path, "Time (UTC),scale\n2027-06-01 12:00,1", **PARIS)) == ["2027-06-01T12:00:00Z"]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["03/04/2027"], {}, r"line 2.*03 April 2027 \(dmy\) or 04 March 2027.*--date-order.*date_order"),
        (["15/03/27"], {}, r"15 March 2027 \(dmy\) or 27 March 2015"),
        (["13/04/2027", "04/14/2027"], {}, "line 3: .* not a date in the order dmy, which .* line 2"),
        (["13/04/2027"], {"date_order": "mdy"}, "not a date in the order mdy, as set by --date-order"),
        (["2027-02-30"], {}, "line 2: there is no such date"),
        (["2027-02-03 25:00"], {}, "line 2: there is no such date"),
        (["2027-03-28 02:30"], PARIS, "line 2: .* skipped by the clocks in Europe/Paris"),
        (["2027-03-01 02:00 IST"], {}, "not a time in UTC.*--time-zone"),
        (["2027-03-01T02:00+01:00", "2027-03-01T05:00"], {}, "line 3: .* has no offset"),
        (["2027-03-01T02:00+01:00", "2027-03-01T01:00Z"], {}, "line 3: .* repeated from line 2"),
        (['"a\nb"'], {}, "line 2: .* line break"),
    ],
)
def test_unclear_times_are_refused(tmp_path, times, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table(*times), **options)


@pytest.mark.parametrize(
    ("order", "day"), [("dmy", "2003-02-01"), ("mdy", "2003-01-02"), ("ymd", "2001-02-03")]
)
def test_the_date_order_settles_it(tmp_path, order, day):
    assert labels(read(tmp_path, table("01/02/03"), date_order=order)) == [f"{day}T00:00:00Z"]


def test_labels_stay_text(tmp_path):
    forecast = read(tmp_path, table("2", "1.0", "007", "2027 peak", "e\u0301te\u0301"))
    assert labels(forecast) == ["2", "1", "007", "2027 peak", "été"]
    assert {period.time for period in forecast.periods} == {None}
    assert forecast.select(["été", " 1", "été"]) == [4, 1]
    assert forecast.select([]) == [0, 1, 2, 3, 4]
    with pytest.raises(InputError, match=r"no period '2027 Peek'\. Nearest: '2027 peak'"):
        forecast.select(["2027 Peek"])


def test_a_label_among_timestamps_is_reported(tmp_path):
    with pytest.warns(InputWarning, match="line 3: '2027-03-0x' is not a timestamp"):
        read(tmp_path, table("2027-03-04", "2027-03-0x"))


def test_select_takes_any_spelling_of_an_instant(tmp_path):
    forecast = read(
        tmp_path, table("2027-10-31T02:00+02:00", "2027-10-31T02:00+01:00", "2027-10-31 03:00"), **PARIS
    )
    for spelling in ("2027-10-31T02:00:00Z", "2027-10-31 3:00", "31/10/2027 03:00", "Oct 30 2027 9pm -05:00"):
        assert forecast.select([spelling]) == [2]
    with pytest.raises(InputError, match="may be 2027-10-31T00:00:00Z or 2027-10-31T01:00:00Z"):
        forecast.select(["2027-10-31 02:00"])
    with pytest.raises(InputError, match="Nearest: '2027-10-31T02:00:00Z'"):
        forecast.select(["2027-10-31 09:00"])
    with pytest.raises(InputError, match="no time column"):
        read(tmp_path, "scale\n1").select(["1"])
