"""The Newton system of the interior-point method, with one symbolic factorisation for all iterations.

    [P  Aᵀ ] [dx]   [top   ]
    [A  −W²] [dz] = [bottom]

Cones and short inequalities touch only a few variables, so their rows are eliminated into P
beforehand. What remains is quasi-definite, so any order of pivots will do: Vanderbei, "Symmetric
Quasidefinite Matrices" (SIAM J. Optim. 5, 1995).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from opf_assets.arrays import Floats, Ints
from opf_assets.relaxation.solvers.conic_form import ConicProgram
from opf_assets.relaxation.solvers.interior.condensed import CondensedSystem
from opf_assets.relaxation.solvers.interior.cones import Orthant, SecondOrder, reflected
from opf_assets.relaxation.solvers.interior.hermitian import Semidefinite


@dataclass(frozen=True)
class _Tuning:
    """How the system is laid out and kept factorisable."""

    # Makes the matrix quasi-definite. The steps are then those of a proximal method, with the same solution.
    shift: float = 1e-8


_TUNING = _Tuning()
SHORT_ROW = 5  # entries: as many as a link has variables, so that eliminating the row adds no fill


class _ConeBlock:
    """One group of cones as small dense matrices G on the few columns that each cone touches."""

    def __init__(self, matrix: csr_array, rows: Ints) -> None:
        dimension, count = rows.shape
        entries = matrix[rows.ravel()].tocoo()
        component, cone = np.divmod(entries.row, max(count, 1))
        touched = csr_array((np.ones(entries.nnz, dtype=bool), (cone, entries.col)), (count, matrix.shape[1]))
        starts, widths = touched.indptr[:-1], np.diff(touched.indptr)
        # A cone with fewer columns than the widest repeats its last one, with no weight.
        self.columns = touched.indices[
            starts + np.minimum(np.arange(widths.max(initial=0))[:, None], widths - 1)
        ]
        self.weights = np.zeros((dimension, *self.columns.shape))
        if count:
            touched.data = np.arange(touched.nnz) - np.repeat(starts, widths)
            self.weights[component, touched[cone, entries.col], cone] = entries.data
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
    """The system of one program: `factorise` it at each iterate, and `solve` it for each step."""

    def __init__(self, program: ConicProgram) -> None:
        matrix, self.program = program.matrix, program
        self.variable_count = count = matrix.shape[1]
        inequalities = matrix[program.inequalities]
        lengths = np.diff(inequalities.indptr)
        self.long = np.flatnonzero(lengths > SHORT_ROW)  # the inequalities that stay in the system
        self.kept = np.concatenate([np.arange(program.equality_count), program.equality_count + self.long])
        self.limits = matrix[program.equality_count :]
        self.limits_transposed = self.limits.T
        self.blocks = [_ConeBlock(matrix, rows) for rows in program.cone_rows()]

        kept, diagonal = matrix[self.kept].tocoo(), np.arange(count + len(self.kept))
        self.short = np.argsort(lengths, kind="stable")[: len(lengths) - len(self.long)]
        first, second, products, starts = entry_pairs(inequalities, self.short)
        entries = [
            (kept.col, kept.row + count),
            (first, second),
            (diagonal, diagonal),
            *(
                (block.columns[block.first].ravel(), block.columns[block.second].ravel())
                for block in self.blocks
            ),
        ]
        rows, columns = (np.concatenate(side, dtype=np.int32) for side in zip(*entries, strict=True))
        links = np.vstack([program.link_columns, count + program.link_rows])
        self.condensed = system = CondensedSystem(len(diagonal), rows, columns, links)
        of_kept, of_short, self.places = np.split(system.places, np.cumsum([kept.nnz, len(first)]))
        self.constant = np.bincount(of_kept, kept.data, system.place_count)
        shape = (system.place_count, len(self.short))
        self.outer_products = csc_array((products, of_short, starts), shape)

    def factorise(self, orthant: Orthant, cones: Sequence[SecondOrder | Semidefinite], give: float) -> None:
        """A step may miss an equality by `give` times the change in its multiplier."""
        squares = orthant.w[0] ** 2
        terms = [
            self.program.curvature + _TUNING.shift,
            np.full(self.program.equality_count, -give - _TUNING.shift),
            -squares[self.long] - _TUNING.shift,
            *(block.curvature(group) for block, group in zip(self.blocks, cones, strict=True)),
        ]
        values = self.outer_products @ (1 / squares[self.short])
        values += self.constant
        np.add.at(values, self.places, np.concatenate(terms))
        self.condensed.factorise(values)

    def solve(self, top: Floats, bottom: Floats, weighted: Floats) -> tuple[Floats, Floats]:
        """dx, and dz on the kept rows. `bottom` is of those; `weighted` is W⁻²·bottom of the limits."""
        weighted[self.long] = 0.0
        solution = self.condensed.solve(np.concatenate([top + self.limits_transposed @ weighted, bottom]))
        return solution[: self.variable_count], solution[self.variable_count :]


def entry_pairs(matrix: csr_array, rows: Ints) -> tuple[np.ndarray, ...]:
    """The columns and product of each two entries of these rows, which are in order of length.

    An entry pairs with itself too. Last comes where each row's pairs begin.
    """
    lengths, parts = np.diff(matrix.indptr)[rows], []
    for length in range(SHORT_ROW + 1):
        entries = matrix.indptr[rows[lengths == length], None] + np.arange(length)
        columns, weights = matrix.indices[entries], matrix.data[entries]
        first, second = np.triu_indices(length)
        parts.append((columns[:, first], columns[:, second], weights[:, first] * weights[:, second]))
    first, second, products = (np.concatenate(side, axis=None) for side in zip(*parts, strict=True))
    starts = np.concatenate([[0], np.cumsum(lengths * (lengths + 1) // 2)]).astype(np.int32)
    return first, second, products, starts
