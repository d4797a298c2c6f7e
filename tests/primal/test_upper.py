from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from opf_assets.grid import Instance, Loads, Outage
from opf_assets.grid.columns import Branch, Gen
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.model.polar import PolarModel
from opf_assets.primal.search import attempts, dispatch
from opf_assets.primal.search.starts import flat_start, levelled_start, phasor_start
from opf_assets.primal.solvers import ipopt, runs
from opf_assets.primal.upper import solve_upper, solve_upper_near
from opf_assets.watch import Watch
from tests.primal.networks import FEATURES, library, random_case, random_features


@pytest.mark.parametrize(
    ("case", "objective", "tolerance"),
    [
        # PGLib's BASELINE.md, which has five digits
        ("5_pjm", 1.7552e4, 1e-4),
        ("30_ieee__sad", 8.2085e3, 1e-4),
        ("89_pegase", 1.0729e5, 1e-4),
        ("118_ieee__api", 2.4961e5, 1e-4),
        # MATPOWER 8.1's runopf
        ("case118", 129660.696432, 1e-6),
        ("case30pwl", 5835.069430, 1e-6),
        ("case30Q", 623.006210, 1e-6),
        ("case_RTS_GMLC", 231530.857478, 1e-6),
    ],
)
@pytest.mark.filterwarnings("ignore::opf_assets.errors.InputWarning")
def test_published_optima(case, objective, tolerance):
    result = solve_upper(library(case), Watch())
    assert result.upper_bound == pytest.approx(objective, rel=tolerance)
    assert (result.status, result.start) == ("feasible", "flat")
    assert result.max_violation < 2e-8


@pytest.mark.parametrize("case", ["5_pjm", "118_ieee__api"])
def test_no_unit_is_even_a_hair_outside_its_limits(case):
    instance = library(case)
    gen, p_mw = instance.network.gen, solve_upper(instance, Watch()).dispatch.p_mw
    assert np.maximum(gen[:, Gen.PMIN] - p_mw, p_mw - gen[:, Gen.PMAX]).max() < 1e-11


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_the_checked_cost_and_beats_a_known_point(seed):
    instance, known = random_case(seed)
    result = solve_upper(instance, Watch())
    check = check_dispatch(instance, result.dispatch)
    assert check.feasible
    assert result.upper_bound == check.cost < check_dispatch(instance, known).cost
    assert np.isnan(result.price_p).tolist() == [False] * 9 + [True]


@pytest.mark.parametrize("instance", [library("5_pjm"), random_case(1)[0]], ids=["5_pjm", "random"])
def test_prices_match_finite_differences(instance):
    result, step = solve_upper(instance, Watch()), 0.01
    for side, prices in enumerate((result.price_p, result.price_q)):
        for bus in (1, 3):
            costs = []
            for change in (step, -step):
                demand = np.array([instance.loads.pd_mw, instance.loads.qd_mvar])
                demand[side, bus] += change
                costs.append(solve_upper(replace(instance, loads=Loads(*demand)), Watch()).upper_bound)
            assert prices[bus] == pytest.approx((costs[0] - costs[1]) / (2 * step), rel=1e-4, abs=1e-3)


def test_a_stored_dispatch_is_a_start_and_a_misfit_is_not():
    stored, instance = solve_upper(library("57_ieee"), Watch()).dispatch, library("57_ieee", 1.01)
    flat, near = solve_upper(instance, Watch()), solve_upper(instance, Watch(), stored)
    assert (near.start, near.upper_bound) == ("nearest", pytest.approx(flat.upper_bound, rel=1e-7))
    assert near.iterations < flat.iterations
    other = solve_upper(library("5_pjm"), Watch(), stored)
    assert (other.status, other.start) == ("feasible", "flat")


