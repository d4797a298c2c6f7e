from dataclasses import replace

import numpy as np
import pytest

from opf_assets.primal.model.polar import PolarModel
from opf_assets.primal.search.starts import flat_start
from tests.primal.networks import random_case


def central_differences(function, x, step=1e-6):
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]).T


def dense(structure, values, shape):
    matrix = np.zeros(shape)
    np.add.at(matrix, structure, values)
    return matrix


@pytest.mark.parametrize("seed", range(6))
def test_derivatives_match_finite_differences(seed):
    grid, rng = replace(random_case(seed)[0], decommit=seed % 2 == 1).grid, np.random.default_rng(seed)
    model = PolarModel(grid, relief=seed > 3)
    x = flat_start(model.grid, model.variables) + rng.normal(0, 0.1, model.variables.count)
    multipliers, factor = rng.normal(size=len(model.row_lower)), 1e-3

    def jacobian(point):
        return dense(model.jacobianstructure(), model.jacobian(point), (len(multipliers), len(x)))

    def lagrangian_gradient(point):
        return factor * model.gradient(point) + multipliers @ jacobian(point)

    hessian = dense(model.hessianstructure(), model.hessian(x, multipliers, factor), (len(x), len(x)))
    assert model.gradient(x) == pytest.approx(central_differences(model.objective, x), rel=1e-6, abs=1e-4)
    np.testing.assert_allclose(jacobian(x), central_differences(model.constraints, x), rtol=1e-6, atol=1e-6)
    expected = np.tril(central_differences(lagrangian_gradient, x))
    np.testing.assert_allclose(hessian, expected, rtol=1e-6, atol=1e-5)
