from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from opf_assets import Warehouse, bound_forecast
from opf_assets.grid import Instance, Loads
from opf_assets.grid.columns import Bus, Gen
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.results import UpperResult
from opf_assets.primal.search.attempts import FLAT_ATTEMPTS, RELIEF_ATTEMPTS
from opf_assets.primal.search.commitment import dive, try_commitment
from opf_assets.primal.upper import solve_upper
from opf_assets.watch import Watch
from tests.primal.networks import library, one_bus, random_case, random_features


def scaled(instance, scale):
    loads = instance.loads
    return replace(instance, loads=Loads(scale * loads.pd_mw, scale * loads.qd_mvar), decommit=True)


@pytest.mark.parametrize(
    ("case", "scale", "runuopf"),  # MATPOWER's
    [("24_ieee_rts", 0.4, 6623.7826), ("24_ieee_rts", 0.8, 26870.5213), ("30_as", 0.5, 334.9681)],
)
def test_the_dive_is_no_dearer_than_matpowers(case, scale, runuopf):
    instance = scaled(library(case), scale)
    result = solve_upper(instance, Watch())
    assert check_dispatch(instance, result.dispatch).feasible
    assert result.upper_bound <= runuopf
    by_ipopt = solve_upper(instance.committed(result.dispatch.units_off), Watch())
    assert result.upper_bound == pytest.approx(by_ipopt.upper_bound, rel=1e-6)
    assert result.price_p == pytest.approx(by_ipopt.price_p, rel=1e-3)


def three_units(seed):
    """Case9 with minimum outputs, narrow reactive ranges, and costs that may fall as output rises."""
    rng, network = np.random.default_rng(seed), library("case9").network
    gen, cost = network.gen.copy(), network.gencost.copy()
    gen[:, Gen.PMIN] = gen[:, Gen.PMAX] * rng.uniform(0, 0.5, 3)
    for column, sign in ((Gen.QMAX, 1), (Gen.QMIN, -1)):
        gen[:, column] = sign * np.where(rng.random(3) < 0.5, rng.uniform(10, 60, 3), 300)
    cost[:, -2], cost[:, -1] = rng.uniform(-15, 30, 3), rng.uniform(0, 900, 3)
    return scaled(Instance.of(replace(network, gen=gen, gencost=cost)), rng.uniform(0.08, 1.0))


def best_by_ipopt(instance, generators):
    """The least cost of all commitments, or else their least relief. It shares no code with the dive."""
    commitments = [off for count in range(len(generators) + 1) for off in combinations(generators, count)]

    def each(attempt):
        return [attempt.run(instance.committed(off), Watch(), lambda failing: failing) for off in commitments]

    if costs := [result.upper_bound for result in each(FLAT_ATTEMPTS[0]) if result.dispatch]:
        return min(costs), None
    return None, min(result.relief.mva for result in each(RELIEF_ATTEMPTS[1]) if result.relief)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_is_within_a_percent_of_the_best_of_all_commitments(seed):
    instance = three_units(seed)
    (cost, relief), found = best_by_ipopt(instance, (1, 2, 3)), solve_upper(instance, Watch())
    if relief is None:
        assert found.upper_bound <= cost + 0.01 * abs(cost)
        assert check_dispatch(instance, found.dispatch).feasible
    else:
        assert found.relief.mva <= 1.01 * relief
        assert check_dispatch(found.relief.applied(instance), found.relief.dispatch).feasible


def test_the_dive_alone_finds_the_best_commitment_of_a_grid_with_every_feature():
    instance = scaled(random_case(1, random_features(1))[0], 1.0)
    cost, _ = best_by_ipopt(instance, (1, 2, 3, 4, 5))  # the sixth is an island's
    assert dive(instance, Watch(), relief=False)[0].upper_bound == pytest.approx(cost, rel=1e-4)


def test_wind_farms_behind_a_full_line_are_decided_while_other_units_can_still_make_room(tmp_path):
    """Stopping the smallest of them, 76 MW at 20 $/MWh, would cost 0.4% by itself."""
    (hour,) = bound_forecast(
        "case_ACTIVSg2000",
        "scenarios_ACTIVSg2000",
        warehouse=Warehouse(tmp_path),
        periods=["7914"],
        decommit=True,
    ).itertuples()
    assert hour.gap_percent < 0.6


