"""The screen's points pass the plain check, and its suspects are nearly all real."""

import time
from dataclasses import replace

import numpy as np
import pytest

from opf_assets.grid import Instance, Loads, Outage
from opf_assets.grid.columns import Branch, Bus, Gen
from opf_assets.primal.feasibility import violations
from opf_assets.primal.outages import screening
from opf_assets.primal.outages.examining import examine
from opf_assets.primal.outages.islands import Topology
from opf_assets.primal.outages.quantities import Quantities
from opf_assets.primal.outages.refinding import witnesses_of
from opf_assets.primal.outages.screening import NO_POWER_FLOW, screen
from opf_assets.primal.results import Dispatch
from opf_assets.primal.upper import solve_upper
from opf_assets.watch import Watch
from tests.primal.networks import degenerate_cases, library
from tests.primal.outages.subjects import each_element, optimal, random_subject, subject


@pytest.mark.parametrize("seed", range(8))
def test_every_witness_leads_to_a_point_that_passes_the_plain_check(seed):
    one = random_subject(seed)
    found = one.screen()
    secured = one.secured(found.witnesses)
    assert secured | set(found.suspects) == set(one.outages) and not secured & set(found.suspects)
    assert {11, 18} <= secured  # these are out of service already
    assert 17 in found.suspects  # the only generator of an island


@pytest.mark.parametrize("seed", range(4))
def test_the_batched_check_finds_the_worst_limit_that_the_plain_one_does(seed):
    one, rng = random_subject(seed), np.random.default_rng(seed)
    quantities, topology = Quantities(one.emergency), Topology(one.emergency)
    limits, kinds = quantities.limits(one.emergency.grid), set()
    for outage in one.outages.values():
        loss, state = topology.loss(outage), quantities.state(one.dispatch)
        state += rng.normal(0, rng.choice([0.1, 1.0]), len(state)) * (rng.random(len(state)) < 0.15)
        state[quantities.magnitudes] = np.abs(state[quantities.magnitudes])
        state[quantities.outputs].reshape(2, -1)[:, loss.units] = 0.0
        broken = violations(one.emergency.after(outage), quantities.dispatch(state, loss))
        expected = [v for v in broken if "balance" not in v.kind and v.kind != "reference_angle"]
        found = quantities.worst_violation(state, limits, loss)
        assert (found is None) == (not expected)
        if found:
            assert found.excess_pu == pytest.approx(expected[0].excess_pu, abs=1e-9)
            assert (found.kind, found.file_row) == (expected[0].kind, expected[0].file_row)
            kinds.add(found.kind)
    assert len(kinds) >= 3


@pytest.mark.parametrize("seed", range(4))
def test_islands_are_those_of_the_grid_built_anew(seed):
    one = random_subject(seed, several=25)
    topology, rows = Topology(one.emergency), one.emergency.grid.buses.rows
    for outage in one.outages.values():
        loss, after = topology.loss(outage), one.emergency.after(outage).grid.buses
        assert np.delete(rows, loss.dark).tolist() == after.rows.tolist()
        island = np.delete(loss.island, loss.dark)
        assert ((island == island[:, None]) == (after.island == after.island[:, None])).all()


@pytest.mark.parametrize(("name", "emergency"), [("5_pjm", None), ("39_epri", 1.2), ("118_ieee", 1.2)])
def test_nearly_every_suspect_of_an_optimum_really_fails(name, emergency):
    one = optimal(name, emergency)
    found = one.screen()
    one.secured(found.witnesses)
    assert all(suspect.excess >= NO_POWER_FLOW or suspect.limit for suspect in found.suspects.values())
    tried = [one.outages[place] for place, suspect in found.suspects.items() if suspect.limit]
    assert tried and sum(bool(examine(*one.before, outage, Watch()).dispatch) for outage in tried) <= 1


def test_corrections_settle_outages_that_a_power_flow_alone_does_not():
    one = optimal("39_epri", 1.2)
    assert set(one.screen().suspects) < set(one.screen(corrections=0).suspects)


def spurs():
    """case9 and three spurs: to an empty bus, to a condenser, and to demand with a unit at a merged bus."""
    network = library("case9").network
    bus = np.vstack([network.bus, network.bus[[3] * 4]])
    bus[9:, Bus.BUS_I], bus[11, [Bus.PD, Bus.QD]] = [10, 11, 12, 13], [20, 5]
    branch = np.vstack([network.branch, network.branch[[1] * 3]])
    branch[9:, [Branch.F_BUS, Branch.T_BUS]] = [[4, 10], [6, 11], [8, 12]]
    gen = np.vstack([network.gen, network.gen[[0, 0]]])
    gen[3:, [Gen.GEN_BUS, Gen.PMIN, Gen.PMAX]] = [[11, 0, 0], [13, 0, 40]]
    tables = {"bus": bus, "branch": branch, "gen": gen, "gencost": network.gencost[[0, 1, 2, 0, 0]]}
    return Instance.of(replace(network, merged_buses=np.array([[13, 12]]), **tables))


