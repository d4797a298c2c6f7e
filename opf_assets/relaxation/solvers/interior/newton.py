"""The Newton system of the interior-point method, with one symbolic factorisation for all iterations.

    [P  Aᵀ ] [dx]   [top   ]
    [A  −W²] [dz] = [bottom]

Each cone and each simple bound touches only a few variables, so their rows are eliminated into P
beforehand. What remains is quasi-definite, and QDLDL factorises it without pivoting.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import qdldl
from scipy.sparse import csc_matrix, csr_array

from opf_assets.arrays import Floats, Ints
from opf_assets.relaxation.solvers.conic_form import ConicProgram
from opf_assets.relaxation.solvers.interior.cones import Orthant, SecondOrder, reflected
from opf_assets.relaxation.solvers.interior.hermitian import Semidefinite

# Makes the matrix quasi-definite. The steps are then those of a proximal method, with the same solution.
_SHIFT = 1e-8


class _ConeBlock:
    """One group of cones as small dense matrices G on the few columns that each cone touches."""

    def __init__(self, matrix: csr_array, rows: Ints) -> None:
        dimension, count = rows.shape
        entries = matrix[rows.ravel()].tocoo()
        component, cone = np.divmod(entries.row.astype(np.int64), max(count, 1))
        touched, entry_of = np.unique(cone * matrix.shape[1] + entries.col, return_inverse=True)
        starts = np.searchsorted(touched, np.arange(count + 1) * matrix.shape[1])
        widths = np.diff(starts)
        # A cone with fewer columns than the widest repeats its last one, with no weight.
        slots = np.minimum(np.arange(widths.max(initial=0))[:, None], widths - 1)
        self.columns = touched[starts[:-1] + slots] % matrix.shape[1]
        self.weights = np.zeros((dimension, *self.columns.shape))
        self.weights[component, entry_of - starts[cone], cone] = entries.data
        self.first, self.second = np.triu_indices(len(self.columns))

    def curvature(self, cones: SecondOrder | Semidefinite) -> Floats:
        """The upper triangles of GᵀW⁻²G."""
        if isinstance(cones, Semidefinite):
            scaled = cones.operator() @ self._by_cone
            return (scaled.mT @ scaled)[:, self.first, self.second].T.ravel()
        normal = np.einsum("dtn,dn->tn", self.weights, reflected(cones.w))
        return ((2 * normal[self.first] * normal[self.second] - self._indefinite) / cones.eta**2).ravel()

    @cached_property
    def _by_cone(self) -> Floats:
        return np.ascontiguousarray(self.weights.transpose(2, 0, 1))

    @cached_property
    def _indefinite(self) -> Floats:
        """The upper triangles of GᵀJG."""
        return np.einsum("dtn,dtn->tn", self.weights[:, self.first], reflected(self.weights)[:, self.second])


class NewtonSystem:
    def __init__(self, program: ConicProgram) -> None:
        matrix, self.program = program.matrix, program
        self.variable_count = count = matrix.shape[1]
        longer = np.flatnonzero(np.diff(matrix.indptr)[program.inequalities] != 1)
        self.kept_inequalities = int(longer.max(initial=-1)) + 1
        self.kept = program.equality_count + self.kept_inequalities
        self.eliminated_transposed = matrix[self.kept :].T
        bounds = matrix[self.kept : program.inequalities.stop]
        self.bound_squares = bounds.data**2
        self.blocks = [_ConeBlock(matrix, rows) for rows in program.cone_rows()]

        size = count + self.kept
        kept, diagonal = matrix[: self.kept].tocoo(), np.arange(size)
        rows = [kept.col, diagonal, bounds.indices, *(b.columns[b.first].ravel() for b in self.blocks)]
        columns = [
            kept.row + count,
            diagonal,
            bounds.indices,
            *(b.columns[b.second].ravel() for b in self.blocks),
        ]
        entries, places = np.unique(
            np.concatenate(columns) * size + np.concatenate(rows), return_inverse=True
        )
        self.constant = np.bincount(places[: kept.nnz], kept.data, len(entries))
        self.places = places[kept.nnz :]
        starts = np.searchsorted(entries, np.arange(size + 1) * size)
        self.upper = csc_matrix((self.constant.copy(), entries % size, starts), shape=(size, size))
        self.shift = np.concatenate([np.full(count, _SHIFT), np.full(self.kept, -_SHIFT)])
        self.factors: qdldl.Solver | None = None

    def factorise(self, orthant: Orthant, cones: Sequence[SecondOrder | Semidefinite], give: float) -> None:
        """A step may miss an equality by `give` times the change in its multiplier."""
        on_kept, on_bounds = np.split(orthant.w[0] ** 2, [self.kept_inequalities])
        diagonal = [self.program.curvature, np.full(self.program.equality_count, -give), -on_kept]
        values = [
            np.concatenate(diagonal) + self.shift,
            self.bound_squares / on_bounds,
            *(block.curvature(group) for block, group in zip(self.blocks, cones, strict=True)),
        ]
        self.upper.data = self.constant + np.bincount(self.places, np.concatenate(values), len(self.constant))
        if self.factors is None:
            self.factors = qdldl.Solver(self.upper, upper=True)
        else:
            self.factors.update(self.upper, upper=True)

    def solve(self, top: Floats, bottom: Floats, weighted: Floats) -> tuple[Floats, Floats]:
        """dx, and dz on the kept rows. `weighted` is W⁻²·bottom on the eliminated rows."""
        assert self.factors is not None
        right = np.concatenate([top + self.eliminated_transposed @ weighted, bottom[: self.kept]])
        solution = self.factors.solve(right)
        return solution[: self.variable_count], solution[self.variable_count :]
