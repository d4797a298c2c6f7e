from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from opf_assets.errors import InputError
from opf_assets.reference import schedule_model, set_schedule, worst_violation
from opf_assets.relaxation.cutset import CutSet
from tests.coupled.enumeration import best_schedule
from tests.coupled.problems import random_features, random_problem


def optimum(model):
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False, options={"mip_rel_gap": 0})
    if not pyo.check_optimal_termination(results):
        return np.inf
    model.solutions.load_from(results)
    return pyo.value(model.cost)


@pytest.mark.parametrize("seed", [2, 8, 16, 22])
def test_on_one_bus_the_linear_model_has_the_optimum_of_enumeration(seed):
    features = (random_features(seed) | {"one_bus"}) - {"quadratic", "non_convex", "unlimited"}
    problem = random_problem(seed, features)
    assert optimum(schedule_model(problem, "m0")) == pytest.approx(best_schedule(problem).cost, rel=1e-6)


@pytest.mark.parametrize("seed", [23, 35])
def test_the_best_schedule_satisfies_each_model_at_its_cost(seed):
    problem = random_problem(seed, random_features(seed) - {"non_convex", "unlimited"})
    best = best_schedule(problem)
    for relaxation in ("ac", "jabr", "i2", "m0"):
        model = schedule_model(problem, relaxation)
        set_schedule(model, problem, best.schedule)
        assert worst_violation(model)[0] < 1e-6
        assert pyo.value(model.cost) == pytest.approx(best.cost, rel=1e-7)
    assert optimum(model) <= best.cost + 1e-6


def test_a_schedule_that_breaks_a_rule_is_caught():
    problem = random_problem(4, {"one_bus"})
    schedule, count = best_schedule(problem).schedule, len(problem.rules)
    slow = replace(problem.rules, ramp_up_mw_per_h=np.ones(count), ramp_down_mw_per_h=np.ones(count))
    model = schedule_model(replace(problem, rules=slow))
    set_schedule(model, problem, schedule)
    amount, name = worst_violation(model)
    steps = np.abs(np.diff([dispatch.p_mw for dispatch in schedule.dispatches], axis=0))
    assert name.startswith("ramp_")
    assert amount == pytest.approx((steps.max() - problem.hours[0]) / 100)


@pytest.mark.parametrize(
    ("features", "arguments", "cause"),
    [
        ((), ("dc",), "must be one of ac, jabr, i2, m0"),
        ((), ("ac", CutSet()), "only the relaxation m0 takes cuts"),
        (("unlimited", "decommit"), (), "needs a finite PMIN and PMAX to be switched off"),
    ],
)
def test_what_cannot_be_modelled_is_refused(features, arguments, cause):
    with pytest.raises(InputError, match=cause):
        schedule_model(random_problem(1, features), *arguments)
