from dataclasses import replace
from functools import cache

import highspy
import numpy as np
import pytest

import opf_assets as opf
from benchmarks.random_trials import REPLAY, failed_checks, stored
from opf_assets import Bus, Changes, Gen, Loads, Settings, solve_instance
from opf_assets.relaxation.certificate import CommitmentTree
from opf_assets.relaxation.proof.certificate import reprove
from opf_assets.verification.lagrangian import minimum
from tests.relaxation.support import two_buses

FLEET = [(60, 100, 10, 500), (60, 100, 11, 400), (5, 50, 30, 50)]


@cache
def solved():
    instance = two_buses(110, FLEET, decommit=True)
    return instance, solve_instance(instance, None, Settings())


def test_the_tree_proves_the_best_commitment():
    """Both large units would make 120 MW. One at 100 MW costs 1500, and the small one 350 for the rest."""
    instance, result = solved()
    assert result.upper.upper_bound == pytest.approx(1850)
    assert result.lower.lower_bound == pytest.approx(1850, rel=3e-3)
    assert result.upper.dispatch.units_off in ((1,), (2,))
    assert failed_checks(instance, result) == []
    again = reprove(instance, result.lower.certificate, instance.network)
    assert again.value == pytest.approx(result.lower.lower_bound, rel=1e-9)


@pytest.mark.parametrize("method", ["cuts", "conic"])
def test_the_hull_spreads_the_cost_of_running_over_full_output(method):
    """P²/100 + 100 $/h is cheapest a MW at 100 MW, so the hull runs the unit half the time for 100 $/h."""
    instance = two_buses(50, [(0, 200, 0, 0)], decommit=True)
    instance = replace(instance, network=replace(instance.network, gencost=[[2, 0, 0, 3, 0.01, 0, 100]]))
    lower = solve_instance(instance, None, Settings(method, primal=False)).lower
    assert lower.rounds[-1 if method == "cuts" else 0].lower_bound == pytest.approx(100, rel=1e-3)
    assert lower.lower_bound <= 125


def test_a_wide_target_gap_ends_the_search_at_the_hull():
    """The hull runs the first two units at their full-load prices of 15 $/MWh, for 1650 $/h in all."""
    result = solve_instance(solved()[0], None, Settings(target_gap=20))
    assert (result.lower.lower_bound, result.upper.upper_bound) == pytest.approx((1650, 1850), rel=1e-4)


def test_a_commitment_keeps_its_unit_running():
    instance = two_buses(20, [FLEET[2], (0, 100, 1, 0)], changes=Changes(committed=[1]), decommit=True)
    result = solve_instance(instance, None, Settings())
    assert (result.lower.lower_bound, result.upper.upper_bound) == pytest.approx((215, 215), rel=1e-5)
    stopped = replace(result.upper.dispatch, p_mw=[0, 20], units_off=(1,))
    assert (
        "commitment"
        in failed_checks(instance, replace(result, upper=replace(result.upper, dispatch=stopped)))[0]
    )


def test_a_demand_between_all_commitments_is_proved_infeasible():
    instance = two_buses(110, FLEET[:2], decommit=True)
    result = solve_instance(instance, None, Settings())
    assert result.outcome == "infeasible"
    assert result.upper.relief.mva == pytest.approx(10, rel=1e-3)
    assert failed_checks(instance, result) == []


def test_an_island_without_demand_may_go_dark():
    """While it is energised, the shunt draws at least 8.1 MW. With its unit off it costs nothing."""
    instance = two_buses(0, FLEET[2:], decommit=True)
    bus = instance.network.bus.copy()
    bus[1, Bus.GS] = 10
    result = solve_instance(replace(instance, network=replace(instance.network, bus=bus)), None, Settings())
    assert result.lower.lower_bound <= 0
    assert result.upper.upper_bound == 0


@pytest.mark.parametrize(("demand", "best"), [(20, 650), (70, 1170), (130, 2260), (200, 3000)])
def test_a_tree_replayed_on_other_demand_stays_below_its_best_commitment(demand, best):
    other = two_buses(demand, FLEET, decommit=True)
    result = solve_instance(other, stored(*solved()), REPLAY)
    assert result.lower.lower_bound <= best
    assert failed_checks(other, result) == []


