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
# An equation's pivot may come first, and adds the squares of its entries over that pivot to the Hessian. On
# very short branches the rounding of those would swamp it, so such rows get this much more for each square.
_ROUNDING_GUARD = 1e-13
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
        self._jacobian_row = row
        self._fixed: Bools = np.zeros(0, np.bool_)
        self._factors = Factors(model.fills_in, paired=True)

    def fill(self, hessian: Floats, jacobian: Floats, weight: Floats, inverse: Floats, fixed: Bools) -> None:
        """`fixed` marks the unknowns that stay as they are."""
        if fixed is not self._fixed:
            self._fixed, held = fixed, np.append(fixed, np.zeros(len(inverse), np.bool_))
            self._cleared = np.flatnonzero(
                (held[self._row] | held[self._column]) & (self._row != self._column)
            )
        squares = np.bincount(self._jacobian_row, jacobian**2, len(inverse))
        self._row_shift = _REGULARISATION + _ROUNDING_GUARD * squares
        own = np.where(fixed, _HELD, weight + _REGULARISATION)
        self._undamped = np.bincount(self._slot, np.concatenate([hessian, jacobian, own, -inverse]))

    def factorise(self, damping: float) -> bool:
        """Whether the damping is enough."""
        values, rows = self._upper.data, self._diagonal[len(self._fixed) :]
        values[:] = self._undamped + damping * self._damping if damping else self._undamped
        values[self._cleared] = 0.0
        values[rows] -= self._row_shift
        try:
            self._factors.update(self._upper)
        except ZeroPivot:
            return False
        values[rows] += self._row_shift  # refinement aims at the true equations
        return self._factors.positive_pivots >= len(self._fixed)

    def solve(
        self, by_unknown: Floats, by_row: Floats, refinements: int, near: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """`near` is Δx and Δy for a similar right side. It is refined in place of a first solution."""
        wanted = np.concatenate([np.where(self._fixed, 0.0, by_unknown), by_row])
        step = self._factors.solve(wanted) if near is None else near
        for _ in range(refinements):
            product = self._upper @ step + self._lower @ step - self._upper.data[self._diagonal] * step
            step = step + self._factors.solve(wanted - product)
        return step[: len(self._fixed)], step[len(self._fixed) :]
