"""A problem's units as arrays of shape (periods, units), in per unit and $."""

from functools import cached_property

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.model.costs import PeriodCosts
from opf_assets.errors import InputError
from opf_assets.grid import LiveGrid
from opf_assets.grid.columns import Gen
from opf_assets.grid.problem import Problem
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.relaxation.model.links import Links, Pairs
from opf_assets.relaxation.model.output_limits import output_limits

TRAJECTORY = 3  # periods after a start, and before a stop, in which the ramps still cap a unit's output
_FAR = 1e4  # per unit: stands in for a limit that nothing implies. A proof must not depend on such an output


class Fleet:
    """The units are those of `Problem.with_stores`. Only the case's generators have rules."""

    def __init__(self, problem: Problem) -> None:
        network, rules = problem.with_stores, problem.rules
        self.problem, self.hours, self.base = problem, problem.hours, network.base_mva
        self.grids = [instance.grid for instance in problem.instances]
        self.shape = shape = (len(problem), len(network.unit_keys))
        self.bus = network.host_rows[network.bus_rows(network.unit_keys[:, 0])]  # the row of each unit's

        self.in_service, self.optional = np.zeros((2, *shape), dtype=bool)
        limits = np.zeros((2, 2, *shape))  # lower and upper; of P and Q
        unlimited_p = np.zeros(shape[1], dtype=bool)
        # By unit: being off may free it of a capability curve, or let its island go dark.
        self.freed_by_off = np.zeros(shape[1], dtype=bool)
        self.demand = np.zeros((len(problem), 2, len(network.bus)))
        for period, grid in enumerate(self.grids):
            rows = grid.units.rows
            self.in_service[period, rows], self.optional[period, rows] = True, grid.units.optional
            limits[:, :, period, rows] = _running_limits(grid).reshape(2, 2, -1)
            unlimited_p[rows] |= np.isinf([grid.units.lower, grid.units.upper])[:, : len(rows)].any(axis=0)
            self.freed_by_off[rows] |= grid.buses.vmin[grid.units.bus] == 0
            self.demand[period][:, grid.buses.rows] = grid.buses.pd, grid.buses.qd
        self.freed_by_off[: len(network.gen)] |= network.gen[:, Gen.PC1] != network.gen[:, Gen.PC2]
        self.unlimited: Bools = np.isinf(limits[0]) | np.isinf(limits[1])  # (2, periods, units)
        self.lower, self.upper = np.where(np.isinf(limits), np.sign(limits) * _FAR, limits)
        self.costs = [PeriodCosts.of(self.grids, self.hours, shape[1], side) for side in (0, 1)]

        self.ramp_up = self.hours[:, None] * self._by_unit(rules.ramp_up_mw_per_h, np.inf) / self.base
        self.ramp_down = self.hours[:, None] * self._by_unit(rules.ramp_down_mw_per_h, np.inf) / self.base
        self.min_up_h, self.min_down_h = self._by_unit(rules.min_up_h), self._by_unit(rules.min_down_h)
        self.startup_cost = self._by_unit(rules.startup_cost)
        self.startup_after_h = self._by_unit(rules.startup_after_h)
        self.shutdown_cost = self._by_unit(rules.shutdown_cost)
        self.initial_h = self._by_unit(rules.initial_status_h, np.nan)
        self.initial_p = self._by_unit(np.where(rules.initial_status_h > 0, rules.initial_mw, np.nan), np.nan)
        self.initial_p /= self.base
        counted = problem.reserve.providers(problem.network) & (rules.gives_reserve > 0)
        self.providers = self._by_unit(counted.T.astype(np.float64)).T > 0  # (requirements, units)
        self.holds_reserve = self.in_service & self.providers.any(axis=0) & (self.upper[0] > self.lower[0])

        has_ramp = np.isfinite([self.ramp_up[0], self.ramp_down[0]]).any(axis=0)
        for unit in np.flatnonzero(unlimited_p & (has_ramp | self.providers.any(axis=0)))[:1]:
            raise InputError(
                f"{network.name}: {network.unit_name(unit)} has no finite PMIN or PMAX, so a ramp or reserve "
                "means nothing for it: give it limits, or else no ramp and gives_reserve 0"
            )

    def _by_unit(self, of_generators: Floats, other: float = 0.0) -> Floats:
        values = np.full((self.shape[1], *of_generators.shape[1:]), other)
        values[: len(of_generators)] = of_generators
        return values

    @cached_property
    def clock(self) -> Floats:
        """The hours from the beginning to each period's start, and to the end."""
        return np.concatenate([[0.0], np.cumsum(self.hours)])

    @cached_property
    def last_ceiling(self) -> Floats:
        """The most of output and reserve together in the last period before a stop."""
        return np.minimum(self.upper[0], self._by_unit(self.problem.rules.shutdown_mw, np.inf) / self.base)

    @cached_property
    def start_caps(self) -> Floats:
        """[k, t]: the most of output and reserve together in period t, after a start in period t − k."""
        capability = self._by_unit(self.problem.rules.startup_mw, np.inf) / self.base
        reached = np.minimum(np.minimum(self.upper[0], capability), self.lower[0] + self.ramp_up)
        caps = []
        for _ in range(TRAJECTORY):
            caps.append(np.minimum(reached, self.upper[0]))
            reached = earlier(reached, 1, np.inf) + self.ramp_up
        return np.array(caps)

    @cached_property
    def stop_caps(self) -> Floats:
        """[k, t]: the most of output in period t, when period t + k is the last before a stop."""
        next_ramp = earlier(self.ramp_down, -1, np.inf)
        reached, caps = np.minimum(self.last_ceiling, self.lower[0] + next_ramp), []
        for _ in range(TRAJECTORY):
            caps.append(np.minimum(reached, self.upper[0]))
            reached = earlier(reached, -1, np.inf) + next_ramp
        return np.array(caps)

    @cached_property
    def may_stop_at_once(self) -> Bools:
        """By unit: whether its output before the first period is low enough for it to be off in that."""
        capability = self._by_unit(self.problem.rules.shutdown_mw, np.inf) / self.base
        first = self.problem.instances[0].edited.gen[: len(self.problem.rules)]
        lowest = self._by_unit(first[:, Gen.PMIN]) / self.base  # also of a unit that is then out of service
        highest = np.minimum(capability, lowest + self.ramp_down[0])
        return ~(self.initial_p > highest + FEASIBILITY_TOLERANCE)

    @cached_property
    def stakes(self) -> Floats:
        """By unit: the $ of a start and a period at its minimum, by which a search orders its choices."""
        at_minimum = np.abs(self.costs[0].at(self.lower[0][..., None])[..., 0]).max(axis=0)
        return np.abs(self.startup_cost[:, 0]) + at_minimum + 1e-3 * self.usual_price

    @cached_property
    def usual_price(self) -> float:
        """A typical marginal cost, in $/h for one per unit, by which solvers scale money."""
        lower, upper = self.lower[0], np.minimum(self.upper[0], self.lower[0] + 10.0)
        rise = np.diff(self.costs[0].at(np.stack([lower, upper], axis=-1)))[..., 0] / self.hours[:, None]
        slopes = np.abs(rise[upper > lower] / (upper - lower)[upper > lower])
        return float(np.median(slopes[slopes > 0])) if slopes.any() else self.base


def earlier(values: np.ndarray, periods: int, missing: float) -> np.ndarray:
    """For each period, the value of that many periods before, or after if it is negative."""
    source = np.arange(len(values)) - periods
    exists = (source >= 0) & (source < len(values))
    moved = np.full_like(values, missing)
    moved[exists] = values[source[exists]]
    return moved


def _running_limits(grid: LiveGrid) -> Floats:
    limits = np.array([grid.units.lower, grid.units.upper])
    if np.isfinite(limits).all():
        return limits
    lower, upper, _ = output_limits(grid, Links(grid, Pairs()), always=True)
    return np.array([lower, upper])
