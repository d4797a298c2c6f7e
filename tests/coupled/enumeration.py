"""The best schedule of a small problem, by trying every commitment, mode of a store and side of a kink.

The rules follow PGLib-UC's MODEL.tex, and the grid is in rectangular voltages. Nothing is computed by
`opf_assets.coupled`. On one bus the answer is exact. On more it is the best of Ipopt's local optima, so it
is never below the true one.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, groupby, product

import numpy as np

from opf_assets.coupled.results import Schedule
from opf_assets.grid.columns import Bus, Gen
from opf_assets.primal.results import Dispatch
from tests.coupled.programs import ONE, Program

_SAME = 1e-7


@dataclass(frozen=True)
class Best:
    cost: float  # $; infinite if no schedule was found
    schedule: Schedule | None = None


def best_schedule(problem):
    """Commitments are tried in the order of their cost without ramps and energy, until that is too high."""

    @cache
    def alone(period, running):
        return problem.hours[period] * _least(_Stack(problem, {period: running}, weighted=False))[0]

    floors = []
    for patterns in product(*(patterns_of(problem, unit).items() for unit in range(len(problem.rules)))):
        commitment = tuple(zip(*(pattern for pattern, _ in patterns), strict=True))
        switching = sum(cost for _, cost in patterns)
        floor = switching + sum(alone(*period) for period in enumerate(commitment))
        floors.append((floor, switching, commitment))
    best = Best(np.inf)
    for floor, switching, commitment in sorted(floors):
        if floor >= best.cost:
            break
        stack = _Stack(problem, dict(enumerate(commitment)))
        stack.add_rules()
        cost, point = _least(stack, best.cost - switching)
        if point is not None:
            best = Best(cost + switching, stack.schedule(point))
    return best


def patterns_of(problem, unit):
    """Each pattern of on and off that keeps the generator's minimum times, with its cost of switching."""
    choices = []
    for conditions, instance in zip(problem.periods, problem.instances, strict=True):
        fixed = (
            not problem.decommit or problem.rules.must_run[unit] or unit + 1 in conditions.changes.committed
        )
        choices.append(
            [False] if unit not in instance.grid.units.rows else [True] if fixed else [False, True]
        )
    costs = {pattern: _switching(problem, unit, pattern) for pattern in product(*choices)}
    return {pattern: cost for pattern, cost in costs.items() if cost < np.inf}


def _switching(problem, unit, pattern):
    rules, total = problem.rules, 0.0
    status = rules.initial_status_h[unit]
    past = (pattern[0], np.inf) if np.isnan(status) else (status > 0, abs(status))
    timeline = [past, *zip(pattern, problem.hours, strict=True)]
    spells = [(on, sum(hours for _, hours in spell)) for on, spell in groupby(timeline, lambda step: step[0])]
    for on, hours in spells[:-1]:
        if hours + 1e-6 < (rules.min_up_h if on else rules.min_down_h)[unit]:
            return np.inf
        steps = zip(rules.startup_after_h[unit], rules.startup_cost[unit], strict=True)
        start = max(cost for after, cost in steps if after < np.inf and after <= hours + 1e-6)
        total += rules.shutdown_cost[unit] if on else start
    return total


def _least(stack, to_beat=np.inf, limits=None):
    """The least cost below `to_beat` and its point, found by splitting wherever the program cheats."""
    limits = limits or {}
    found = stack.program_within(limits).solve()
    if found is None or found[0] >= to_beat:
        return np.inf, None
    if not (cases := stack.cases(found[1], limits)):
        return found
    best = (np.inf, None)
    for case in cases:
        best = min(best, _least(stack, min(to_beat, best[0]), limits | case), key=lambda one: one[0])
    return best