def test_a_bound_with_every_unit_running_is_not_replayed_over_commitments():
    running = two_buses(130, FLEET)
    lower = solve_instance(running, None, Settings(primal=False)).lower
    warm = replace(
        stored(running, solve_instance(running, None, Settings(primal=False))), affine=lower.affine
    )
    assert lower.lower_bound > 2400
    assert solve_instance(replace(running, decommit=True), warm, REPLAY).lower.lower_bound <= 2260


@pytest.mark.parametrize(
    ("tamper", "fault"),
    [
        (lambda nodes, mixes: (nodes[:-1], mixes[:-1]), "does not cover every commitment"),
        (lambda nodes, mixes: (np.append(nodes, 0), mixes), "after its last leaf"),
        (lambda nodes, mixes: (np.where(nodes > 0, nodes[0], 0), mixes), "not free to be switched off"),
        (lambda nodes, mixes: (np.where(nodes > 0, 9, 0), mixes), "generator 9"),
        (lambda nodes, mixes: (nodes, -mixes), "zero or more"),
        (lambda nodes, mixes: (nodes, 0.5 * mixes), "above the proved"),
    ],
)
def test_a_tampered_tree_fails(tamper, fault):
    instance, result = solved()
    tree = result.lower.certificate.tree
    tree = CommitmentTree(*tamper(tree.nodes, tree.mixes), tree.further_sets)
    lower = replace(result.lower, certificate=replace(result.lower.certificate, tree=tree))
    assert any(fault in found for found in failed_checks(instance, replace(result, lower=lower)))
    assert minimum(instance, lower.certificate).value < 1800


def test_limits_on_currents_close_a_wide_gap_and_are_stored_verified_and_replayed(tmp_path):
    """PGLib's cost is 17,552 $/h with every unit on, and no minimum output below changes that dispatch."""
    network = opf.load_case("pglib_opf_case5_pjm")
    gen = network.gen.copy()
    gen[[0, 1], Gen.PMIN] = 10
    network, warehouse = replace(network, gen=gen), opf.Warehouse(tmp_path)
    found = opf.bound(network, decommit=True, warehouse=warehouse)
    assert found.upper_bound == pytest.approx(17552, rel=1e-4)
    assert found.gap_percent < 0.25
    assert warehouse.verify(found.bound_id)
    replayed = opf.bound(network, decommit=True, method="replay", primal=False, warehouse=warehouse)
    assert replayed.lower_bound == pytest.approx(found.lower_bound, rel=1e-6)

    certificate = found.result.lower.certificate
    stripped = {
        name: 0 * values if "injection" in name else values
        for name, values in certificate.multipliers.items()
    }
    assert (
        minimum(found.instance, replace(certificate, multipliers=stripped)).value < 0.99 * found.lower_bound
    )


def test_a_tree_is_stored_verified_and_exported(tmp_path):
    warehouse, network = opf.Warehouse(tmp_path), opf.load_case("pglib_opf_case24_ieee_rts")
    own = Loads.of(network)
    found = opf.bound(network, Loads(0.8 * own.pd_mw, 0.8 * own.qd_mvar), decommit=True, warehouse=warehouse)
    assert found.upper_bound <= 26870.5213 * (1 + 1e-6)  # MATPOWER's runuopf
    assert found.gap_percent < 1
    assert warehouse.verify(found.bound_id)
    with pytest.warns(opf.InputWarning, match="convex hull"):
        path = warehouse.export(found.bound_id, tmp_path / "hull.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert found.rounds.lower_bound[0] * (1 - 1e-4) <= highs.getObjectiveValue() <= found.upper_bound
    model = opf.acopf_model(committed := found.instance.committed(found.units_off))
    opf.set_dispatch(model, committed, found.result.upper.dispatch)
    assert opf.worst_violation(model)[0] < 1e-6
