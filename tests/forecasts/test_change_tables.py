import pickle

import pytest

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.cases import load_case
from opf_assets.formats.contingencies import Contingency, read_contingencies
from opf_assets.formats.forecasts import read_forecast
from opf_assets.grid import Outage
from opf_assets.grid.columns import Bus
from tests.forecasts.support import PD, QD, change_table, demand, labels, network, read


def scenario(tmp_path, *changes, **options):
    return read(tmp_path, change_table(*(f"1 0 {change}" for change in changes)), "f.m", **options)


def contingencies(tmp_path, *rows):
    (tmp_path / "c.m").write_text(change_table(*rows))
    return read_contingencies(tmp_path / "c.m", network())


def test_a_year_of_activsg2000_matches_matpower():
    forecast = pickle.loads(
        pickle.dumps(read_forecast("scenarios_ACTIVSg2000", load_case("case_ACTIVSg2000")))
    )
    assert labels(forecast) == [str(hour) for hour in range(1, 8785)]
    # Totals after apply_changes in MATPOWER 8.1, under Octave 7.3.
    for label, pd_mw, qd_mvar in (("18", 37032.6, 19014.34), ("5344", 65806.4, 19014.34)):
        loads = forecast.loads(*forecast.select([label]))
        assert (loads.pd_mw.sum(), loads.qd_mvar.sum()) == pytest.approx((pd_mw, qd_mvar), abs=1e-6)


def test_the_areas_of_activsg200_are_read_as_zones():
    case = load_case("case_ACTIVSg200")
    with pytest.warns(InputWarning, match="areas 2, 3, 4, 5, 6, 7, which .* only as zones"):
        forecast = read_forecast("scenarios_ACTIVSg200", case)
    # The first and last changes in the file.
    assert forecast.loads(0).pd_mw[case.bus[:, Bus.ZONE] == 2].sum() == pytest.approx(412.8)
    assert forecast.loads(8759).pd_mw[case.bus[:, Bus.ZONE] == 7].sum() == pytest.approx(348.2)


@pytest.mark.parametrize(
    ("changes", "pd", "qd"),
    [
        (["CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 800"], [200, 600, 0, 600, 0], QD),
        (["CT_TAREALOAD 1 CT_LOAD_FIX_PQ CT_ADD 400"], [200, 600, 0, 600, 0], [40, 120, 10, -30, 0]),
        (["CT_TLOAD 0 -CT_LOAD_ALL_PQ CT_REL 0.5"], [50, 150, 0, 300, 0], [10, 30, 2.5, -15, 0]),
        (["CT_TLOAD 2 CT_LOAD_FIX_P CT_REP 30"], [100, 30, 0, 600, 0], QD),
        (["CT_TLOAD 5 CT_LOAD_FIX_P CT_REP 0"], PD, QD),
        (["CT_TAREABUS 1 PD CT_REP 7"], [7, 7, 7, 600, 0], QD),
        (["CT_TBUS 0 QD CT_ADD 1"], PD, [21, 61, 6, -29, 1]),
        (["CT_TBUS 3 PD CT_ADD 100", "CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 50"], [10, 30, 10, 600, 0], QD),
        (["CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 40", "CT_TBUS 3 PD CT_ADD 100"], [10, 30, 100, 600, 0], QD),
    ],
)
def test_changes_of_demand(tmp_path, changes, pd, qd):
    assert demand(scenario(tmp_path, *changes)) == (pd, qd)


def test_keeping_the_power_factor_leaves_given_reactive_demand(tmp_path):
    changes = ("CT_TBUS 1 QD CT_REP 9", "CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REL 2", "CT_TBUS 4 PD CT_REP 300")
    assert demand(scenario(tmp_path, *changes, keep_power_factor=True))[1] == [9, 120, 10, -15, 0]