def test_islands_go_dark_or_carry_on_alone():
    instance = spurs()
    outages = [Outage((10,)), Outage((11,)), Outage((12,)), Outage((11,), (4,)), Outage((12,), (5,))]
    one = subject(instance, solve_upper(instance, Watch()).dispatch, outages, percent=100.0)
    found = one.screen()
    assert one.secured(found.witnesses) == {0, 1, 2, 3} and found.suspects[4].excess > NO_POWER_FLOW
    points = one.points(found.witnesses)
    assert points[0].vm_pu[9] == points[3].vm_pu[10] == 0.0 and points[1].vm_pu[10] > 0.9
    assert (points[2].p_mw[4], points[2].q_mvar[4]) == pytest.approx((20.0, 5.0), abs=1e-5)
    assert points[2].vm_pu[12] == points[2].vm_pu[11] and points[2].va_deg[11] == 0.0


def test_one_unit_takes_up_the_losses_where_the_others_have_no_response():
    whole = optimal("case14")
    one = replace(whole, responses=np.array([50.0, 0, 0, 0, 0]))
    witnesses = one.screen().witnesses
    assert len(one.secured(witnesses)) >= 18
    moved = np.array([point.p_mw - one.dispatch.p_mw for point in one.points(witnesses).values() if point])
    assert np.abs(moved[:, 1:]).max() < 1e-9 < np.abs(moved[:, 0]).max()


def test_a_dispatch_that_cannot_reach_its_units_range_is_secure_against_nothing():
    one = optimal("case14")
    beyond = one.dispatch.p_mw + np.array([20.0, 0, -20.0 - one.dispatch.p_mw[2], 0, 0])
    found = replace(one, dispatch=replace(one.dispatch, p_mw=beyond)).screen()
    assert set(found.suspects) == set(one.outages)


@pytest.mark.parametrize("name", list(degenerate_cases(0)))
def test_what_is_left_of_a_grid_is_screened_without_a_false_witness(name):
    instance = degenerate_cases(0)[name]
    network = instance.network
    flat = Dispatch(
        np.ones(len(network.bus)), np.zeros(len(network.bus)), *np.zeros((2, len(network.unit_keys)))
    )
    one = subject(instance, flat, each_element(network), percent=100.0)
    found = one.screen()
    assert one.secured(found.witnesses) | set(found.suspects) == set(one.outages)


def test_the_centre_is_found_once_for_a_dispatch(monkeypatch):
    one = optimal("39_epri", 1.2)
    hints, whole = replace(one, outages={}).screen().witnesses, one.screen().witnesses
    monkeypatch.setattr(screening, "find_centre", None)
    assert one.screen(hints).witnesses.places.tolist() == whole.places.tolist()


def test_the_forces_of_another_hour_spare_corrections():
    one = optimal("39_epri", 1.2)
    hints, loads = one.screen().witnesses, one.emergency.loads
    later = replace(one, emergency=one.emergency.under(loads=Loads(loads.pd_mw * 0.9999, loads.qd_mvar)))
    hinted = later.secured(later.screen(hints, corrections=0).witnesses)
    assert hinted > set(later.screen(corrections=0).witnesses.places.tolist())


def test_a_whole_point_is_taken_over_only_while_it_holds():
    one = optimal("39_epri", 1.2)
    place = min(set(one.screen(corrections=0).suspects) - set(one.screen().suspects))
    point = examine(*one.before, one.outages[place], Watch()).dispatch
    hints = witnesses_of(*one.before, one.outages, {place: point})
    assert place in one.secured(one.screen(hints, corrections=0).witnesses)
    loads = one.emergency.loads
    later = one.emergency.under(loads=Loads(loads.pd_mw * 1.001, loads.qd_mvar))
    for other in (replace(one, responses=one.responses / 100), replace(one, emergency=later)):
        assert place not in other.secured(other.screen(hints, corrections=0).witnesses)


def test_with_no_time_nothing_is_settled_or_suspected():
    one = optimal("5_pjm")
    found = screen(*one.before, one.outages, Watch(time.monotonic() - 1))
    assert not len(found.witnesses.places) and not found.suspects
