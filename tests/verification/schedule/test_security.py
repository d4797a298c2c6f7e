"""Security on grids of one and two buses, priced on paper."""

from dataclasses import replace

import numpy as np
import pytest

from opf_assets.coupled.certificate import Leaf, ScheduleCertificate
from opf_assets.coupled.feasibility import checked
from opf_assets.coupled.results import OutageFinding, Schedule, ScheduleResult, SecurityResult
from opf_assets.grid import Contingency, Loads, Outage, Security
from opf_assets.grid.columns import Gen
from opf_assets.grid.conditions import Conditions
from opf_assets.primal.outages.refinding import witnesses_of
from opf_assets.primal.outages.witnesses import Witnesses
from opf_assets.primal.results import Dispatch
from opf_assets.relaxation.certificate import Certificate
from opf_assets.verification.schedule import security as security_checks
from opf_assets.verification.schedule.checks import check_schedule_result
from opf_assets.verification.schedule.lagrangian import proved_by
from tests.verification.schedule.outages import BOTH, CHEAP, DEAR, FIRST, secured, two_buses, with_gen
from tests.verification.schedule.support import BASE, balance, leaf_at, need_from, one_bus

INF = np.inf


def need_after(problem, prices=(1,), outage=FIRST, side="p"):
    """The balance after the outage, at these $/MWh by bus."""
    certificate = Certificate("bound", {f"bus.balance_{side}": BASE * np.array(prices, dtype=float)})
    return need_from(problem.emergencies[0].after(outage), certificate, outage=outage)


def proof(problem, before, after, need=None, **rows):
    """The balance before the outage and a need after it, with these factors."""
    leaf = leaf_at(problem, [before], **rows)
    leaf = replace(leaf, needs=np.vstack([leaf.needs, [0, 1, after]]))
    return ScheduleCertificate("bound", (balance(problem), need or need_after(problem)), (None,), (leaf,))


def assert_proves(problem, certificate, exact_value):
    proved = proved_by(problem, certificate)
    assert (proved.faults, proved.need_faults) == ((), ())
    assert exact_value - 1e-8 <= proved.value <= exact_value


@pytest.fixture
def problem():
    """The dear unit can take over 30 MW, so the cheap one gives 30 of the 80 MW, for 300 + 2,500 $."""
    return secured(one_bus([CHEAP, DEAR], [80], decommit=False), [5, 30], FIRST, BOTH)


@pytest.mark.parametrize("response", [0, 30])
def test_a_unit_gives_no_more_than_the_others_can_take_over(problem, response):
    problem = secured(problem, [5, response])
    assert_proves(problem, proof(problem, 10, 40), 10 * response + 50 * (80 - response))


def test_a_response_is_limited_by_the_room_below_pmax():
    """Unit 2 has 50 MW in all, and unit 3 responds with 10 MW. So unit 3 must give 20 of the 80 MW."""
    problem = secured(one_bus([CHEAP, (0, 50, 20, 0), DEAR], [80], decommit=False), [0, 100, 10])
    assert_proves(problem, proof(problem, 10, 40, rise_room=[(0, 1, 40)]), 60 * 10 + 20 * 50)


def test_only_a_unit_that_runs_responds():
    """The dear unit costs 600 $ to run, and is needed for nothing but its response of 60 MW."""
    problem = secured(one_bus([CHEAP, (0, 100, 50, 600)], [60]), [0, 60])
    assert_proves(problem, proof(problem, 10, 10, rise_response=[(0, 1, 10)]), 600 + 600)
    assert_proves(problem, proof(problem, 10, 10), 600)


def test_only_a_unit_that_runs_gives_reactive_power():
    problem = secured(one_bus([CHEAP, (0, 100, 50, 600)], [60]), [0, 60])
    problem = replace(with_gen(problem, Gen.QMIN, -20), periods=(Conditions(Loads([60], [-20])),))
    need = need_after(problem, [-1], side="q")
    assert_proves(problem, proof(problem, 10, 30, need), 600 + 600)
    unlimited = proved_by(with_gen(problem, Gen.QMIN, [-20, -INF]), proof(problem, 10, 30, need))
    assert "does not hold there" in unlimited.faults[0]
    assert_proves(with_gen(problem, Gen.QMIN, [-INF, -20]), proof(problem, 10, 30, need), 1200)


