"""Whole problems against sums done on paper."""

from dataclasses import replace

import numpy as np
import pytest

from opf_assets import Conditions, InputError, Instance, Loads, Settings, load_case, solve_instance
from opf_assets.coupled.feasibility import State
from opf_assets.coupled.results import ScheduleStart
from opf_assets.grid.problem import Problem
from opf_assets.grid.rules import UnitRules
from opf_assets.solve_problem import solve_problem
from opf_assets.verification.schedule.checks import check_schedule_result
from opf_assets.watch import Watch
from tests.coupled.one_bus import battery, day

INF = np.inf


def solved(problem, start=None, watch=None, **settings):
    result = solve_problem(problem, start, Settings(cores=1, **settings), watch)
    assert [check for check in check_schedule_result(problem, result).checks if not check.passed] == []
    return result


@pytest.mark.parametrize(
    ("problem", "cost", "starts"),
    [
        # 50, 100 + 20, 50: the peaker starts once.
        (day([50, 120, 50], startup_cost=[0, 300]), 2000 + 1000 + 300, 1),
        # It must run for two hours, so it gives 10 MW in one more, at 40 $/MWh more.
        (day([50, 50, 120, 50], startup_cost=[0, 300], min_up_h=[0, 2]), 2500 + 1000 + 300 + 400, 1),
        # Half hours: 1.2 h round up to three periods, and energy costs half.
        (day([50] * 4 + [120, 50, 50], 0.5, startup_cost=[0, 300], min_up_h=[0, 1.2]), 2500 + 300 + 400, 1),
        # Running through the valley, for 400, beats a stop and a start.
        (day([120, 50, 120], startup_cost=[0, 300], shutdown_cost=[0, 150]), 2500 + 2000 + 400, 0),
        # The base unit can reach only 70 MW, which leaves the peaker 20.
        (day([40, 90], ramp_up_mw_per_h=[30, INF]), 400 + 700 + 1000, 1),
        # It may start at only 10 MW, so it starts an hour early.
        (day([50, 50, 130], startup_mw=[INF, 10]), 500 + 900 + 2500, 1),
        # 25 MWh bought at 10 give back the 20 that the peaker would supply.
        (day([50, 120], stores=battery(30, 40, 0, 0.8)), 750 + 1000, None),
        # 15 MW of reserve above 90 takes the peaker, at its minimum.
        (day([50, 90], reserve_mw=15, startup_cost=[0, 100]), 500 + 800 + 500 + 100, 1),
        # It has run for one of its three hours, and then pays to stop.
        (day([50] * 3, min_up_h=[0, 3], shutdown_cost=[0, 70], initial_status_h=[9, 1]), 1500 + 800 + 70, 0),
    ],
)
def test_both_bounds_meet_the_sum_on_paper(problem, cost, starts):
    result = solved(problem)
    assert result.outcome == "gap"
    assert result.upper_bound == pytest.approx(cost, rel=1e-6)
    assert cost * (1 - 2e-4) <= result.lower_bound <= cost
    assert starts in (None, result.account.starts)


def test_with_no_rules_it_is_the_sum_of_the_periods():
    network, hours = load_case("case9"), [0.5, 2.0]
    own = Loads.of(network)
    periods = [Conditions(Loads(scale * own.pd_mw, scale * own.qd_mvar)) for scale in (0.7, 1.1)]
    alone = [solve_instance(Instance.of(network, one), None, Settings()) for one in periods]
    result = solved(Problem(network, periods, hours, UnitRules.of(network)))
    assert result.lower_bound == pytest.approx(np.dot(hours, [one.lower.lower_bound for one in alone]))
    assert result.upper_bound == pytest.approx(np.dot(hours, [one.upper.upper_bound for one in alone]))


