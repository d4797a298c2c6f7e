"""Security: how far each unit can move after an outage, and what a need of that outage asks of it."""

from collections.abc import Sequence

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.model.fleet import Fleet
from opf_assets.coupled.model.rows import Rows, UnitVariables, rows_where


class Responses:
    """After an outage, a unit gives P − fall to P + rise, and any Q within its limits.

    All outages share those two variables, since each may use as much of them as it likes.
    """

    def __init__(self, fleet: Fleet, x: UnitVariables) -> None:
        self._fleet, self._x, problem = fleet, x, fleet.problem
        # The stated limits, (lower and upper; P and Q): those that the intact grid implies no longer hold.
        limits, reach = np.zeros((2, 2, *fleet.shape)), np.zeros(fleet.shape)
        if problem.security:
            for period, instance in enumerate(problem.instances):
                units = instance.grid.units
                limits[:, :, period, units.rows] = np.reshape([units.lower, units.upper], (2, 2, -1))
                reach[period] = problem.security.responses_mw(instance.edited) / fleet.base
        reach = np.minimum(reach, limits[1, 0] - limits[0, 0])
        # (2, periods, units): outputs on which a need of an outage can put no price.
        self.unlimited: Bools = fleet.unlimited | np.isinf([reach, limits[1, 1] - limits[0, 1]])
        self.reach = np.where(self.unlimited[0], 0.0, reach)
        self._is_stated = np.isfinite(limits[:, 0])
        self._lower, self._upper = np.where(np.isfinite(limits), limits, 0.0)

    def rows(self) -> list[Rows]:
        """P + rise ≤ Pmax·on, P − fall ≥ Pmin·on, and each of the two at most the response times on."""
        x, moves = self._x, self.reach > 0
        may_be_off = moves & self._fleet.optional
        has_floor, has_ceiling = moves & self._is_stated
        return [
            rows_where("rise_room", has_ceiling, [(x.p, 1.0), (x.rise, 1.0), (x.on, -self._upper[0])]),
            rows_where("fall_room", has_floor, [(x.p, -1.0), (x.fall, 1.0), (x.on, self._lower[0])]),
            rows_where("rise_response", may_be_off, [(x.rise, 1.0), (x.on, -self.reach)]),
            rows_where("fall_response", may_be_off, [(x.fall, 1.0), (x.on, -self.reach)]),
        ]

    def supply(self, period: int, need: GridNeed) -> tuple[Ints, Floats]:
        """The most that Σ price·output can be after the need's outage, as columns and their weights."""
        x, (active, reactive) = self._x, self._prices(need) * self._fleet.in_service[period]
        most_reactive = reactive * np.where(reactive > 0, self._upper[1, period], self._lower[1, period])
        weights = [active, np.maximum(active, 0.0), np.maximum(-active, 0.0), most_reactive]
        return np.array([x.p[period], x.rise[period], x.fall[period], x.on[period]]), np.array(weights)

    def most_supplied(self, needs: Sequence[GridNeed], variables: Floats) -> Floats:
        """By need and period: the value of `supply`, with rise and fall as large as their rows allow."""
        on, p = variables[self._x.on], variables[self._x.p]
        rooms = np.where(self._is_stated, [p - self._lower[0] * on, self._upper[0] * on - p], np.inf)
        fall, rise = np.clip(rooms, 0.0, self.reach * on)
        least, most = np.hstack([p - fall, self._lower[1] * on]), np.hstack([p + rise, self._upper[1] * on])
        prices = np.array([self._prices(need).ravel() for need in needs])
        return np.maximum(prices, 0.0) @ most.T + np.minimum(prices, 0.0) @ least.T

    def _prices(self, need: GridNeed) -> Floats:
        """(2, units): those at each unit's bus, and none for a unit that the outage takes."""
        assert need.outage is not None
        prices = need.prices[:, self._fleet.bus]
        prices[:, np.array(need.outage.generators, dtype=np.int64) - 1] = 0.0
        return prices
