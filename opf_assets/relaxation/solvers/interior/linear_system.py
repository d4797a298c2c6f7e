"""The LP of the cutting-plane method as our interior-point method sees it, and its Newton system.

    minimise cost·x  with  equalities·x = targets  and  inequalities·x + s = limits,  s ≥ 0

A cut touches only the variables of one link or one output, and is eliminated into their block of the system.
Those blocks are laid out in advance, so one symbolic factorisation serves all rounds.
"""

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.relaxation.cuts.families.cost import squared_outputs
from opf_assets.relaxation.model.linear import Linear
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.solvers.interior.condensed import CondensedSystem
from opf_assets.relaxation.solvers.interior.newton import SHORT_ROW, entry_pairs
from opf_assets.relaxation.solvers.linear_program import LinearProgram


class LinearSystem:
    """Columns: the program's, then a slack for each long inequality, which makes an equality of it.

    Equalities: the model's, the long rows, the pinned columns. Inequalities: upper bounds, lower bounds, the
    model's short rows, the cuts.
    """

    def __init__(self, program: LinearProgram) -> None:
        model, self.program = program.model, program
        own = np.arange(model.equality_count, len(model.limit))
        is_long = np.diff(program.matrix.indptr)[own] > SHORT_ROW
        long, self.short_rows = own[is_long], own[~is_long]
        self.equality_rows = np.concatenate([np.arange(model.equality_count), long])
        self.cost = np.pad(program.solver_cost, (0, len(long)))
        self.width = width = len(self.cost)

        self.lower, self.upper = lower, upper = _bounds(program, len(long))
        self.pinned = np.flatnonzero(lower == upper)
        self.capped = np.flatnonzero((lower < upper) & np.isfinite(upper))
        self.floored = np.flatnonzero((lower < upper) & np.isfinite(lower))
        self.bound_count = len(self.capped) + len(self.floored)
        self.first_cut = self.bound_count + len(self.short_rows)

        slacks = csr_array(
            (np.ones(len(long)), (model.equality_count + np.arange(len(long)), np.arange(len(long)))),
            (len(self.equality_rows), len(long)),
        )
        stated = hstack([program.matrix[self.equality_rows], slacks.astype(np.float64)], format="csr")
        self.equalities = _narrow(vstack([stated, Linear.of(self.pinned).matrix(width)], format="csr"))
        self.targets = np.concatenate([program.limit[self.equality_rows], upper[self.pinned]])
        rows = np.concatenate([self.short_rows, np.arange(len(model.limit), len(program.limit))])
        bounds = Linear.of(self.capped).matrix(width), -Linear.of(self.floored).matrix(width)
        self.inequalities = _narrow(vstack([*bounds, self._widened(program.matrix[rows])], format="csr"))
        self.limits = np.concatenate([upper[self.capped], -lower[self.floored], program.limit[rows]])
        self._lay_out()
        self._outer_products = self._products_of(self.inequalities)

    def _lay_out(self) -> None:
        model, width = self.program.model, self.width
        touched = self.inequalities[self.bound_count : self.first_cut].astype(bool)
        together = (touched.T @ touched).tocoo()
        columns = np.arange(width)
        first, second = np.hstack([_pairs_in_cuts(model), [columns, columns], together.coords])
        pairs = (np.minimum(first, second).astype(np.int32), np.maximum(first, second).astype(np.int32))
        self._places = csr_array((np.ones(len(first), dtype=bool), pairs), (width, width))

        block, equalities = self._places.tocoo(), self.equalities.tocoo()
        diagonal, links = width + np.arange(len(self.targets)), model.links
        drops = diagonal[model.row_blocks["branch.drop"].span.start + np.arange(len(links))]
        self._condensed = system = CondensedSystem(
            width + len(diagonal),
            np.concatenate([block.row, equalities.col, diagonal], dtype=np.int32),
            np.concatenate([block.col, width + equalities.row, diagonal], dtype=np.int32),
            np.array([links.p_columns, links.q_columns, links.l_columns, drops]),
        )
        self._places.data, of_equalities, self._row_diagonal = np.split(
            system.places, np.cumsum([block.nnz, equalities.nnz])
        )
        self._column_diagonal = self._places.diagonal()
        self._constant = np.bincount(of_equalities, equalities.data, system.place_count)

    def _widened(self, rows: csr_array) -> csr_array:
        return _narrow(csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], self.width)))

    def _products_of(self, rows: csr_array) -> csr_array:
        """For each row a, the entries of a·aᵀ at their places in the system."""
        order = np.argsort(np.diff(rows.indptr).astype(np.int8), kind="stable")
        first, second, products, starts = entry_pairs(rows, order)
        places = self._places[np.minimum(first, second), np.maximum(first, second)] if len(first) else first
        position = np.empty_like(order)
        position[order] = np.arange(len(order))
        return csr_array((products, places, starts), (len(order), self._condensed.place_count))[position]

    def revise(self, program: LinearProgram, kept: Bools) -> None:
        """Become the system of a program that kept only these cuts, and has new ones after them."""
        first_new = len(program.model.limit) + int(kept.sum())
        rows = np.concatenate([np.ones(self.first_cut, dtype=bool), kept])
        new = self._widened(program.matrix[first_new:])
        self.inequalities = vstack([self.inequalities[rows], new], format="csr")
        self._outer_products = vstack([self._outer_products[rows], self._products_of(new)], format="csr")
        self.limits = np.concatenate([self.limits[rows], program.limit[first_new:]])
        self.program = program

    def factorise(self, weights: Floats, damping: Floats, give: float) -> None:
        """With z/s of each inequality, a curvature for each column, and the `give` of the equalities."""
        values = self._outer_products.T @ weights
        values += self._constant
        values[self._column_diagonal] += damping
        values[self._row_diagonal] -= give
        self._condensed.factorise(values)

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """The steps of x and of the equalities' multipliers."""
        solution = self._condensed.solve(np.concatenate([top, bottom]))
        return solution[: self.width], solution[self.width :]

    def duals(self, y: Floats, z: Floats) -> Floats:
        """The multipliers of the equalities and inequalities as those of the program's rows, in $/h."""
        duals = np.empty(len(self.program.limit))
        duals[self.equality_rows] = y[: len(self.equality_rows)]
        duals[self.short_rows] = z[self.bound_count : self.first_cut]
        duals[len(self.program.model.limit) :] = z[self.first_cut :]
        return duals * self.program.scaling.money


