"""The linear system of a Newton step on the polar model, factorised by QDLDL.

    [ H + W + damping·M    Jᵀ  ] [Δx]
    [ J                   −1/W ] [Δy]

H is the Hessian, J the Jacobian and M the model's `damping`. W is the barrier's weight on each unknown and
each inequality; 1/W is zero for an equation. The step leads downhill when the matrix has as many negative
pivots as J has rows.
"""

import numpy as np
import qdldl
from scipy.sparse import csc_array

from opf_assets.arrays import Bools, Floats
from opf_assets.primal.model.polar import PolarModel

_REGULARISATION = 1e-8  # QDLDL does not pivot, so no diagonal entry may be zero
_HELD = 1e20


class NewtonSystem:
    """One ordering and one symbolic factorisation serve all steps."""

    def __init__(self, model: PolarModel) -> None:
        count = model.variables.count
        size = count + len(model.row_lower)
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
        self._factors: qdldl.Solver | None = None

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
            if self._factors is None:
                self._factors = qdldl.Solver(self._upper, upper=True)
            else:
                self._factors.update(self._upper, upper=True)
        except RuntimeError:  # a zero pivot
            return False
        values[rows] += _REGULARISATION  # refinement aims at the true equations
        return bool((self._factors.factors()[1] > 0).sum() >= len(self._fixed))

    def solve(self, by_unknown: Floats, by_row: Floats, refinements: int) -> tuple[Floats, Floats]:
        assert self._factors is not None
        wanted = np.concatenate([np.where(self._fixed, 0.0, by_unknown), by_row])
        step, diagonal = self._factors.solve(wanted), self._upper.data[self._diagonal]
        for _ in range(refinements):
            step += self._factors.solve(wanted - (self._upper @ step + self._lower @ step - diagonal * step))
        return step[: len(self._fixed)], step[len(self._fixed) :]
