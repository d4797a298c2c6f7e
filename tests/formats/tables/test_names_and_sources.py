"""--map and --where, the flags that errors print, and forecasts from pipes and archives."""

import gzip
import hashlib
import io
import os
import re
import shlex
import sys
import zipfile

import pandas
import pytest

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats import limits
from opf_assets.formats.forecasts import ForecastOptions, read_forecast, require_matched
from tests.formats.forecasts.support import change_table, demand, fleet_table, network, read, totals

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*columns are not read")

WIDE = "Time,Coast,O'Hare,Far West\na,300,500,300\n"
LONG = "Time,Name,PTID,Load\na,Coast,7,300\na,O'Hare,8,500\na,Far West,9,300\n"
AREAS = {"coast": "area 1", "O'Hare": "area 1", "Far  West": "area 2"}


@pytest.mark.parametrize("parquet", [False, True])
@pytest.mark.parametrize("text", [WIDE, LONG, LONG.replace("Name", "Zone"), re.sub(r"(?m)^\w+,", "", LONG)])
def test_names_that_share_a_place_add_up(tmp_path, text, parquet):
    data = pandas.read_csv(io.StringIO(text)).to_parquet() if parquet else text
    assert demand(read(tmp_path, data, map=AREAS))[0] == [200, 600, 0, 300, 0]
    assert demand(read(tmp_path, data, map=AREAS | {"O'Hare": "skip"}))[0] == [75, 225, 0, 300, 0]


def test_a_sum_with_a_repeated_or_missing_name_is_reported(tmp_path):
    with pytest.raises(InputError, match=r"line 5: area 1 for 'a' is repeated from line 2"):
        read(tmp_path, LONG + "a,Coast,7,1\n", map=AREAS)
    with pytest.warns(InputWarning, match="line 5: area 1 is the sum of several names"):
        read(tmp_path, LONG + "b,Coast,7,300\nb,Far West,9,300\n", map=AREAS)


@pytest.mark.parametrize(
    ("text", "options", "total"),
    [
        ("time,Out (GW)\na,0.5", {"map": "Out (GW)=total_mw"}, 500),
        ("time,Out\n,kW\na,500000", {"map": "Out=total_mw"}, 500),
        ("time,total,x=y\na,1,500", {"map": "x=y=total_mw"}, 500),
        ("time,name,mw\na,Total,500\na,East,7", {"map": ["Total=total_mw", "East=skip"]}, 500),
        ("time,name,mw\na,Total,500\na,East,7", {"where": "name=Total"}, 500),
        ("time,area,mw\na,1,100\na,2,100\na,9,7", {"where": ["area=1", "area=2"]}, 200),
        ("time,run,case,total_mw\na,1.0,x,500\na,2,x,7\na,1,y,7", {"where": {"run": 1, "case": "X"}}, 500),
        ("time,scenario,total_mw\na,low,500\na,high,900", {"where": "scenario=low"}, 500),
    ],
)
def test_maps_and_filters(tmp_path, text, options, total):
    forecast = read(tmp_path, text, **options)
    assert totals(forecast) == {"a": total}
    require_matched(ForecastOptions(**options), [forecast])


def printed(error, flag):
    return [shlex.split(text)[0] for text in re.findall(rf"--{flag} ((?:'[^']*'|\"'\")+)", str(error.value))]


def test_the_flags_that_an_error_prints_read_the_file(tmp_path):
    wide, long = WIDE.replace(",300\n", ",0,800\n").replace("West", "West,ALL"), LONG.replace("9,300", "9,0")
    with pytest.raises(InputError, match="'Time', 'Coast'") as error:
        read(tmp_path, wide)
    total, *areas = printed(error, "map")
    assert totals(read(tmp_path, wide, map=areas)) == {"a": 800}
    assert total == "ALL=total_mw"
    for text in (long, long.replace("Name", "Area")):
        with pytest.raises(InputError) as error:
            read(tmp_path, text)
        assert totals(read(tmp_path, text, map=printed(error, "map"))) == {"a": 800}
    for text in (long, long.replace("Load", "total_mw")):
        with pytest.raises(InputError, match="'Name' holds 'Coast'") as error:
            read(tmp_path, text)
        assert totals(read(tmp_path, text, where=printed(error, "where"))) == {"a": 300}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG, {"where": "Name=Cost"}, "no row has 'cost' under 'Name'.*The values are 'Coast'"),
        (LONG, {"map": "Coast=area 1"}, "line 3: .*O'Hare.*--map 'Far West=area"),
        (LONG, {"map": AREAS | {"coast": "area 9"}}, "line 2: five has no area 9"),
        (LONG, {"map": AREAS | {"coast": "bus 10"}}, "different kinds"),
        (WIDE, {"map": "Coast=aera 1"}, "'aera 1' is not such a heading"),
        (WIDE, {"map": "Coast"}, "TEXT=MEANING"),
        (WIDE, {"map": ["a=time", "A=date"]}, "two meanings"),
        (WIDE, {"where": [3]}, "HEADING=VALUE"),
        (WIDE, {"period_minutes": 7}, "divides a day"),
    ],
)
def test_faults(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **options)


def test_each_file_takes_the_options_that_suit_it(tmp_path):
    options = {"map": ["value=total_mw", "Farm=gen 2"], "where": ["model=B"]}
    loads = read(tmp_path, "time,value\na,500", **options)
    wind = fleet_table(tmp_path, "availability", "time,model,site,value\na,A,Farm,1\na,B,Farm,20", **options)
    assert (wind.row.tolist(), wind.values["pmax_mw"].tolist()) == ([2], [20])
    wide = fleet_table(tmp_path, "availability", "time,model,Farm\na,A,1\na,B,20", **options)
    assert (wide.row.tolist(), wide.values["pmax_mw"].tolist()) == ([2], [20])
    require_matched(ForecastOptions(**options), [loads, None, wind])
    with pytest.raises(InputError, match=r"--map .*'Farm=gen 2' matches nothing in .*f\.csv"):
        require_matched(ForecastOptions(**options), [loads])


def archive(**files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in files.items():
            packed.writestr(name.replace("_", "."), content)
    return file.getvalue()


TOTAL = b"time,total_mw\n1,500\n"
HALVED = change_table("1 0 CT_TLOAD 0 CT_LOAD_ALL_P CT_REL 0.5").encode()


def test_an_archive_with_one_table(tmp_path, monkeypatch):
    for data in (archive(a_CSV=TOTAL, README_txt="hello", _a_csv="fork"), archive(a_m=HALVED)):
        assert totals(read(tmp_path, data, "f.zip")) == {"1": 500}
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    for data, message in (
        (archive(a_csv=TOTAL, b_csv=TOTAL), "one table, but this holds 'a.csv', 'b.csv'"),
        (archive(a_pdf=TOTAL), "one table, but this holds 'a.pdf'"),
        (archive(a_csv=TOTAL)[:-30], "not a readable zip"),
        (archive(a_csv=b"\n" * 2**21), "1 MiB once unpacked"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path, data, "f.zip")


@pytest.mark.parametrize("data", [TOTAL, gzip.compress(TOTAL), archive(a_csv=TOTAL), HALVED], ids=range(4))
def test_a_pipe_or_the_standard_input(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    out, into = os.pipe()
    os.write(into, data)
    os.close(into)
    for name in ("-", f"/dev/fd/{out}"):
        forecast = read_forecast(name, network())
        assert totals(forecast) == {"1": 500}
        assert forecast.piped and forecast.sha256 == hashlib.sha256(data).hexdigest()
    os.close(out)
