"""The units of a problem in all its periods, in per unit.

An array runs over the periods and then over `with_stores.unit_keys`. A unit that is out of service has zeros.
"""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.grid.columns import Gen
from opf_assets.grid.problem import Problem
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.relaxation.certificate import BusPairs
from opf_assets.verification.circuit import Circuit
from opf_assets.verification.interval import Interval, Operand, between, choose, exact
from opf_assets.verification.multipliers import Multipliers
from opf_assets.verification.outputs import output_ranges


@dataclass(frozen=True, eq=False)
class UnitRow:
    """on_own·P + on_other·(the output `other`) ≤ limit·on, or = limit·on, for the units that have it."""

    equality: bool
    exists: Bools
    other: Ints  # among the period's P and then its Q
    on_own: Floats
    on_other: Floats
    limit: Floats


class Fleet:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.base_mva = problem, problem.network.base_mva
        self.shape = (len(problem), len(problem.with_stores.unit_keys))
        self.is_generator = np.arange(self.shape[1]) < len(problem.rules)
        units, rules = [instance.grid.units for instance in problem.instances], problem.rules
        self.may_run = self.by_unit([np.ones(len(live)) for live in units]) > 0
        self.must_run = self.by_unit([~live.optional for live in units]) > 0
        self.pmin, self.qmin = self.by_output([live.lower for live in units]).swapaxes(0, 1)
        self.pmax, self.qmax = self.by_output([live.upper for live in units]).swapaxes(0, 1)
        self.most_response = self._most_response()  # R
        ranges = _ranges(problem)
        # (periods, 2, units): P and Q of a unit that runs. Implied limits are in here, and in no rule.
        self.ranges = between(
            self.by_output([one.low for one in ranges]), self.by_output([one.high for one in ranges])
        )

        hours = problem.hours[:, None]
        self.ramp_up = self._per_unit(rules.ramp_up_mw_per_h, np.inf) * hours  # U
        self.ramp_down = self._per_unit(rules.ramp_down_mw_per_h, np.inf) * hours  # D
        self.shutdown = self._per_unit(rules.shutdown_mw, np.inf)
        startup = self._per_unit(rules.startup_mw, np.inf)
        # No stop follows the last period, so any ramp will do for it.
        next_down = self.ramp_down[np.minimum(np.arange(len(problem)) + 1, len(problem) - 1)]
        self.first_most = _least(self.pmax, startup, _beyond(self.pmin, self.ramp_up))  # A
        self.last_most = _least(self.pmax, self.shutdown, _beyond(self.pmin, next_down))  # Z

        self.initial_status_h = self.padded(rules.initial_status_h, np.nan)
        self.has_initial = (self.initial_status_h > 0) & ~np.isnan(self.padded(rules.initial_mw, np.nan))
        self.initial = self._per_unit(np.nan_to_num(rules.initial_mw), 0.0)

    def padded(self, of_generators: Floats, otherwise: float) -> Floats:
        """With a value for the units that are no generators of the case: stores and DC lines."""
        others = np.full((self.shape[1] - len(of_generators), *of_generators.shape[1:]), otherwise)
        return np.concatenate([of_generators, others])

    def by_unit(self, values: list[Floats] | list[Bools] | list[Ints]) -> Floats:
        """From each period's values for its live units."""
        table = np.zeros(self.shape)
        for row, instance, own in zip(table, self.problem.instances, values, strict=True):
            row[instance.grid.units.rows] = own
        return table

    def by_output(self, values: list[Floats]) -> Floats:
        """(periods, 2, units), from each period's values for its live outputs."""
        return np.stack(
            [self.by_unit([own.reshape(2, -1)[side] for own in values]) for side in (0, 1)], axis=1
        )

    def may_stop_at_once(self) -> Bools:
        """Whether the output before the first period is low enough, to the tolerance of the rules' check."""
        pmin = self.problem.instances[0].edited.gen[: len(self.problem.rules), Gen.PMIN]
        most = _least(self.shutdown, _beyond(self._per_unit(pmin, 0.0), self.ramp_down[np.array(0)]))
        return ~self.has_initial | (self.initial.low <= (most + FEASIBILITY_TOLERANCE).high)

    def unit_rows(self) -> dict[str, UnitRow]:
        """Losses of DC lines, power factors and capability curves, by name."""
        rows: dict[str, UnitRow] = {}
        for period, instance in enumerate(self.problem.instances):
            units = instance.grid.units
            outputs = np.append(units.rows, units.rows + self.shape[1])
            for rule in units.couplings:
                if rule.name not in rows:
                    nowhere, other = np.zeros(self.shape, dtype=bool), np.zeros(self.shape, dtype=np.int64)
                    rows[rule.name] = UnitRow(rule.equality, nowhere, other, *np.zeros((3, *self.shape)))
                row, at = rows[rule.name], (period, units.rows[rule.first])
                row.exists[at], row.other[at], row.limit[at] = True, outputs[rule.second], rule.limit
                row.on_own[at], row.on_other[at] = rule.first_weight, rule.second_weight
        return rows

    def _most_response(self) -> Floats:
        """Rounded up, since any larger R is valid too. Implied limits do not hold after an outage."""
        if (security := self.problem.security) is None:
            return np.zeros(self.shape)
        mw = np.array([security.responses_mw(instance.edited) for instance in self.problem.instances])
        return np.minimum((exact(mw) / self.base_mva).high, (exact(self.pmax) - self.pmin).high)

    def _per_unit(self, mw: Floats, otherwise: float) -> Interval:
        return exact(self.padded(mw, otherwise)) / self.base_mva


def _ranges(problem: Problem) -> list[Interval]:
    """Of each period's live outputs. One without a limit takes that which its bus's balance implies."""
    found = []
    for instance in problem.instances:
        grid, injections = instance.grid, None
        if np.isinf([grid.units.lower, grid.units.upper]).any():
            circuit = Circuit(instance.network, grid, BusPairs(), Multipliers(instance, {}, 0))
            injections = circuit.most_injected()
        found.append(output_ranges(grid, injections, always=True))
    return found


def _beyond(output: Operand, ramp: Interval) -> Interval:
    """A ramp without a limit reaches any output, even from −inf."""
    return choose(np.isinf(ramp.high), np.inf, ramp + output)


def _least(*operands: Operand) -> Interval:
    lows, highs = zip(*((one.low, one.high) for one in map(exact, operands)), strict=True)
    return between(np.min(np.broadcast_arrays(*lows), axis=0), np.min(np.broadcast_arrays(*highs), axis=0))
