"""Made-up demand in the layouts that grid operators publish, over the days when the clocks change."""

from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pytest

from opf_assets.errors import InputError, InputWarning
from tests.formats.forecasts.support import labels, read, totals

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*(columns are not read|show .* twice|CST is read)")

CHICAGO, NEW_YORK, PACIFIC, BERLIN = (
    "America/Chicago",
    "America/New_York",
    "America/Los_Angeles",
    "Europe/Berlin",
)
AMERICAN_DAYS, EUROPEAN_DAYS = ("2027-03-14", "2027-11-07"), ("2027-03-28", "2027-10-31")
US = "%m/%d/%Y"


class Slot(NamedTuple):
    utc: datetime
    start: datetime
    end: datetime
    count: int  # within its day, from 1
    mw: int

    @property
    def he(self):
        return self.start.hour + 1

    @property
    def flag(self):
        return "NY"[self.start.fold]

    @property
    def utc_end(self):
        return self.end.astimezone(UTC)


def slots(day, zone, minutes):
    """Of that day, the one before and the one after."""
    zone, step, found = ZoneInfo(zone), timedelta(minutes=minutes), []
    first = datetime.fromisoformat(day) - timedelta(days=1)
    utc, last = (at.replace(tzinfo=zone).astimezone(UTC) for at in (first, first + timedelta(days=3)))
    while utc < last:
        start = utc.astimezone(zone)
        count = 1 if start.time() == time() else found[-1].count + 1
        found.append(Slot(utc, start, (utc + step).astimezone(zone), count, 500 + len(found)))
        utc += step
    return found


def ampm(at):
    return f"{at.month}/{at.day}/{at.year} {at.hour % 12 or 12}:{at:%M:%S %p}"


def entsoe_rows(s):
    """The older export goes by the clock, and has a row with no values for the hour that is skipped."""

    def row(wall, mw):
        return f'"{wall:%d.%m.%Y %H:%M} - {wall + timedelta(hours=1):%d.%m.%Y %H:%M}","{mw}","{mw}"'

    wall, skips = s.start.replace(tzinfo=None), s.end.utcoffset() > s.start.utcoffset()
    return row(wall, s.mw) + f"\n{row(wall + timedelta(hours=1), 'N/A')}" * skips


def marked(at):
    return f"{at:%d/%m/%Y %H:%M:%S}" + f" ({at:%Z})" * (f"{at:%F}" in EUROPEAN_DAYS and 1 <= at.hour <= 3)