def test_dispatchable_loads_count_in_a_total_and_cannot_be_changed(tmp_path):
    case = network(dispatchable_mw=200)
    assert demand(scenario(tmp_path, "CT_TAREALOAD 1 CT_LOAD_FIX_P CT_REP 400", case=case))[0][:2] == [
        50,
        150,
    ]
    assert demand(scenario(tmp_path, "CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 400", case=case))[0][3] == 400
    with pytest.raises(InputError, match=r"line 4: .* involves dispatchable loads"):
        scenario(tmp_path, "CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 400", case=case)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("CT_TBRCH 1 BR_STATUS CT_REP 0", "`CT_TBRCH 1 BR_STATUS CT_REP 0` is not a change of fixed demand"),
        ("CT_TBUS 1 VMAX CT_REP 1", "VMAX"),
        ("CT_TLOAD 1 CT_LOAD_DIS_P CT_REL 2", "CT_LOAD_DIS_P"),
        ("CT_TGENCOST 1 CT_MODCOST_F CT_REL 2", "CT_TGENCOST"),
        ("CT_TLOAD 10 CT_LOAD_ALL_P CT_REL 2", "rows 1 to 5"),
        ("CT_TAREALOAD 5 CT_LOAD_ALL_P CT_REL 2", "area that the case lacks: it has 1, 2, 3"),
        ("CT_TAREALOAD 3 CT_LOAD_ALL_P CT_REP 2", "where there is none"),
        ("CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 4e5", "kW.*--trust-units"),
        ("CT_TBUS 1 PD CT_REP NaN", "no finite value"),
        ("CT_TBUS 1.5 PD CT_REP 1", "whole numbers"),
        ("CT_TBUS 1 PD 4 1", "not CT_REP"),
        ("11 1 PD CT_REP 1", "CT_T constants"),
    ],
)
def test_other_changes_are_refused_by_name(tmp_path, change, message):
    with pytest.raises(InputError, match=r"f\.m, line 5: .*" + message):
        scenario(tmp_path, "CT_TBUS 1 PD CT_REP 1", change)


def test_a_case_is_not_a_change_table(tmp_path):
    with pytest.raises(InputError, match="holds a struct, not a change table"):
        read(tmp_path, "function mpc = c\nmpc.baseMVA = 100;", "f.m")


@pytest.mark.parametrize(
    ("size", "branches", "generators", "last"),
    [
        ("200", 245, 0, Contingency("245", Outage(branches=(245,)))),
        ("500", 591, 90, Contingency("681", Outage(generators=(90,)))),
        ("2000", 3190, 544, Contingency("3735", Outage(generators=(544,)))),
        ("10k", 11806, 0, Contingency("11807", Outage(branches=(12705,)))),
    ],
)
def test_the_library_contingency_tables(size, branches, generators, last):
    found = read_contingencies(f"contab_ACTIVSg{size}", load_case(f"case_ACTIVSg{size}"))
    assert sum(len(each.outage.branches) for each in found) == branches
    assert sum(len(each.outage.generators) for each in found) == generators
    assert found[-1] == last


def test_a_contingency_gathers_the_changes_of_its_label(tmp_path):
    assert contingencies(
        tmp_path,
        "7 0.1 CT_TBRCH 2 BR_STATUS CT_REP 0",
        "3 0.1 CT_TAREABRCH 2 BR_STATUS CT_REL 0",
        "7 0.1 CT_TGEN 1 GEN_STATUS CT_ADD -1",
        "4 0.1 CT_TAREAGEN 1 GEN_STATUS CT_REP 0",
        "5 0.1 CT_TBRCH 0 BR_STATUS CT_REP 0",
        "5 0.1 CT_TBRCH 2 BR_STATUS CT_REP 1",
    ) == [
        Contingency("7", Outage((2,), (1,))),
        Contingency("3", Outage((3, 4))),
        Contingency("4", Outage((), (1, 3))),
        Contingency("5", Outage((1, 3, 4))),
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("CT_TBRCH 1 RATE_A CT_REL 0.5", "`CT_TBRCH 1 RATE_A CT_REL 0.5` is not an outage"),
        ("CT_TLOAD 1 CT_LOAD_ALL_P CT_REL 0", "is not an outage"),
        ("CT_TBRCH 5 BR_STATUS CT_REP 0", "branch table has rows 1 to 4"),
        ("CT_TAREAGEN 9 GEN_STATUS CT_REP 0", "area that the case lacks"),
        ("CT_TGEN 2 GEN_STATUS CT_REP 1", "switches on a generator"),
        ("CT_TBRCH 1 BR_STATUS CT_REP 0.5", "other than 0 or 1"),
    ],
)
def test_a_contingency_that_is_not_an_outage_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=r"c\.m, line 4: .*" + message):
        contingencies(tmp_path, f"1 0 {change}")