def stranding(problem, factor, **rows):
    """50 $/MWh at both buses, and the need that bus 1 has no output after the outage."""
    before = need_from(problem.instances[0], Certificate("bound", {"bus.balance_p": np.full(2, BASE)}))
    leaf = replace(leaf_at(problem, [50], **rows), needs=np.array([[0, 0, 50], [0, 1, factor]]))
    return ScheduleCertificate("bound", (before, need_after(problem, [-1, 0], Outage(1))), (None,), (leaf,))


def test_a_stranded_unit_must_be_able_to_fall_to_zero():
    problem = two_buses(CHEAP, [25, 100])
    assert_proves(problem, stranding(problem, 40), 25 * 10 + 55 * 50)
    problem = two_buses((0, 100, 10, 2000), [25, 100], decommit=True)
    assert_proves(problem, stranding(problem, 40, fall_response=[(0, 0, 40)]), 80 * 50)
    # With a minimum of 10 MW it cannot, so it is off, and its bus goes dark.
    problem = two_buses((10, 100, 10, 0), [100, 100], decommit=True)
    assert_proves(problem, stranding(problem, 400, fall_room=[(0, 0, 400)]), 80 * 50)


def test_a_response_without_a_limit_proves_nothing(problem):
    problem = secured(with_gen(problem, Gen.PMAX, [100, INF]), [5, INF])
    assert proved_by(problem, proof(problem, 10, 40)).value == -INF
    for row in ("rise_room", "rise_response", "fall_response"):
        assert (
            "does not hold there" in proved_by(problem, proof(problem, 10, 0, **{row: [(0, 1, 1)]})).faults[0]
        )


def test_a_plain_problem_has_no_needs_or_rows_of_outages(problem):
    proved = proved_by(replace(problem, security=None), proof(problem, 10, 40, rise_room=[(0, 1, 1)]))
    assert len(proved.faults) == 2
    assert proved.value == pytest.approx(800)


def test_a_need_holds_for_its_own_outage_and_ratings_only(problem):
    need = need_after(problem)
    assert "identify" in proved_by(problem, proof(problem, 10, 40, replace(need, outage=BOTH))).need_faults[0]
    unlisted = need_after(problem, outage=Outage(generators=2))
    assert "does not hold there" in proved_by(problem, proof(problem, 10, 40, unlisted)).faults[0]

    network = (problem := two_buses(CHEAP, [25, 100])).network
    rated = replace(network, branch=network.branch + 50 * np.eye(13)[5])
    tight = replace(problem, network=rated, security=Security([Contingency("c", FIRST)], emergency=1.0))
    loose = replace(tight, security=replace(tight.security, emergency=1.2))
    certificate = ScheduleCertificate(
        "bound", (need_after(tight, [0, 1]),), (None,), (Leaf(np.array([[0, 0, 1]]), {}),)
    )
    assert not proved_by(tight, certificate).faults
    assert "does not hold there" in proved_by(loose, certificate).faults[0]


def point(*p_mw):
    return Dispatch([1.0], [0.0], p_mw, [0, 0])


@pytest.fixture
def result(problem):
    schedule = Schedule((point(30, 50),), np.zeros((1, 2)))
    emergency, responses = problem.emergencies[0], np.array([5.0, 30.0])
    witnesses = witnesses_of(emergency, point(30, 50), responses, {0: FIRST}, {0: point(0, 80)})
    ray = Certificate("ray", {"bus.balance_p": np.array([1.0])})
    found = SecurityResult(
        (OutageFinding("binding", 0), OutageFinding("unsecured", 0, ray=ray)), (witnesses,)
    )
    account = checked(problem, schedule)
    return ScheduleResult(
        "gap", "cold", 0, 2799.999, proof(problem, 10, 40), schedule, account, security=found
    )


def failures(problem, result):
    return {one.name: one.detail for one in check_schedule_result(problem, result).checks if not one.passed}


def with_security(result, **parts):
    return replace(result, security=replace(result.security, **parts))


def with_finding(result, place, **parts):
    findings = list(result.security.findings)
    findings[place] = replace(findings[place], **parts)
    return with_security(result, findings=tuple(findings))


