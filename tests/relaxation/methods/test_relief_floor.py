from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_trials import failed_checks
from opf_assets import Bus, Instance, Loads, Outage, Settings, solve_instance
from opf_assets.verification.relief import least_relief
from tests.primal.networks import random_case
from tests.relaxation.support import two_buses

UNIT = [(60, 100, 10, 0)]


@pytest.mark.parametrize(("demand", "shed", "surplus"), [(130, 30, 0), (45, 0, 15)])
def test_the_floor_meets_the_relief_on_a_lossless_line(demand, shed, surplus):
    instance = two_buses(demand, UNIT)
    result = solve_instance(instance, None, Settings())
    relief = result.upper.relief
    assert result.outcome == "infeasible"
    assert (relief.shed_mw, relief.surplus_mw) == pytest.approx((shed, surplus), abs=1e-3)
    assert shed + surplus - 1e-3 < result.lower.relief_floor_mva <= shed + surplus
    assert failed_checks(instance, result) == []
    assert ("try --decommit" in result.lower.message) == (surplus > 0)


def test_nothing_is_said_of_relief_unless_it_is_wanted():
    for settings in (Settings(relief=False), Settings(primal=False)):
        result = solve_instance(two_buses(130, UNIT), None, settings)
        assert (result.outcome, result.upper.relief, result.lower.relief_floor_mva) == (
            "infeasible",
            None,
            None,
        )


def test_shedding_a_whole_island_caps_the_floor():
    """The cut-off bus would need 81 MW for its shunt to stay energised, but goes dark for 5."""
    instance = two_buses(5, [(0, 100, 10, 0)], outage=Outage((1,)))
    bus = instance.network.bus.copy()
    bus[1, Bus.GS] = 100
    instance = replace(instance, network=replace(instance.network, bus=bus))
    lower = solve_instance(instance, None, Settings()).lower
    assert 4.999 < lower.relief_floor_mva <= least_relief(instance, lower.certificate) <= 5


def test_a_merged_bus_goes_dark_with_its_host():
    network = two_buses(5, [(0, 100, 10, 0)]).network
    bus = np.vstack([network.bus, network.bus[1]])
    bus[2, [Bus.BUS_I, Bus.GS]] = 3, 100
    instance = Instance(
        replace(network, bus=bus, merged_buses=[[3, 2]]), Loads([0, 5, 2], [0] * 3), Outage((1,))
    )
    result = solve_instance(instance, None, Settings())
    assert result.upper.relief.change_mw.tolist() == [0, -5, -2]
    assert result.lower.relief_floor_mva == pytest.approx(7)
    assert failed_checks(instance, result) == []


def test_a_raised_floor_or_a_shrunk_relief_fails():
    instance = two_buses(130, UNIT)
    result = solve_instance(instance, None, Settings())
    raised = replace(result, lower=replace(result.lower, relief_floor_mva=30.001))
    assert "relief_floor" in failed_checks(instance, raised)[0]
    relief = replace(result.upper.relief, change_mw=0.99 * result.upper.relief.change_mw)
    assert "relief" in failed_checks(instance, replace(result, upper=replace(result.upper, relief=relief)))[0]
    feasible = solve_instance(served := two_buses(80, UNIT), None, Settings())
    claimed = replace(feasible, lower=replace(feasible.lower, relief_floor_mva=1.0))
    assert "no ray" in failed_checks(served, claimed)[0]


@pytest.mark.parametrize("seed", range(4))
def test_no_floor_is_above_the_way_back_to_a_feasible_demand(seed):
    feasible, rng = random_case(seed)[0], np.random.default_rng(seed)
    change = rng.normal(0, 150, (2, 10))
    loads = Loads(feasible.loads.pd_mw + change[0], feasible.loads.qd_mvar + change[1])
    result = solve_instance(instance := Instance(feasible.network, loads), None, Settings())
    assert 0 < result.lower.relief_floor_mva <= min(np.abs(change).sum(), result.upper.relief.mva + 1e-3)
    assert failed_checks(instance, result) == []
