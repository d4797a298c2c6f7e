import pickle
from dataclasses import replace

import numpy as np
import pytest

from opf_assets.errors import InputError
from opf_assets.grid import Instance, Outage
from opf_assets.grid.columns import Branch, Bus
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.results import Dispatch, Relief
from opf_assets.primal.search import attempts, dispatch
from opf_assets.primal.search.dispatch import NO_AC_POINT
from opf_assets.primal.solvers.runs import never
from opf_assets.primal.upper import solve_relief, solve_upper
from opf_assets.watch import Watch
from tests.primal.networks import degenerate_cases, library, one_bus, random_case, random_features


def checked_relief(instance, solve=solve_upper):
    result = solve(instance, Watch())
    assert (result.upper_bound, result.dispatch, result.price_p) == (None, None, None)
    assert check_dispatch(result.relief.applied(instance), result.relief.dispatch).feasible
    return result.relief


@pytest.mark.parametrize("solve", [solve_upper, solve_relief])
@pytest.mark.parametrize(
    ("demand", "change"), [((600, 0), (-80, 0)), ((30, -400), (70, 10)), ((300, 400), (0, -10))]
)
def test_one_bus_takes_what_its_unit_cannot_give(solve, demand, change):
    relief = checked_relief(one_bus(*demand), solve)
    assert (*relief.change_mw, *relief.change_mvar) == pytest.approx(change, rel=1e-6, abs=0)


def test_a_load_that_is_cut_off_is_shed_exactly_and_no_other_bus_is_touched():
    relief = checked_relief(replace(library("5_pjm"), outage=Outage(branches=(1, 4))))
    assert relief.change_mw.tolist() == [0, -300, 0, 0, 0]
    assert relief.change_mvar.tolist() == [0, -98.61, 0, 0, 0]
    assert relief.dispatch.vm_pu[1] == 0


@pytest.mark.parametrize(
    "instance", [library("5_pjm", 2.0), library("24_ieee_rts", 0.3)], ids=["short", "surplus"]
)
def test_newtons_method_and_ipopt_find_the_same_relief(instance):
    newton, ipopt = (attempt.run(instance, Watch(), never).relief for attempt in attempts.RELIEF_ATTEMPTS[:2])
    assert newton.mva == pytest.approx(ipopt.mva, rel=0.01)
    assert np.count_nonzero([newton.change_mw, newton.change_mvar]) <= 3


def test_ipopt_takes_over_the_search_for_relief(monkeypatch):
    newton, *others = attempts.RELIEF_ATTEMPTS
    cut_short = replace(newton, solver=replace(newton.solver, iteration_limit=1))
    monkeypatch.setattr(dispatch, "RELIEF_ATTEMPTS", (cut_short, *others))
    assert checked_relief(one_bus(600, 0)).shed_mw == pytest.approx(80)


def test_an_instance_that_needs_no_relief_gets_its_optimum():
    result = solve_relief(library("5_pjm"), Watch())
    assert (result.upper_bound, result.relief) == (pytest.approx(1.7552e4, rel=1e-4), None)


def with_impossible_branch(row):
    """A random case in which the charging of one branch exceeds its rating at any voltage."""
    network = random_case(0)[0].network
    branch = network.branch.copy()
    branch[row, [Branch.BR_B, Branch.RATE_A]] = 1.0, 1.0
    return Instance.of(replace(network, branch=branch))


def test_the_status_says_when_no_demand_would_do():
    result = solve_upper(with_impossible_branch(10), Watch())
    assert (result.dispatch, result.relief) == (None, None)
    assert result.status.startswith(NO_AC_POINT)


def test_an_island_without_units_or_an_ac_point_is_switched_off():
    instance = replace(with_impossible_branch(10), outage=Outage(generators=(6,)))
    island_demand = np.abs(instance.network.bus[7:9, [Bus.PD, Bus.QD]]).sum()
    assert checked_relief(instance).mva == pytest.approx(island_demand)


@pytest.mark.parametrize("decommit", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_degenerate_grids_get_a_dispatch_or_a_relief(seed, decommit):
    for name, case in degenerate_cases(seed, random_features(seed)).items():
        instance = replace(case, decommit=decommit)
        result = solve_upper(instance, Watch())
        relieved = result.relief.applied(instance) if result.relief else instance
        assert check_dispatch(relieved, result.dispatch or result.relief.dispatch).feasible, name


def test_results_copy_convert_and_freeze_their_arrays():
    given = np.ones(2, dtype=np.float32)
    relief = Relief(Dispatch(given, [0, 0], given, given, units_off=np.array([2, 1])), given, given)
    given[:] = 7
    for kept in (relief, pickle.loads(pickle.dumps(relief))):
        assert (kept.mva, kept.dispatch.units_off) == (4, (1, 2))
        for array in (kept.change_mw, kept.dispatch.vm_pu, kept.dispatch.va_deg):
            assert array.dtype == np.float64 and not array.flags.writeable
    with pytest.raises(InputError, match="p_mw must hold real numbers"):
        Dispatch(given, given, ["1"], given)
