from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from opf_assets.coupled.certificate import Leaf, ScheduleCertificate
from opf_assets.coupled.feasibility import checked
from opf_assets.coupled.results import Breach, ScheduleRating, ScheduleRelief, ScheduleResult
from opf_assets.grid import Loads, Outage
from opf_assets.grid.columns import Branch
from opf_assets.grid.conditions import Changes
from opf_assets.relaxation.certificate import CommitmentTree
from opf_assets.relaxation.lower import solve_lower
from opf_assets.settings import Settings
from opf_assets.verification.schedule.checks import check_schedule_result
from opf_assets.watch import Watch
from tests.coupled.enumeration import best_schedule
from tests.coupled.problems import random_problem
from tests.verification.schedule.support import need_from, one_bus, priced


@cache
def solved():
    """A grid with a DC line and a capability curve. Each period's own certificate is a need and unit rows."""
    problem = random_problem(6, {"ratings", "dc_line", "capability_curve", "quadratic", "unlimited"})
    needs, rows = [], {}
    for period, (instance, hours) in enumerate(zip(problem.instances, problem.hours, strict=True)):
        own = solve_lower(instance, None, Settings(), Watch()).certificate
        of_grid = {name: values for name, values in own.multipliers.items() if not name.startswith("unit.")}
        needs.append(need_from(instance, replace(own, multipliers=of_grid)))
        for name in own.multipliers.keys() - of_grid.keys():
            entries = [(period, unit, hours * value) for unit, value in enumerate(own.multipliers[name])]
            rows.setdefault(name.removeprefix("unit."), []).extend(entries)
    factors = np.column_stack([range(len(problem)), range(len(problem)), problem.hours])
    leaf = Leaf(factors, {name: np.array(entries) for name, entries in rows.items()})
    certificate = ScheduleCertificate("bound", tuple(needs), (None,), (leaf,))
    best = best_schedule(problem)
    account = checked(problem, best.schedule)
    return problem, ScheduleResult("gap", "cold", 0.0, 0.99 * best.cost, certificate, best.schedule, account)


def failed(problem, result):
    return {
        check.name: check.detail
        for check in check_schedule_result(problem, result).checks
        if not check.passed
    }


def test_needs_and_unit_rows_prove_what_the_periods_own_certificates_do():
    problem, result = solved()
    assert {"dc_loss", "capability_upper"} <= result.certificate.leaves[0].rules.keys()
    hourly = [solve_lower(one, None, Settings(), Watch()).lower_bound for one in problem.instances]
    found = check_schedule_result(problem, result)
    assert found.verified
    assert found.proved_lower_bound == pytest.approx(problem.hours @ hourly, rel=1e-9)
    assert found.proved_lower_bound <= result.upper_bound


def with_need(result, need):
    certificate = result.certificate
    return replace(result, certificate=replace(certificate, needs=(need, *certificate.needs[1:])))


def with_row(name, value):
    def change(need, instance):
        table = {"unit": instance.network.unit_keys, "bus": instance.network.bus}.get(name.partition(".")[0])
        values = np.full(len(instance.network.branch if table is None else table), value)
        return need_from(
            instance, replace(need.certificate, multipliers=need.certificate.multipliers | {name: values})
        )

    return change


def with_tree(need, instance):
    return need_from(instance, replace(need.certificate, tree=CommitmentTree(np.array([0]), np.ones((1, 1)))))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda need, _: replace(need, constant=need.constant + 1e-3), "above the proved"),
        (lambda need, _: replace(need, constant=np.nan), "above the proved"),
        (lambda need, _: replace(need, prices=need.prices * (1 + 1e-12)), "prices that are not"),
        (lambda need, _: replace(need, certificate=None), "without its multipliers"),
        (lambda need, _: replace(need, id="0" * 32), "not the one"),
        (lambda need, instance: replace(need, rests_on=instance.id), "not the one"),
        (with_row("unit.dc_loss", 1.0), "no row of the grid alone"),
        (with_row("bus.injection_low_low", 1.0), "has a fault"),
        (with_row("branch.angle_max", -1.0), "is negative"),
        (with_row("branch.spur", 1.0), "does not hold there"),
        (with_tree, "a tree of commitments"),
    ],
)
def test_a_tampered_need_fails_and_proves_nothing(change, fault):
    problem, result = solved()
    need = change(result.certificate.needs[0], problem.instances[0])
    failures = failed(problem, with_need(result, need))
    assert failures.keys() == {"needs", "multipliers", "lower_bound"}
    assert fault in failures["needs"]


def test_a_tampered_need_for_the_pool_fails_although_the_proof_does_not_use_it():
    problem, result = solved()
    own = result.certificate.needs[0].certificate
    spare = need_from(problem.instances[0], replace(own, kind="ray"))
    assert failed(problem, replace(result, needs=(spare,))) == {}
    assert failed(problem, replace(result, needs=(replace(spare, constant=1e9),))).keys() == {"other_needs"}


