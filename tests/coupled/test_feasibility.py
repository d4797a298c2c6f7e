"""The check of the rules, on outputs whose faults are plain."""

import numpy as np
import pytest

from opf_assets.coupled.feasibility import account_of
from tests.coupled.one_bus import battery, day

INF = np.inf


def account(problem, p_mw, reserve_mw=None):
    p_mw = np.array(p_mw, dtype=float)
    return account_of(problem, p_mw[:, :2] > 0, p_mw, reserve_mw, np.zeros(len(p_mw)))


@pytest.mark.parametrize(
    ("rules", "p_mw", "breach"),
    [
        ({"ramp_up_mw_per_h": [20, INF], "hours": 0.5}, [[40, 0], [55, 0]], ("ramp_up", 1, 5)),
        ({"ramp_up_mw_per_h": [INF, 15]}, [[40, 0], [40, 30]], ("ramp_up", 1, 5)),  # from its minimum
        ({"ramp_down_mw_per_h": [INF, 15]}, [[40, 30], [40, 0]], ("ramp_down", 1, 5)),
        ({"startup_mw": [INF, 12]}, [[40, 0], [40, 20]], ("startup_mw", 1, 8)),
        ({"shutdown_mw": [INF, 12]}, [[40, 20], [40, 0]], ("shutdown_mw", 0, 8)),
        ({"min_down_h": [0, 3]}, [[40, 20], [40, 0], [40, 20]], ("min_down", 2, 2)),
        ({"must_run": [0, 1]}, [[40, 20], [40, 0]], ("must_run", 1, 1)),
        ({"reserve_mw": 30, "gives_reserve": [1, 0]}, [[80, 20]], ("reserve", 0, 10)),
        ({"stores": battery(30, 40, 30, 0.5)}, [[40, 0, -30]], ("store_full", 0, 5)),
        ({"stores": battery(30, 40, 10)}, [[40, 0, 20], [40, 0, -20]], ("store_empty", 0, 10)),
        ({"stores": battery(30, 40, 10)}, [[40, 0, 4]], ("store_final", 0, 4)),
        (
            {"ramp_down_mw_per_h": [20, INF], "initial_status_h": [5, -5], "initial_mw": [70, 0]},
            [[40, 0]],
            ("ramp_down", 0, 10),
        ),
    ],
)
def test_each_broken_rule_is_named_with_its_amount(rules, p_mw, breach):
    found = account(day([0] * len(p_mw), **rules), p_mw).breaches
    assert [(one.rule, one.period, pytest.approx(one.amount)) for one in found] == [breach]


def test_a_free_first_period_owes_nothing_to_the_past():
    found = account(day([0, 0], min_up_h=[9, 9], startup_cost=[500, 500]), [[40, 20], [40, 0]])
    assert (found.breaches, found.starts, found.cost) == ((), 0, 0)


def test_reserve_counts_against_the_ramp_and_a_unit_that_is_off_holds_none():
    problem = day([0, 0], ramp_up_mw_per_h=[20, INF])
    found = account(problem, [[40, 0], [55, 0]], np.array([[0, 3], [9, 0]])).breaches
    assert [(one.rule, one.period, one.amount) for one in found] == [("headroom", 0, 3), ("ramp_up", 1, 4)]