@pytest.mark.parametrize(
    ("problem", "rule", "period", "amount"),
    [
        (day([50, 170], startup_cost=[0, 1]), "demand_mw", 1, -10),
        (day([50, 150], reserve_mw=25), "reserve", 1, 15),
        (day([30, 100], decommit=False, ramp_up_mw_per_h=[20, 10], hours=2), "demand_mw", None, 10),
        (day([50, 50], decommit=False, min_down_h=[0, 5], initial_status_h=[1, -2]), "min_down", 0, 3),
    ],
)
def test_no_schedule_is_proved_and_explained(problem, rule, period, amount):
    result = solved(problem)
    assert result.outcome == "infeasible"
    assert {breach.rule for breach in result.relief.where} == {rule}
    if period is None:  # a ramp that is too slow is a surplus before it, or a shortage after
        assert result.relief.mvah == pytest.approx(2 * amount, rel=1e-4)
    else:
        (breach,) = result.relief.where
        assert (breach.period, breach.amount) == (period, pytest.approx(amount, rel=1e-4))


def test_a_feasible_given_schedule_is_priced_with_its_starts():
    result = solved(day([50, 120, 50], startup_cost=[0, 300], given=[[50, 0], [80, 40], [50, 0]]))
    assert (result.given.status, result.given.starts) == ("feasible", 1)
    assert result.given.cost == pytest.approx(1800 + 2000 + 300)
    assert result.upper_bound == pytest.approx(3300)


def test_the_power_flow_of_a_given_schedule_leaves_a_store_idle():
    # It is 3 MW short in each hour, which the units make up.
    rating = solved(day([63, 83], stores=battery(30, 40, 20), given=[[50, 10], [70, 10]])).given
    assert (rating.status, rating.breaches) == ("feasible", ())
    assert [one.p_mw[2] for one in rating.schedule.dispatches] == [0, 0]


def test_a_given_schedule_that_stops_too_soon_is_repaired():
    given = [[50, 0], [50, 0], [100, 20], [50, 0]]
    rating = solved(day([50, 50, 120, 50], startup_cost=[0, 300], min_up_h=[0, 2], given=given)).given
    assert [(one.rule, one.period, one.element, one.amount) for one in rating.breaches] == [
        ("min_up", 3, "generator 2", 1)
    ]
    assert rating.status == "repaired"
    assert (rating.completed_cost, rating.cost, rating.moved_mwh) == pytest.approx((3800, 4200, 20), rel=1e-5)


def test_a_given_schedule_hands_on_its_own_state():
    state = State.after_given(day([50, 120, 120], given=[[50, 0], [100, 20], [90, 30]]))
    assert (state.status_h.tolist(), state.mw.tolist()) == ([INF, 2], [90, 30])


def test_a_dispatch_for_some_periods_is_refused():
    whole = day([50, 60], given=[[50, 0], [60, 0]])
    with pytest.raises(InputError, match="nothing for period 2"):
        solved(replace(whole, periods=(whole.periods[0], replace(whole.periods[1], given=None))))


def test_an_interrupt_keeps_the_first_pair():
    watch = Watch(progress=lambda line: watch.interrupt.set() if "a schedule at" in line else None)
    result = solved(day([50, 50, 120, 50], startup_cost=[0, 300], min_up_h=[0, 2]), watch=watch)
    assert (result.outcome, result.message) == ("gap", "stopped early: interrupted")
    assert result.lower_bound <= 4200 <= result.upper_bound + 1e-3


def test_stored_needs_bound_another_day_with_no_solve_of_the_grid():
    network = load_case("case9")
    own, ramps = Loads.of(network), np.full(3, 25.0)

    def problem(*scales):
        periods = [Conditions(Loads(scale * own.pd_mw, scale * own.qd_mvar)) for scale in scales]
        rules = replace(UnitRules.none(3), ramp_up_mw_per_h=ramps, ramp_down_mw_per_h=ramps)
        return Problem(network, periods, np.ones(len(scales)), rules)

    today, tomorrow = problem(0.8, 1.0, 1.1), problem(0.85, 1.05, 1.0)
    cost, stored = solved(tomorrow).upper_bound, ScheduleStart(solved(today).needs)
    with_none, with_stored = (
        solved(tomorrow, start, method="replay", primal=False) for start in (None, stored)
    )
    assert with_none.lower_bound < 0.99 * cost  # it knows nothing of losses
    assert 0.999 * cost < with_stored.lower_bound <= cost
