"""Seeded property tests: nothing that a lower bound rests on can cut off a true operating point."""

import numpy as np
import pytest

from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.upper import solve_upper
from opf_assets.relaxation.cuts.pool import FAMILIES, placed
from opf_assets.relaxation.cutset import Family
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.proof.certificate import reprove
from opf_assets.relaxation.proof.lagrangian import prove
from opf_assets.watch import Watch
from tests.primal.networks import random_case
from tests.relaxation.support import at_dispatch, lower, random_voltages, variables_at

SEEDS = range(8)  # each network has taps, shifts, negative r and x, and reversed parallel branches


@pytest.mark.parametrize("seed", SEEDS)
def test_a_feasible_point_meets_every_row_and_bound(seed):
    instance, dispatch = random_case(seed)
    model = Model(instance)
    x = at_dispatch(model, dispatch)
    excess = model.matrix @ x - model.limit
    assert np.abs(excess[: model.equality_count]).max() < 1e-10
    assert excess[model.equality_count :].max() < 1e-9
    assert np.all((model.variables.lower <= x) & (x <= model.variables.upper))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("code", [Family.JABR, Family.I2])
def test_cone_cuts_cut_off_their_point_and_hold_at_any_voltages(seed, code):
    rng, model, family = np.random.default_rng(seed), Model(random_case(seed)[0]), FAMILIES[code]
    links, branches = model.links, np.arange(model.links.branch_count)
    for _ in range(10):
        outside = variables_at(model, random_voltages(rng, len(model.grid.buses)))
        shrink = rng.uniform(0.1, 0.9) * outside[links.l_columns]
        # Less current, with p and q moved so that the voltage drop still holds.
        outside[links.l_columns] -= shrink
        outside[links.p_columns] -= links.r * shrink / 2
        outside[links.q_columns] -= links.x * shrink / 2
        violation, values = family.separate(model, outside)
        forms, limits = family.rows(model, branches, values)
        assert (violation > 1e-9).any()
        assert np.all((forms.at(outside) > limits)[violation > 1e-9])
        for _ in range(10):
            x = variables_at(model, random_voltages(rng, len(model.grid.buses)))
            assert np.all(forms.at(x) <= limits + 1e-12 * forms.magnitude(np.abs(x)))


@pytest.mark.parametrize("seed", range(3))
def test_the_jabr_cut_is_the_papers(seed):
    """Corollary 1: 4c̄c + 4s̄s + (w̄ − z̄ − n)w − (w̄ − z̄ + n)z ≤ 0, up to a positive factor."""
    rng, model = np.random.default_rng(seed), Model(random_case(seed)[0])
    links, count = model.links, len(model.grid.buses)
    outside = variables_at(model, random_voltages(rng, count))
    outside[links.l_columns] *= 0.5
    product, w, z = links.product.at(outside), outside[links.from_bus], outside[links.to_bus]
    n = np.sqrt(4 * np.abs(product) ** 2 + (w - z) ** 2)
    forms, _ = FAMILIES[Family.JABR].rows(
        model, np.arange(len(links)), FAMILIES[Family.JABR].separate(model, outside)[1]
    )
    factors = []
    for _ in range(3):
        voltages = random_voltages(rng, count)
        start, end = voltages[links.from_bus], voltages[links.to_bus]
        paper = (
            4 * (product.conj() * start * end.conj()).real
            + (w - z - n) * abs(start) ** 2
            - (w - z + n) * abs(end) ** 2
        )
        factors.append(forms.at(variables_at(model, voltages)) / paper)
    assert np.all(factors[0] > 0)
    assert factors[1:] == [pytest.approx(factors[0], rel=1e-8)] * 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["cuts", "conic"])
def test_every_stored_cut_holds(seed, method):
    instance, dispatch = random_case(seed)
    rng, model = np.random.default_rng(seed), Model(instance)
    pool, waiting = placed(model, lower(instance, method=method).cuts.elements)
    assert len(pool) > 0
    assert len(waiting) == 0
    feasible = at_dispatch(model, dispatch)
    squares = feasible[model.variables.outputs][model.grid.costs.quadratic > 0] ** 2
    anywhere = [variables_at(model, random_voltages(rng, len(model.grid.buses))) for _ in range(20)]
    for (family, mine), code in zip(pool.by_family(), FAMILIES, strict=True):
        forms, limits = family.rows(model, pool.place[mine], pool.value[mine])
        for x in [feasible, *(anywhere if code <= Family.I2 else [])]:
            assert np.all(forms.at(np.concatenate([x, squares])) <= limits + 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_multipliers_still_prove_no_more_than_a_feasible_cost(seed):
    instance, _ = random_case(seed)
    rng, result = np.random.default_rng(seed), lower(instance)
    cost = check_dispatch(instance, solve_upper(instance, Watch()).dispatch).cost
    good = reprove(instance, result.certificate, instance.network)
    assert good.value == result.lower_bound <= cost
    finite = 0
    for damage in np.repeat([1e-9, 1e-6, 1e-3, 1.0, 1e3], 8):
        rows, thermal = good.multipliers.rows, good.multipliers.thermal
        rows = rows * rng.normal(1, damage, rows.shape) + rng.normal(0, 100 * damage, rows.shape)
        rows[rng.integers(len(rows))] = rng.choice([np.nan, np.inf, -np.inf, 0.0, rows[0]])
        damaged = Multipliers(rows, thermal + rng.normal(0, 100 * damage, thermal.shape) * np.exp(1j * seed))
        value = prove(good.model, damaged).value
        finite += np.isfinite(value)
        assert value <= cost
        assert prove(good.model, damaged, ray=True).value <= 0
    assert finite == 40