def two_units(demand, **first):
    """On one bus, at 10 and 30 $/MWh. Both can idle for nothing, unless the first's columns say otherwise."""
    network = one_bus(0, 0).network
    gen, gencost = network.gen.repeat(2, axis=0), network.gencost.repeat(2, axis=0)
    gen[:, Gen.PMIN], gencost[0, -2] = 0, 10
    for column, value in first.items():
        gen[0, Gen[column]] = value
    return Instance(replace(network, gen=gen, gencost=gencost), Loads([demand], [0]), decommit=True)


@pytest.mark.parametrize(("least_mvar", "cost", "off"), [(50, 1000, ()), (395, 3000, (1,))])
def test_a_capability_curve_that_shuts_out_zero_binds_only_while_its_unit_runs(least_mvar, cost, off):
    """The second unit can take up 390 MVAr at most."""
    curve = {"PC2": 520, "QC1MIN": least_mvar, "QC2MIN": least_mvar, "QC1MAX": 500, "QC2MAX": 500}
    instance = two_units(100, QMAX=500, **curve)
    result, _ = dive(instance, Watch(), relief=False)
    assert (result.upper_bound, result.dispatch.units_off) == (pytest.approx(cost), off)


@pytest.mark.parametrize(("shunt_mvar", "price", "cost", "off"), [(900, 30, 0, (1,)), (0, -30, -363, ())])
def test_an_island_without_demand_goes_dark_unless_it_earns(shunt_mvar, price, cost, off):
    """Its unit cannot take up 900 MVAr. At 1.1 p.u. its shunt draws 12.1 MW."""
    network = one_bus(0, 0).network
    bus, gen, gencost = network.bus.copy(), network.gen.copy(), network.gencost.copy()
    bus[0, [Bus.GS, Bus.BS]], gen[0, Gen.PMIN], gencost[0, -2] = (10, shunt_mvar), 0, price
    instance = Instance(replace(network, bus=bus, gen=gen, gencost=gencost), Loads([0], [0]), decommit=True)
    assert instance.grid.gaining_by_off(instance.grid.units.lower, instance.grid.units.upper).all()
    result = solve_upper(instance, Watch())
    assert (result.upper_bound, result.dispatch.units_off) == (pytest.approx(cost), off)


@pytest.mark.parametrize(("demand", "relief", "off"), [(30, 30, (1,)), (80, 20, ()), (600, 80, ())])
def test_relief_is_that_of_the_best_commitment(demand, relief, off):
    found = solve_upper(replace(one_bus(demand, 0), decommit=True), Watch()).relief
    assert (found.mva, found.dispatch.units_off) == (pytest.approx(relief), off)


def test_a_commitment_that_is_short_by_a_hair_is_not_taken():
    """The cheap unit falls 0.002 MW short, which rough tolerances hide. Of the two others, one is enough."""
    network = one_bus(0, 0).network
    gen, gencost = network.gen.repeat(3, axis=0), network.gencost.repeat(3, axis=0)
    gencost[:, -2] = 10, 20, 90
    instance = Instance(replace(network, gen=gen, gencost=gencost), Loads([520.002], [0]), decommit=True)
    result, off = dive(instance, Watch(), relief=False)
    assert (off, result.upper_bound) == ((3,), pytest.approx(420.002 * 10 + 100 * 20))


def test_a_commitment_chosen_for_relief_alone_is_improved_for_cost(monkeypatch):
    def failing_from_flat(instance, watch, relief, near):
        return dive(instance, watch, relief, near) if relief or near else (UpperResult("failed", 0.0), None)

    monkeypatch.setattr("opf_assets.primal.search.commitment.dive", failing_from_flat)
    assert solve_upper(scaled(library("24_ieee_rts"), 0.8), Watch()).upper_bound <= 26870.5213  # runuopf's


def test_a_try_ends_early_when_it_cannot_beat_the_cost_asked_for():
    instance = scaled(library("24_ieee_rts"), 0.8)
    best = solve_upper(instance, Watch())
    whole, early = (
        try_commitment(instance, (1,), Watch(), best.dispatch, below) for below in (1e9, best.upper_bound)
    )
    assert whole.dispatch.units_off == (1,) and whole.upper_bound > best.upper_bound
    assert early.iterations < whole.iterations
