from dataclasses import replace

import numpy as np
import pytest

from opf_assets.coupled.certificate import Leaf, ScheduleCertificate, Split
from opf_assets.grid import Outage
from opf_assets.grid.rules import Reserve, Stores
from opf_assets.relaxation.certificate import Certificate
from opf_assets.verification.schedule.lagrangian import proved_by
from tests.coupled.enumeration import best_schedule
from tests.coupled.problems import random_features, random_problem
from tests.verification.schedule.support import BASE, balance, leaf_at, one_bus, priced, with_market

INF, NAN = np.inf, np.nan
CHEAP, DEAR = (0, 100, 10, 0), (0, 100, 50, 0)


def assert_proves(problem, certificate, exact_value):
    proved = proved_by(problem, certificate)
    assert (proved.faults, proved.need_faults) == ((), ())
    assert exact_value - 1e-8 <= proved.value <= exact_value


def test_ramps_are_priced_in_both_directions():
    """The cheap unit follows 20, 50 and 20 MW, and the dear one gives the other 40 MW at the peak."""
    ramps = {"ramp_up_mw_per_h": [30, INF], "ramp_down_mw_per_h": [30, INF]}
    problem = one_bus([CHEAP, DEAR], [20, 90, 20], decommit=False, **ramps)
    # Prices below zero need the opposite balance, so 10 of the 40 $/MWh are all that each ramp can take here.
    rows = {"ramp_up": [(1, 0, 10)], "ramp_down": [(2, 0, 10)]}
    assert_proves(problem, priced(problem, [0, 30, 0], **rows), 30 * 90 - 2 * 10 * 30)


def test_the_first_ramp_starts_from_the_initial_output():
    state = {"initial_status_h": [5, NAN], "initial_mw": [20, NAN], "ramp_up_mw_per_h": [60, INF]}
    problem = one_bus([CHEAP, DEAR], [90], hours=0.5, **state)
    assert_proves(problem, priced(problem, [50], ramp_up=[(0, 0, 20)]), (50 * 10 + 40 * 50) / 2)


def test_reserve_takes_room_from_the_unit_that_gives_it():
    problem = replace(one_bus([CHEAP, DEAR], [90], gives_reserve=[1, 0]), reserve=Reserve([NAN], [[30]]))
    assert_proves(problem, priced(problem, [50], reserve=[(0, 0, 40)]), 70 * 10 + 20 * 50)


def test_a_store_moves_energy_at_its_efficiencies():
    """It takes 20 MW, holds 16 MWh and gives 8 MW."""
    store = Stores(("s",), [1], [20], [20], [100], [0], [0], [0.8], [0.5], [0], [0])
    problem = replace(one_bus([CHEAP, DEAR], [50, 150]), stores=store)
    rows = {"store_power": [(0, 0, 10), (1, 0, 50)], "store_energy": [(0, 0, 25), (1, 0, 25)]}
    assert_proves(problem, priced(problem, [10, 50], **rows), 170 * 10 + 42 * 50)


@pytest.mark.parametrize(("rest_periods", "cost"), [(11, 100), (12, 300)])
def test_twelve_periods_of_five_minutes_reach_the_step_at_one_hour(rest_periods, cost):
    steps = {"startup_cost": [[100, 300]], "startup_after_h": [[0, 1]]}
    problem = one_bus([(0, 100, 0, 0)], np.zeros(rest_periods + 2), 5 / 60, decommit=False, **steps)
    on, out = problem.periods[0], replace(problem.periods[0], outage=Outage(generators=1))
    problem = replace(problem, periods=(on, *[out] * rest_periods, on))
    assert_proves(problem, priced(problem, 0.0), cost)


