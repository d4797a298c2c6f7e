"""The centre: a state within the units' responses, with no outage, that is far inside all its limits.

A cheap dispatch sits on limits of voltage and reactive power, so that nearly every outage would break one.
Those may all be set anew after an outage, and so the power flows start from here instead.
"""

from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import LiveGrid
from opf_assets.primal.model.flows import Flows
from opf_assets.primal.model.polar import PolarModel, free_of_cost
from opf_assets.primal.outages.quantities import Quantities
from opf_assets.primal.outages.witnesses import Centre
from opf_assets.primal.results import Dispatch
from opf_assets.primal.search.starts import stored_start
from opf_assets.primal.solvers.newton import Iterate
from opf_assets.watch import Watch


@dataclass(frozen=True)
class _Tuning:
    """In per unit or radians."""

    barrier: float = 0.01
    iterations: int = 25
    least_iterations: int = 4
    violation: float = 1e-3  # the power flows remove what is left
    least_room: float = 1e-3  # of the distance between a quantity's limits
    no_range: float = 1e-7  # limits this near to each other hold a quantity still
    most_power: float = 20.0  # stands for the room of a flow or an output that has no limit
    most_voltage: float = 0.2


_TUNING = _Tuning()


def within_responses(grid: LiveGrid, dispatch: Dispatch, responses_mw: Floats) -> LiveGrid:
    """With each unit's MW limits narrowed to what it can reach from the dispatch."""
    units = grid.units
    p, reach = np.array([dispatch.p_mw, responses_mw])[:, units.rows] / grid.base_mva
    limits = np.array([units.lower, units.upper])
    limits[:, : len(units)] = np.clip(limits[:, : len(units)], p - reach, p + reach)
    return replace(grid, units=replace(units, lower=limits[0], upper=limits[1]))


def find_centre(
    quantities: Quantities, narrowed: LiveGrid, dispatch: Dispatch, key: int, watch: Watch
) -> Centre:
    """Where Newton's method, with no cost and a barrier that stays, ends. It need not be feasible."""
    units = narrowed.units
    upper = np.where(units.upper - units.lower < _TUNING.no_range, units.lower, units.upper)
    grid = free_of_cost(replace(narrowed, units=replace(units, upper=upper)))
    model = PolarModel(grid, screen=True)
    start = stored_start(grid, model.variables, dispatch)
    point = Iterate(model, start, _TUNING.barrier)
    best, least = start, np.inf
    for iteration in range(1, _TUNING.iterations + 1):
        if watch.expired() or not point.advance(1.0, _TUNING.barrier) or not np.isfinite(point.violation):
            break
        if point.violation < max(least, _TUNING.violation):
            best, least = point.x, point.violation
        if point.violation < _TUNING.violation and iteration >= _TUNING.least_iterations:
            break
    state = best[: quantities.state_size].copy()
    outputs = state[quantities.outputs]
    for rule in units.couplings:
        if rule.equality:
            outputs[rule.second] = (rule.limit - rule.first_weight * outputs[rule.first]) / rule.second_weight
    return Centre(key, state, _stiffness(quantities, quantities.limits(narrowed), state).astype(np.float32))


def rooms(quantities: Quantities, limits: Floats, state: Floats) -> Floats:
    """By quantity that has limits: the distance to the nearer, kept away from zero and from infinity."""
    value, (lower, upper) = quantities.values(state[:, None])[:, 0], limits
    most = np.full(len(value), _TUNING.most_power)
    most[quantities.voltage] = _TUNING.most_voltage
    least = _TUNING.least_room * np.clip(upper - lower, 0.0, np.minimum(most, 1.0))
    return np.clip(np.minimum(upper - value, value - lower), least, most)


@np.errstate(divide="ignore", invalid="ignore")
def _stiffness(quantities: Quantities, limits: Floats, state: Floats) -> Floats:
    """1/room², as a barrier has it. Outputs have 1/room, so that they reach their limits together."""
    room, ends = rooms(quantities, limits, state), quantities.ends
    rigid = limits[1] - limits[0] < _TUNING.no_range
    stiffness = np.append(np.where(rigid, np.inf, 1 / room**2), np.zeros(len(ends.bus)))
    for outputs in quantities.output.reshape(2, -1):
        if len(moving := outputs[~rigid[outputs]]):
            stiffness[moving] = 1 / (room[moving] * room[moving].mean())
    power = Flows(ends, state[quantities.angles], state[quantities.magnitudes]).power
    parts = np.abs([power.real, power.imag])
    reach = np.sqrt(np.maximum(ends.rating**2 - parts[::-1] ** 2, 0.0)) - parts
    stiffness[quantities.active], stiffness[quantities.reactive] = (
        1 / np.clip(reach, room[quantities.active], _TUNING.most_power) ** 2
    )
    return stiffness
