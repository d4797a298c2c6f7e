from dataclasses import replace

import pyomo.environ as pyo
import pytest

from benchmarks.pyomo_ipopt import local_optimum
from opf_assets.errors import InputError
from opf_assets.grid import Instance
from opf_assets.grid.columns import Gen
from opf_assets.reference import acopf_model, secure_model, worst_violation
from tests.verification.schedule.outages import BOTH, CHEAP, DEAR, FIRST, secured, two_buses, with_gen
from tests.verification.schedule.support import one_bus


def linear_optimum(model):
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.cost)


def test_each_period_is_held_back_by_the_response():
    """The cheap unit gives only the 30 MW that the dear one can take over."""
    problem = secured(one_bus([CHEAP, DEAR], [80, 40], decommit=False), [5, 30], FIRST, BOTH)
    assert linear_optimum(secure_model(problem, "m0", ["c1"])) == pytest.approx(2800 + 800)
    assert linear_optimum(secure_model(problem, "m0", ["c0", "c1"])) == pytest.approx(800 + 400)


def test_a_unit_must_run_before_the_outage_to_respond():
    problem = secured(one_bus([CHEAP, (0, 100, 50, 600)], [60]), [0, 60])
    assert linear_optimum(secure_model(problem, "m0")) == pytest.approx(600 + 600)


def test_ipopt_holds_a_stranded_unit_to_its_response():
    problem = with_gen(two_buses(CHEAP, [25, 100]), [Gen.QMIN, Gen.QMAX], (-50, 50))
    instance = Instance.of(problem.network, problem.periods[0], security=problem.security)
    assert local_optimum(secure_model(instance)) == pytest.approx(25 * 10 + 55 * 50)


def test_an_island_goes_dark_only_with_its_units_off():
    problem = two_buses(CHEAP, [25, 100], decommit=True)
    model = acopf_model(problem.emergencies[0].after(problem.security.contingencies[0].outage))
    model.vm[1].value, model.Pg[1].value, model.Qg[1].value = 0, 0, 0
    model.Pg[2].value, model.Qg[2].value, model.on[2].value = 0.8, 0, 1
    model.on[1].value = 0
    assert worst_violation(model)[0] == 0
    model.on[1].value = 1
    assert worst_violation(model) == (0.9, "lit_voltage[1,1]")


def test_what_cannot_be_modelled_is_refused():
    problem = two_buses(CHEAP, [25, 100])
    with pytest.raises(InputError, match="has `security`"):
        secure_model(replace(problem, security=None))
    with pytest.raises(InputError, match="no contingency has the label 'c9'"):
        secure_model(problem, set_aside=["c9"])
