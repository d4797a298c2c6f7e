import hashlib
import pickle
import subprocess
import sys

import pytest

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.forecasts import ForecastOptions, Period, forecast_files
from tests.formats.forecasts.support import PD, QD, demand, everything, labels, network, read

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("text", "pd", "qd", "qd_keeping_power_factor"),
    [
        ("bus,pd_mw\n10,150\n20,7", [100, 150, 7, 600, 0], QD, [20, 30, 5, -30, 0]),
        ("bus,pd_mw,qd_mvar\n10,150,1", [100, 150, 0, 600, 0], [20, 1, 5, -30, 0], [20, 1, 5, -30, 0]),
        ("bus,pd_mw\nelm,150\nBus 20,7", [100, 150, 7, 600, 0], QD, [20, 30, 5, -30, 0]),
        ("bus,Load (kW)\n10,150000", [100, 150, 0, 600, 0], QD, [20, 30, 5, -30, 0]),
        ("area,pd_mw\n1,800\n3,0", [200, 600, 0, 600, 0], QD, [40, 120, 10, -30, 0]),
        ("area,pd_mw,qd_mvar\n1,800,17", [200, 600, 0, 600, 0], [4, 12, 1, -30, 0], [4, 12, 1, -30, 0]),
        ("zone,pd_mw\n2,30\n5,300", [100, 30, 0, 300, 0], QD, [20, 6, 0.5, -15, 0]),
        ("area,scale\n2,0.5", [100, 300, 0, 300, 0], QD, [20, 60, 5, -15, 0]),
        ("total_mw\n500", [50, 150, 0, 300, 0], QD, [10, 30, 2.5, -15, 0]),
        ("scale\n0.500", [50, 150, 0, 300, 0], QD, [10, 30, 2.5, -15, 0]),
        ("scale\n0,5", [50, 150, 0, 300, 0], QD, [10, 30, 2.5, -15, 0]),
        ("scale\n50%", [50, 150, 0, 300, 0], QD, [10, 30, 2.5, -15, 0]),
        ("Scale (%)\n50", [50, 150, 0, 300, 0], QD, [10, 30, 2.5, -15, 0]),
        ("Area 1,Area 2\n400,300", [100, 300, 0, 300, 0], QD, [20, 60, 5, -15, 0]),
    ],
)
def test_each_form(tmp_path, text, pd, qd, qd_keeping_power_factor):
    forecast = read(tmp_path, text)
    assert forecast.periods == (Period(None, None),)
    assert demand(forecast) == (pd, qd)
    assert demand(read(tmp_path, text, keep_power_factor=True)) == (pd, qd_keeping_power_factor)


def test_a_total_is_that_of_the_buses_in_service(tmp_path):
    assert demand(read(tmp_path, "total_mw\n800", case=network(isolated=[40])))[0][:2] == [200, 600]


def test_periods_are_independent_and_keep_the_order_of_the_file(tmp_path):
    forecast = read(tmp_path, "time,bus,pd_mw\npeak,10,1\nnight,30,2\npeak,40,300\n")
    assert labels(forecast) == ["peak", "night"]
    assert everything(forecast) == {"peak": ([100, 1, 0, 300, 0], QD), "night": ([2, *PD[1:]], QD)}


