"""The Newton system of the interior-point method, with one symbolic factorisation for all iterations.

    [P  Aᵀ ] [dx]   [top   ]
    [A  −W²] [dz] = [bottom]

Cones and simple bounds touch at most four variables each, so their rows are eliminated into P
beforehand. What remains is quasi-definite, and QDLDL factorises it without pivoting.
"""

import numpy as np
import qdldl
from scipy.sparse import csc_matrix, csr_array

from opf_assets.arrays import Floats, Ints
from opf_assets.relaxation.conic_form import ConicProgram
from opf_assets.relaxation.interior.cones import Orthant, SecondOrder, reflected

# Makes the matrix quasi-definite. The steps are then those of a proximal method, with the same solution.
_SHIFT = 1e-8


class _ConeBlock:
    """One group of cones as small dense matrices G on the few columns that each cone touches."""

    def __init__(self, matrix: csr_array, rows: Ints) -> None:
        components = [matrix[component] for component in rows]
        pattern = sum((abs(component) for component in components[1:]), abs(components[0]))
        pattern.sort_indices()
        lengths = np.diff(pattern.indptr)
        slots = np.minimum(np.arange(lengths.max(initial=0))[:, None], lengths - 1)
        self.columns = pattern.indices[pattern.indptr[:-1] + slots].astype(np.int64)
        self.weights = np.zeros((len(rows), *self.columns.shape))
        for weights, component in zip(self.weights, components, strict=True):
            entries = component.tocoo()
            weights[(self.columns[:, entries.row] < entries.col).sum(axis=0), entries.row] = entries.data
        self.first, self.second = np.triu_indices(len(self.columns))
        self.fixed = np.einsum(
            "dtn,dtn->tn", self.weights[:, self.first], reflected(self.weights)[:, self.second]
        )

    def curvature(self, cones: SecondOrder) -> Floats:
        """The upper triangles of GᵀW⁻²G."""
        normal = np.einsum("dtn,dn->tn", self.weights, reflected(cones.w))
        return ((2 * normal[self.first] * normal[self.second] - self.fixed) / cones.eta**2).ravel()


class NewtonSystem:
    def __init__(self, program: ConicProgram) -> None:
        matrix, self.program = program.matrix, program
        self.variable_count = count = matrix.shape[1]
        longer = np.flatnonzero(np.diff(matrix.indptr)[program.inequalities] != 1)
        self.kept_inequalities = int(longer.max(initial=-1)) + 1
        self.kept = program.equality_count + self.kept_inequalities
        self.eliminated = matrix[self.kept :]
        self.eliminated_transposed = self.eliminated.T
        bounds = matrix[self.kept : program.inequalities.stop]
        self.bound_squares = bounds.data**2
        self.blocks = [_ConeBlock(matrix, rows) for rows in program.cone_rows()]

        self.size = size = count + self.kept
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

    def factorise(self, orthant: Orthant, cones: list[SecondOrder], give: float) -> None:
        """A step may miss an equality by `give` times the change in its multiplier."""
        squares = orthant.w[0] ** 2
        diagonal = [
            self.program.curvature,
            np.full(self.program.equality_count, -give),
            -squares[: self.kept_inequalities],
        ]
        values = [
            np.concatenate(diagonal) + self.shift,
            self.bound_squares / squares[self.kept_inequalities :],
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
