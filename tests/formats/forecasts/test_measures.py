"""Units of measure, wherever a file states them, and the flags that errors suggest."""

import re
import shlex
import warnings

import pytest

from opf_assets.errors import InputError, InputWarning
from tests.formats.forecasts.support import demand, fleet_table, read, totals

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*(columns are not read|is taken to mean)")

# How many MW one of each is, in a quarter of an hour.
SIZES = {
    "MW": 1,
    "W": 1e-6,
    "kW": 1e-3,
    "Gigawatts": 1e3,
    "MWh": 4,
    "kWh": 4e-3,
    "GWh": 4e3,
    "megawatt-hours": 4,
    "MWh/h": 1,
    "MWh/15min": 4,
    "kWh per half hour": 2e-3,
    "10 kW": 1e-2,
    "1000 kW": 1,
    "x10 MW": 10,
    "MW x 100": 100,
    "10^4 kW": 10,
    "10³ kWh": 4,
    "万kW": 10,
    "万千瓦": 10,
    "МВт·ч": 4,
    "MW-hr": 4,
    "thousand kW": 1,
    "'000 kW": 1,
    "0.1 MW": 0.1,
}
PLACES = {
    "heading": ("time,Load ({unit})", "", {}),
    "mapped heading": ("time,Netz [{unit}] neu", "", {"map": "Netz [{unit}] neu=total_mw"}),
    "units row": ("time,Load\n,{unit}", "", {}),
    "mapped, with a units row": ("time,Netz\nUTC,{unit}", "", {"map": "Netz=total_mw"}),
    "note": ("# All values in {unit}\ntime,Load", "", {}),
    "note of its own": ("Unit:,{unit}\n\ntime,Netz", "", {"map": "Netz=total_mw"}),
    "remark under the header": ("time,Load\n# load in {unit}", "", {}),
    "title with a date": ("Demand ({unit}), 14.01.2027\ntime,Load", "", {}),
    "rows that are chosen": ("time,total,series", ",Load ({unit})", {"where": "series=Load ({unit})"}),
    "column": ("time,Load,Unit", ",{unit}", {}),
    "map": ("time,Netz", "", {"map": "Netz=total_mw ({unit})"}),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_unit_is_converted_wherever_it_stands(tmp_path, place):
    header, more, options = PLACES[place]
    for unit in SIZES if place == "heading" else ("kW", "MWh", "GWh", "MWh/h", "x10 MW", "万kW"):
        rows = [f"2027-01-14 00:{minute},{mw / SIZES[unit]!r}{more}" for minute, mw in ((15, 800), (30, 900))]
        text = "\n".join([header, *rows]).format(unit=unit)
        forecast = read(tmp_path, text, **{key: value.format(unit=unit) for key, value in options.items()})
        assert list(totals(forecast).values()) == pytest.approx([800, 900]), unit


def test_energy_follows_the_length_of_each_period(tmp_path):
    times = ["00:00", "00:30", "01:00", "02:00", "03:00", "07:00"]
    text = "time,bus 10 MWh,bus 10 MVArh,bus 30\n" + "".join(f"2027-01-14 {at},100,10,50\n" for at in times)
    forecast = read(tmp_path, text)
    loads = [demand(forecast, index) for index in range(6)]
    assert [(pd[0], pd[1], qd[1]) for pd, qd in loads] == [(50, 200, 20)] * 2 + [(50, 100, 10)] * 4
    wind = fleet_table(tmp_path, "availability", "time,COAL_1 (MWh)\npeak,100", period_minutes=30)
    assert wind.values["pmax_mw"].tolist() == [200]


@pytest.mark.parametrize(
    "rows", ["2027-01-14 00:00,200", "a,200", "2027-01-14 06:00,200\n2027-01-14 18:00,200"]
)
def test_energy_needs_a_length_that_is_known(tmp_path, rows):
    with pytest.raises(InputError, match=r"'Load \(MWh\)' holds energy.*--period-minutes"):
        read(tmp_path, f"time,Load (MWh)\n{rows}")
    assert set(totals(read(tmp_path, f"time,Load (MWh)\n{rows}", period_minutes=15)).values()) == {800}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,Load (MW),Load (MWh)\na,800,200", {}),
        ("time,total_mw,Load (%)\na,800,80", {}),
        ("time,West (A)\na,800", {"map": "West (A)=total_mw"}),
        ("time,Watts Bar 500 kV\na,800", {"map": "Watts Bar 500 kV=total_mw"}),
        ("time,Load 50% POE\na,800", {"map": "Load 50% POE=total_mw"}),
        ("Peak of 1.2 GW\nEnergy (GWh):,19.2\nPrices in $/MWh\ntime,total\na,800", {}),
        ("# total in MW, humidity in %, solar in kW\ntime,total,humidity,solar\na,800,5,5", {}),
        ("Values in MWh\ntime,total_mw\na,800", {}),
        ("Scale in %\ntime,scale\na,80", {}),
        ("time,Level (%)\na,80", {"map": "Level (%)=scale"}),
    ],
)
def test_what_only_looks_like_a_unit_changes_nothing(tmp_path, text, options):
    assert totals(read(tmp_path, text, **options)) == {"a": 800}


