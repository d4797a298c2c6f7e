"""The solver of whole problems, against the best schedule that enumeration finds."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from opf_assets.coupled.results import ScheduleStart
from opf_assets.settings import Settings
from opf_assets.solve_problem import solve_problem
from opf_assets.verification.schedule.checks import check_schedule_result
from opf_assets.watch import Watch
from tests.coupled.enumeration import best_schedule
from tests.coupled.problems import random_problem
from tests.coupled.variants import VARIANTS, strained_problem

SAME_COST = 1e-6  # relative: what Ipopt's tolerances may take off the enumerated cost
NEAR_BEST = 0.01


def solved(problem, start=None, **settings):
    return solve_problem(problem, start, Settings(target_gap=0.1, **settings), Watch())


def assert_sound(problem, result, best):
    assert [check for check in check_schedule_result(problem, result).checks if not check.passed] == []
    assert "withdrawn" not in result.message
    if best.schedule:
        assert result.outcome != "infeasible"
        assert result.lower_bound is None or result.lower_bound <= best.cost + SAME_COST * abs(best.cost)


def assert_solves(problem):
    best, result = best_schedule(problem), solved(problem)
    assert_sound(problem, result, best)
    if best.schedule:
        assert result.outcome == "gap"
        assert best.cost * (1 - 1e-4) <= result.upper_bound <= best.cost * (1 + NEAR_BEST)
    else:
        assert result.outcome in ("infeasible", "needs_relief")


@pytest.mark.parametrize("seed", [2, 13, 23, 35])
def test_the_bounds_enclose_the_best_schedule(seed):
    assert_solves(random_problem(seed))


@pytest.mark.parametrize("hours", [23, 25])
def test_days_on_which_the_clocks_change(hours):
    features = {"one_bus", "decommit", "ramps", "minimum_times", "switching_costs", "store", "reserve"}
    assert_solves(random_problem(3, features, day_hours=hours))


def assert_carries(source, needs, variant, rng, **settings):
    """Returns how many of the needs applied."""
    problem = VARIANTS[variant](source, rng)
    best, by_id = best_schedule(problem), {need.id: need for need in needs}
    start = ScheduleStart(
        tuple(replace(need, certificate=None) for need in needs)
    )  # as the warehouse has them
    result = solved(problem, start, **settings)
    if certificate := result.certificate:
        whole = tuple(by_id.get(need.id, need) for need in certificate.needs)
        result = replace(result, certificate=replace(certificate, needs=whole))
    assert_sound(problem, result, best)
    for instance, dispatch in zip(
        problem.instances, best.schedule.dispatches if best.schedule else (), strict=False
    ):
        network = instance.network
        short = np.array([instance.loads.pd_mw, instance.loads.qd_mvar])
        for side, outputs in zip(short, (dispatch.p_mw, dispatch.q_mvar), strict=True):
            np.subtract.at(side, network.bus_rows(network.unit_keys[:, 0]), outputs)
        for need in needs:
            if need.rests_on in (instance.id, instance.grid_id):
                value = need.constant + (need.prices * short).sum() / network.base_mva
                assert value <= 1e-6 * np.abs(need.prices).sum()
    return result.needs_loaded


@cache
def yesterday(seed):
    problem = strained_problem(seed)
    return problem, solved(problem).needs


def replayed(seed, variant):
    return assert_carries(*yesterday(seed), variant, np.random.default_rng(0), method="replay", primal=False)


@pytest.mark.parametrize("variant", [name for name in VARIANTS if "spur" not in name])
def test_needs_carry_to_other_loads_and_units_and_to_no_other_grid(variant):
    assert bool(replayed(1, variant)) == (variant in ("loads", "units"))


@pytest.mark.parametrize("variant", ["demand on the spur", "unit on the spur"])
def test_needs_that_use_a_spur_stay_with_their_own_instance(variant):
    _, needs = yesterday(4)
    with_spur = [need for need in needs if "branch.spur" in need.certificate.multipliers]
    assert with_spur
    assert replayed(4, variant) <= len(needs) - len(with_spur)