def test_a_need_does_not_hold_on_another_grid():
    problem, result = solved()
    branch = problem.network.branch.copy()
    branch[:, Branch.RATE_A] *= 2
    for change in (
        {"changes": Changes.between(problem.network, branch=branch)},
        {"outage": Outage(len(branch))},
    ):
        other = replace(problem, periods=(replace(problem.periods[0], **change), *problem.periods[1:]))
        assert "does not hold there" in failed(other, result)["multipliers"]


def test_a_need_of_one_instance_does_not_hold_for_other_loads():
    problem, result = solved()
    own = need_from(problem.instances[0], result.certificate.needs[0].certificate, problem.instances[0].id)
    assert failed(problem, with_need(result, own)) == {}
    swapped = replace(problem, periods=problem.periods[::-1])
    assert "does not hold there" in failed(swapped, with_need(result, own))["multipliers"]


def moved(schedule, mw):
    first = replace(schedule.dispatches[0], p_mw=schedule.dispatches[0].p_mw + mw)
    return replace(schedule, dispatches=(first, *schedule.dispatches[1:]))


@pytest.mark.parametrize(
    ("change", "check"),
    [
        (lambda r: {"lower_bound": r.upper_bound * 1.0001}, "lower_bound"),
        (lambda r: {"lower_bound": np.nan}, "lower_bound"),
        (lambda r: {"certificate": None}, "outcome"),
        (lambda r: {"outcome": "infeasible"}, "outcome"),
        (lambda r: {"outcome": "unknown"}, "outcome"),
        (lambda r: {"schedule": None}, "outcome"),
        (lambda r: {"relief": ScheduleRelief(1.0, ())}, "outcome"),
        (lambda r: {"schedule": moved(r.schedule, 0.01)}, "schedule"),
        (lambda r: {"schedule": replace(r.schedule, dispatches=r.schedule.dispatches[1:])}, "schedule"),
        (lambda r: {"schedule": replace(r.schedule, reserve_mw=r.schedule.reserve_mw + 500)}, "schedule"),
        (
            lambda r: {"account": replace(r.account, running_costs=r.account.running_costs - 0.01)},
            "upper_bound",
        ),
        (lambda r: {"account": replace(r.account, starts=3)}, "upper_bound"),
        (lambda r: {"account": replace(r.account, running=~r.account.running)}, "upper_bound"),
        (
            lambda r: {"account": replace(r.account, binding=(Breach("reserve", 0, "x", 0, "MW"),))},
            "upper_bound",
        ),
    ],
)
def test_each_tampered_claim_fails_its_own_check(change, check):
    problem, result = solved()
    assert failed(problem, replace(result, **change(result))).keys() == {check}


def test_a_given_schedule_must_be_feasible_at_its_stated_cost():
    problem, result = solved()
    rating = ScheduleRating(
        "feasible", "", (), (), result.upper_bound, 0, 0.0, result.schedule, result.upper_bound
    )
    assert failed(problem, replace(result, given=rating)) == {}
    for change in (
        {"cost": rating.cost - 0.01},
        {"schedule": moved(rating.schedule, 0.01)},
        {"schedule": None},
        {"breaches": (Breach("min_up", 1, "generator 1", 1.0, "h"),)},
    ):
        assert failed(problem, replace(result, given=replace(rating, **change))).keys() == {"given_schedule"}


def test_infeasibility_needs_a_positive_ray():
    for demand_mw, failures in ((101, set()), (100, {"infeasibility"})):
        problem = one_bus([(0, 100, 10, 0)], [50, demand_mw])
        result = ScheduleResult("infeasible", "cold", 0.0, certificate=priced(problem, [0, 1], "ray"))
        assert failed(problem, result).keys() == failures


def test_relief_must_admit_its_schedule_and_name_the_rules_that_it_breaks():
    problem = one_bus([(0, 100, 10, 0)], [50, 120], hours=0.5)
    eased = replace(
        problem, periods=(problem.periods[0], replace(problem.periods[1], loads=Loads([100], [0])))
    )
    change = np.array([[[0.0], [0.0]], [[-20.0], [0.0]]])
    shed = Breach("demand_mw", 1, "bus 1", -20.0, "MW")
    relief = ScheduleRelief(10.0, (shed,), best_schedule(eased).schedule, change)

    def failures(problem, **changes):
        return failed(
            problem, ScheduleResult("needs_relief", "cold", 0.0, relief=replace(relief, **changes))
        ).keys()

    assert not failures(problem)
    for wrong in (
        {"mvah": 9.0},
        {"change": change / 2, "mvah": 5.0},
        {"change": None},
        {"change": change[1:]},
    ):
        assert failures(problem, **wrong) == {"relief"}
    slow = replace(problem, rules=replace(problem.rules, ramp_up_mw_per_h=[90]))
    assert failures(slow) == {"relief"}
    assert not failures(slow, where=(shed, Breach("ramp_up", 1, "generator 1", 5.0, "MW")))
