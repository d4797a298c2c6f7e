import sys
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.sparse import csc_matrix

from opf_assets import factors as module
from opf_assets.factors import Factors, ZeroPivot


@pytest.fixture(params=["with Pardiso", "without Pardiso"])
def library(request, monkeypatch):
    """The name of the class that should take a dense matrix."""
    if request.param == "without Pardiso":
        monkeypatch.setitem(sys.modules, "pymklpardiso", None)
    elif not find_spec("pymklpardiso"):
        pytest.skip("Pardiso is not installed")
    module._pardiso_solver.cache_clear()
    yield "_Pardiso" if request.param == "with Pardiso" else "_Qdldl"
    module._pardiso_solver.cache_clear()


def upper(matrix):
    return csc_matrix(np.triu(matrix))


@pytest.mark.parametrize("paired", [False, True])
def test_a_dense_matrix_is_factorised_again_with_new_values(library, paired):
    rng, factors = np.random.default_rng(0), Factors(paired=paired)
    for _ in range(2):
        matrix = rng.normal(size=(80, 80))
        matrix = matrix + matrix.T + np.diag(rng.choice([-50.0, 50.0], 80))
        factors.update(upper(matrix))
        assert matrix @ factors.solve(np.ones(80)) == pytest.approx(np.ones(80))
        assert factors.positive_pivots == (np.linalg.eigvalsh(matrix) > 0).sum()
    assert type(factors._library).__name__ == library


@pytest.mark.parametrize("first", [False, True])
def test_a_zero_pivot_is_raised_and_the_next_matrix_is_solved(library, first):
    factors, regular = Factors(fills_in=True), upper([[2.0, 1.0], [1.0, -1.0]])
    if not first:
        factors.update(regular)
    with pytest.raises(ZeroPivot):
        factors.update(upper(np.ones((2, 2))))
    factors.update(regular)
    assert factors.solve(np.array([3.0, 0.0])) == pytest.approx([1.0, 1.0])