@pytest.mark.parametrize(
    ("rules", "possible"),
    [
        ({"min_up_h": [3]}, False),
        ({"min_up_h": [2 + 9e-7]}, True),
        ({"shutdown_mw": [49]}, False),
        ({"shutdown_mw": [50 - 9e-5]}, True),
        ({"ramp_down_mw_per_h": [29]}, False),
        ({"ramp_down_mw_per_h": [30]}, True),
    ],
)
def test_a_unit_that_cannot_stop_for_its_outage_leaves_no_schedule(rules, possible):
    problem = one_bus([(20, 100, 10, 0)], [0], initial_status_h=[2], initial_mw=[50], **rules)
    problem = replace(problem, periods=(replace(problem.periods[0], outage=Outage(generators=1)),))
    nothing = ScheduleCertificate("ray", (), (None,), (Leaf(np.zeros((0, 3)), {}),))
    assert proved_by(problem, nothing).value == (0 if possible else INF)


def test_a_ray_proves_that_a_start_is_too_slow():
    """From rest it reaches 30, 50 and 70 MW."""
    for last_mw in (69, 71):
        problem = one_bus([(10, 100, 10, 0)], [30, 50, last_mw], initial_status_h=[-1], ramp_up_mw_per_h=[20])
        assert_proves(problem, priced(problem, [0, 0, 1], "ray"), last_mw - 70)


def branched():
    """The hull runs half of the cheap unit for 750 $. Whole, it costs 1,000 $, and the dear one 2,500 $."""
    problem = one_bus([(0, 100, 10, 500), DEAR], [50])
    split = Split("on", np.array([0]), np.array([0]), 0)
    leaves = (leaf_at(problem, [50], [3500]), leaf_at(problem, [10], [500]))
    return problem, ScheduleCertificate("bound", (balance(problem),), (split, None, None), leaves)


def test_a_tree_proves_the_least_of_its_leaves():
    problem, certificate = branched()
    assert_proves(problem, priced(problem, [15]), 750)
    assert_proves(problem, certificate, 1000)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda c: {"nodes": c.nodes[:2], "leaves": c.leaves[:1]}, "does not cover"),
        (lambda c: {"nodes": (*c.nodes, None)}, "goes on after"),
        (lambda c: {"nodes": ()}, "does not cover"),
        (lambda c: {"leaves": c.leaves[:1]}, "has 2 cases"),
        (lambda c: {"nodes": (replace(c.nodes[0], count=0.5), None, None)}, "no count"),
        (lambda c: {"nodes": (replace(c.nodes[0], quantity="P"), None, None)}, "neither on nor start"),
        (lambda c: {"nodes": (replace(c.nodes[0], units=np.array([-1])), None, None)}, "does not have"),
        (lambda c: {"nodes": (replace(c.nodes[0], periods=np.array([1])), None, None)}, "does not have"),
        (lambda c: {"leaves": (c.leaves[0], replace(c.leaves[1], splits=np.array([-9.0])))}, "zero or more"),
        (lambda c: {"leaves": (c.leaves[0], replace(c.leaves[1], splits=np.ones(2)))}, "one finite"),
        (lambda c: {"periods": (Certificate("bound", {}),)}, "both a tree"),
        (lambda c: {"kind": "guess"}, "no kind"),
    ],
)
def test_a_broken_tree_is_a_fault(change, fault):
    problem, certificate = branched()
    proved = proved_by(problem, replace(certificate, **change(certificate)))
    assert fault in proved.faults[0]
    assert proved.value < 1000


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ({"ramp_up": [(1, 0, -5)]}, "is negative"),
        ({"reserve": [(1, 0, -5)]}, "is negative"),
        ({"ramp_up": [(1, 0, NAN)]}, "is not finite"),
        ({"ramp_up": [(0, 0, 5)]}, "does not hold there"),  # no initial output
        ({"ramp_up": [(1, 1, 5)]}, "does not hold there"),  # no ramp
        ({"ramp_down": [(1, 0, 5)]}, "does not hold there"),
        ({"capability_upper": [(1, 0, 5)]}, "does not hold there"),
        ({"dc_loss": [(1, 0, 5)]}, "does not hold there"),
        ({"ramp_up": [(2, 0, 5)]}, "outside the problem"),
        ({"ramp_up": [(-1, 0, 5)]}, "outside the problem"),
        ({"ramp_up": [(1, 0.5, 5)]}, "outside the problem"),
        ({"reserve": [(1, 1, 5)]}, "outside the problem"),
        ({"store_energy": [(1, 0, 5)]}, "outside the problem"),
        ({"goodwill": [(1, 0, 5)]}, "names no known row"),
    ],
)
def test_a_multiplier_on_no_valid_row_is_a_fault_and_counts_for_nothing(rows, fault):
    problem = one_bus([CHEAP, DEAR], [20, 40], ramp_up_mw_per_h=[30, INF])
    problem = replace(problem, reserve=Reserve([NAN], [[5, 5]]))
    proved = proved_by(problem, priced(problem, [10, 10], **rows))
    assert fault in proved.faults[0]
    assert proved.value == pytest.approx(600)


