"""Availability, commitment, branch and dispatch tables, and how they combine."""

import io
import pickle
import random
import warnings
from dataclasses import replace

import numpy as np
import pandas
import pytest

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.forecasts import Period, Timeline, covered_periods, disagreements
from opf_assets.grid import Instance
from opf_assets.grid.columns import Branch, Gen
from tests.formats.forecasts.support import change_table, fleet_table, labels, network, read
from tests.formats.tables.support import damaged, workbook

pytestmark = pytest.mark.filterwarnings("error")

LIMITS = [Gen.GEN_STATUS, Gen.PMIN, Gen.PMAX]


def fleet():
    """Unit 2 is out of service. Rows 2 and 5 of the branches both run from bus 10 to bus 20."""
    case = network()
    gen = case.gen.copy()
    gen[:, LIMITS] = [(1, 100, 900), (0, 10, 300), (1, 0, 50)]
    return replace(case, gen=gen, branch=case.branch[[0, 1, 2, 3, 1]])


CASE = fleet()


@pytest.fixture
def table(tmp_path):
    def write(kind, content, name="s.csv", **options):
        return fleet_table(tmp_path, kind, content, name, CASE, **options)

    return write


def edited(timeline, index=0):
    return Instance.of(CASE, timeline.conditions(index)).edited


def entries(found):
    columns = [np.where(np.isnan(values), None, values).tolist() for values in found.values.values()]
    return list(zip([labels(found)[at] for at in found.period], found.row.tolist(), *columns, strict=True))


