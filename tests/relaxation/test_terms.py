"""Extra prices and rows on outputs: the solvers, the prover, the verifier and the exports agree on them."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import opf_assets as opf
from benchmarks.random_trials import failed_checks
from opf_assets.export.lp_file import write_program
from opf_assets.export.program import proving_program
from opf_assets.grid.terms import Terms
from opf_assets.primal.results import NOT_REQUESTED, UpperResult
from opf_assets.relaxation.methods.tightening import tighten
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.model.output_limits import output_limits
from opf_assets.relaxation.proof.certificate import certificate_from, certificate_of, reprove
from opf_assets.relaxation.proof.lagrangian import need_of, prove
from opf_assets.relaxation.results import WarmStart
from opf_assets.verification.lagrangian import minimum
from opf_assets.verification.lagrangian import need_of as verified_need
from opf_assets.verification.outputs import output_ranges
from opf_assets.watch import Watch
from tests.primal.networks import library, random_case, random_features
from tests.relaxation.support import at_dispatch, lower, lp_optimum, two_buses


def faults(instance, found):
    return failed_checks(instance, opf.Result(found, UpperResult(NOT_REQUESTED, 0.0)))


def three_units(terms):
    """100 MW from units at 10, 20 and 40 $/MWh. The first is a curve, which rises to 15 above 50 MW."""
    instance = two_buses(100, [(0, 100, 0, 0)] * 3)
    costs = [
        [1, 0, 0, 3, 0, 0, 50, 500, 100, 1250],
        *([2, 0, 0, 2, price, 0, 0, 0, 0, 0] for price in (20, 40)),
    ]
    return replace(instance, network=replace(instance.network, gencost=costs)).under(terms=terms)


def first_two_at_most(mw, prices=()):
    return Terms(prices, [[0, 0, 1], [0, 1, 1]], [mw])


ON_PAPER = {
    "a price on a curve": (Terms([7, 0, 0, 0, 0, 0]), 50 * 17 + 50 * 20),
    "a payment on a curve": (Terms([-7, 0, 0, 0, 0, 0]), 1250 - 700),
    "a payment for reactive power": (Terms([0, 0, 0, -1, 0, 0]), 1250 - 300),  # QMAX is 300 MVAr
    "a row": (first_two_at_most(70), 500 + 20 * 15 + 30 * 40),
    "both": (first_two_at_most(70, [7, 0, 0, 0, 0, 0]), 50 * 17 + 20 * 20 + 30 * 40),
    "an empty row": (Terms(limits=[0]), 1250),
}


@pytest.mark.parametrize("method", ["conic", "cuts"])
@pytest.mark.parametrize("name", ON_PAPER)
def test_the_bound_is_the_sum_on_paper(name, method):
    terms, cost = ON_PAPER[name]
    found = lower(instance := three_units(terms), method=method)
    assert cost - 1e-2 <= found.lower_bound <= cost
    assert faults(instance, found) == []


def test_the_exported_lp_and_the_pyomo_model_have_the_terms(tmp_path):
    terms, cost = ON_PAPER["both"]
    found = lower(instance := three_units(replace(terms, limits=[70, 5])))
    write_program(proving_program(instance, found.cuts, found.certificate), tmp_path / "a.lp", "")
    assert lp_optimum(tmp_path / "a.lp") == pytest.approx(cost)
    model = opf.m0_model(instance, found.cuts)
    pyo.SolverFactory("appsi_highs").solve(model)
    assert pyo.value(model.cost) == pytest.approx(cost)


@pytest.mark.parametrize("terms", [Terms(limits=[-1]), Terms((), [[0, unit, 1] for unit in range(3)], [99])])
def test_rows_that_nothing_meets_are_proved_infeasible(terms):
    found = lower(instance := three_units(terms))
    assert (found.status, faults(instance, found)) == ("infeasible", [])
    assert "row 1 on the outputs" in found.message
    assert reprove(three_units(Terms()), found.certificate, instance.network).value <= 0


def test_our_own_solver_takes_long_and_short_rows_cold_and_warm():
    """The rows hold each unit where changed limits would, and their sum is a long row that they imply."""
    plain = library("118_ieee")
    gen = plain.network.gen.copy()
    gen[:, opf.Gen.PMAX] *= 0.8
    caps = gen[:, opf.Gen.PMAX]
    weights = [[row, unit, 1] for unit in range(len(gen)) for row in (unit, len(gen))]
    expected = lower(replace(plain, network=replace(plain.network, gen=gen))).lower_bound
    instance, before = plain.under(terms=Terms((), weights, [*caps, caps.sum()])), lower(plain)
    assert expected > 1.01 * before.lower_bound
    for start, engine in ((None, "interior point"), (before, "warm interior point")):
        found = lower(instance, start)
        assert [one.engine for one in found.rounds] == [engine]
        assert (found.lower_bound, faults(instance, found)) == (pytest.approx(expected, rel=1e-4), [])


def test_a_tree_proves_the_best_commitment_under_terms():
    """The second unit alone costs 400 + 1100 $/h. The first would cost 500 + 1200 at its price of 2 $/MWh.

    Held to 70 MW, the second would need the third, for 400 + 770 + 50 + 900, so the first runs.
    """
    fleet = two_buses(100, [(60, 100, 10, 500), (60, 100, 11, 400), (5, 50, 30, 50)], decommit=True)
    prices = [2, 0, 0, 0, 0, 0]
    for terms, cost in ((Terms(prices), 1500), (Terms(prices, [[0, 1, 1]], [70]), 1700)):
        found = lower(instance := fleet.under(terms=terms))
        assert (found.lower_bound, faults(instance, found)) == (pytest.approx(cost, rel=1e-4), [])


def random_terms(dispatch, rng):
    """Prices on all outputs, and rows of any length that the dispatch just meets."""
    outputs = np.append(dispatch.p_mw, dispatch.q_mvar)
    matrix = rng.normal(size=(4, len(outputs))) * (rng.random((4, len(outputs))) < [[0.1], [0.2], [0.5], [1]])
    weights = np.column_stack([*np.nonzero(matrix), matrix[matrix != 0]])
    return Terms(rng.uniform(0, 3, len(outputs)), weights, matrix @ outputs + 0.1)


@pytest.mark.parametrize("seed", range(6))
def test_random_terms_leave_a_verified_bound_below_a_feasible_point(seed):
    features = set(random_features(seed)) - {"unlimited_q"}  # priced apart, two such units run away
    instance, dispatch = random_case(seed, features)
    instance = instance.under(terms=random_terms(dispatch, np.random.default_rng(seed)))
    found, model = lower(instance), Model(instance)
    assert found.lower_bound <= model.grid.costs.at(at_dispatch(model, dispatch)[model.variables.outputs])
    assert faults(instance, found) == []


def test_the_bound_meets_ipopt_where_the_relaxation_is_exact():
    """Without the row, generators 2 and 3 would make 228 MW together."""
    plain = library("case9")
    instance = plain.under(terms=Terms([3, 0, -2, 0, 0.5, 0], [[0, 1, 1], [0, 2, 1], [0, 3, 0.1]], [180]))
    result = opf.solve_instance(instance, None, opf.Settings())
    p_mw, q_mvar = result.upper.dispatch.p_mw, result.upper.dispatch.q_mvar
    assert p_mw[1] + p_mw[2] + 0.1 * q_mvar[0] == pytest.approx(180, abs=1e-3)
    *_, last = tighten(instance, None, 8, Watch())
    assert last.lower_bound == pytest.approx(result.upper.upper_bound, rel=2e-3)
    assert (failed_checks(instance, result), faults(instance, last)) == ([], [])


def test_a_tampered_proof_fails():
    found = lower(instance := three_units(first_two_at_most(70)))
    arrays = found.certificate.multipliers
    for factor, fault in ((-1, "term.row in row 1 is negative"), (1.1, "above the proved")):
        forged = replace(found.certificate, multipliers=arrays | {"term.row": factor * arrays["term.row"]})
        assert fault in " ".join(faults(instance, replace(found, certificate=forged)))
    assert "other terms" in " ".join(faults(instance, replace(found, replayable=True)))
    for other in (Terms(), first_two_at_most(71), first_two_at_most(70, [-1, 0, 0, 0, 0, 0])):
        assert "above the proved" in " ".join(faults(three_units(other), found))


def test_no_bound_is_replayed_under_other_terms():
    sums = [(Terms(), 1250), *(ON_PAPER[name] for name in ("a payment on a curve", "a row"))]
    for source, _ in sums:
        found = lower(instance := three_units(source))
        assert found.replayable == (not source)
        warm = WarmStart(affine=found.affine, nearest=(found.certificate, instance.network))
        for terms, cost in sums:
            replayed = lower(three_units(terms), warm, "replay")
            assert replayed.lower_bound <= cost
            assert (replayed.certificate is None) == (terms is source)


def test_the_need_of_any_multipliers_is_verified_and_holds_at_a_feasible_point():
    (instance, dispatch), rng = random_case(0), np.random.default_rng(0)
    model = Model(instance := instance.under(terms=random_terms(dispatch, rng)))
    multipliers = Multipliers(rng.normal(size=len(model.limit)), model.no_multipliers().thermal)
    need, second = need_of(model, multipliers), verified_need(instance, certificate_from(model, multipliers))
    assert second.faults == ()
    assert need.without_loads <= second.constant == pytest.approx(need.without_loads)
    assert need.constant == pytest.approx(second.constant + second.loads)
    assert need.weights == pytest.approx(second.weights.low)
    assert need.constant + need.weights @ at_dispatch(model, dispatch)[model.variables.outputs] <= 0


def test_balances_limit_every_output_on_request():
    model = Model(instance := random_case(0)[0])
    *fast, by_demand = output_limits(model.grid, model.links, always=True)
    most = verified_need(instance, certificate_from(model, model.no_multipliers())).circuit.most_injected()
    ranges = output_ranges(model.grid, most, always=True)
    assert (by_demand, np.isinf(model.variables.running).sum(), np.isinf(fast).sum()) == (True, 3, 0)
    assert ((fast[0] <= ranges.low) & (ranges.high <= fast[1])).all()


def test_a_tilt_moves_the_value_and_not_the_need():
    model, rng = Model(library("5_pjm")), np.random.default_rng(0)
    multipliers = Multipliers(rng.normal(size=len(model.limit)), model.no_multipliers().thermal)
    tilt = np.zeros(model.variables.count)
    tilt[[0, model.variables.outputs.start]] = 1000, -5000
    plain, tilted = prove(model, multipliers), prove(model, multipliers, tilt=tilt)
    assert tilted.value != pytest.approx(plain.value)
    assert (tilted.need.constant, *tilted.need.weights) == (plain.need.constant, *plain.need.weights)
    assert minimum(model.instance, certificate_of(tilted)).value == pytest.approx(plain.value)