class _Stack:
    """Some periods under one commitment, in per unit."""

    def __init__(self, problem, commitment, weighted=True):
        self._problem, self._commitment, self._base = problem, commitment, problem.network.base_mva
        self._program, self._curves, self._modes = Program(), [], []
        self._p, self._q, self._r, self._voltages, self._off = {}, {}, {}, {}, {}
        for period, running in commitment.items():
            instance = problem.instances[period]
            self._off[period] = [row for row in instance.optional_generators if not running[row - 1]]
            grid = instance.committed(self._off[period]).grid
            outputs = self._add_units(period, grid, problem.hours[period] if weighted else 1.0)
            self._add_grid(period, grid, outputs)
            self._add_reserve(period, instance.edited, running)

    def _add_units(self, period, grid, hours):
        program, units, costs = self._program, grid.units, grid.costs
        outputs = [program.variable(*limits) for limits in zip(units.lower, units.upper, strict=True)]
        for place, row in enumerate(units.rows.tolist()):
            self._p[period, row], self._q[period, row] = outputs[place], outputs[len(units) + place]
        for x, square, slope, fixed in zip(
            outputs, costs.quadratic, costs.linear, costs.constants, strict=True
        ):
            program.pay((hours * square, x, x), (hours * slope, x), (hours * fixed, ONE))
        for curve in costs.curves:
            paid = program.variable()
            program.pay((hours, paid))
            self._curves.append((curve, outputs[curve.output], paid))
        for tie in units.couplings:
            for at, limit in enumerate(tie.limit):
                terms = [(tie.first_weight[at], outputs[tie.first[at]])]
                terms.append((tie.second_weight[at], outputs[tie.second[at]]))
                program.require(terms, limit if tie.equality else -np.inf, limit)
        return outputs

    def _add_grid(self, period, grid, outputs):
        program, buses, branches = self._program, grid.buses, grid.branches
        balances = [[] for _ in range(2 * len(buses))]  # P at each bus, then Q
        for bus, output in zip([*grid.units.bus, *(grid.units.bus + len(buses))], outputs, strict=True):
            balances[bus].append((1.0, output))
        if len(branches) or buses.gs.any() or buses.bs.any():
            # Losses are not negative. This row lets HiGHS turn down most commitments before Ipopt is asked.
            if (branches.r >= 0).all() and (buses.gs >= 0).all():
                program.require([(1.0, p) for p in outputs[: len(grid.units)]], buses.pd.sum() - 1e-3)
            self._add_flows(period, grid, balances)
        for terms, demand in zip(balances, [*buses.pd, *buses.qd], strict=True):
            program.require(terms, demand, demand)

    def _add_flows(self, period, grid, balances):
        program, buses, branches = self._program, grid.buses, grid.branches
        assert not np.nan_to_num(buses.fixed_angle).any()
        free = np.where(np.isnan(buses.fixed_angle), 2.0, 0.0)
        e, f = (
            [program.variable(0.0, 2.0, 1.0) for _ in free],
            [program.variable(-most, most) for most in free],
        )
        self._voltages[period] = buses.rows, e, f

        def real(weight, k, m):
            """Re(weight·V_k·V_m*)."""
            a, b = weight.real, weight.imag
            return [(a, e[k], e[m]), (a, f[k], f[m]), (-b, f[k], e[m]), (b, e[k], f[m])]

        for k in range(len(buses)):
            program.require(real(1 + 0j, k, k), buses.vmin[k] ** 2, buses.vmax[k] ** 2)
            balances[k] += real(-buses.gs[k] + 0j, k, k)
            balances[len(buses) + k] += real(buses.bs[k] + 0j, k, k)
        for at, (yff, yft, ytf, ytt) in enumerate(np.conj(branches.admittances()).T):
            start, end = branches.from_bus[at], branches.to_bus[at]
            for k, m, own, mutual in ((start, end, yff, yft), (end, start, ytt, ytf)):
                p, q = program.variable(), program.variable()
                for flow, turn, balance in ((p, 1, k), (q, -1j, len(buses) + k)):
                    program.require([(-1.0, flow), *real(turn * own, k, k), *real(turn * mutual, k, m)], 0, 0)
                    balances[balance].append((-1.0, flow))
                program.require([(1.0, p, p), (1.0, q, q)], upper=branches.rating[at] ** 2)
            for limit, sign in ((branches.angle_max[at], 1), (branches.angle_min[at], -1)):
                if np.isfinite(limit):
                    program.require(real(-1j * sign * np.exp(-1j * limit), start, end), upper=0.0)

    def _add_reserve(self, period, network, running):
        problem, program = self._problem, self._program
        most = 10.0 if len(problem.reserve) else 0.0  # more than is ever required, so that Ipopt has a box
        for unit in np.flatnonzero(running).tolist():
            self._r[period, unit] = program.variable(0.0, most * problem.rules.gives_reserve[unit])
            program.require(self._held(period, unit), upper=network.gen[unit, Gen.PMAX] / self._base)
        areas = network.bus[network.bus_rows(network.gen[:, Gen.GEN_BUS]), Bus.BUS_AREA]
        for area, required in zip(problem.reserve.areas, problem.reserve.mw, strict=True):
            there = [unit for unit in np.flatnonzero(running) if np.isnan(area) or areas[unit] == area]
            program.require([(1.0, self._r[period, unit]) for unit in there], required[period] / self._base)

    def _held(self, period, unit):
        return [(1.0, self._p[period, unit]), (1.0, self._r[period, unit])]

    def add_rules(self):
        for period, unit in product(self._commitment, range(len(self._problem.rules))):
            self._add_step(period, unit)
        for store in range(len(self._problem.stores)):
            self._add_store(store)

    def _add_step(self, period, unit):
        """MaxOutput1 and 2, RampUp and RampDown, from the period before to this one."""
        problem, rules, program, base = self._problem, self._problem.rules, self._program, self._base
        on, status, initial = (
            self._commitment[period][unit],
            rules.initial_status_h[unit],
            rules.initial_mw[unit],
        )
        up, down = (
            problem.hours[period] * ramp[unit] for ramp in (rules.ramp_up_mw_per_h, rules.ramp_down_mw_per_h)
        )
        was_on = self._commitment[period - 1][unit] if period else on if np.isnan(status) else status > 0

        def pmin(when):
            return problem.instances[max(when, 0)].edited.gen[unit, Gen.PMIN]

        if on and not was_on:
            program.require(
                self._held(period, unit), upper=min(rules.startup_mw[unit], pmin(period) + up) / base
            )
        if not was_on or (period == 0 and np.isnan(initial)):
            return
        held_before = self._held(period - 1, unit) if period else [(initial / base, ONE)]
        weight, before = held_before[0]
        if on:
            program.require([*self._held(period, unit), (-weight, before)], upper=up / base)
            program.require([(weight, before), (-1.0, self._p[period, unit])], upper=down / base)
        else:
            program.require(held_before, upper=rules.shutdown_mw[unit] / base)
            program.require([(weight, before)], upper=(pmin(period - 1) + down) / base)

    def _add_store(self, store):
        stores, program, base, gained = self._problem.stores, self._program, self._base, []
        initial, last = stores.initial_mwh[store], len(self._problem) - 1
        for period, hours in enumerate(self._problem.hours):
            charge = program.variable(0.0, stores.charge_mw[store] / base)
            discharge = program.variable(0.0, stores.discharge_mw[store] / base)
            output = self._p[period, len(self._problem.rules) + store]
            program.require([(1.0, output), (1.0, charge), (-1.0, discharge)], 0.0, 0.0)
            gained.append((hours * stores.charge_efficiency[store], charge))
            gained.append((-hours / stores.discharge_efficiency[store], discharge))
            least = stores.final_mwh[store] if period == last else 0.0
            program.require(gained, (least - initial) / base, (stores.energy_mwh[store] - initial) / base)
            if stores.charge_efficiency[store] * stores.discharge_efficiency[store] < 1:
                self._modes.append((charge, discharge))

    def program_within(self, limits):
        """Within narrower limits of some variables. A curve costs its convex envelope between its limits."""
        program = self._program.copy()
        for variable, (lower, upper) in limits.items():
            program.lower[variable], program.upper[variable] = lower, upper
        for curve, output, paid in self._curves:
            lower, upper = program.lower[output], min(program.upper[output], 100.0)
            corners = [lower, *(x for x in curve.power if lower < x < upper), max(upper, lower + 1e-3)]
            for a, b in combinations(corners, 2):
                slope = (curve.at(b) - curve.at(a)) / (b - a)
                offset = min(curve.at(x) - slope * x for x in corners)
                program.require([(1.0, paid), (-slope, output)], offset)
        return program

    def cases(self, point, limits):
        """Two cases that leave out the point, if a store in it burns energy or a curve is underpaid."""
        for charge, discharge in self._modes:
            if min(point[charge], point[discharge]) > _SAME:
                return [{charge: (0.0, 0.0)}, {discharge: (0.0, 0.0)}]
        for curve, output, paid in self._curves:
            lower, upper = limits.get(output, (self._program.lower[output], self._program.upper[output]))
            kinks = [x for x in curve.power if lower < x < upper]
            if kinks and point[paid] < curve.at(point[output]) - 1e-4:
                return [{output: (lower, kinks[0])}, {output: (kinks[0], upper)}]
        return []

    def schedule(self, point):
        problem, network = self._problem, self._problem.with_stores

        def table(variables, width):
            values = np.zeros((len(problem), width))
            for place, variable in variables.items():
                values[place] = point[variable] * self._base
            return values

        p, q, dispatches = table(self._p, len(network.unit_keys)), table(self._q, len(network.unit_keys)), []
        for period in range(len(problem)):
            voltage = np.ones(len(network.bus), dtype=complex)
            if period in self._voltages:
                rows, e, f = self._voltages[period]
                voltage[rows] = point[e] + 1j * point[f]
            magnitude, angle = np.abs(voltage), np.angle(voltage, deg=True)
            dispatches.append(Dispatch(magnitude, angle, p[period], q[period], tuple(self._off[period])))
        return Schedule(tuple(dispatches), table(self._r, len(problem.rules)))