LONG = "time,gen,pmax_mw\na,COAL_1,40.5\na,Wind 2 (north),0\nb,Wind 2 (north),250\nb,COAL_1,800\n"
WIDE = "time,COAL_1,Wind 2 (north)\na,40.5,0\nb,800,250\n"
SPELLINGS = {
    "long": LONG,
    "wide": WIDE,
    "rows": LONG.replace("COAL_1", "1").replace("Wind 2 (north)", "Gen 2"),
    "wide rows": "time,gen 1,2\na,40.5,0\nb,800,250\n",
    "words": "Wind and coal\n\n"
    + LONG.replace("time,gen,pmax_mw", "Period,Unit Name,Available capacity (MW)"),
    "european": LONG.replace(",", ";").replace(".", ",").lower().encode("utf-16"),
    "units": "time,COAL_1 [kW],Wind 2 (north) MW\na,40500,0\nb,800000,250\n",
    "units row": WIDE.replace("\na", "\n,MW,MW\na"),
    "index": WIDE.removeprefix("time"),
    "parquet": pandas.read_csv(io.StringIO(LONG)).to_parquet(),
    "xlsx": workbook(Wind=[["time", "COAL_1", "gen 2"], ["a", 40.5, 0], ["b", 800, 250]]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_of_an_availability(table, name):
    found = pickle.loads(pickle.dumps(table("availability", SPELLINGS[name])))
    assert entries(found) == [("a", 1, 40.5), ("a", 2, 0), ("b", 1, 800), ("b", 2, 250)]


def test_availability_sets_limits_and_status_and_a_commitment_overrides_it(table):
    available = table("availability", LONG)
    timeline = Timeline(CASE, None, [available])
    assert edited(timeline, 0).gen[:, LIMITS].tolist() == [[1, 40.5, 40.5], [0, 0, 0], [1, 0, 50]]
    assert edited(timeline, 1).gen[:, LIMITS].tolist() == [[1, 100, 800], [1, 10, 250], [1, 0, 50]]
    assert timeline.conditions(1).changes.committed == ()
    timeline = Timeline(CASE, None, [table("commitment", "gen,status\n1,off\n2,TRUE"), available])
    assert edited(timeline, 0).gen[:, LIMITS].tolist() == [[0, 40.5, 40.5], [1, 0, 0], [1, 0, 50]]
    assert timeline.conditions(1).changes.committed == (2,)
    least = Timeline(CASE, None, [table("availability", "gen,pmax_mw,pmin_mw\n1,500,\n3,50,-20")])
    assert least.periods == (Period(None),)
    assert edited(least).gen[:, Gen.PMIN].tolist() == [100, 10, -20]


@pytest.mark.parametrize(
    "text",
    [
        "time,branch,status,rate_mva\na,5,0,\na,branch 3,,75",
        "time,From Bus,To Bus,Ckt,In service,Rating (MVA)\na,20,10,2,0,\na,20,40,,1,75",
        "time,branch,from_bus,to_bus,status,rate_mva\na,5,10,20,0,\na,tie,40,20,,75",
        "time,branch 5,branch 3 rate_mva\na,0,75\nb,,",
    ],
)
def test_branches_that_are_not_listed_keep_the_case(tmp_path, table, text):
    timeline = Timeline(CASE, read(tmp_path, "time,scale\na,1\nb,1"), [table("branches", text)])
    assert edited(timeline).branch[:, Branch.BR_STATUS].tolist() == [1, 1, 1, 1, 0]
    assert edited(timeline).branch[:, Branch.RATE_A].tolist() == [0, 0, 75, 0, 0]
    assert not timeline.conditions(1).changes
    with pytest.warns(InputWarning, match=r"s\.csv changes nothing"):
        timeline.with_forecast(read(tmp_path, "time,scale\nc,1")).require([0])


@pytest.mark.parametrize(
    "text", ["gen,p_mw,vm_pu\nPump,-5,\n1,400,1.02", "COAL_1,COAL_1 V (p.u.),Pump\n400,1.02,-5"]
)
def test_a_dispatch_changes_no_limits(table, text):
    timeline = Timeline(CASE, None, [table("dispatch", text)])
    given = timeline.dispatch(Period("any"))
    np.testing.assert_equal((given.p_mw, given.vm_pu), ([400, np.nan, -5], [1.02, np.nan, np.nan]))
    assert not timeline.conditions(0).changes
    assert Timeline(CASE).dispatch(Period(None)) is None


def test_a_unit_at_zero_may_have_zero_for_no_voltage(table):
    found = table("dispatch", "gen,p_mw,vm_pu\n1,0,0\n2,0,1.01")
    np.testing.assert_equal(found.values["vm_pu"], [np.nan, 1.01])


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (
            "availability",
            "gen,pmax_mw\n1,5\nCOAL_2,5",
            r"line 3: five has no unit 'COAL_2' \(nearest: 'COAL_1'",
        ),
        ("availability", "gen,pmax_mw\n4,5", "line 2: five has no unit '4'"),
        ("availability", "time,COAL_1,Solar\na,5,5", "line 1, in the header: .*'Solar'.*--map 'Solar=gen"),
        ("availability", "time,Solar\na,5", "line 1, in the header: .*no unit 'Solar'"),
        ("availability", "time,COAL_1,gen 1\na,5,5", "gen 1 .* is repeated"),
        (
            "availability",
            "time,COAL_1,Pump\na,5,5\nb,5,-1",
            r"line 3: gen 3 \('Pump'\) .* -1, which is negative",
        ),
        ("availability", "time,COAL_1,Pump\na,5,", "line 2: 'Pump' is empty"),
        ("availability", "gen,pmax_mw\n1,5\nCOAL_1,5", "line 3: gen 1 .* repeated from line 2"),
        ("availability", "gen,pmax_mw,pmin_mw\n1,5,6", "line 2: .*pmin_mw 6, above pmax_mw 5"),
        ("availability", "time,COAL_1,Pump pmin\na,5,6", "line 2: gen 3 .* has no pmax_mw"),
        ("availability", "gen,pmax_mw\n3,50000", "line 2: .*kW.*--trust-units"),
        ("availability", "gen,size\n1,5", "no availability header.*--map 'size=pmax_mw'"),
        ("availability", "time,site,MW\na,x,5\na,y,5", "'site' holds 'x', 'y'.*--map 'x=gen N'"),
        ("commitment", "time,COAL_1\na,1\nb,0.5", "line 3: .*status 0.5, not 0 or 1"),
        ("commitment", "gen,status\n1,maybe", "line 2: 'status' is 'maybe'"),
        ("branches", "branch,status\n6,0", "line 2: five has no branch '6'"),
        ("branches", "branch,status,rate_mva\n1,,", "line 2: 'status' is empty"),
        ("branches", "branch,rate_mva\n1,-4", "line 2: .*negative"),
        ("branches", "from_bus,to_bus,status\n10,20,0", r"line 2: 2 branches .*\(rows 2, 5\): add a circuit"),
        ("branches", "from_bus,to_bus,circuit,status\n10,20,3,0", "line 2: five has no circuit 3"),
        ("branches", "from_bus,to_bus,status\n10,50,0", "line 2: five has no branch from bus 10 to bus 50"),
        ("branches", "branch,from_bus,to_bus,status\n1,10,20,0", "line 2: branch 1 joins buses 30 and 10"),
        (
            "branches",
            "start,end,branch,status\n2027-03-01 08:00,2027-03-01 17:00,1,0",
            "a row for each period",
        ),
        ("branches", "start date,end date,branch,status\n2027-03-01,2027-03-09,1,0", "a row for each period"),
        ("branches", "date,start,end,branch,status\n2027-03-01,08:00,17:00,1,0", "a row for each period"),
        ("branches", "time,branch,status\n2027-03-01 08:00 - 17:00,1,0", "a row for each period"),
        ("dispatch", "gen,p_mw,vm_pu\n1,5,230", "line 2: .*not a voltage in per unit"),
    ],
)
def test_faults_name_the_file_line_and_cause(table, kind, text, message):
    with pytest.raises(InputError, match=r"s\.csv.*" + message):
        table(kind, text)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("availability", "time,COAL_1\na,0.4\nb,1", "read as MW, not as shares"),
        ("branches", "branch,rate_mva\n1,0", "line 2: a rating of 0 means no limit"),
        ("branches", "date,branch,status\n2027-03-01,1,0", "only for the period that starts at 00:00"),
    ],
)
def test_likely_misunderstandings_are_pointed_out(table, kind, text, message):
    with pytest.warns(InputWarning, match=message):
        table(kind, text)