def _bounds(program: LinearProgram, slack_count: int) -> tuple[Floats, Floats]:
    """Of a branch's bounds only ℓ ≥ 0 is kept. The others are far out, and would slow every step."""
    links, branches = program.model.links, slice(program.model.links.branch_count)
    lower = np.pad(program.lower, (0, slack_count))
    upper = np.pad(program.upper, (0, slack_count), constant_values=np.inf)
    flows = np.concatenate([links.p_columns[branches], links.q_columns[branches]])
    lower[flows], upper[flows], upper[links.l_columns[branches]] = -np.inf, np.inf, np.inf
    return lower, upper


def _pairs_in_cuts(model: Model) -> Ints:
    """(2, n): each two columns that some cut could have in common."""
    links, variables, squared = model.links, model.variables, squared_outputs(model)
    outputs, squares = variables.outputs.start + squared, variables.count + np.arange(len(squared))
    share = variables.share_of[squared]
    supports = (
        np.array([links.p_columns, links.q_columns, links.l_columns, links.from_bus, links.to_bus]),
        np.array([outputs, squares, np.where(share >= 0, variables.shares.start + share, squares)]),
    )
    return np.hstack([one[np.array(np.triu_indices(len(one), 1))].reshape(2, -1) for one in supports])


def _narrow(matrix: csr_array) -> csr_array:
    """With 32-bit indices, on which products are quicker."""
    indices, starts = (np.asarray(part, dtype=np.int32) for part in (matrix.indices, matrix.indptr))
    return csr_array((matrix.data, indices, starts), matrix.shape)
