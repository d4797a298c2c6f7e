"""Each unit's least term over all its patterns of runs and rests, by dynamic programming.

A *spell* is a run or a rest. Spell 0 comes from before the first period, and spell t + 1 begins with
period t. Values are rounded down, and inf marks what cannot be.
"""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid.problem import SAME_HOURS
from opf_assets.verification.schedule.fleet import Fleet
from opf_assets.verification.schedule.running import FAR, usable

_HOURS_ROUNDING = 1e-9  # more than that of a problem's hours, added up in any order
# A period that is k before its run's last follows one that is k + 1 before it.
_DISTANCE_BEFORE = np.minimum(np.arange(FAR + 1) + 1, FAR)


class Patterns:
    def __init__(self, fleet: Fleet) -> None:
        rules, status = fleet.problem.rules, fleet.initial_status_h
        self._fleet, self._has_past = fleet, ~np.isnan(status)
        self._may_stop_at_once = fleet.may_stop_at_once()
        self._shortest_run = fleet.padded(rules.min_up_h, 0.0) - SAME_HOURS - _HOURS_ROUNDING
        self._shortest_rest = fleet.padded(rules.min_down_h, 0.0) - SAME_HOURS - _HOURS_ROUNDING
        self._stop_costs = fleet.padded(rules.shutdown_cost, 0.0)
        self._step_costs = fleet.padded(rules.startup_cost, 0.0).T
        # A later step costs more, so it counts only where it is surely reached.
        self._step_hours = fleet.padded(rules.startup_after_h, np.inf).T - SAME_HOURS + _HOURS_ROUNDING

    def least(self, running: Floats, on_start: Floats, on_stop: Floats, ray: bool) -> Floats:
        """For each unit, with `running` as `Running.least` gives it. A ray pays nothing for switching."""
        fleet, status = self._fleet, self._fleet.initial_status_h
        periods, units = fleet.shape
        on_start, on_stop = usable(on_start), usable(on_stop)
        # The least cost so far of being in each spell; for a run, by how far its last period is.
        runs, rests = np.full((FAR + 1, periods + 1, units), np.inf), np.full((periods + 1, units), np.inf)
        runs[:, 0], rests[0] = np.where(status < 0, np.inf, 0.0), np.where(status > 0, np.inf, 0.0)
        runs[0, 0, ~self._may_stop_at_once] = np.inf
        held_h = np.zeros((periods + 1, units))
        held_h[0] = np.where(self._has_past, np.abs(status), np.inf)
        for period, hours in enumerate(fleet.problem.hours):
            old, new, all_spells = slice(period + 1), period + 1, slice(period + 2)
            ended = np.where(held_h[old] >= self._shortest_run, runs[0, old], np.inf)
            rested = np.where(held_h[old] >= self._shortest_rest, rests[old], np.inf)
            if not ray:
                ended, rested = _plus(ended, self._stop_costs), _plus(rested, self._start_costs(held_h[old]))
            may_switch = self._has_past | (period > 0)
            rests[new] = np.where(may_switch, _plus(ended.min(axis=0), on_stop[period]), np.inf)
            runs[:, new] = np.where(may_switch, _plus(rested.min(axis=0), on_start[period]), np.inf)

            since_start = np.minimum(new - np.arange(period + 2), FAR)
            since_start[0] = FAR
            runs[:, all_spells] = _plus(runs[_DISTANCE_BEFORE, all_spells], running[period][:, since_start])
            rests[all_spells, fleet.must_run[period]] = np.inf
            held_h[all_spells] += hours
        return np.minimum(runs[FAR].min(axis=0), rests.min(axis=0))

    def _start_costs(self, rest_h: Floats) -> Floats:
        cost = self._step_costs[0]
        for hours, dearer in zip(self._step_hours[1:], self._step_costs[1:], strict=True):
            cost = np.where(np.isfinite(hours) & (rest_h >= hours), dearer, cost)
        return cost


def _plus(first: Floats, second: Floats) -> Floats:
    """A rounded sum is off by at most 2⁻⁵³ of itself. Any sum with inf turns to NaN here, and then to inf."""
    total = first + second
    return np.fmin(total - np.abs(total) * 2.0**-52, np.inf)
