"""The optimisation for one outage against Ipopt's, its prices, and the reasons that are given."""

from dataclasses import replace

import numpy as np
import pytest

from opf_assets.grid import Changes, Instance, Loads, Outage
from opf_assets.grid.columns import Branch, Bus, Gen
from opf_assets.primal.outages.examining import cut_off, examine, what_limits
from opf_assets.primal.results import Dispatch, UpperResult
from opf_assets.primal.search.attempts import FLAT_ATTEMPTS
from opf_assets.primal.solvers.runs import never
from opf_assets.watch import Watch
from tests.primal.networks import library
from tests.primal.outages.subjects import optimal, subject


def by_ipopt(one, outage):
    """The least relief, with the responses written into the case as limits."""
    after = one.emergency.after(outage)
    gen, p = after.edited.gen.copy(), one.dispatch.p_mw
    gen[:, Gen.PMIN] = np.maximum(gen[:, Gen.PMIN], p - one.responses)
    gen[:, Gen.PMAX] = np.minimum(gen[:, Gen.PMAX], p + one.responses)
    narrowed = after.under(changes=Changes.between(after.network, gen=gen, branch=after.edited.branch))
    found = replace(FLAT_ATTEMPTS[0], relief=True).run(narrowed, Watch(), never)
    return found.relief.mva if found.dispatch is None else 0.0


@pytest.mark.parametrize(
    "outage", [*(Outage((row,)) for row in range(1, 7)), Outage((), (1,)), Outage((), (5,))]
)
def test_the_relief_is_ipopts(outage):
    one = optimal("5_pjm")
    one = replace(one, outages={0: outage})
    result, expected = examine(*one.before, outage, Watch()), by_ipopt(one, outage)
    assert (result.relief.mva if result.relief else 0.0) == pytest.approx(expected, rel=1e-4, abs=1e-3)
    assert one.survives(0, result.dispatch) == (expected == 0.0)
    assert expected == 0.0 or not len(one.screen().witnesses.places)


def test_a_price_is_the_relief_that_one_more_mw_of_demand_takes():
    one = optimal("5_pjm")
    result, loads = examine(*one.before, Outage((6,)), Watch()), one.emergency.loads
    for bus in range(5):
        more = one.emergency.under(loads=Loads(loads.pd_mw + 0.05 * (np.arange(5) == bus), loads.qd_mvar))
        relief = examine(more, one.dispatch, one.responses, Outage((6,)), Watch()).relief
        assert (relief.mva - result.relief.mva) / 0.05 == pytest.approx(result.price_p[bus], abs=5e-3)


def test_with_unlimited_responses_only_the_outage_itself_counts():
    one = optimal("5_pjm")
    assert examine(*one.before, Outage((2,)), Watch()).relief
    assert examine(one.emergency, one.dispatch, one.responses + np.inf, Outage((2,)), Watch()).dispatch


def two_buses(rating=0.0, x=0.01, qd=0.0, least=30.0, decommit=False):
    """Two lossless lines lead from a unit to 100 MW of demand and a unit of 20 MW with no MVAr."""
    network = library("case9").network
    bus, branch, gen = network.bus[[0, 3]], network.branch[[0, 0]], network.gen[:2].copy()
    bus[1, [Bus.PD, Bus.QD]] = 100, qd
    branch[:, [Branch.BR_X, Branch.RATE_A, Branch.RATE_B, Branch.RATE_C]] = x, rating, rating, rating
    gen[:, [Gen.GEN_BUS, Gen.PMIN, Gen.PMAX]], gen[1, [Gen.QMIN, Gen.QMAX]] = [[1, least, 200], [4, 0, 20]], 0
    network = replace(network, bus=bus, branch=branch, gen=gen, gencost=network.gencost[:2])
    dispatch = Dispatch(np.ones(2), np.zeros(2), np.array([80.0, 20.0]), np.zeros(2))
    return subject(Instance.of(network, decommit=decommit), dispatch, [])


def explained(one, outage):
    return what_limits(one.emergency.after(outage), examine(*one.before, outage, Watch()))


def test_an_overload_is_named_with_its_size():
    reason, limit = explained(two_buses(rating=60.0), Outage((1,)))
    assert reason.startswith("branch 2 (bus 1 to bus 4) overloads by ")
    assert (limit.kind, limit.file_row, limit.limit_value) == ("rating", 2, 60.0)
    assert limit.value == pytest.approx(80.0, abs=0.1)


def test_a_voltage_is_named():
    reason, limit = explained(two_buses(x=0.25, qd=70.0), Outage((1,)))
    assert reason.startswith("the voltage at bus ") and limit.kind == "voltage"


def test_a_lack_of_response_is_named():
    assert explained(two_buses(), Outage((), (2,))) == ("the units give 10.00 MW too little", None)
    reason, _ = explained(optimal("39_epri", 1.2), Outage((37,)))  # from bus 22 to the unit at bus 35
    assert reason.startswith("it strands generator 6, and ")


def test_a_point_that_needs_no_relief_names_the_limit_that_it_rests_on():
    one = optimal("5_pjm")
    reason, limit = what_limits(one.emergency, UpperResult("feasible", 0.0, dispatch=one.dispatch))
    assert (reason, limit.excess_pu) == ("branch 6 (bus 4 to bus 5) is at its rating", 0.0)


def test_cut_off_demand_and_stranded_units():
    both = Outage((1, 2))
    assert cut_off(two_buses().emergency, Outage((1,))) is None
    short = cut_off(two_buses().emergency, both)
    assert short.reason == "it cuts off 100 MW at bus 4, where the units give only 20 MW"
    assert short.relief_mva == pytest.approx(80 + 30)
    stranded = cut_off(two_buses(least=90.0).emergency, both)
    assert stranded.reason == "it strands generator 1, which cannot run below 90 MW"
    assert cut_off(two_buses(least=90.0, decommit=True).emergency, both).relief_mva == pytest.approx(80)
    lost = cut_off(two_buses().emergency, Outage((), (1,)))
    assert lost.reason == "it leaves 20 MW of units for 100 MW of demand"


def test_whatever_is_cut_off_has_no_dispatch():
    one = optimal("118_ieee", 1.2)
    found = {place: cut for place, outage in one.outages.items() if (cut := cut_off(one.emergency, outage))}
    assert found[183].reason == "it cuts off 20 MW at bus 117"
    for place in found:
        assert examine(
            one.emergency, one.dispatch, one.responses + np.inf, one.outages[place], Watch()
        ).relief
