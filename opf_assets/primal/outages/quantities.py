"""All that has a limit after an outage, as one list, and its values at many points at once.

A *state* is the angles, the voltage magnitudes and the outputs of a grid, in radians and per unit. The
quantities are, in order: magnitudes, outputs, angles across branches, rules on outputs, and the active and
then the reactive power at each end of a branch. A rating stands at the place of the active power.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, hstack, vstack

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.grid import Instance, LiveGrid
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE, Violation, violation
from opf_assets.primal.model.flows import Ends, Flows
from opf_assets.primal.outages.islands import Loss
from opf_assets.primal.results import Dispatch


def phasors(angle: Floats, magnitude: Floats) -> Complexes:
    voltage = np.empty(angle.shape, np.complex128)
    np.multiply(np.cos(angle), magnitude, out=voltage.real)
    np.multiply(np.sin(angle), magnitude, out=voltage.imag)
    return voltage


class Quantities:
    def __init__(self, instance: Instance) -> None:
        self.instance, self.grid = instance, instance.grid
        grid = self.grid
        count, units, branches = len(grid.buses), grid.units, grid.branches
        self.ends = ends = Ends.of(branches)
        self.angles, self.magnitudes = slice(0, count), slice(count, 2 * count)  # of a state
        self.outputs, self.state_size = slice(2 * count, None), 2 * count + 2 * len(units)
        rules, self._rule_limits, self._rule_unit = _rules(grid)
        sizes = [count, 2 * len(units), len(branches), rules.shape[0], len(ends.bus), len(ends.bus)]
        self.count = sum(sizes)
        self.voltage, self.output, self.across, self.rule, self.active, self.reactive = np.split(
            np.arange(self.count), np.cumsum(sizes[:-1])
        )
        across = _pairs(branches.from_bus, branches.to_bus, 1.0, -1.0, self.state_size)
        own = eye_array(self.state_size - count, self.state_size, k=count, format="csr")
        self.linear = vstack([own, across, hstack([csr_array((len(self.rule), 2 * count)), rules])], "csr")
        self._currents = _pairs(ends.bus, ends.far_bus, ends.own.conj(), ends.mutual.conj(), count)

    def names(self) -> Ints:
        """A number for each quantity, which stays the same when other elements are in service."""
        network, grid = self.instance.network, self.grid
        units, branches = grid.units.rows, grid.branches.rows
        rules = [units[rule.first] for rule in grid.units.couplings] + [np.arange(len(grid.output_rows))]
        blocks = [grid.buses.rows, units, units, branches, *rules, *[branches] * 4]
        most = max(len(network.bus), len(network.unit_keys), len(network.branch), len(grid.output_rows))
        return np.concatenate([kind * most + rows for kind, rows in enumerate(blocks)])

    def limits(self, narrowed: LiveGrid) -> Floats:
        """(2, quantities that have limits), for the same grid with outputs narrowed to the responses.

        Where a response does not reach a unit's own range, the two limits cross and no output meets them.
        """
        buses, branches, own = self.grid.buses, self.grid.branches, self.grid.units
        outputs = np.array([narrowed.units.lower, narrowed.units.upper])
        slack = 0.7 * FEASIBILITY_TOLERANCE  # the rest is for what a point may exceed these by
        outputs = np.array(
            [np.maximum(outputs[0], own.lower - slack), np.minimum(outputs[1], own.upper + slack)]
        )
        ratings = [np.full(len(self.active), -np.inf), self.ends.rating]
        angles = [branches.angle_min, branches.angle_max]
        return np.hstack([[buses.vmin, buses.vmax], outputs, angles, self._rule_limits, ratings])

    def values(self, states: Floats) -> Floats:
        """(quantities that have limits, states). Each rating has the apparent power."""
        magnitude = states[self.magnitudes]
        currents = np.abs(self._currents @ phasors(states[self.angles], magnitude))
        return np.vstack([self.linear @ states, currents * magnitude[self.ends.bus]])

    def gradients(self, state: Floats) -> csr_array:
        """(quantities, entries of the state)."""
        ends, count = self.ends, len(self.voltage)
        by_end = Flows(ends, state[self.angles], state[self.magnitudes]).gradient.T.ravel()
        local = np.array([ends.bus, ends.far_bus, count + ends.bus, count + ends.far_bus]).T.ravel()
        places, shape = (local, 4 * np.arange(len(ends.bus) + 1)), (len(ends.bus), self.state_size)
        power = [csr_array((part.copy(), *places), shape) for part in (by_end.real, by_end.imag)]
        return vstack([self.linear, *power], "csr")

    def power(self, states: Floats, ends: Ints, columns: Ints) -> Complexes:
        """Into each of these ends, at the state in that column."""
        near, far, count = self.ends.bus[ends], self.ends.far_bus[ends], len(self.voltage)
        here, there = states[count + near, columns], states[count + far, columns]
        turn = np.exp(1j * (states[near, columns] - states[far, columns]))
        return here * (self.ends.own[ends] * here + self.ends.mutual[ends] * there * turn)

    def lifted(self, loss: Loss) -> Ints:
        """The limits that do not apply after the outage."""
        branches, found = loss.branches, []
        if len(loss.dark):
            branches = np.append(branches, np.flatnonzero(np.isin(self.grid.branches.from_bus, loss.dark)))
        if len(loss.units):
            found = [
                *self.output.reshape(2, -1)[:, loss.units],
                self.rule[np.isin(self._rule_unit, loss.units)],
            ]
        ends = self.active.reshape(2, -1)[:, branches]
        return np.concatenate([loss.dark, self.across[branches], *ends, *found])

    def worst_violation(self, state: Floats, limits: Floats, loss: Loss) -> Violation | None:
        value = self.values(state[:, None])[:, 0]
        nearest = np.minimum(np.maximum(value, limits[0]), limits[1])
        excess = np.abs(value - nearest)
        excess[self.lifted(loss)] = 0.0
        at = int(excess.argmax())
        return self.violation(at, value[at], nearest[at]) if excess[at] > FEASIBILITY_TOLERANCE else None

    def violation(self, at: int, value: float, limit: float) -> Violation:
        """Of the quantity at that place."""
        grid, units = self.grid, self.grid.units
        blocks = [
            ("voltage limit", "bus", grid.buses.rows),
            ("active power limit", "unit", units.rows),
            ("reactive power limit", "unit", units.rows),
            ("angle limit", "branch", grid.branches.rows),
            *((f"{rule.name} constraint", "unit", units.rows[rule.first]) for rule in units.couplings),
            ("limit", "row", np.arange(len(grid.output_rows))),
            *[("rating", "branch", grid.branches.rows)] * 2,
        ]
        for constraint, table, rows in blocks:
            if at < len(rows):
                return violation(self.instance.network, constraint, table, int(rows[at]), value, limit)
            at -= len(rows)
        raise IndexError("no quantity with a limit stands there")

    def state(self, dispatch: Dispatch) -> Floats:
        buses, units = self.grid.buses.rows, self.grid.units.rows
        outputs = np.append(dispatch.p_mw[units], dispatch.q_mvar[units]) / self.grid.base_mva
        return np.concatenate([np.radians(dispatch.va_deg[buses]), dispatch.vm_pu[buses], outputs])

    def dispatch(self, state: Floats, loss: Loss) -> Dispatch:
        """Dark buses get zeros, and an island that has no reference bus gets one at its first."""
        network, grid = self.instance.network, self.grid
        angle, magnitude = state[self.angles].copy(), state[self.magnitudes].copy()
        if loss.split:
            turn = angle[np.unique(loss.island, return_index=True)[1]]
            turn[loss.island[~np.isnan(grid.buses.fixed_angle)]] = 0.0
            angle -= turn[loss.island]
        angle[loss.dark] = magnitude[loss.dark] = 0.0
        voltage, power = np.zeros((2, len(network.bus))), np.zeros((2, len(network.unit_keys)))
        voltage[:, grid.buses.rows] = magnitude, np.degrees(angle)
        power[:, grid.units.rows] = state[self.outputs].reshape(2, -1) * grid.base_mva
        vm_pu, va_deg = voltage[:, network.host_rows]
        return Dispatch(vm_pu, va_deg, power[0], power[1])


def _pairs(
    first: Ints, second: Ints, one: Complexes | float, other: Complexes | float, width: int
) -> csr_array:
    """A matrix with two terms in each row."""
    weights = np.column_stack(np.broadcast_arrays(one, other, first)[:2]).ravel()
    columns = np.column_stack([first, second]).ravel()
    return csr_array((weights, columns, 2 * np.arange(len(first) + 1)), (len(first), width))


def _rules(grid: LiveGrid) -> tuple[coo_array, Floats, Ints]:
    """The rows on outputs, their limits, and the unit with which each is lost, or −1."""
    rules, extra = grid.units.couplings, grid.output_rows
    first, second, one, other, upper = (
        np.concatenate([getattr(rule, name) for rule in rules])
        for name in ("first", "second", "first_weight", "second_weight", "limit")
    )
    equal = np.concatenate([np.full(len(rule.first), rule.equality) for rule in rules])
    matrix = vstack([_pairs(first, second, one, other, 2 * len(grid.units)), extra.matrix], "csr")
    lower = np.append(np.where(equal, upper, -np.inf), np.full(len(extra), -np.inf))
    return matrix, np.array([lower, np.append(upper, extra.limit)]), np.append(first, np.full(len(extra), -1))