@pytest.mark.parametrize(
    ("seed", "features"),
    [*((8, (one,)) for one in FEATURES), *((seed, random_features(seed)) for seed in range(8))],
)
def test_the_first_flat_start_and_newtons_method_solve_awkward_grids(seed, features):
    instance, known = random_case(seed, features)
    check = check_dispatch(instance, known)
    flat = attempts.FLAT_ATTEMPTS[0].run(instance, Watch(), runs.never)
    assert check.feasible and flat.upper_bound < check.cost and flat.price_p is not None
    by_newton, by_ipopt = (
        attempts.attempt_from(known, solver, "nearest").run(instance, Watch(), runs.never)
        for solver in (attempts.NEWTON_NEARBY, attempts.IPOPT_NEARBY)
    )
    assert by_newton.upper_bound == pytest.approx(by_ipopt.upper_bound, rel=1e-6)
    assert by_newton.price_p == pytest.approx(by_ipopt.price_p, rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("seed", range(4))
def test_phasors_are_a_start_however_they_are_turned(seed):
    instance, known = random_case(seed, random_features(seed))
    grid, variables = instance.grid, PolarModel(instance.grid).variables
    angle, units = np.radians(known.va_deg[grid.buses.rows]), grid.units.rows
    voltage = known.vm_pu[grid.buses.rows] * np.exp(1j * (angle + 3.0))
    outputs = np.append(known.p_mw[units], known.q_mvar[units]) / grid.base_mva
    start = phasor_start(grid, variables, voltage, outputs)
    assert np.exp(1j * start[variables.angle]) == pytest.approx(np.exp(1j * angle), abs=1e-4)
    near = solve_upper_near(instance, voltage, outputs, Watch())
    assert near.upper_bound == check_dispatch(instance, near.dispatch).cost
    assert near.upper_bound == pytest.approx(solve_upper(instance, Watch()).upper_bound, rel=1e-6)


def test_ipopt_takes_over_from_a_warm_start_that_fails(monkeypatch):
    instance, known = random_case(0)
    monkeypatch.setattr(dispatch, "NEWTON_RESUMED", replace(attempts.NEWTON_RESUMED, iteration_limit=1))
    result, flat = solve_upper(instance, Watch(), known), solve_upper(instance, Watch())
    assert (result.start, result.upper_bound, flat.fallback) == ("flat", flat.upper_bound, None)
    assert result.fallback.startswith("Newton's method reached its iteration limit")


def test_ipopt_takes_over_from_a_warm_start_that_raises(monkeypatch, faults):
    instance, known = random_case(0)
    monkeypatch.setattr(dispatch, "NEWTON_RESUMED", lambda *_: 1 / 0)
    result = solve_upper(instance, Watch(), known)
    assert result.status == "feasible" and "ZeroDivisionError" in result.fallback
    assert "in _resume" in result.traceback and faults.pop().exc_info[0] is ZeroDivisionError


def test_our_own_fault_inside_ipopt_is_not_blamed_on_it(monkeypatch, faults):
    def broken_hessian(*_):
        raise IndexError("off by one")

    monkeypatch.setattr(PolarModel, "hessian", broken_hessian)
    result = solve_upper(library("5_pjm"), Watch())
    assert "Ipopt" not in result.status and "IndexError: off by one; this is a fault" in result.status
    assert "in broken_hessian" in result.traceback and faults.pop().exc_info[0] is IndexError


def test_a_run_of_periods_stays_off_ipopt_into_relief_and_out_of_it():
    """The units of this case can give 1,530 MW, and its demand is 1,000."""
    point = solve_upper(library("5_pjm"), Watch()).point
    for scale in (1.1, 1.6, 1.7, 1.65, 1.2, 1.15):
        instance = library("5_pjm", scale)
        near, flat = solve_upper(instance, Watch(), point), solve_upper(instance, Watch())
        assert (near.start, near.fallback) == ("nearest", None)
        if scale > 1.53:
            assert near.relief.mva == pytest.approx(flat.relief.mva, rel=1e-2)
            assert check_dispatch(near.relief.applied(instance), near.relief.dispatch).feasible
        else:
            assert near.upper_bound == pytest.approx(flat.upper_bound, rel=1e-6)
        point = near.point


def test_a_small_relief_is_not_settled_for_early():
    stored = solve_upper(library("5_pjm", 1.7), Watch()).relief
    edge = stored.applied(library("5_pjm", 1.7))  # as much demand as can be served
    just_short = replace(edge, loads=Loads(edge.loads.pd_mw + 0.2, edge.loads.qd_mvar))
    offers = []
    near = solve_upper(just_short, Watch(), stored, offer=offers.append)
    assert len(offers) == 2 and near.fallback is None
    assert near.relief.mva == pytest.approx(solve_upper(just_short, Watch()).relief.mva, rel=1e-4)


def test_relief_that_nothing_foretold_is_put_to_ipopt():
    """With this branch out bus 2 is fed by one line, too weak for it. No balance of totals shows that."""
    short = replace(library("5_pjm", 1.4), outage=Outage(branches=(4,)))
    assert solve_upper(short, Watch(), solve_upper(library("5_pjm"), Watch()).point).fallback
    first = solve_upper(short, Watch()).relief
    assert solve_upper(short, Watch(), first).fallback is None
    elsewhere = replace(first, change_mw=np.roll(first.change_mw, 2), change_mvar=0 * first.change_mvar)
    assert solve_upper(short, Watch(), elsewhere).fallback.startswith("no dispatch found without")


@pytest.mark.parametrize(("length", "gives_up"), [(0.18, False), (0.003, True)])
def test_a_strained_step_is_a_sign_of_failing_only_if_it_gets_nowhere(length, gives_up):
    monitor = ipopt._Monitor(PolarModel(library("5_pjm").grid), Watch(), lambda failing: failing)
    assert monitor(0, 13, 1e6, 1.4, 1.5e6, 520.0, 1.0, 1e4, 0.1, length, 1) != gives_up


def test_an_overshot_barrier_is_followed_by_a_fixed_one_and_no_search_for_relief(monkeypatch):
    def overshooting(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(
                ipopt, "_SIGNS", replace(ipopt._SIGNS, overshot_barrier=0, overshot_dual_residual=0)
            )
            return attempts.IPOPT_FLAT(*arguments)

    second, instance = attempts.FLAT_ATTEMPTS[1], library("5_pjm")
    monkeypatch.setattr(dispatch, "FLAT_ATTEMPTS", (attempts.Attempt(flat_start, overshooting), second))
    result = solve_upper(instance, Watch())
    assert result.upper_bound == pytest.approx(1.7552e4, rel=1e-4)
    assert result.iterations == second.run(instance, Watch(), runs.never).iterations


def test_a_surplus_within_the_stored_losses_needs_no_search_for_relief(monkeypatch):
    network = library("case9").network
    gen = network.gen.copy()
    gen[:, Gen.PMIN] = 88, 134, 94  # 1 MW above the demand, and below MATPOWER's optimum
    start = solve_upper(library("case9", 1.02), Watch()).point
    monkeypatch.delattr(dispatch, "relief_from")
    result = solve_upper(Instance.of(replace(network, gen=gen)), Watch(), start)
    assert (result.upper_bound, result.fallback) == (pytest.approx(5296.686204, rel=1e-6), None)


def test_very_short_branches_do_not_look_like_concavity():
    network = library("case118").network
    branch = network.branch.copy()
    branch[::5, [Branch.BR_R, Branch.BR_X]] *= 1e-4
    instance = Instance.of(replace(network, branch=branch))
    flat, newton = solve_upper(instance, Watch()), attempts.FLAT_BY_NEWTON.run(instance, Watch(), runs.never)
    assert newton.upper_bound == pytest.approx(flat.upper_bound, rel=1e-7)
    assert newton.price_p is not None and newton.iterations < 30


def test_a_large_grid_follows_its_demand_in_a_few_corrected_steps():
    start = attempts.FLAT_BY_NEWTON.run(library("1354_pegase", 0.97), Watch(), runs.never).point
    result = solve_upper(library("1354_pegase"), Watch(), start)
    assert result.upper_bound == pytest.approx(1.2588e6, rel=1e-4)  # PGLib's BASELINE.md
    assert result.fallback is None and result.iterations <= 14


def test_polishing_is_capped_and_keeps_the_dispatch_in_hand(monkeypatch):
    never_done = attempts.ipopt(tol=1e-300, acceptable_iter=0, tiny_step_tol=0.0, max_iter=3000)
    failing = attempts.Attempt(flat_start, attempts.ipopt(max_iter=2))
    monkeypatch.setattr(dispatch, "FLAT_ATTEMPTS", (failing, attempts.Attempt(flat_start, never_done)))
    monkeypatch.setattr(dispatch, "NEWTON_NEARBY", replace(attempts.NEWTON_NEARBY, iteration_limit=0))
    monkeypatch.setattr(dispatch, "IPOPT_NEARBY", never_done)
    monkeypatch.setattr(dispatch, "_POLISHING_STEPS", 5)
    offers = []
    result = solve_upper(library("5_pjm"), Watch(), offer=offers.append)
    in_hand = next(offer for offer in offers if offer.dispatch)
    assert result.iterations == in_hand.iterations + 5
    assert result.upper_bound <= in_hand.upper_bound


@pytest.mark.parametrize(("newton_steps_each", "steps"), [(5, 600), (110, 3)])
def test_only_a_crawling_run_is_given_up_early(monkeypatch, newton_steps_each, steps):
    clock = count(0, newton_steps_each)
    monkeypatch.setattr(runs, "time", SimpleNamespace(thread_time=lambda: next(clock)))
    crawling = runs.Crawling(1.0, 599)
    assert next(step for step in count(1) if crawling(False)) == steps


def test_levelling_stops_the_current_through_a_transformer():
    instance = random_case(0)[0]
    branch = instance.network.branch.copy()
    branch[1, 2:5] = 0, 1e-5, 0
    grid = Instance.of(replace(instance.network, branch=branch)).grid
    model = PolarModel(grid)
    flat, levelled = (
        model.constraints(start(grid, model.variables)) for start in (flat_start, levelled_start)
    )
    balance = slice(2 * len(grid.buses))
    assert np.abs(levelled[balance]).max() < 3 < 100 < np.abs(flat[balance]).max()


def test_a_single_bus():
    network = library("5_pjm").network
    alone = replace(
        network,
        bus=network.bus[2:3],
        gen=network.gen[2:3],
        branch=network.branch[:0],
        gencost=network.gencost[2:3],
    )
    assert solve_upper(Instance.of(alone), Watch()).upper_bound == pytest.approx(300 * 30)


def test_convergence_to_an_infeasible_point_is_not_believed(monkeypatch):
    monkeypatch.setattr(
        ipopt, "OPTIONS", {**ipopt.OPTIONS, "bound_relax_factor": 1e-3, "constr_viol_tol": 1e-3}
    )
    result = attempts.FLAT_ATTEMPTS[0].run(library("5_pjm"), Watch(), lambda failing: False)
    assert result.upper_bound is None and result.status.startswith("Ipopt converged")


@pytest.mark.parametrize("attempt", attempts.FLAT_ATTEMPTS[1:])
def test_each_later_attempt_finds_the_optimum(attempt):
    result = attempt.run(library("5_pjm"), Watch(), lambda failing: False)
    assert result.upper_bound == pytest.approx(1.7552e4, rel=1e-4)


def test_a_failed_start_goes_on_from_a_point_that_needs_no_relief(monkeypatch):
    monkeypatch.setattr(
        dispatch, "FLAT_ATTEMPTS", (attempts.Attempt(flat_start, attempts.ipopt(max_iter=2)),)
    )
    messages = []
    result = solve_upper(library("5_pjm"), Watch(progress=messages.append))
    assert (result.upper_bound, result.relief) == (pytest.approx(1.7552e4, rel=1e-4), None)
    assert (result.start, result.price_p is None) == ("flat", False)
    assert any("iteration limit" in message for message in messages)


def test_an_interrupt_stops_ipopt_at_the_next_iteration(monkeypatch):
    monkeypatch.setattr(runs, "PROGRESS_SECONDS", 0.0)
    watch = Watch(progress=lambda message: "iteration 2:" in message and watch.interrupt.set())
    result = solve_upper(library("30_ieee"), watch)
    assert (result.iterations, result.upper_bound) == (2, None)
    assert result.status.startswith("interrupted: Ipopt was stopped")


def test_a_feasible_point_short_of_the_optimum_is_a_bound_without_prices():
    instance = library("5_pjm")
    best = solve_upper(instance, Watch())
    first = attempts.FLAT_ATTEMPTS[0]
    cut_short = replace(first, solver=attempts.ipopt(mu_strategy="adaptive", max_iter=best.iterations - 1))
    result = cut_short.run(instance, Watch(), lambda failing: False)
    assert (result.upper_bound, result.price_p) == (pytest.approx(best.upper_bound, rel=1e-4), None)


def test_no_time_no_start():
    assert solve_upper(library("5_pjm"), Watch(deadline=0)).status == "time limit: Ipopt was not started"


def test_a_stray_options_file_is_not_read(tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    monkeypatch.chdir(tmp_path)
    assert solve_upper(library("5_pjm"), Watch()).status == "feasible"