def test_names_that_repeat_or_look_like_rows(tmp_path):
    case = replace(CASE, gen_names=("twin", "twin", "gen 1"))
    with pytest.raises(InputError, match=r"'twin' names several units \(rows 1, 2\)"):
        fleet_table(tmp_path, "commitment", "gen,status\ntwin,1", case=case)
    with pytest.warns(InputWarning, match="name of the unit in row 3"):
        found = fleet_table(tmp_path, "commitment", "gen,status\ngen 1,1\nrow 1,0", case=case)
    assert entries(found) == [(None, 1, 0), (None, 3, 1)]


def test_what_the_case_never_checked_is_checked_when_it_is_switched_on(tmp_path):
    gen, branch = CASE.gen.copy(), CASE.branch.copy()
    gen[1, Gen.QMIN], branch[4, [Branch.BR_X, Branch.BR_STATUS]] = 7, 0
    case = replace(CASE, gen=gen, branch=branch)
    for kind, text, message in (
        ("availability", LONG, "line 4: with gen 2 .*QMIN is 7"),
        ("commitment", "time,1,2,3\na,1,0,1\nb,1,1,1", "line 3: with gen 2 .*QMIN is 7"),
        ("branches", "branch,status\n1,1\n5,1", "line 3: with branch 5 .*zero impedance"),
    ):
        with pytest.raises(InputError, match=message):
            fleet_table(tmp_path, kind, text, case=case)
    gen[1, [Gen.QMIN, Gen.PMAX]] = 0
    case = replace(CASE, gen=gen)
    on = fleet_table(tmp_path, "commitment", "gen,status\n2,1", case=case)
    with pytest.raises(InputError, match=r"line 2: gen 2 .*PMIN is above its PMAX"):
        Timeline(case, None, [on]).conditions(0)
    assert (
        Timeline(case, None, [on, fleet_table(tmp_path, "availability", LONG, case=case)])
        .conditions(1)
        .changes
    )


