import pickle
from dataclasses import replace

import numpy as np
import pytest

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.cases import load_case
from opf_assets.formats.contingencies import Contingency, read_contingencies
from opf_assets.formats.forecasts import read_forecast
from opf_assets.grid import Outage
from opf_assets.grid.columns import Branch, Bus, Gen
from tests.formats.forecasts.support import PD, QD, change_table, demand, labels, network, read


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
        ("CT_TBRCH 1 BR_X CT_REP 2", "`CT_TBRCH 1 BR_X CT_REP 2` is not one that a period may make"),
        ("CT_TGEN 1 PMIN CT_REP 901", "PMIN CT_REP 901` leaves the case invalid .*above PMAX"),
        ("CT_TGEN 4 PMAX CT_REP 1", "generator table has rows 1 to 3"),
        ("CT_TBRCH 0 RATE_A CT_ADD -1", "invalid .*RATE_A is -1"),
        ("CT_TBRCH 2 BR_STATUS CT_REL 0.5", "invalid .*BR_STATUS is 0.5"),
        ("CT_TGENCOST 1 NCOST CT_REP 7", "invalid .*NCOST is 7"),
        ("CT_TGENCOST 1 CT_MODCOST_X CT_REL 0", "positive factor"),
        ("CT_TGEN 1 PMIN CT_REL Inf", "gives no number"),
        ("CT_TBUS 1 VMAX CT_REP 1", "VMAX"),
        ("CT_TLOAD 1 CT_LOAD_DIS_P CT_REL 2", "CT_LOAD_DIS_P"),
        ("CT_TGENCOST 1 CT_MODCOST_F CT_REP 2", "CT_MODCOST_F CT_REP 2` must scale or shift"),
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


def edited(forecast, case, index=0):
    return forecast.conditions(index).changes.applied(case)


def test_changes_of_units_and_branches_apply_in_order_to_their_own_period(tmp_path):
    case = network()
    text = change_table(
        "1 0 CT_TAREAGEN 1 PMAX CT_ADD 100",
        "1 0 CT_TGEN 1 PMAX CT_REL 0.5",
        "2 0 CT_TBUS 1 PD CT_REP 7",
        "1 0 CT_TGEN 2 GEN_STATUS CT_REP 1",
        "1 0 CT_TAREABRCH 2 RATE_A CT_REP 80",
        "1 0 CT_TBRCH 1 BR_STATUS CT_REP 0",
    )
    forecast = pickle.loads(pickle.dumps(read(tmp_path, text, "f.m", case)))
    first = edited(forecast, case)
    assert first.gen[:, [Gen.PMAX, Gen.GEN_STATUS]].tolist() == [[500, 1], [900, 1], [100, 1]]
    assert first.branch[:, [Branch.RATE_A, Branch.BR_STATUS]].tolist() == [[0, 0], [0, 1], [80, 1], [80, 1]]
    assert (demand(forecast, 0)[0], demand(forecast, 1)[0][0]) == (PD, 7)
    assert forecast.changes_grid and not forecast.conditions(1).changes
    assert forecast.conditions(0).changes.committed == ()
    assert not scenario(tmp_path, "CT_TBUS 1 PD CT_REP 7").changes_grid


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("CT_MODCOST_F CT_REL 3", lambda cost, mw: 3 * cost(mw)),
        ("CT_MODCOST_F CT_ADD 3", lambda cost, mw: 3 + cost(mw)),
        ("CT_MODCOST_X CT_REL 2", lambda cost, mw: cost(mw / 2)),
        ("CT_MODCOST_X CT_ADD 7", lambda cost, mw: cost(mw - 7)),
    ],
)
def test_whole_costs_are_scaled_and_shifted(tmp_path, change, expected):
    def curve(row):
        if row[0] == 1:
            return lambda mw: np.interp(mw, row[4::2], row[5::2])
        return lambda mw: np.polyval(row[4 : 4 + int(row[3])], mw)

    costs = [
        [2, 0, 0, 3, 0.5, 10, 4, 0, 0, 0],
        [1, 0, 0, 3, 0, 5, 50, 500, 900, 2e4],
        [2, 0, 0, 2, 9, 1, 0, 0, 0, 0],
    ]
    case, mw = replace(network(), gencost=costs), np.array([20.0, 55, 300])
    new = edited(scenario(tmp_path, f"CT_TGENCOST 0 {change}", case=case), case).gencost
    for before, after in zip(case.gencost, new, strict=True):
        assert curve(after)(mw) == pytest.approx(expected(curve(before), mw))


def test_a_later_period_with_unsound_limits_is_found_when_the_file_is_read(tmp_path):
    text = change_table(
        "1 0 CT_TGEN 1 PMAX CT_REP 5", "2 0 CT_TGEN 1 PMAX CT_REP -5", "2 0 CT_TGEN 2 PMAX CT_REP 1"
    )
    with pytest.raises(InputError, match=r"line 5: .*PMAX CT_REP -5` leaves the case invalid"):
        read(tmp_path, text, "f.m")
    with pytest.raises(InputError, match=r"line 5: .* dispatchable loads that the same period changes"):
        scenario(tmp_path, "CT_TGEN 3 PMIN CT_REP -50", "CT_TAREALOAD 1 CT_LOAD_FIX_P CT_REP 400")
