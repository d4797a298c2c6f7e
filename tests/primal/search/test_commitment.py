from dataclasses import replace
from itertools import combinations

import pytest

from opf_assets.grid import Instance, Loads
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.results import UpperResult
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


@pytest.mark.parametrize("seed", range(2))
def test_the_dive_finds_the_best_of_all_commitments(seed):
    instance = scaled(random_case(seed, random_features(seed))[0], 1.0)
    every = (
        off for count in range(6) for off in combinations(range(1, 6), count)
    )  # the sixth is an island's
    costs = [try_commitment(instance, off, Watch()).upper_bound for off in every]
    assert solve_upper(instance, Watch()).upper_bound == pytest.approx(min(filter(None, costs)), rel=1e-4)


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