def test_files_add_up_and_a_period_that_lacks_a_unit_waits(tmp_path, table):
    files = [
        table("availability", "date,hour ending,COAL_1\n2027-03-01,2,202\n2027-03-01,3,203", "coal.csv"),
        table("availability", "time,COAL_1\n2027-03-01 00:00,201\n2027-03-01 01:00,202", "early.csv"),
        table(
            "availability",
            "date,period,Pump\n2027-03-01,1,31\n2027-03-01,2,32",
            "pump.csv",
            period_minutes=60,
        ),
    ]
    timeline = Timeline(CASE, None, files)
    assert labels(timeline) == [f"2027-03-01T0{hour}:00:00Z" for hour in range(3)]
    assert [edited(timeline, at).gen[[0, 2], Gen.PMAX].tolist() for at in (0, 1)] == [[201, 31], [202, 32]]
    assert timeline.sources(timeline.periods[0]) == files[1:]
    assert [bool(timeline.lacking(period)) for period in timeline.periods] == [False, False, True]
    timeline.require(timeline.select(["2027-03-01 01:00"]))
    with pytest.raises(
        InputError, match=r"pump\.csv: no availability for the period '.*T02:00:00Z' .* gen 3"
    ):
        timeline.require(timeline.select([]))
    later = timeline.with_forecast(read(tmp_path, "time,scale\n2027-03-01 01:00,2\n2027-03-02,3"))
    assert (edited(later).gen[2, Gen.PMAX], later.conditions(0).loads.pd_mw.sum()) == (32, 2000)
    assert later.loads(1).pd_mw.sum() == 3000
    with pytest.raises(InputError, match="2027-03-02T00:00:00Z"):
        later.conditions(1)
    steady = timeline.with_forecast(read(tmp_path, "scale\n2"))
    assert (steady.periods, steady.conditions(1).loads.pd_mw.sum()) == (timeline.periods, 2000)


@pytest.mark.parametrize("text", ["time,COAL_1\nc,1\nb,801", "gen,pmax_mw\n3,50\n2,0"])
def test_files_that_disagree_are_both_named(table, text):
    files = [table("availability", LONG, "one.csv"), table("availability", text, "two.csv")]
    with pytest.raises(
        InputError, match=r"(?=.*one\.csv, line [45])(?=.*two\.csv, line 3).* disagree.* for 'b'"
    ):
        Timeline(CASE, None, files)
    assert [pair[:2] for pair in disagreements(CASE, [*files, table("dispatch", WIDE)])] == [tuple(files)]


def test_tables_are_laid_over_a_change_table(tmp_path, table):
    text = change_table("1 0 CT_TGEN 0 PMAX CT_REP 700", "1 0 CT_TGENCOST 1 CT_MODCOST_F CT_REL 2")
    timeline = Timeline(
        CASE, read(tmp_path, text, "f.m", CASE), [table("availability", "period,COAL_1\n1,900")]
    )
    assert edited(timeline).gen[:, Gen.PMAX].tolist() == [900, 700, 700]
    assert edited(timeline).gencost[:, 4].tolist() == [20, 10, 10]


def test_the_periods_of_a_refused_file(tmp_path):
    for text, periods in (("time,Solar\na,x\nb,-1", (Period("a"), Period("b"))), ("time,Pump\n,1", None)):
        (tmp_path / "s.csv").write_text(text)
        assert covered_periods("availability", tmp_path / "s.csv", CASE) == periods


SEEDS = [
    *(("availability", text) for text in SPELLINGS.values() if isinstance(text, str)),
    ("commitment", "Date,HE,Interval,DSTFlag,1,2\n2027-11-07,2,1,N,1,0\n2027-11-07,2,2,Y,on,1\n"),
    ("branches", "time,from_bus,to_bus,circuit,status,rate_mva\n2027-03-14 01:00 - 02:00,10,20,2,0,\n"),
    ("dispatch", "Year,Month,Day,Period,tz,gen,p_mw,vm_pu\n2027,3,14,5,EST,1,5,1\n2027,3,14,6,EDT,Farm,5,\n"),
    ("dispatch", "Hour Ending,Time (UTC),Farm\n2027-11-07 02:00 DST,2027-11-07 07:00,5\n"),
    ("dispatch", "date,hour,minute,Farm\n2027-11-07,25,0,5\n2027-11-07,2,30,5\n"),
]


def fuzz(folder, seed, count):
    """How many damaged files were read, and how many refused. Any other outcome raises."""
    rng, outcomes = random.Random(seed), [0, 0]
    options = {"time_zone": "America/Chicago", "period_minutes": 30, "map": "Farm=gen 2"}
    for kind, text in rng.choices(SEEDS, k=count):
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                found = fleet_table(folder, kind, damaged(text.encode(), rng), case=CASE, **options)
        except InputError as error:
            assert str(folder) in str(error)
            outcomes[1] += 1
        else:
            timeline = Timeline(CASE, None, [found])
            for index, period in enumerate(timeline.periods):
                assert timeline.lacking(period) or np.isfinite(edited(timeline, index).gen).all()
            outcomes[0] += 1
    return outcomes


def test_damaged_tables_give_valid_cases_or_a_clean_error(tmp_path):
    assert min(fuzz(tmp_path, seed=1, count=200)) > 10
