"""A user's own dispatch: its power flow, the limits that it breaks, and its repair."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from opf_assets.formats.cases import load_case
from opf_assets.formats.forecasts import Timeline, read_schedule
from opf_assets.formats.library import library_cases
from opf_assets.grid import Changes, Instance, Outage, SetPoints
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.given.completion import complete
from opf_assets.primal.given.repair import no_dearer_than, repaired
from opf_assets.primal.results import UpperResult
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.verification.given import check_rating
from opf_assets.watch import Watch
from tests.primal.networks import degenerate_cases, library, random_case, random_features

MATPOWER_TESTS = library_cases()["case9"].parents[1] / "lib" / "t"
CASE9_OPTIMUM = 5296.69  # $/h, from MATPOWER's runopf


def giving(instance, p_mw, vm_pu=()):
    values = np.full((3, len(instance.network.unit_keys)), np.nan)
    values[0, : len(p_mw)], values[2, : len(vm_pu)] = p_mw, vm_pu
    return replace(instance, given=SetPoints(*values))


def rated(instance):
    """Every rating made here must also pass verification."""
    rating = complete(instance, instance.given, Watch())
    if rating.dispatch is None:
        rating = repaired(instance, instance.given, rating, None, Watch())
    assert [check for check in check_rating(instance, rating) if not check.passed] == []
    return rating


def flattened(network):
    """So that the power flow cannot start from the answer."""
    bus = network.bus.copy()
    bus[:, Bus.VM], bus[:, Bus.VA] = 1.0, bus[bus[:, Bus.BUS_TYPE] == 3, Bus.VA][0]
    return replace(network, bus=bus)


def test_the_power_flow_is_that_of_matpowers_runpf():
    solution = loadmat(MATPOWER_TESTS / "soln9_pf.mat")
    bus, gen = solution["bus_soln"], solution["gen_soln"]
    network = load_case(MATPOWER_TESTS / "t_case9_pf.m", costs="uniform")
    point = rated(giving(Instance.of(network), gen[:, Gen.PG])).completed
    np.testing.assert_allclose([point.vm_pu, point.va_deg], bus[:, [Bus.VM, Bus.VA]].T, atol=1e-6)
    np.testing.assert_allclose([point.p_mw, point.q_mvar], gen[:, [Gen.PG, Gen.QG]].T, atol=1e-5)


@pytest.mark.parametrize("name", ["case39", "case_ACTIVSg200"])
def test_a_solved_case_is_found_again_from_flat_voltages(name):
    solved = load_case(name)
    network = flattened(solved)
    instance = Instance.of(
        network, Timeline(network, None, [read_schedule("dispatch", name, network)]).conditions(0)
    )
    point = complete(instance, instance.given, Watch()).completed
    np.testing.assert_allclose(point.vm_pu, solved.bus[:, Bus.VM], atol=2e-5)
    np.testing.assert_allclose(point.va_deg, solved.bus[:, Bus.VA], atol=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_feasible_point_is_found_again_from_its_set_points(seed):
    instance, known = random_case(seed, random_features(seed))
    network = instance.network
    instance = giving(instance, known.p_mw[:8], known.vm_pu[network.bus_rows(network.unit_keys[:, 0])])
    rating = rated(instance)
    assert (rating.status, rating.violations) == ("feasible", ())
    np.testing.assert_allclose(rating.dispatch.p_mw, known.p_mw, atol=1e-5)
    np.testing.assert_allclose(rating.dispatch.va_deg[:9], known.va_deg[:9], atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_repair_is_no_further_than_a_known_feasible_point(seed):
    instance, known = random_case(seed, random_features(seed))
    instance = giving(instance, known.p_mw[:7] + np.random.default_rng(seed).uniform(-30, 30, 7))
    rating = rated(instance)
    assert rating.status == "repaired"
    assert ("out_of_service", 7) in [(one.kind, one.file_row) for one in rating.violations]
    assert instance.given.moved_mw(rating.dispatch.p_mw) <= instance.given.moved_mw(known.p_mw)


def test_what_is_left_of_a_grid_gets_a_rating_that_holds():
    known = random_case(1)[1].p_mw[:7]
    found = {
        name: rated(giving(instance, known[: len(instance.network.gen)]))
        for name, instance in degenerate_cases(1).items()
    }
    assert found["nothing live"].status == "repaired"
    assert found["island without units"].violations[0].kind == "power_flow"
    assert found["island without units"].status == "unrepaired"


def test_the_imbalance_is_shared_by_room_so_a_full_unit_gives_no_more():
    rating = rated(giving(library("case9"), [250, 20, 20]))  # of 250, 300 and 270 MW
    added = rating.completed.p_mw - [250, 20, 20]
    assert added[0] == 0
    assert added[1] / added[2] == pytest.approx(280 / 250)
    assert 25 < added.sum() < 35


def test_a_dc_line_balances_an_island_that_has_no_generator():
    network = load_case("case9")
    line = np.zeros((1, len(DcLine)))
    line[0, [DcLine.F_BUS, DcLine.T_BUS, DcLine.BR_STATUS, DcLine.VF, DcLine.VT]] = 4, 5, 1, 1.02, 1
    line[0, DcLine.PMIN :] = 0, 200, -99, 99, -99, 99, 2, 0.08
    instance = replace(Instance.of(replace(network, dcline=line)), outage=Outage(branches=(2, 3)))
    rating = rated(giving(instance, [140, 100, 90]))
    assert rating.status == "feasible"
    assert rating.dispatch.p_mw[3:] == pytest.approx([-100, 90])  # bus 5 takes 90 MW


def test_violations_name_the_element_the_value_and_the_limit():
    instance = library("case9")
    branch = instance.network.branch.copy()
    branch[6, Branch.RATE_A] = 100  # all that joins generator 2 to the grid
    instance = replace(instance, changes=Changes.between(instance.network, branch=branch))
    rating = rated(giving(instance, [150, 163, 4], [1.04, 1.025, 1.12]))
    found = {one.kind: one for one in reversed(rating.violations)}
    overload, point = found["rating"], rating.completed
    current = np.hypot(point.p_mw[1], point.q_mvar[1]) / point.vm_pu[1]  # the same at both ends
    assert rating.violations[0] == overload
    assert (overload.file_row, overload.bus, overload.to_bus, overload.limit_value) == (7, 8, 2, 100)
    assert overload.value == pytest.approx(current * point.vm_pu[[1, 7]].max())
    assert (found["voltage"].bus, found["voltage"].value, found["voltage"].limit_value) == (3, 1.12, 1.1)
    assert (found["active_power"].file_row, found["active_power"].limit_value) == (3, 10)
    assert rating.dispatch.p_mw[1] == pytest.approx(100, abs=0.5)


def test_optimal_outputs_at_bad_voltages_are_repaired_without_moving_them():
    optimum = [89.7987, 134.3206, 94.1874]  # MATPOWER's runopf
    instance = giving(library("case9"), optimum, [0.85] * 3)
    rating = rated(instance)
    assert rating.status == "repaired"
    assert instance.given.moved_mw(rating.dispatch.p_mw) < 1e-3
    assert rating.cost == pytest.approx(CASE9_OPTIMUM, abs=0.02)


def test_a_dispatch_with_no_power_flow_is_still_repaired():
    rating = rated(giving(library("case9", 2.0), [251, 200, 200], [0.5] * 3))
    assert [one.kind for one in rating.violations] == ["power_flow", "active_power"]
    assert (rating.status, rating.completed) == ("repaired", None)


def test_a_unit_at_zero_is_off_only_if_it_may_be():
    instance = giving(library("case9"), [160, 160, 0])
    assert rated(instance).dispatch.p_mw[2] == pytest.approx(10, abs=1e-3)
    free = replace(instance, decommit=True)
    rating = rated(free)
    p = rating.dispatch.p_mw
    assert (rating.status, rating.dispatch.units_off) == ("feasible", (3,))
    assert rating.cost == pytest.approx(
        np.polyval([0.11, 5, 150], p[0]) + np.polyval([0.085, 1.2, 600], p[1])
    )
    assert rated(replace(free, changes=Changes(committed=(3,)))).status == "repaired"


def test_a_repair_switches_a_unit_on_if_it_must():
    rating = rated(giving(replace(library("case9"), decommit=True), [250, 0, 0]))
    assert (rating.status, len(rating.dispatch.units_off) < 2) == ("repaired", True)
    assert "changes which units run" in rating.message


@pytest.mark.parametrize("ours", [None, 6000.0])
def test_a_given_dispatch_that_beats_ours_leads_to_a_better_upper_bound(ours):
    instance = giving(library("case9"), [72, 163, 85])
    rating, upper = rated(instance), UpperResult("as it may be", 0.0, ours)
    found = no_dearer_than(instance, upper, rating, Watch())
    assert (found.start, found.upper_bound) == ("given", pytest.approx(CASE9_OPTIMUM, abs=0.01))
    late = no_dearer_than(instance, upper, rating, Watch(deadline=0))
    assert late.upper_bound == rating.cost == check_dispatch(instance, late.dispatch).cost


def test_nothing_is_claimed_when_time_is_up_or_no_dispatch_exists():
    late = solve(giving(library("case9"), [72, 163, 85]), None, Settings(), Watch(deadline=0)).given
    assert (late.status, late.violations, "time limit" in late.message) == ("unrepaired", (), True)
    short = solve(giving(library("case9", 2.7), [250, 300, 270]), None, Settings(relief=False)).given
    assert (short.status, short.cost, "no repair exists" in short.message) == ("unrepaired", None, True)
