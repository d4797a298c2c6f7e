"""Algorithm 1 on our own LP solver and on HiGHS, which checks it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.instances import perturbed
from opf_assets import Gen, Home, Instance, Warehouse
from opf_assets.factors import Factors, ZeroPivot
from opf_assets.relaxation.methods.rounds import FLAT, WARM, RoundSolver
from opf_assets.relaxation.results import WarmStart
from opf_assets.relaxation.solvers import highs
from opf_assets.relaxation.solvers.interior.linear_method import LinearInteriorPoint
from opf_assets.verification.lagrangian import minimum
from opf_assets.watch import Watch
from tests.primal.networks import library, random_case
from tests.relaxation.support import lower


def on_highs():
    return lower(library("14_ieee"), method="cuts", lp_solver="highs")


@pytest.mark.parametrize("name", ["24_ieee_rts__api", "57_ieee__sad"])
def test_each_round_reaches_the_optimum_of_its_lp(name, monkeypatch):
    solve, errors = RoundSolver.solve, []

    def checked(solver, tolerance):
        solved, program = solve(solver, tolerance), solver.program
        optimum = program.cost_at(highs.solve(program, "simplex", Watch()).x)
        errors.append(
            np.array([abs(solved.cost - optimum), optimum - solved.solution.proof.value])
            / optimum
            / tolerance
        )
        return solved

    monkeypatch.setattr(RoundSolver, "solve", checked)
    result = lower(library(name), method="cuts", lp_solver="interior")
    assert [one.engine for one in result.rounds] == [FLAT] + [WARM] * (len(errors) - 1)
    assert len(errors) > 8
    assert np.max(errors) < 3


@pytest.mark.parametrize("seed", range(4))
def test_random_grids_end_next_to_the_conic_bound(seed):
    instance = random_case(seed)[0]
    result = lower(instance, method="cuts", lp_solver="interior")
    assert result.lower_bound == pytest.approx(lower(instance).lower_bound, rel=1e-4)
    assert minimum(instance, result.certificate).value == pytest.approx(result.lower_bound, rel=1e-8)


def test_a_run_orders_one_matrix_and_a_warm_one_starts_from_the_stored_point_and_ends_early(monkeypatch):
    base, made, make = library("500_goc"), [], Factors.__init__
    moved = replace(base, loads=perturbed(base.network))
    conic = lower(moved).lower_bound
    monkeypatch.setattr(Factors, "__init__", lambda *arguments: made.append(make(*arguments)))
    cold = lower(base, method="cuts")
    assert len(made) == 1

    warm, without_point = lower(moved, cold, "cuts"), lower(moved, WarmStart(cold.cuts), "cuts")
    assert (warm.rounds[0].engine, without_point.rounds[0].engine) == (WARM, FLAT)
    assert warm.rounds[0].iterations < without_point.rounds[0].iterations
    assert len(warm.rounds) <= 5  # the stall rule alone takes six
    assert warm.lower_bound == pytest.approx(conic, rel=3e-5)
    assert len(lower(moved, cold, "cuts", stall_tolerance=1e-8).rounds) > len(warm.rounds)


def test_highs_takes_a_round_that_our_method_cannot_unless_it_is_ruled_out(monkeypatch):
    instance, advance = library("14_ieee"), LinearInteriorPoint.advance

    def failing_without_cuts(solver, *arguments):
        if len(solver.system.program.pool) == 0:
            raise ZeroPivot
        return advance(solver, *arguments)

    monkeypatch.setattr(LinearInteriorPoint, "advance", failing_without_cuts)
    result = lower(instance, method="cuts")
    assert [(one.engine, one.solver_status) for one in result.rounds[:5]] == [
        (FLAT, "NumericalError"),
        (FLAT, "NumericalError"),
        ("clarabel", "Solved"),
        ("hipo", "Optimal"),
        (WARM, "Solved"),
    ]
    assert result.rounds[2].lower_bound is None
    assert result.lower_bound == pytest.approx(lower(instance).lower_bound, rel=1e-4)
    assert "so HiGHS followed" in result.message
    alone = lower(instance, method="cuts", lp_solver="interior")
    assert [one.engine for one in alone.rounds] == [FLAT, FLAT, "clarabel"]
    assert "could not solve a round" in alone.message


def test_an_hour_of_free_power_is_solved_without_highs():
    network = library("24_ieee_rts", 0.5).network
    gen, gencost = network.gen.copy(), network.gencost.copy()
    gen[:, Gen.PMIN], gencost[:, -1], gencost[1:, -3:] = 0.0, 0.0, 0.0  # the first unit is not needed
    result = lower(Instance.of(replace(network, gen=gen, gencost=gencost)), method="cuts")
    assert result.lower_bound == pytest.approx(0.0, abs=0.5)
    assert result.message == ""


def test_a_barely_infeasible_instance_ends_with_a_ray_and_without_highs():
    heavier = library("240_pserc__api", 1.007)
    result = lower(heavier, method="cuts")
    assert result.status == "infeasible"
    assert minimum(heavier, result.certificate).value > 0
    assert "HiGHS" not in result.message


def test_the_flag_and_the_key_choose_the_solver_and_rounds_name_it(opf):
    warehouse = Warehouse(Home.at().root)
    warehouse.home.config_path.write_text('[cuts]\nlp_solver = "highs"')
    for flags in (["--cold"], ["--lp-solver", "interior"]):
        assert opf("bound", "case9", "--method", "cuts", "--no-primal", *flags).status == 0
    first = "SELECT engine FROM rounds JOIN bounds USING (bound_id) WHERE round = 1 ORDER BY sequence"
    assert warehouse.sql(first).engine.tolist() == ["hipo", WARM]


def test_a_presolved_round_is_solved_again_if_its_multipliers_prove_too_little(monkeypatch):
    solve = highs.solve

    def spoilt(program, solver, watch):
        outcome = solve(program, solver, watch)
        return replace(outcome, duals=np.zeros(len(program.limit))) if solver == highs.PRESOLVED else outcome

    usual = on_highs()
    monkeypatch.setattr(highs, "_PRESOLVED_ROWS", 0)
    presolved = on_highs()
    assert presolved.rounds[0].engine == highs.PRESOLVED
    assert presolved.lower_bound == pytest.approx(usual.lower_bound, rel=1e-4)
    monkeypatch.setattr(highs, "solve", spoilt)
    assert on_highs().lower_bound == pytest.approx(usual.lower_bound, rel=1e-4)


def test_solver_trouble_keeps_the_best_bound_so_far(monkeypatch):
    solve, calls = highs.solve, []

    def failing_later(*arguments):
        calls.append(arguments)
        return solve(*arguments) if len(calls) <= 4 else highs.Outcome("Solve error", 0, None, None)

    monkeypatch.setattr(highs, "solve", failing_later)
    result = on_highs()
    assert result.lower_bound == max(one.lower_bound for one in result.rounds[:4])
    assert [one.engine for one in result.rounds[4:]] == ["hipo", "ipx", "simplex"]
    assert "Solve error" in result.message


def test_a_nearly_solved_round_drops_no_cut(monkeypatch):
    solve, usual = highs.solve, on_highs()
    monkeypatch.setattr(highs, "solve", lambda *arguments: replace(solve(*arguments), status="Unknown"))
    rough = on_highs()
    assert any(one.cuts_dropped for one in usual.rounds)
    assert not any(one.cuts_dropped for one in rough.rounds)
    assert rough.lower_bound == pytest.approx(usual.lower_bound, rel=1e-4)


@pytest.mark.parametrize("lp_solver", ["interior", "highs"])
def test_each_parameter_of_the_algorithm_acts(lp_solver):
    def rounds(**settings):
        return lower(library("14_ieee"), method="cuts", lp_solver=lp_solver, **settings).rounds

    usual = rounds()
    assert not any(one.cuts_dropped for one in usual[:5])
    assert usual[5].cuts_dropped > 0
    assert rounds(max_age=1)[1].cuts_dropped > 0
    assert not any(one.cuts_dropped for one in rounds(slack_tolerance=1e9))
    assert rounds(jabr_fraction=1, i2_fraction=1)[0].cuts_computed > usual[0].cuts_computed
    assert rounds(violation_tolerance=1e9)[0].cuts_computed == 0
    assert any(one.cuts_added < one.cuts_computed for one in usual)
    assert all(one.cuts_added == one.cuts_computed for one in rounds(parallel_tolerance=0)[:4])
    assert len(rounds(stall_tolerance=1, stall_rounds=2)) == 3