def test_bare_numbers_over_columns_need_the_option_only_when_ambiguous(tmp_path):
    assert demand(read(tmp_path, "time,5,1\na,60,10"))[0] == [10, 300, 0, 60, 0]
    with pytest.raises(InputError, match=r"area or zone.*--wide-columns.*wide_columns"):
        read(tmp_path, "time,1,2\na,200,150")
    assert demand(read(tmp_path, "time,1,2\na,200,150", wide_columns="area"))[0] == [50, 150, 0, 150, 0]
    assert demand(read(tmp_path, "time,1,2\na,200,150", wide_columns="zone"))[0] == [200, 150, 0, 600, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,pd_mw\n10,1\n\n11,2\n12,3", "line 4: five has no bus 11; line 5: five has no bus 12"),
        ("bus,pd_mw\n10.5,1", "line 2: five has no bus '10.5'"),
        ("bus,pd_mw\nOak,1", "line 2: five has no bus 'Oak'"),
        ("bus,pd_mw\n10,1\n30,1\n10.0,2", "line 4: bus 10 is repeated from line 2"),
        ("tme,bus,pd_mw\na,10,1\nb,10,2", "repeated.*not understood: 'tme'"),
        ("scale\n1\n2", "line 3: demand is repeated from line 2.*add a time column"),
        ("bus,pd_mw\n10,\n30,NaN\n40,inf", "line 2: 'pd_mw' is empty; line 3: .*'NaN'.*; line 4: .*'inf'"),
        ("bus,pd_mw,qd_mvar\n10,1,1\n30,1", "line 3: 'qd_mvar' is empty"),
        ("time,scale\n,1", "line 2: the time is empty"),
        ("bus,pd_mw\n10,21,7", "line 2: '7' lies beyond the header"),
        ("bus,pd_mw,\n10,21,7", "line 2: '7' lies beyond the header"),
        ('bus,pd_mw,note\n10,1,"open\n30,2,x', "line 2: a quote is misplaced"),
        ("bus;pd_mw\n10;1.5\n30;2,5", r"line 3: .*'2,5', but the decimal mark is a point \(line 2 has '1.5'"),
        ("area,pd_mw\n9,1", r"no area 9 \(it has 1, 2, 3\)"),
        ("area,pd_mw\n3,10", "line 2: area 3 has 0 MW in the case"),
        ("area,zone,pd_mw\n1,1,10", "'area', 'zone' cannot be used together"),
        ("total_mw,scale\n1,1", "cannot be used together"),
        ("time,bus 10,bus 11\na,1,1", "header: five has no bus 11"),
        ("time,bus 10,Bus_10\na,1,1", "header: bus 10 is repeated"),
        ("time,bus 10,bus 3o\na,1,1", "'bus 3o' does not name a bus"),
        ("time,bus 10,area 1\na,1,1", "cannot be used together"),
        ("time,station,load\na,10,900", "no forecast header"),
        ("scale\n-1", "line 2: the scale -1 is negative"),
        ("bus,pd_mw\n", "no rows of data"),
        ("\n \n", "the file is empty"),
        ("10,300\n30,100", "no forecast header"),
    ],
)
def test_faults_name_the_file_and_line(tmp_path, text, message):
    with pytest.raises(InputError, match=r"f\.csv.*" + message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message", "total"),
    [
        ("bus,pd_mw\n10,300\n30,100000", "line 3: bus 30 has 100000 MW against 100 .* kW", 100900),
        ("total_mw\n900000", "line 2: the system .* kW", 900000),
        ("time,total_mw\na,900\nb,0.9", "line 3: the system .* GW", 0.9),
        ("scale\n105", "line 2: .* percentage", 105000),
    ],
)
def test_a_likely_mix_up_of_units_must_be_confirmed(tmp_path, text, message, total):
    with pytest.raises(InputError, match=message + ".*--trust-units.*trust_units"):
        read(tmp_path, text)
    assert read(tmp_path, text, trust_units=True).loads(-1).pd_mw.sum() == pytest.approx(total)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,pd_mw,qd_mvr\n10,150,1", "columns are not read: 'qd_mvr'"),
        ("bus,pd_mw\n10,150\nTotal,150", "line 3: rows of totals"),
        ("time,bus,pd_mw\nc,10,150\na,10,1\na,30,1\nb,10,1\nb,30,1", "'c' list fewer rows"),
        ("time,bus,pd_mw\nété,10,150".encode("cp1252"), "line 2: the file is not UTF-8"),
    ],
)
def test_nothing_is_dropped_or_guessed_in_silence(tmp_path, text, message):
    with pytest.warns(InputWarning, match=message):
        assert demand(read(tmp_path, text)) == ([100, 150, 0, 600, 0], QD)


def test_a_forecast_is_picklable_and_knows_its_file(tmp_path):
    text = "time,scale\n2027-03-04 05:00,2\n"
    forecast = pickle.loads(pickle.dumps(read(tmp_path, text, time_zone="Asia/Tokyo")))
    assert everything(forecast) == {"2027-03-03T20:00:00Z": ([200, 600, 0, 1200, 0], QD)}
    assert (forecast.path, forecast.sha256) == (tmp_path / "f.csv", hashlib.sha256(text.encode()).hexdigest())


def test_the_folder_hides_only_what_is_not_meant_to_be_read(tmp_path):
    for name in (
        "b.csv",
        "~$a.xlsx",
        ".a.csv",
        ".~lock.a.csv#",
        "c.csv.crdownload",
        "c.csv.part",
        "Thumbs.db",
    ):
        (tmp_path / name).write_text("scale\n1")
    (tmp_path / "archive").mkdir()
    with pytest.raises(InputError, match=r"a\.ods: files of type \.ods are not read"):
        read(tmp_path, "scale\n1", "a.ods")
    assert [path.name for path in forecast_files(tmp_path)] == ["a.ods", "b.csv"]
    assert forecast_files(tmp_path / "absent") == []


@pytest.mark.parametrize(
    ("name", "value"),
    [("date_order", "dym"), ("time_zone", "Mars/Base"), ("trust_units", "no"), ("sheet", 2)],
)
def test_bad_options_are_named_both_ways(name, value):
    with pytest.raises(InputError, match=f"--{name.replace('_', '-')} \\({name} under"):
        ForecastOptions(**{name: value})


def test_importing_the_package_loads_no_reader():
    code = "import sys, opf_assets.formats.forecasts\n"
    code += "print({'pandas', 'python_calamine', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
