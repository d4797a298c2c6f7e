"""Secure dispatches and schedules, against sums on paper and a stacked solve by other code."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from opf_assets import load_case
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.results import ScheduleStart
from opf_assets.coupled.search import securing
from opf_assets.grid import Contingency, Instance, Loads, Outage, Security, SetPoints
from opf_assets.grid.problem import Problem
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.solve_problem import solve_problem
from opf_assets.verification.schedule.checks import check_schedule_result
from opf_assets.watch import Watch
from tests.coupled.one_bus import day, network

LOSS_OF = {row: Contingency(f"gen {row}", Outage(generators=(row,))) for row in (1, 2)}
# From benchmarks/reference/secure.csv.
PJM_PLAIN, PJM_SECURE = 17551.89, 22113.94


def verified(problem, result):
    assert [check for check in check_schedule_result(problem, result).checks if not check.passed] == []
    return result


def secured(instance, start=None, watch=None, **settings):
    result = solve(instance, None, Settings(cores=1, **settings), watch, secure_start=start)
    verified(Problem.of(instance), result.secure)
    return result


def statuses(result):
    return [finding.status for finding in result.security.findings]


def pjm():
    case = load_case("pglib_opf_case5_pjm")
    every = [Contingency(f"branch {row}", Outage((row,))) for row in range(1, 7)]
    return Instance.of(case, security=Security(every, emergency=1.0))


def one_bus(demand, responses, lost, **parts):
    security = Security([LOSS_OF[row] for row in lost], responses)
    return Instance(network(), Loads([demand], [0]), security=security, **parts)


@pytest.fixture(scope="module")
def pjm_result():
    return secured(pjm())


def test_the_cost_of_security_is_that_of_a_stacked_solve(pjm_result):
    security = pjm_result.secure.security
    assert (security.plain_cost, pjm_result.upper.upper_bound) == pytest.approx(
        (PJM_PLAIN, PJM_SECURE), abs=0.01
    )
    assert security.places("binding") == (1, 2)
    assert 0 < pjm_result.gap_percent < 0.7


def test_guides_come_near_what_copies_of_the_grid_find(monkeypatch):
    monkeypatch.setattr(securing, "TUNING", replace(securing.TUNING, most_buses_for_copies=0))
    result = secured(pjm())
    assert set(statuses(result.secure)) == {"secure", "binding"}
    assert PJM_SECURE - 0.01 <= result.upper.upper_bound <= 1.005 * PJM_SECURE


def test_stored_needs_alone_prove_nearly_as_much(pjm_result):
    start = ScheduleStart(pjm_result.secure.needs, binding=(Outage((2,)), Outage((3,))))
    again = secured(pjm(), start, method="replay", primal=False)
    assert again.outcome == "lower_only"
    assert 0.99 * PJM_SECURE < again.lower.lower_bound < PJM_SECURE


def test_the_needs_of_an_outage_serve_no_list_without_it_and_no_other_ratings(pjm_result):
    start, instance = ScheduleStart(pjm_result.secure.needs), pjm()
    mild = replace(instance.security, contingencies=instance.security.contingencies[-1:], emergency=10.0)
    for security in (mild, replace(instance.security, emergency=10.0, response_percent=100.0)):
        result = secured(replace(instance, security=security), start)
        assert result.lower.lower_bound <= PJM_PLAIN
        assert result.upper.upper_bound == pytest.approx(PJM_PLAIN, abs=0.01)


def test_a_unit_gives_no_more_than_the_other_can_take_over():
    """The peaker can rise by 30 MW, so the base unit gives 30 of the 55 and the peaker 25."""
    result = secured(one_bus(55, [0, 30], lost=[1]))
    assert (result.lower.lower_bound, result.upper.upper_bound) == pytest.approx((1550, 1550), rel=1e-5)
    assert result.secure.security.plain_cost == pytest.approx(450 + 500)
    assert statuses(result.secure) == ["binding"]


@pytest.mark.parametrize("most_buses", [700, 0])
def test_a_price_includes_what_more_demand_costs_after_an_outage(monkeypatch, most_buses):
    """One more MW must come from the peaker, as the base unit gives all that the peaker can take over."""
    monkeypatch.setattr(securing, "TUNING", replace(securing.TUNING, most_buses_for_copies=most_buses))
    assert secured(one_bus(55, [0, 30], lost=[1])).upper.price_p == pytest.approx([50], rel=1e-3)


def test_a_unit_is_started_only_for_the_sake_of_an_outage():
    result = secured(one_bus(55, [0, 50], lost=[1], decommit=True))
    assert result.secure.security.plain_cost == pytest.approx(550)
    assert statuses(result.secure) == ["binding"]
    assert (result.lower.lower_bound, result.upper.upper_bound) == pytest.approx((950, 950), rel=1e-4)


def test_an_outage_with_no_dispatch_is_proved_and_the_rest_are_answered():
    """The peaker's 60 MW cannot meet 90. Its own loss needs the base unit at 75 or more, which it is."""
    result = secured(one_bus(90, [15, 15], lost=[1, 2]))
    hopeless = result.secure.security.findings[0]
    assert statuses(result.secure) == ["unsecured", "secure"]
    assert (hopeless.relief_mva, hopeless.ray is not None) == (pytest.approx(30), True)
    assert result.upper.upper_bound == pytest.approx(800 + 500)


