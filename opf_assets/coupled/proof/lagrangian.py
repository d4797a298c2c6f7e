"""The check behind a schedule's lower bound: any multipliers, however wrong, in; a valid bound out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.coupled.certificate import GridNeed, Split
from opf_assets.coupled.model.costs import PeriodCosts
from opf_assets.coupled.proof.patterns import Payments, cheapest_patterns
from opf_assets.coupled.rules.linking import Linked
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE

_UNIT_ROUNDOFF = 2.0**-53


@dataclass(frozen=True, eq=False)
class Side:
    """One of the two cases of a split."""

    split: Split
    more: bool  # whether more than the split's count are on

    def row(self, linked: Linked) -> tuple[Ints, float, float]:
        """The columns, their weight and the limit of: weight·Σ columns ≤ limit."""
        columns = getattr(linked.x, self.split.quantity)[self.split.periods, self.split.units]
        return (columns, -1.0, -self.split.count - 1.0) if self.more else (columns, 1.0, self.split.count)


@dataclass(frozen=True, eq=False)
class Multipliers:
    """In $ for one unit of each row. A need must hold in the period that it is used in."""

    rows: Floats  # on `Linked.rows`
    needs: Sequence[tuple[int, GridNeed, float]] = ()  # the period, the need and its factor
    sides: Sequence[tuple[Side, float]] = ()

    def times(self, factor: float) -> "Multipliers":
        needs = [(period, need, factor * value) for period, need, value in self.needs]
        return Multipliers(factor * self.rows, needs, [(side, factor * value) for side, value in self.sides])

    def repaired(self, linked: Linked) -> "Multipliers":
        """Finite, and not negative on any inequality."""
        rows = np.where(np.isfinite(self.rows), self.rows, 0.0)
        return Multipliers(
            np.where(linked.rows.equality, rows, np.maximum(rows, 0.0)),
            [use for use in self.needs if 0 < use[2] < np.inf],
            [(side, value if 0 < value < np.inf else 0.0) for side, value in self.sides],
        )


class Prover:
    """Minimises the Lagrangian of one problem. With `ray`, it leaves out all costs."""

    def __init__(self, linked: Linked, ray: bool = False) -> None:
        fleet = linked.fleet
        self._linked, self._paid = linked, 0.0 if ray else 1.0
        costs = [one.free() if ray else one for one in fleet.costs]
        caps = np.concatenate([fleet.start_caps, fleet.upper[:1], fleet.stop_caps, fleet.upper[:1]])
        self._active = _LeastOutputs(costs[0], fleet.lower[0], caps)
        self._reactive = _LeastOutputs(costs[1], fleet.lower[1], fleet.upper[1:])
        self._reach = np.maximum(np.abs(linked.lower), np.abs(linked.upper))
        self._reach[: linked.x.reserve[0, 0]] = 1.0  # on, start and stop
        self._reach[linked.x.reserve] = 2 * self._reach[linked.x.p]
        cost_sizes = np.array(
            [one.size(self._reach[at]) for one, at in zip(costs, linked.x.outputs, strict=True)]
        )
        switching = np.abs(fleet.startup_cost).sum() + np.abs(fleet.shutdown_cost).sum()
        # No schedule's cost is further from zero than this.
        self.cost_size = cost_sizes.sum() + self._paid * len(fleet.hours) * switching
        varies = [(one.quadratic != 0) | (one.linear != 0) | one.point_costs.any(axis=-1) for one in costs]
        self._rests_on_unlimited = bool((fleet.unlimited & np.array(varies)).any())

    def value(self, multipliers: Multipliers) -> float:
        """A lower bound in $ on every schedule on these sides; +inf if some unit has no pattern at all."""
        linked, fleet = self._linked, self._linked.fleet
        multipliers = multipliers.repaired(linked)
        weights, sizes, constant, constant_size = self.weights(multipliers)
        least = self.by_unit(weights)
        if np.isposinf(least).any():
            return np.inf
        if self._rests_on_unlimited or sizes[linked.x.outputs][fleet.unlimited].any():
            return -np.inf
        longest_sum = 4 * len(fleet.hours) + fleet.shape[1] + fleet.demand[0].size + len(multipliers.needs)
        error = 2 * (longest_sum + len(multipliers.sides) + 100) * _UNIT_ROUNDOFF
        size = constant_size + 4 * sizes @ self._reach + self.cost_size
        moves = np.minimum(weights[[linked.x.rise, linked.x.fall]], 0.0) * linked.responses.reach
        return float(constant + least.sum() + moves.sum() + self._of_stores(weights) - error * size)

    def weights(self, multipliers: Multipliers) -> tuple[Floats, Floats, float, float]:
        """The rows and needs times their multipliers: a weight on each variable, and a constant.

        Each comes with the size of its terms before any cancel, which bounds its rounding error.
        """
        linked, fleet, rows = self._linked, self._linked.fleet, self._linked.rows
        weights, sizes = multipliers.rows @ rows.matrix, np.abs(multipliers.rows) @ rows.magnitudes
        constants = [-multipliers.rows * rows.limit]
        prices, price_sizes = np.zeros((2, *fleet.demand.shape))
        on_demand = np.zeros(fleet.demand.shape)
        for period, need, factor in multipliers.needs:
            on_demand[period] += factor * need.prices
            if need.outage is None:
                prices[period] += factor * need.prices
            else:
                columns, supply = linked.responses.supply(period, need)
                weights[columns] -= factor * supply
                sizes[columns] += factor * np.abs(supply)
            price_sizes[period] += factor * np.abs(need.prices)
        constants.append(np.array([factor * need.constant for _, need, factor in multipliers.needs]))
        weights[linked.x.outputs] -= prices[:, :, fleet.bus].swapaxes(0, 1)
        sizes[linked.x.outputs] += price_sizes[:, :, fleet.bus].swapaxes(0, 1)
        for side, value in multipliers.sides:
            columns, weight, limit = side.row(linked)
            np.add.at(weights, columns, value * weight)
            np.add.at(sizes, columns, value)
            constants.append(np.array([-value * limit]))
        terms = np.concatenate(constants)
        constant = terms.sum() + (on_demand * fleet.demand).sum()
        # A row's weights are themselves rounded differences of limits and ramps.
        row_size = (
            np.abs(multipliers.rows).sum() * 4 * self._reach[linked.x.p][~fleet.unlimited[0]].max(initial=0)
        )
        return (
            weights,
            sizes,
            constant,
            np.abs(terms).sum() + (price_sizes * np.abs(fleet.demand)).sum() + row_size,
        )

    def by_unit(self, weights: Floats) -> Floats:
        """The least of each unit's cost plus its weighted variables, over all that its own rules allow."""
        fleet, x = self._linked.fleet, self._linked.x
        # Where reserve is paid for, a unit holds all that its ceiling leaves.
        on_reserve = np.where(fleet.holds_reserve, np.minimum(weights[x.reserve], 0.0), 0.0)
        after_start, before_stop = np.split(self._active.least(weights[x.p] - on_reserve), 2)
        ceilings = np.repeat(
            np.concatenate([fleet.start_caps, fleet.upper[:1]])[:, None], len(before_stop), axis=1
        )
        ceilings[:, 0] = np.minimum(ceilings[:, 0], fleet.last_ceiling)
        running = np.maximum(after_start[:, None], before_stop) + on_reserve * np.maximum(
            ceilings, fleet.lower[0]
        )
        running += self._reactive.least(weights[x.q])[0] + weights[x.on]
        payments = Payments(
            running=np.where(fleet.in_service, running, np.inf),
            resting=np.where(fleet.in_service & ~fleet.optional, np.inf, 0.0),
            start=weights[x.start],
            stop=weights[x.stop] + self._paid * fleet.shutdown_cost,
            startup_steps=self._paid * fleet.startup_cost,
        )
        return cheapest_patterns(fleet, payments)

    def _of_stores(self, weights: Floats) -> float:
        x, lower, upper = self._linked.x, self._linked.lower, self._linked.upper
        one_way = np.minimum(*((weights * upper)[columns] for columns in (x.charge, x.discharge)))
        held = np.minimum((weights * lower)[x.energy], (weights * upper)[x.energy])
        return float(np.minimum(one_way, 0.0).sum() + held.sum())


