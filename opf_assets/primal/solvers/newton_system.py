"""The linear system of a Newton step.

    [ H + W + damping·M    Jᵀ  ] [Δx]
    [ J                   −1/W ] [Δy]

H is the Hessian, J the Jacobian and M the model's `damping`. W is the barrier's weight on each unknown and
each inequality; 1/W is zero for an equation. The step leads downhill when the matrix has as many negative
pivots as J has rows.
"""

import numpy as np
from scipy.sparse import csc_array

from opf_assets.arrays import Bools, Floats
from opf_assets.factors import Factors, ZeroPivot
from opf_assets.primal.model.programme import Programme

_REGULARISATION = 1e-8  # the factors do not pivot, so no diagonal entry may be zero
_HELD = 1e20


class NewtonSystem:
    """One ordering and one symbolic factorisation serve all steps."""

    def __init__(self, model: Programme, count: int, row_count: int) -> None:
        size = count + row_count
        (later, earlier), (row, column) = model.hessianstructure(), model.jacobianstructure()
        places = [later * size + earlier, (count + row) * size + column, np.arange(size) * (size + 1)]
        distinct, self._slot = np.unique(np.concatenate(places), return_inverse=True)
        self._column, self._row = np.divmod(distinct, size)
        starts = np.searchsorted(self._column, np.arange(size + 1))
        self._upper = csc_array((np.zeros(len(distinct)), self._row, starts), shape=(size, size))
        self._lower = self._upper.T  # it shares the values
        self._diagonal = self._slot[-size:]
        self._damping = np.bincount(self._slot[: len(later)], model.damping(), len(distinct))
        self._fixed: Bools = np.zeros(0, np.bool_)
        self._factors = Factors(model.fills_in, paired=True)

    def fill(self, hessian: Floats, jacobian: Floats, weight: Floats, inverse: Floats, fixed: Bools) -> None:
        """`fixed` marks the unknowns that stay as they are."""
        if fixed is not self._fixed:
            self._fixed, held = fixed, np.append(fixed, np.zeros(len(inverse), np.bool_))
            self._cleared = np.flatnonzero(
                (held[self._row] | held[self._column]) & (self._row != self._column)
            )
        own = np.where(fixed, _HELD, weight + _REGULARISATION)
        self._undamped = np.bincount(self._slot, np.concatenate([hessian, jacobian, own, -inverse]))

    def factorise(self, damping: float) -> bool:
        """Whether the damping is enough."""
        values, rows = self._upper.data, self._diagonal[len(self._fixed) :]
        values[:] = self._undamped + damping * self._damping if damping else self._undamped
        values[self._cleared] = 0.0
        values[rows] -= _REGULARISATION
        try:
            self._factors.update(self._upper)
        except ZeroPivot:
            return False
        values[rows] += _REGULARISATION  # refinement aims at the true equations
        return self._factors.positive_pivots >= len(self._fixed)

    def solve(self, by_unknown: Floats, by_row: Floats, refinements: int) -> tuple[Floats, Floats]:
        wanted = np.concatenate([np.where(self._fixed, 0.0, by_unknown), by_row])
        step, diagonal = self._factors.solve(wanted), self._upper.data[self._diagonal]
        for _ in range(refinements):
            step += self._factors.solve(wanted - (self._upper @ step + self._lower @ step - diagonal * step))
        return step[: len(self._fixed)], step[len(self._fixed) :]