def test_of_two_outages_that_exclude_each_other_one_is_secured():
    """Each unit's loss limits it to the other's response, and 25 + 25 MW do not meet 55."""
    result = secured(one_bus(55, [25, 25], lost=[1, 2]))
    (given_up,) = result.secure.security.places("unsecured")
    assert result.secure.security.findings[given_up].ray is None
    assert result.upper.upper_bound == pytest.approx([450 + 500, 250 + 1500][given_up])
    assert result.gap_percent < 1e-3


def test_a_given_dispatch_is_told_which_outages_it_fails():
    for mw, failed in (([45, 10], (0,)), ([28, 27], ())):
        result = secured(one_bus(55, [40, 30], lost=[1, 2], given=SetPoints(mw, [0, 0], [1, 1])))
        assert result.secure.security.given_insecure == failed


def test_an_interrupted_search_claims_no_outage():
    interrupt = threading.Event()
    watch = Watch(interrupt=interrupt, progress=lambda text: "merit order" in text and interrupt.set())
    result = secured(pjm(), watch=watch)
    assert (result.outcome, result.upper.upper_bound) == ("unknown", None)
    assert statuses(result.secure) == ["unchecked"] * 6
    assert "6 outages unchecked" in result.lower.message
    assert result.lower.lower_bound <= PJM_SECURE


def test_a_secure_day_keeps_its_ramps():
    """The peaker must give 25 MW in the second hour, as above, and so 20 in the first."""
    plain = day([40, 55], decommit=False, ramp_up_mw_per_h=[np.inf, 5])
    problem = replace(plain, security=Security([LOSS_OF[1]], [0, 30]))
    result = verified(problem, solve_problem(problem, None, Settings(cores=1)))
    assert (result.lower_bound, result.upper_bound) == pytest.approx((1200 + 1550,) * 2, rel=1e-4)
    assert result.security.plain_cost == pytest.approx(800 + 950)
    assert result.security.findings[0].period == 1


def test_a_need_that_limits_currents_verifies_only_as_it_was_found(pjm_result):
    """Cliques alone leave 0.61 % on this case."""
    result, problem = pjm_result.secure, Problem.of(pjm())
    assert result.gap_percent < 0.2
    needs = result.certificate.needs
    place, need = next((at, one) for at, one in enumerate(needs) if one.certificate.limits_currents)
    elsewhere = problem.instances[0] if need.outage is None else problem.emergencies[0].after(need.outage)
    carried = GridNeed.id_of(need.certificate, elsewhere.grid_id, need.outage)
    for tampered in (
        replace(need, constant=need.constant + 1e-2),
        replace(need, prices=need.prices + 10.0),
        replace(need, rests_on=elsewhere.grid_id, id=carried),
    ):
        certificate = replace(result.certificate, needs=(*needs[:place], tampered, *needs[place + 1 :]))
        checks = check_schedule_result(problem, replace(result, certificate=certificate)).checks
        assert any(tampered.id in check.detail for check in checks if not check.passed)
