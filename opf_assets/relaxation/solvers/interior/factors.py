"""LDLᵀ factors of quasi-definite matrices with one pattern, by the library that suits their fill.

QDLDL is the quickest on a grid's own graph. Large cliques leave dense blocks, which Pardiso's supernodes take
several times faster; it is installed on x86 only.
"""

from importlib.util import find_spec
from typing import Any

import numpy as np
import qdldl
from scipy.sparse import csc_matrix

from opf_assets.arrays import Floats

_DENSE_COLUMN = 22  # entries a column, from which not even one factorisation is left to QDLDL
_BLOCKY_COLUMN = 6  # below this there are no cliques, and counting would only cost time
_FLOPS_PER_COLUMN = 6000  # from which Pardiso's longer analysis pays
# METIS's order, no refinement, no perturbed pivots, and no pivots of order 2
_PARDISO_OPTIONS = {1: 2, 7: 0, 9: 30, 20: 0}
_SYMMETRIC_INDEFINITE = -2


class Factors:
    def __init__(self) -> None:
        self._qdldl: Any = None
        self._pardiso: Any = None
        self._outgrown = False

    def update(self, upper: csc_matrix) -> None:
        """Factorise the matrix with this upper triangle. Raises RuntimeError at a zero pivot."""
        per_column = upper.nnz / upper.shape[0]
        if self._pardiso is not None:
            self._pardiso.refactor(upper.data[self._by_row])
        elif (self._outgrown or per_column > _DENSE_COLUMN) and find_spec("pymklpardiso"):
            self._start_pardiso(upper)
        elif self._qdldl is not None:
            self._qdldl.update(upper, upper=True)
        else:
            self._qdldl = qdldl.Solver(upper, upper=True)
            self._outgrown = per_column > _BLOCKY_COLUMN and self._flops_per_column() > _FLOPS_PER_COLUMN

    def solve(self, right: Floats) -> Floats:
        return (self._pardiso or self._qdldl).solve(right)

    def _flops_per_column(self) -> float:
        return float(np.mean(np.diff(self._qdldl.factors()[0].indptr).astype(np.float64) ** 2))

    def _start_pardiso(self, upper: csc_matrix) -> None:
        from pymklpardiso import PardisoSolver

        by_row = csc_matrix((np.arange(upper.nnz), upper.indices, upper.indptr), upper.shape).tocsr()
        self._by_row, by_row.data = by_row.data, upper.data[by_row.data]
        self._qdldl, self._pardiso = None, PardisoSolver(by_row, _SYMMETRIC_INDEFINITE, _PARDISO_OPTIONS)