@pytest.mark.parametrize(
    ("kind", "text", "options", "message"),
    [
        (None, "time,Load (%)\na,80", {}, r"'Load \(%\)' is a percentage"),
        (None, "time,Load (%)\na,80", {"map": "Load (%)=total_mw"}, "a percentage"),
        (None, "time,Load\n,p.u.\na,80", {"map": "Load=total_mw"}, "per-unit"),
        (None, "time,S (MVA)\na,800", {"map": "S (MVA)=total_mw"}, "apparent power"),
        (None, "time,Q (MVAr)\na,800", {"map": "Q (MVAr)=total_mw"}, "reactive power"),
        (None, "time,DE [€/MWh]\na,80", {"map": "DE [€/MWh]=total_mw"}, "a price"),
        (None, "time,Load (x1000)\na,80", {"map": "Load (x1000)=total_mw"}, "multiple of no stated unit"),
        (None, "time,total_mw\n,kW\na,800", {}, "may be in mw or in kW"),
        (None, "Values in kW\ntime,total_mw\na,800", {}, "may be in mw or in kW"),
        (None, "Values in kW\nbus,P,Q\n10,8000,90", {}, "'Q' is in kW"),
        (None, "Load in % of peak\ntime,Load\na,80", {}, "a percentage"),
        (None, "time,total,unit\na,800,MW\nb,800,kW", {}, "different units: 'MW', 'kW'"),
        (None, "In MWh\ntime,total_mw\n2027-01-14 00:00,200", {"period_minutes": 15}, "in mw or in MWh"),
        (None, "time,Load (GJ)\na,720", {"map": "Load (GJ)=total_mw"}, "GJ, which is a unit that is not"),
        (None, "time,Load (MW/10)\na,80", {"map": "Load (MW/10)=total_mw"}, "not converted"),
        (None, "Scale (%)\n1.05", {}, "look like factors"),
        ("availability", "time,gen 1 (%)\na,90", {}, "a percentage"),
        ("availability", "time,gen 1\n,%\na,90", {}, "a percentage"),
        ("availability", "time,x (pu)\na,0.9", {"map": "x (pu)=gen 1"}, "per-unit"),
        ("availability", "gen,availability (%)\n1,90", {}, "a percentage"),
        ("availability", "time,gen 1 (10 MW)\na,9", {}, "may be in MW or in 10 MW"),
        ("branches", "branch,rating (A)\n1,100", {}, "amperes"),
        ("branches", "branch,rating\n,A\n1,100", {}, "amperes"),
        ("branches", "Ratings in amps\nbranch,rating\n1,100", {}, "amperes"),
        ("branches", "branch,max_i_ka\n1,0.4", {"map": "max_i_ka=rate_mva"}, "amperes"),
        ("dispatch", "gen,p_mw,U (kV)\n1,5,1.1", {"map": "U (kV)=vm_pu"}, "a voltage"),
    ],
)
def test_what_cannot_be_converted_is_refused_by_name(tmp_path, kind, text, options, message):
    with pytest.raises(InputError, match=message):
        fleet_table(tmp_path, kind, text, **options) if kind else read(tmp_path, text, **options)


def test_units_of_ratings_and_capacities_in_names(tmp_path):
    for heading, value in (("RATE_A", 75), ("Rating A", 75), ("rating (kVA)", 75_000)):
        assert fleet_table(tmp_path, "branches", f"branch,{heading}\n1,{value}").values["rate_mva"] == [75]
    with pytest.warns(InputWarning, match="100 MW taken for a part of the name"):
        found = fleet_table(tmp_path, "availability", "time,Farm (100 MW)\na,9", map="Farm (100 MW)=gen 1")
    assert found.values["pmax_mw"] == [9]


def suggested(tmp_path, text, kind=None):
    """The maps that the error prints."""
    with pytest.raises(InputError) as error, warnings.catch_warnings(action="ignore"):
        fleet_table(tmp_path, kind, text) if kind else read(tmp_path, text)
    return [shlex.split(one)[0] for one in re.findall(r"--map ('[^']*')", str(error.value))]


@pytest.mark.parametrize(
    ("kind", "text", "maps"),
    [
        (None, "time,Netzlast [MWh],Preis [€/MWh]\na,1,2", ["Netzlast [MWh]=total_mw"]),
        (None, "time,Consommation,Prévision J-1,Gaz\na,9,8,1", ["Consommation=total_mw"]),
        (None, "time,Load forecast x,Load actual\na,9,8", ["HEADING=total_mw"]),
        (None, "time,R2,R1\na,9,8", ["HEADING=total_mw", "R2=area 2", "R1=area 1"]),
        (None, "time,Name,Load\na,East,9\na,All East,9", ["East=area 1", "All East=skip"]),
        (None, "Stop End,total_mw\n2027-03-01 07:00,900", ["Stop End=interval end"]),
        ("availability", "time,COAL_1,Solar\na,5,5", ["Solar=gen N"]),
        ("availability", "gen,size,cost\n1,5,5", ["HEADING=pmax_mw"]),
        ("branches", "branch,Summer (MVA)\n1,5", ["Summer (MVA)=rate_mva"]),
        ("dispatch", "name,gen 1,gen 2\n2027-01-14 00:00:00,90,134", ["name=time"]),
    ],
)
def test_an_error_suggests_only_what_the_file_shows(tmp_path, kind, text, maps):
    assert suggested(tmp_path, text, kind) == maps


def test_following_a_suggestion_keeps_the_unit_and_the_zone(tmp_path):
    text = "SCED Stamp (CET),Netzlast [MWh]\n2027-01-14 01:00,200\n2027-01-14 01:15,225"
    maps = suggested(tmp_path, text)
    with pytest.raises(InputError, match=r"--map 'SCED Stamp \(CET\)=time'"):
        read(tmp_path, text, map=maps)
    forecast = read(tmp_path, text, map=[*maps, "SCED Stamp (CET)=time"])
    assert totals(forecast) == {"2027-01-14T00:00:00Z": 800, "2027-01-14T00:15:00Z": 900}