# name: zone, minutes, header, row, options. "time_zone" is given only where the file does not say it.
ZONED = {"time_zone": True, "date_order": "mdy"}
LAYOUTS = {
    "ERCOT archive": (
        CHICAGO,
        60,
        "Hour Ending,COAST,EAST,ERCOT",
        lambda s: f"{s.start:{US}} {s.he:02}:00{' DST' * s.start.fold},1,2,{s.mw}",
        ZONED | {"map": "ERCOT=total_mw"},
    ),
    "ERCOT forecast": (
        CHICAGO,
        60,
        "DeliveryDate,HourEnding,Coast,SystemTotal,Model,InUseFlag,DSTFlag",
        lambda s: "\n".join(
            f"{s.start:{US}},{s.he}:00,1,{mw},{use},{s.flag}" for mw, use in ((s.mw, "E,Y"), (9, "A3,N"))
        ),
        ZONED | {"where": "InUseFlag=Y"},
    ),
    "ERCOT intervals": (
        CHICAGO,
        15,
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,TOTAL",
        lambda s: f"{s.start:{US}},{s.he},{s.start.minute // 15 + 1},{s.flag},{s.mw}",
        ZONED,
    ),
    "NYISO actual": (
        NEW_YORK,
        30,
        '"Time Stamp","Time Zone","Name","PTID","Load"',
        lambda s: "\n".join(
            f'"{s.start:{US} %T}","{s.start:%Z}",{at}' for at in (f'"N.Y.C.",61761,{s.mw}', '"WEST",61752,3')
        ),
        {"where": "Name=N.Y.C.", "date_order": "mdy"},
    ),
    "NYISO forecast": (
        NEW_YORK,
        60,
        '"Time Stamp","Capitl","West","NYISO"',
        lambda s: f'"{s.start:{US} %R}",1,2,{s.mw}',
        ZONED | {"map": "NYISO=total_mw"},
    ),
    "PJM metered": (
        NEW_YORK,
        60,
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified",
        lambda s: "\n".join(
            f"{ampm(s.utc)},{ampm(s.start)},RFC,W,{at},True" for at in ("AE,AECO,3", f"RTO,RTO,{s.mw}")
        ),
        {"where": "load_area=RTO", "date_order": "mdy"},
    ),
    "PJM forecast": (
        NEW_YORK,
        60,
        "evaluated_at_datetime_utc,forecast_datetime_beginning_ept,forecast_datetime_ending_ept,"
        "forecast_datetime_beginning_utc,forecast_datetime_ending_utc,forecast_area,forecast_load_mw",
        lambda s: (
            f"1/1/2027 1:17:00 PM,{ampm(s.start)},{ampm(s.end)},{ampm(s.utc)},{ampm(s.utc_end)},RTO,{s.mw}"
        ),
        {"map": "RTO=total_mw", "date_order": "mdy"},
    ),
    "PJM, local time only": (
        NEW_YORK,
        60,
        "forecast_hour_beginning_ept,forecast_load_mw",
        lambda s: f"{ampm(s.start)},{s.mw}",
        {"date_order": "mdy"},
    ),
    "EIA-930 balance": (
        CHICAGO,
        60,
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,"
        "Demand Forecast (MW),Demand (MW),Demand (MW) (Imputed),Region",
        lambda s: f'ERCO,{s.start:{US}},{s.count},{ampm(s.end)},{ampm(s.utc_end)},{s.mw},"1,200.5",,TEX',
        {"map": "Demand Forecast (MW)=total_mw", "where": "Balancing Authority=erco", "date_order": "mdy"},
    ),
    "EIA, local time only": (
        CHICAGO,
        60,
        "Local Time at End of Hour,Demand (MW)",
        lambda s: f"{ampm(s.end)},{s.mw}",
        ZONED,
    ),
    "EIA, hour numbers": (
        CHICAGO,
        60,
        "Data Date,Hour Number,Demand (MW)",
        lambda s: f"{s.start:{US}},{s.count},{s.mw}",
        ZONED,
    ),
    "EIA monitor": (
        NEW_YORK,
        60,
        "Region Code,Timestamp (Hour Ending),Demand (MWh)",
        lambda s: f"NY,{s.end:{US}} {s.end.hour % 12 or 12} {'ap'[s.end.hour // 12]}.m. {s.end:%Z},{s.mw}",
        {"map": "Demand (MWh)=total_mw", "date_order": "mdy"},
    ),
    "CAISO OASIS": (
        PACIFIC,
        60,
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL,MARKET_RUN_ID,"
        "TAC_AREA_NAME,LABEL,XML_DATA_ITEM,POS,MW,EXECUTION_TYPE,GROUP",
        lambda s: (
            f"{s.utc:%FT%T}-00:00,{s.utc_end:%FT%T}-00:00,1,{s.start:%F},"
            f"{25 if s.start.fold else s.he},0,DAM,CA ISO-TAC,Demand Forecast Day Ahead,"
            f"SYS_FCST_DA_MW,1.4,{s.mw},DAM,1"
        ),
        {"where": "TAC_AREA_NAME=CA ISO-TAC"},
    ),
    "CAISO, local time only": (
        PACIFIC,
        60,
        "OPR_DT,OPR_HR,MW",
        lambda s: f"{s.start:%F},{25 if s.start.fold else s.he},{s.mw}",
        ZONED,
    ),
    "ISO New England": (
        NEW_YORK,
        60,
        "Date,Hr_End,Load",
        lambda s: f"{s.start:%F},{s.he:02}{'X' * s.start.fold},{s.mw}",
        ZONED,
    ),
    "IESO": (
        "Etc/GMT+5",
        60,
        "\\\\Hourly Demand Report,,,\n\\\\For 2027,,,\nDate,Hour,Market Demand,Ontario Demand",
        lambda s: f"{s.start:%F},{s.he},9,{s.mw}",
        {"map": ["Ontario Demand=total_mw", "Hour=hour ending (EST)"]},
    ),
    "AEMO price and demand": (
        "Australia/Brisbane",
        30,
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda s: f"NSW1,{s.end:%Y/%m/%d %T},{s.mw},61.5,TRADE",
        ZONED,
    ),
    "AEMO report": (
        "Australia/Brisbane",
        30,
        "C,NEMP.WORLD,DEMAND,AEMO,PUBLIC,2027/07/02,04:40:01,1,2,3\n"
        "I,OPERATIONAL_DEMAND,ACTUAL,3,REGIONID,INTERVAL_DATETIME,OPERATIONAL_DEMAND,LASTCHANGED",
        lambda s: (
            f'D,OPERATIONAL_DEMAND,ACTUAL,3,NSW1,"{s.end:%Y/%m/%d %T}",{s.mw},"2027/01/01 04:30:02"'
            + '\nC,"END OF REPORT",146' * (s.mw == 643)
        ),
        ZONED | {"map": "OPERATIONAL_DEMAND=total_mw", "where": "REGIONID=NSW1"},
    ),
    "AEMO pre-dispatch": (
        "Australia/Brisbane",
        30,
        "I,PREDISPATCH,REGION_SOLUTION,9,PREDISPATCHSEQNO,REGIONID,PERIODID,TOTALDEMAND,LASTCHANGED,DATETIME",
        lambda s: (
            f'D,PREDISPATCH,REGION_SOLUTION,9,2027031217,NSW1,{s.mw - 499:02},{s.mw},"2027/03/12 12:02:01",'
            f'"{s.end:%Y/%m/%d %T}"'
        ),
        ZONED | {"where": "REGIONID=NSW1"},
    ),
    "AEMO pre-dispatch, older": (
        "Australia/Brisbane",
        30,
        "I,PDREGION,,5,PREDISPATCHSEQNO,RUNNO,REGIONID,PERIODID,RRP,TOTALDEMAND",
        lambda s: f'D,PDREGION,,5,"2027/03/12 12:30:00",1,NSW1,"{s.end:%Y/%m/%d %T}",61.5,{s.mw}',
        ZONED | {"where": "REGIONID=NSW1"},
    ),
    "AEMO pre-dispatch, without tags": (
        "Australia/Brisbane",
        30,
        "DATETIME,REGIONID,TOTALDEMAND",
        lambda s: f"{s.end:%Y/%m/%d %T},NSW1,{s.mw}",
        ZONED,
    ),
    "EIA API": (
        "UTC",
        60,
        "period,respondent,respondent-name,type,type-name,value,value-units",
        lambda s: f"{s.utc_end:%FT%H},NYIS,New York,D,Demand,{s.mw},megawatthours",
        {"where": "type=D"},
    ),
    "IESO, with no map for its hours": (
        "Etc/GMT+5",
        60,
        "Date,Hour,Market Demand,Ontario Demand",
        lambda s: f"{s.start:%F},{s.he},9,{s.mw}",
        ZONED | {"map": "Ontario Demand=total_mw"},
    ),
    "ISO New England, tagged": (
        NEW_YORK,
        60,
        '"C","Report generated: 03/16/2027 13:07:54 EDT"\n"H","Date","Hour Ending","Total Load"\n'
        '"H","Date","HE","MWh"',
        lambda s: f'"D","{s.start:{US}}","{s.he:02}{"X" * s.start.fold}",{s.mw}',
        ZONED,
    ),
    "NYISO custom report": (
        NEW_YORK,
        30,
        "RTD End Time Stamp,Zone Name,RTD Actual Load",
        lambda s: f"{s.end:%Y/%m/%d %T},N.Y.C.,{s.mw}",
        ZONED | {"map": "RTD Actual Load=total_mw"},
    ),
    "SMARD": (
        BERLIN,
        15,
        "Datum von;Datum bis;Netzlast [MWh] Originalauflösungen",
        lambda s: f"{s.start:%d.%m.%Y %R};{s.end:%d.%m.%Y %R};{s.mw / 4:.2f}",
        {"time_zone": True, "map": "Netzlast [MWh] Originalauflösungen=total_mw"},
    ),
    "ENTSO-E": (
        BERLIN,
        60,
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|DE","Actual Total Load [MW] - BZN|DE"',
        entsoe_rows,
        {"map": "Actual Total Load [MW] - BZN|DE=total_mw"},
    ),
    "ENTSO-E, newer": (
        BERLIN,
        15,
        '"MTU (CET/CEST)","Area","Actual Total Load (MW)"',
        lambda s: f'"{marked(s.start)} - {marked(s.end)}","BZN|DE-LU","{s.mw}"',
        {"map": "Actual Total Load (MW)=total_mw"},
    ),
    "settlement periods": (
        "Europe/London",
        30,
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND",
        lambda s: f"{s.start:%d-%b-%Y},{s.count},{s.mw}",
        ZONED | {"map": "ND=total_mw"},
    ),
    "spans of a day": (
        BERLIN,
        60,
        "Date;Hours;Load",
        lambda s: f"{s.start:%d.%m.%Y};{s.start:%H} - {s.he % 24:02};{s.mw}",
        {"time_zone": True},
    ),
    "start and end of a day's rows": (
        BERLIN,
        15,
        "Date,Start time,End time,Load",
        lambda s: f"{s.start:%F,%R},{s.end:%R},{s.mw}",
        ZONED,
    ),
    "a flag for summer time": (
        BERLIN,
        60,
        "time,is_dst,load",
        lambda s: f"{s.start:%F %R},{bool(s.start.dst())},{s.mw}",
        ZONED,
    ),
    "offsets in a column": (
        BERLIN,
        30,
        "Year,Month,Day,Hour,Minute,UTC offset,load",
        lambda s: f"{s.start:%Y,%m,%d,%H,%M,%z},{s.mw}",
        {},
    ),
    "a zone's name in the heading": (
        BERLIN,
        60,
        "Time (Europe/Berlin),load",
        lambda s: f"{s.start:%F %R},{s.mw}",
        {},
    ),
}


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_period_is_labelled_by_its_start(tmp_path, name, season):
    zone, minutes, header, row, options = LAYOUTS[name]
    periods = slots((EUROPEAN_DAYS if "Europe" in zone else AMERICAN_DAYS)[season], zone, minutes)
    options = options | {"time_zone": zone} if "time_zone" in options else options
    forecast = read(tmp_path, "\n".join([header, *map(row, periods)]), **options)
    assert list(totals(forecast).items()) == [(f"{s.utc:%FT%TZ}", s.mw) for s in periods]
    assert {(period.hours, period.hours_from) for period in forecast.periods} == {(minutes / 60, "times")}