class _LeastOutputs:
    """The least of cost(x) + weight·x from a lower limit up to each of several caps.

    A piecewise-linear cost, convex or not, is least at a breakpoint or a limit. A parabola has its vertex.
    """

    def __init__(self, costs: PeriodCosts, lower: Floats, caps: Floats) -> None:
        self._costs, self._lower = costs, lower
        self._possible = caps >= lower - 3 * FEASIBILITY_TOLERANCE  # the check allows it at both limits
        self._caps = np.maximum(caps, lower)
        inner = np.concatenate([lower[..., None], np.maximum(costs.points, lower[..., None])], axis=-1)
        corners = np.minimum(
            np.concatenate([inner, np.full((*lower.shape, 1), np.inf)], axis=-1), self._caps[..., None]
        )
        self._corners, self._corner_costs = corners, np.array([costs.at(own) for own in corners])

    def least(self, weights: Floats) -> Floats:
        least = (self._corner_costs + weights[..., None] * self._corners).min(axis=-1)
        quadratic, slope = self._costs.quadratic, self._costs.linear + weights
        if (convex := quadratic > 0).any():
            vertex = np.clip(-slope / np.where(convex, 2 * quadratic, 1.0), self._lower, self._caps)
            at_vertex = (quadratic * vertex + slope) * vertex + self._costs.constant
            least = np.where(convex, np.minimum(least, at_vertex), least)
        return np.where(self._possible, least, np.inf)
