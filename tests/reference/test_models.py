import re
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from scipy.optimize import minimize

from opf_assets.grid import Outage
from opf_assets.primal.upper import solve_upper
from opf_assets.reference import acopf_model, i2_model, jabr_model, m0_model, set_dispatch, worst_violation
from opf_assets.relaxation.cutset import CliqueCuts, CutSet, Family
from opf_assets.relaxation.lower import solve_lower
from opf_assets.relaxation.results import WarmStart
from opf_assets.settings import Settings
from opf_assets.watch import Watch
from tests.primal.networks import library, random_case


def optimum(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    return pyo.value(model.cost)


def cut_loop(instance, warm=None):
    return solve_lower(instance, warm, Settings(method="cuts"), Watch())


def instance_named(name):
    return random_case(name)[0] if isinstance(name, int) else library(name)


@pytest.mark.parametrize("build", [acopf_model, jabr_model, i2_model, m0_model])
@pytest.mark.parametrize("name", ["30_ieee__sad", 0, 1])
def test_ipopts_point_satisfies_each_model_at_its_cost(build, name):
    instance = instance_named(name)
    upper, model = solve_upper(instance, Watch()), build(instance)
    set_dispatch(model, instance, upper.dispatch)
    assert worst_violation(model)[0] < 1e-6
    assert pyo.value(model.cost) == pytest.approx(upper.upper_bound, rel=1e-12)


def test_a_wrong_point_is_caught():
    instance, dispatch = random_case(0)
    model = acopf_model(instance)
    set_dispatch(model, instance, replace(dispatch, p_mw=dispatch.p_mw + np.eye(len(dispatch.p_mw))[3]))
    assert worst_violation(model) == (pytest.approx(0.01), "P_balance[52]")


@pytest.mark.parametrize("name", ["5_pjm", "24_ieee_rts__sad", "30_ieee__api", 0, 1])
def test_the_lp_with_the_stored_cuts_gives_the_certified_bound(name):
    instance = instance_named(name)
    lower = cut_loop(instance)
    assert optimum(m0_model(instance, lower.cuts)) == pytest.approx(lower.lower_bound, rel=2e-5)
    assert optimum(m0_model(instance, strengthened=False)) < 0.999 * lower.lower_bound


def test_cuts_of_every_family_hold_at_a_feasible_point_and_skip_an_outage():
    instance, known = random_case(0)
    cuts = cut_loop(instance).cuts
    assert set(cuts.elements.family) == set(Family)
    model = m0_model(instance, cuts)
    set_dispatch(model, instance, known)
    assert worst_violation(model)[0] < 1e-9
    assert len(model.cone_cut) + len(model.thermal_cut) + len(model.cost_cut) == len(cuts)

    reduced = m0_model(replace(instance, outage=Outage(branches=(2,), generators=(4,))), cuts)
    gone = np.array([[4, 17, 1], [52, 0, 2]])
    lost = (cuts.elements.element[:, None] == gone).all(axis=2).sum()
    assert (
        len(reduced.cone_cut) + len(reduced.thermal_cut) + len(reduced.cost_cut)
        == len(cuts) - lost
        < len(cuts)
    )


def deepest_clique_cut(model, buses):
    def product(k, m):
        if k == m:
            return model.v2[k].value
        return complex(model.c[k, m].value, model.s[k, m].value) if k < m else product(m, k).conjugate()

    vector = np.linalg.eigh([[product(k, m) for m in buses] for k in buses])[1][:, 0]
    return CliqueCuts(np.array([buses]), vector.conj()[None])


def test_clique_cuts_raise_both_paths_alike():
    instance = library("5_pjm")
    plain = cut_loop(instance)
    # No branch joins buses 1 and 3, and there is no bus 77.
    cliques = CliqueCuts(np.array([[1, 3], [1, 77]]), np.array([[1, -1], [1, 1j]]))
    for _ in range(12):
        model = m0_model(instance, CutSet(plain.cuts.elements, cliques))
        optimum(model)
        for buses in ([1, 2, 3], [1, 3, 4], [1, 4, 5]):
            cliques = cliques.joined(deepest_clique_cut(model, buses))
    lower = cut_loop(instance, WarmStart(CutSet(plain.cuts.elements, cliques)))
    assert lower.lower_bound > 1.001 * plain.lower_bound
    assert optimum(m0_model(instance, lower.cuts)) == pytest.approx(lower.lower_bound, rel=1e-4)


@pytest.mark.parametrize("build", [jabr_model, i2_model])
def test_the_cone_programs_have_pglibs_soc_gap(build):
    """Solved by SciPy from Ipopt's point. BASELINE.md: 5812.6 $/h and a gap of 1.32%."""
    instance = library("3_lmbd")
    model = build(instance)
    set_dispatch(model, instance, solve_upper(instance, Watch()).dispatch)
    assert 100 * (1 - local_optimum(model) / 5812.6) == pytest.approx(1.32, abs=0.01)


def local_optimum(model):
    variables, rows = (
        list(model.component_data_objects(pyo.Var)),
        list(model.component_data_objects(pyo.Constraint)),
    )

    def evaluated(expression):
        def at(x):
            for variable, value in zip(variables, x, strict=True):
                variable.set_value(float(value), skip_validation=True)
            return expression

        return {
            "fun": lambda x: pyo.value(at(x)),
            "jac": lambda x: np.array(
                differentiate(at(x), wrt_list=variables, mode=Modes.reverse_numeric), float
            ),
        }

    constraints = [
        {"type": "eq" if row.equality else "ineq"}
        | evaluated(row.body - row.lb if row.ub is None else row.ub - row.body)
        for row in rows
    ]
    start, bounds = [v.value for v in variables], [v.bounds for v in variables]
    cost = evaluated(model.cost.expr / 1000)
    result = minimize(x0=start, bounds=bounds, constraints=constraints, method="SLSQP", tol=1e-9, **cost)
    assert result.success
    return 1000 * result.fun


def test_the_commitment_example_saves_money_by_switching_generators_off(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "commitment.py"), run_name="__main__")
    printed = capsys.readouterr().out
    all_on, best = (float(cost.replace(",", "")) for cost in re.findall(r"([\d,]+) \$/h", printed))
    assert all_on == pytest.approx(solve_upper(library("24_ieee_rts", 0.6), Watch()).upper_bound, rel=0.01)
    assert 0 < best < 0.9 * all_on
    assert re.search(r"Generators off: \d", printed)