def test_the_periods_own_certificates_add_up_with_the_switching_that_cannot_be_avoided():
    state = {"initial_status_h": [-1, NAN], "startup_cost": [[70], [900]]}
    problem = one_bus([CHEAP, DEAR], [50, 150], [0.5, 2], decommit=False, **state)
    own = tuple(Certificate("bound", {"bus.balance_p": np.array([BASE * price])}) for price in (10, 50))
    assert_proves(problem, ScheduleCertificate("bound", periods=own), 0.5 * 500 + 2 * 3500 + 70)
    for periods in (own[:1], (own[0], None), (own[0], replace(own[1], kind="ray"))):
        proved = proved_by(problem, ScheduleCertificate("bound", periods=periods))
        assert proved.faults
        assert proved.value == -INF


def test_the_ray_of_one_period_rules_out_every_schedule():
    problem, ray = one_bus([CHEAP], [50, 150]), Certificate("ray", {"bus.balance_p": np.array([BASE])})
    assert_proves(problem, ScheduleCertificate("ray", periods=(None, ray)), 50)
    assert proved_by(problem, ScheduleCertificate("ray", periods=(ray, None))).value < 0
    assert (
        proved_by(problem, ScheduleCertificate("ray", periods=(None, replace(ray, kind="bound")))).value < 0
    )


def trading(seed, without=()):
    """Its units take the market's prices, so those are the best multipliers of the balances."""
    features = (random_features(seed) | {"one_bus"}) - {
        "quadratic",
        "unlimited",
        "capability_curve",
        *without,
    }
    problem = random_problem(seed, features)
    prices = np.random.default_rng(seed).uniform(5, 60, len(problem))
    return with_market(problem, prices), prices


@pytest.mark.parametrize("seed", range(6))
def test_the_dynamic_programme_is_exact_where_no_row_is_needed(seed):
    problem, prices = trading(seed, without=("ramps", "store", "reserve"))
    best = best_schedule(problem).cost
    assert proved_by(problem, priced(problem, prices)).value == pytest.approx(best, rel=1e-9, abs=1e-6)


def random_rows(rng, problem):
    """A few multipliers of about the size of a price, on rows that may or may not exist."""
    counts = {"ramp_up": len(problem.rules), "ramp_down": len(problem.rules), "reserve": len(problem.reserve)}
    counts |= dict.fromkeys(("store_power", "store_energy"), len(problem.stores))
    names = [name for name, count in counts.items() if count]
    for name in rng.choice(names, 2):
        period = rng.integers(len(problem))
        size = rng.normal() * rng.choice([1, 10]) * (1 if name == "store_energy" else problem.hours[period])
        yield name, (period, rng.integers(counts[name])), size


@pytest.mark.parametrize("seed", [19])
def test_no_climb_over_the_multipliers_passes_the_best_schedule(seed, steps=25):
    problem, prices = trading(seed)
    best, rng = best_schedule(problem).cost, np.random.default_rng(seed)
    rows, value = {}, proved_by(problem, priced(problem, prices)).value
    for _ in range(steps):
        trial = {name: list(entries) for name, entries in rows.items()}
        for name, place, size in random_rows(rng, problem):
            trial.setdefault(name, []).append((*place, size))
        if (found := proved_by(problem, priced(problem, prices, **trial)).value) > value:
            rows, value = trial, found
    assert -INF < value <= best + 1e-6
