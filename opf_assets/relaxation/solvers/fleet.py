"""The units alone as a small LP, with the grid reduced to what some proofs say that it needs of them.

Its multipliers tell how to mix those proofs where some units are fixed. Like any solver, it is not trusted.
"""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.lagrangian import Need
from opf_assets.relaxation.proof.tree import OFF, ON
from opf_assets.relaxation.solvers.highs import QuietHighs

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Tuning:
    """The LP only proposes mixes, so none of this bears on what they prove."""

    quadratic_points: int = 7  # on each quadratic cost; six chords miss under 1% of its rise
    # Times the usual price: a need may be missed, so that every case has multipliers.
    shortfall_price: float = 1e4
    least_weight: float = 1e-9  # HiGHS drops smaller entries of a row


_TUNING = _Tuning()


class Mix(NamedTuple):
    """The LP's solution for one leaf: its multipliers, and how far it runs each unit."""

    factors: Floats  # on each need
    shares: Floats  # of the time that each of the model's `shared` units runs


class Fleet:
    """A column for each corner of a unit's outputs, and a row that lets the unit choose among them."""

    def __init__(self, model: Model, money: float) -> None:
        self._shared, self._money = model.variables.shared.astype(np.int32), money
        self._count = count = len(model.grid.units)
        power, cost = _corners(model)
        # A unit's corners pair each distinct point of its P with each of its Q.
        distinct = np.diff(power, axis=1, prepend=np.nan) != 0
        unit, at_p, at_q = np.nonzero(distinct[:count, :, None] & distinct[count:, None, :])
        self._p, self._q = power[unit, at_p], power[count + unit, at_q]
        costs = cost[unit, at_p] + cost[count + unit, at_q]
        self._unit, self._scales = unit.astype(np.int32), list[float]()

        self._highs = highs = QuietHighs()
        for name, value in {"solver": "simplex", "presolve": "off", "parallel": "off"}.items():
            highs.setOptionValue(name, value)
        none, size = np.zeros(0, dtype=np.int32), len(unit)
        highs.addRows(count, np.ones(count), np.ones(count), 0, none, none, np.zeros(0))
        starts = np.arange(size, dtype=np.int32)
        highs.addCols(
            size, costs / money, np.zeros(size), np.ones(size), size, starts, self._unit, np.ones(size)
        )
        self._state = np.full(len(self._shared), ON)

    def add(self, need: Need) -> None:
        """Add the row weights·outputs − shortfall ≤ −constant, scaled to a largest weight of 1."""
        scale = float(np.abs(need.weights).max(initial=0.0)) or abs(need.constant) or 1.0
        weights = (
            need.weights[self._unit] * self._p + need.weights[self._count + self._unit] * self._q
        ) / scale
        used = np.flatnonzero(np.abs(weights) > _TUNING.least_weight).astype(np.int32)
        self._highs.addRow(-np.inf, -need.constant / scale, len(used), used, weights[used])
        row = np.array([self._count + len(self._scales)], dtype=np.int32)
        self._highs.addCol(_TUNING.shortfall_price, 0.0, np.inf, 1, row, np.array([-1.0]))
        self._scales.append(scale)

    def mix(self, state: np.ndarray) -> Mix | None:
        """`state` has OFF, OPEN or ON for each shared unit."""
        for at in np.flatnonzero(state != self._state):
            self._highs.changeRowBounds(
                int(self._shared[at]), float(state[at] == ON), float(state[at] != OFF)
            )
        self._state = state
        self._highs.run()
        status = self._highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            logger.info("HiGHS found no mix (%s)", self._highs.modelStatusToString(status))
            return None
        solution = self._highs.getSolution()
        factors = np.maximum(-np.array(solution.row_dual[self._count :]), 0.0) * self._money / self._scales
        return Mix(factors, np.array(solution.row_value)[self._shared])


def _corners(model: Model) -> tuple[Floats, Floats]:
    """(outputs, points), in increasing order and padded by repetition: the power, and its cost."""
    costs, (lower, upper) = model.grid.costs, model.variables.running
    far = 2 * np.abs([model.grid.buses.pd, model.grid.buses.qd]).sum() + 1
    lower, upper = np.minimum(np.maximum(lower, -far), upper), np.maximum(np.minimum(upper, far), lower)
    width = max(_TUNING.quadratic_points, model.corners.shape[2])
    steps = np.where(costs.quadratic > 0, _TUNING.quadratic_points - 1, 1)
    power = lower + (upper - lower) * np.minimum(np.arange(width)[:, None] / steps, 1.0)
    at, inner = costs.curve_outputs, costs.points[0].T
    power[1 : len(inner) + 1, at] = np.clip(inner, lower[at], upper[at])
    return power.T, np.array([costs.by_output(outputs) for outputs in power]).T