def test_a_secure_result_verifies(problem, result):
    verification = check_schedule_result(problem, result)
    assert verification.verified
    assert {"outages", "outage_proofs", "outage_points"} <= {one.name for one in verification.checks}
    assert (verification.proved_lower_bound, result.upper_bound) == pytest.approx((2800, 2800))


def test_the_bound_cannot_rest_on_an_outage_that_is_set_aside(problem, result):
    assert set(failures(problem, with_finding(result, 0, status="unsecured"))) == {
        "multipliers",
        "lower_bound",
    }


def test_the_bound_does_not_hold_for_a_larger_response(problem, result):
    assert "lower_bound" in failures(secured(problem, [5, 30.001], FIRST, BOTH), result)


def test_tampered_findings_fail(problem, result):
    for tampered, cause in (
        (replace(result, security=None), "do not go together"),
        (with_security(result, findings=result.security.findings[:1]), "1 findings for 2"),
        (with_security(result, given_insecure=(1,)), "not secure against"),
        (with_finding(result, 0, status="unchecked"), "'c0' was not checked"),
        (with_finding(result, 0, status="fine"), "unknown status"),
        (with_finding(result, 1, status="secure"), "has a ray"),
        (with_finding(result, 1, period=None), "has a ray"),
        (with_finding(result, 1, period=-1), "names a period"),
    ):
        assert cause in failures(problem, tampered)["outages"]
    assert "outages" in failures(replace(problem, security=None), result)


def test_tampered_rays_fail(problem, result):
    ray = result.security.findings[1].ray
    assert (
        "no ray"
        in failures(problem, with_finding(result, 1, ray=replace(ray, kind="bound")))["outage_proofs"]
    )
    survivable = secured(problem, [5, 30], FIRST, Outage(generators=2))
    assert "not above 0" in failures(survivable, result)["outage_proofs"]


def test_a_claim_without_its_point_fails(problem, result):
    own = result.security.witnesses[0]
    for tampered in (
        with_finding(result, 1, status="secure", ray=None),
        with_security(result, witnesses=()),
        with_security(result, witnesses=(Witnesses(),)),
        with_security(result, witnesses=(replace(own, arrays={}),)),
    ):
        assert set(failures(problem, tampered)) == {"outage_points"}


def test_points_never_pass_unchecked_beside_a_faulty_schedule(problem, result):
    schedule = replace(result.schedule, reserve_mw=np.zeros((1, 3)))
    assert set(failures(problem, replace(result, schedule=schedule))) == {"schedule", "outage_points"}


def test_a_cheaper_dispatch_fails_with_the_same_witnesses(problem, result):
    schedule = replace(result.schedule, dispatches=(point(30.01, 49.99),))
    cheaper = replace(result, schedule=schedule, account=checked(problem, schedule))
    assert set(failures(problem, cheaper)) == {"outage_points"}


@pytest.mark.parametrize(
    ("found", "cause"),
    [
        ([], "no point is found again"),
        ([(0, point(0, 79.99))], "active power balance"),
        ([(0, point(5, 80))], "out-of-service output"),
        ([(0, replace(point(0, 80), vm_pu=[1.2]))], "voltage limit"),
        ([(0, point(0, np.nan))], "finite number"),
    ],
)
def test_what_leads_to_the_points_is_not_trusted(problem, result, monkeypatch, found, cause):
    monkeypatch.setattr(security_checks, "refound", lambda *_: iter(found))
    assert cause in failures(problem, result)["outage_points"]


def test_a_point_beyond_a_response_or_with_a_unit_started_fails(problem, result, monkeypatch):
    monkeypatch.setattr(security_checks, "refound", lambda *_: iter([(0, point(0, 80))]))
    assert not failures(secured(problem, [5, 29.99995], FIRST, BOTH), result)
    slower = secured(problem, [5, 29.999], FIRST, BOTH)
    assert (
        "generator 2 at bus 1 moves by 30 MW, beyond its 29.999" in failures(slower, result)["outage_points"]
    )
    free = replace(secured(problem, [5, 100], FIRST, BOTH), decommit=True)
    schedule = replace(result.schedule, dispatches=(replace(point(80, 0), units_off=(2,)),))
    assert "outage_points" in failures(free, replace(result, schedule=schedule))