@pytest.mark.parametrize("day", AMERICAN_DAYS)
def test_a_plain_hour_counted_from_one_is_the_time_at_its_end(tmp_path, day):
    periods = slots(day, CHICAGO, 60)
    text = "Date,Hour,load\n" + "".join(f"{s.start:%F},{s.count},{s.mw}\n" for s in periods)
    with pytest.warns(InputWarning, match="hour 1 is read as 01:00.*--map 'Hour=hour ending'"):
        assert totals(read(tmp_path, text, time_zone=CHICAGO)) == {
            f"{s.utc_end:%FT%TZ}": s.mw for s in periods
        }


def rows(header, *lines):
    return f"{header},load\n" + "".join(f"{line},900\n" for line in lines)


def numbered(numbers, days=(1,)):
    return rows("Year,Month,Day,Period", *(f"2027,3,{day},{at}" for day in days for at in numbers))


@pytest.mark.parametrize(
    ("text", "options", "times"),
    [
        (numbered(range(1, 289)), {}, ["00:00", "00:05"]),
        (numbered(range(96)), {}, ["00:00", "00:15"]),
        (numbered([205, 206]), {"period_minutes": 5}, ["17:00", "17:05"]),
        (numbered(range(1, 25), (1, 2)), {"period_minutes": 5}, ["00:00", "01:00"]),
        (numbered(["0030", "0100"]), {}, ["00:30", "01:00"]),
        (rows("date,time", "2027-03-01,205", "2027-03-01,7"), {}, ["02:05", "07:00"]),
        (rows("date,hour", "20270301,7", "20270301,8"), {}, ["07:00", "08:00"]),
        (rows("date,hour", "2027-03-01,HE07", "2027-03-01,HE08"), {}, ["06:00", "07:00"]),
        (rows("timestamp,HE", "2027-03-01 00:00,7", "2027-03-01 00:00,8"), {}, ["06:00", "07:00"]),
        (
            rows("date,hour,interval", "2027-03-01,7,2", "2027-03-01,7,3"),
            {"period_minutes": 5},
            ["07:05", "07:10"],
        ),
        (
            rows("time,interval", *(f"2027-03-01 {h}:00,{n}" for h in (7, 8) for n in (1, 2))),
            {},
            ["07:00", "07:30"],
        ),
        (rows("time,minute", "2027-03-01 07:00,15", "2027-03-01 07:00,45"), {}, ["07:15", "07:45"]),
        (
            rows("time,year,hour,minute", "2027-03-01 07:15,2027,7,15", "2027-03-01 08:00,2027,8,0"),
            {},
            ["07:15", "08:00"],
        ),
        (rows("time", "2027-03-01 00:00-01:00", "2027-03-01 01:00-02:00"), {}, ["00:00", "01:00"]),
        (rows("time", "2027-03-01 00:00-01:00", "2027-03-01 01:00-01:00"), {}, ["01:00", "02:00"]),
        (rows("Time (UTC+1)", "2027-03-01 07:00"), {"time_zone": CHICAGO}, ["06:00"]),
        (rows("Interval End", "2027-03-01 07:00"), {"period_minutes": 15}, ["06:45"]),
        (rows("date,interval ending", "2027-03-01,23:45", "2027-03-01,24:00"), {}, ["23:30", "23:45"]),
        (
            rows("date,hour ending", "2027-03-01,23:00", "2027-03-01,00:00", "2027-03-02,01:00"),
            {},
            ["22:00", "23:00"],
        ),
        (rows("Hour Ending", "2027-03-01 07:15", "2027-03-01 07:30"), {}, ["07:00", "07:15"]),
        (rows("time,interval", "2027-03-01 07:00,3"), {"period_minutes": 15}, ["07:30"]),
        (rows("time,period", "2027-03-01 07:00,1", "2027-03-01 08:00,2"), {}, ["07:00", "08:00"]),
        (rows("date,HE", "2027-03-01,1.30E+01"), {}, ["12:00"]),
        (rows("Business Date,H.E. (1-24)", "2027-03-01,7"), {}, ["06:00"]),
        (rows("Date and Time (Central Standard Time)", "2027-03-01 07:00"), {}, ["13:00"]),
        (rows("Yr,Mo,Dy,Hr,Minute,Second", "2027,3,1,7,5,0"), {}, ["07:05"]),
        (rows("when", "2027-03-01 07:00"), {"map": "When=hour ending"}, ["06:00"]),
    ],
)
def test_first_periods(tmp_path, text, options, times):
    assert labels(read(tmp_path, text, **options))[:2] == [f"2027-03-01T{at}:00Z" for at in times]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (rows("period", "1", "2"), ["1", "2"]),
        (rows("day,hour", "Mon,7", "Mon,8"), ["Mon 7", "Mon 8"]),
        (rows("month,day,hour", "1,5,7", "2,5,7"), ["1 5 7", "2 5 7"]),
        (rows("year,scenario", "2027,low", "2027,high"), ["low", "high"]),
    ],
)
def test_times_without_a_date_are_labels(tmp_path, text, expected):
    assert labels(read(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (numbered([205, 206]), "line 2: .*no whole day.*--period-minutes"),
        (numbered(range(1, 51)), "--period-minutes|clocks go back"),
        (rows("date,hour,interval", "2027-03-01,7,1", "2027-03-01,7,2"), "no whole hour.*--period-minutes"),
        (rows("date,hour", "2027-11-07,25"), "line 2: .*25 hours.*--time-zone"),
        (rows("date,hour", "2027-11-07,26"), "line 2: there is no such"),
        (rows("date,hour", "2027-11-07,2", "2027-11-07,"), "line 3: the time is empty"),
        (rows("date,hour,minute", "2027-11-07,2,60"), "line 2: 'minute' is '60'"),
        (rows("Hour Ending", "2027-11-07 02:00", "2027-11-07 02:00 DST"), "line 3: .*repeated.*--time-zone"),
        (rows("time,DSTFlag", "2027-11-07 02:00,maybe"), "line 2: .*not Y or N"),
        (rows("date,hour", "2027-03-01 12:00,7"), "'date', 'hour' cannot be used together"),
        (rows("date,hour ending", "2027-03-01,7", "2027-03-01,n/a"), "line 3: .*'n/a', not an hour"),
        (numbered([205, "n/a"]), "line 3: 'Period' is 'n/a'"),
        ("ds,total_mw\n2027-03-01 07:00,900", "'ds' looks like part of the time.*--map 'ds=time'"),
        (rows("time,second", "2027-03-01 07:00,30"), "line 2: 'second' is '30'"),
        (rows("time,tz", "2027-11-07 02:00,Mars"), "line 2: 'Mars' is not a time zone"),
        (rows("Interval End", "2027-03-01 07:00"), "the end of each period.*--period-minutes"),
        (
            "time,Sec,total_mw\n2027-03-01 07:00,30,900",
            "'Sec' looks like part of the time.*'Sec=skip'",
        ),
        ("date,Stunde (hour),total_mw\n2027-03-01,7,900", "looks like part of the time"),
        (rows("time,timestamp", "2027-03-01 07:00,2027-04-01 07:00"), "cannot be used together"),
        ("time,load\n2027-03-28 02:00,\n2027-03-28 03:00,900", "line 2: 'load' is empty"),
    ],
)
def test_times_that_cannot_be_used_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
