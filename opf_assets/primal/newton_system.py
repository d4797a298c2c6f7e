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
from opf_assets.primal.polar import PolarModel

_REGULARISATION = 1e-8  # QDLDL does not pivot, so no diagonal entry may be zero


class NewtonSystem:
    """One ordering and one symbolic factorisation serve all steps."""

    def __init__(self, model: PolarModel, fixed: Bools) -> None:
        """`fixed` marks the unknowns that stay as they are."""
        self._fixed, self._row_count = fixed, len(model.row_lower)
        size = len(fixed) + self._row_count
        (later, earlier), (row, column) = model.hessianstructure(), model.jacobianstructure()
        diagonal = np.arange(size)
        places = np.concatenate(
            [later * size + earlier, (len(fixed) + row) * size + column, diagonal * (size + 1)]
        )
        places, self._slot = np.unique(places, return_inverse=True)
        self._kept = ~np.concatenate([fixed[later] | fixed[earlier], fixed[column], np.zeros(size, np.bool_)])
        starts = np.searchsorted(places // size, np.arange(size + 1))
        self._upper = csc_array((np.zeros(len(places)), places % size, starts), shape=(size, size))
        self._lower = self._upper.T  # it shares the values
        self._diagonal = self._slot[-size:]
        self._damping = np.bincount(
            self._slot[: len(later)], self._kept[: len(later)] * model.damping(), len(places)
        )
        self._undamped = np.zeros(len(places))
        self._factors: qdldl.Solver | None = None

    def fill(self, hessian: Floats, jacobian: Floats, weight: Floats, inverse_weight: Floats) -> None:
        own = np.where(self._fixed, 1.0, weight + _REGULARISATION)
        entries = np.concatenate([hessian, jacobian, own, -inverse_weight])
        self._undamped = np.bincount(self._slot, self._kept * entries)

    def factorise(self, damping: float) -> bool:
        """Whether the damping is enough."""
        values, rows = self._upper.data, self._diagonal[len(self._fixed) :]
        values[:] = self._undamped + damping * self._damping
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
