"""LDLᵀ factors of symmetric matrices that share one pattern, by the library that suits their fill.

QDLDL is the quickest on a grid's own graph. Large cliques, and rows that tie many grids together, leave dense
blocks, which Pardiso's supernodes take several times faster. Pardiso is optional: without it, QDLDL does all.

The order of the pivots is chosen once, so the matrices should be quasi-definite, or near it.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import qdldl
from scipy.sparse import csc_array, csc_matrix

from opf_assets.arrays import Floats

UpperTriangle: TypeAlias = csc_array | csc_matrix


@dataclass(frozen=True)
class _Choice:
    """When Pardiso takes over."""

    dense_column: int = 22  # entries a column, from which not even one factorisation is left to QDLDL
    blocky_column: int = 6  # below this there are no cliques, and counting flops would only cost time
    flops_per_column: int = 6000  # from which Pardiso's longer analysis pays


_CHOICE = _Choice()


class _Iparm(IntEnum):
    """Places in Pardiso's array of options and findings, counted from 0."""

    ORDERING = 1
    REFINEMENTS = 7
    LEAST_PIVOT_EXPONENT = 9
    SCALING = 10
    MATCHING = 12
    PERTURBED_PIVOTS = 13
    PIVOTING = 20
    POSITIVE_PIVOTS = 21


# METIS's order, no refinement, no perturbed pivots but those that vanish, and no pivots of order 2.
_PLAIN = {_Iparm.ORDERING: 2, _Iparm.REFINEMENTS: 0, _Iparm.LEAST_PIVOT_EXPONENT: 100, _Iparm.PIVOTING: 0}
# An equation's tiny pivot, taken before those of its unknowns, swamps them in rounding. Matching pairs the
# two in a pivot of order 2: on a day of 1,354 buses, a solve's residual falls from 1e-2 to 1e-8.
_PAIRED = _PLAIN | {_Iparm.SCALING: 1, _Iparm.MATCHING: 1, _Iparm.PIVOTING: 1}
_SYMMETRIC_INDEFINITE = -2


class ZeroPivot(RuntimeError):
    """The matrix has no LDLᵀ factors in the chosen order. A later `update` with other values may succeed."""


class Factors:
    """One ordering and one symbolic factorisation serve every `update`."""

    def __init__(self, fills_in: bool = False, paired: bool = False) -> None:
        """`fills_in` says that the factors will be large and dense, however sparse the matrix is.

        `paired` lets Pardiso take pivots of order 2, for matrices whose diagonal is nearly zero in part.
        """
        self._options = _PAIRED if paired else _PLAIN
        self._library: _Qdldl | _Pardiso | None = None
        self._wants_pardiso = fills_in
        self.positive_pivots = 0  # by Sylvester's law of inertia, the number of positive eigenvalues

    def update(self, upper: UpperTriangle) -> None:
        """Factorise the matrix with this upper triangle, which must store its whole diagonal.

        Raises `ZeroPivot`, after which `solve` means nothing until an update succeeds.
        """
        per_column = upper.nnz / upper.shape[0]
        wants_pardiso = self._wants_pardiso or per_column > _CHOICE.dense_column
        if wants_pardiso and not isinstance(self._library, _Pardiso) and _pardiso_solver():
            self._library = None  # its memory is free before the next is taken
            self._library = _Pardiso(upper, self._options)
        elif self._library is None:
            self._library = first = _Qdldl(upper)
            if per_column > _CHOICE.blocky_column:
                self._wants_pardiso = first.flops_per_column() > _CHOICE.flops_per_column
        else:
            self._library.update(upper)
        self.positive_pivots = self._library.positive_pivots()

    def solve(self, right: Floats) -> Floats:
        assert self._library is not None, "nothing has been factorised"
        return self._library.solver.solve(right)


class _Qdldl:
    def __init__(self, upper: UpperTriangle) -> None:
        try:
            self.solver = qdldl.Solver(upper, upper=True)
        except RuntimeError as error:
            raise ZeroPivot(str(error)) from None

    def update(self, upper: UpperTriangle) -> None:
        self.solver.update(upper, upper=True)

    def positive_pivots(self) -> int:
        """QDLDL's `update` stops at a zero pivot in silence, and leaves the rest of the last factors."""
        _, pivots, _ = self.solver.factors()
        if not pivots.all():
            raise ZeroPivot("QDLDL met a zero pivot")
        return int(np.count_nonzero(pivots > 0))

    def flops_per_column(self) -> float:
        lower, _, _ = self.solver.factors()
        return float(np.mean(np.diff(lower.indptr).astype(np.float64) ** 2))


class _Pardiso:
    def __init__(self, upper: UpperTriangle, options: dict[_Iparm, int]) -> None:
        by_row = csc_matrix((np.arange(upper.nnz), upper.indices, upper.indptr), upper.shape).tocsr()
        self._row_order = by_row.data
        by_row.data = upper.data[self._row_order]
        self.solver = _pardiso_solver()(by_row, _SYMMETRIC_INDEFINITE, options)

    def update(self, upper: UpperTriangle) -> None:
        self.solver.refactor(upper.data[self._row_order])

    def positive_pivots(self) -> int:
        if self.solver.get_iparm_value(_Iparm.PERTURBED_PIVOTS):
            raise ZeroPivot("Pardiso met a zero pivot")
        return int(self.solver.get_iparm_value(_Iparm.POSITIVE_PIVOTS))


@cache
def _pardiso_solver() -> Any:
    """The class, or None where it is not installed or its libraries do not load."""
    try:
        from pymklpardiso import PardisoSolver
    except ImportError:
        return None
    return PardisoSolver
