"""Each unit's cheapest pattern of runs and rests, by dynamic programming over when they begin."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.coupled.model.fleet import TRAJECTORY, Fleet
from opf_assets.grid.problem import SAME_HOURS

FREE = TRAJECTORY  # in `Payments.running`: so far from a start, or from a stop, that it caps nothing


@dataclass(frozen=True, eq=False)
class Payments:
    """What a unit pays, in $, by period and unit. What it may not do costs infinitely much."""

    running: Floats  # [i, j]: in the i-th period after a start and the j-th before its run's last
    resting: Floats
    start: Floats  # on top of `startup_steps`
    stop: Floats
    startup_steps: Floats  # (units, steps)


def cheapest_patterns(fleet: Fleet, pay: Payments) -> Floats:
    """By unit: the least that any pattern within its minimum times pays; infinite if it has none."""
    periods, units = fleet.shape
    unknown, was_on = np.isnan(fleet.initial_h), fleet.initial_h > 0
    # A run or a rest is filed under its first period plus 1. Under 0 are those that began before the problem.
    began_h = np.vstack(
        [np.where(unknown, -np.inf, -np.abs(fleet.initial_h)), np.tile(fleet.clock[:-1, None], units)]
    )
    rests = np.full((periods + 1, units), np.inf)  # all that is paid up to now, by a unit that still rests
    rests[0] = np.where(was_on, np.inf, 0.0)
    runs = _Runs(pay, np.where(was_on | unknown, 0.0, np.inf))
    for now in range(periods):
        held_h = fleet.clock[now] - began_h[: now + 1] + SAME_HOURS
        ended = np.where(held_h >= fleet.min_up_h, runs.ending_before(now), np.inf).min(axis=0)
        reached = np.isfinite(fleet.startup_after_h) & (fleet.startup_after_h <= held_h[..., None])
        startup = np.where(reached, pay.startup_steps, -np.inf).max(axis=-1)
        rested = np.where(held_h >= fleet.min_down_h, rests[: now + 1] + startup, np.inf).min(axis=0)
        if now == 0:  # a unit with no past has nothing to switch from
            ended[unknown | ~fleet.may_stop_at_once] = rested[unknown] = np.inf
        rests[now + 1] = ended + pay.stop[now]
        rests[: now + 2] += pay.resting[now]
        runs.advance(now, rested + pay.start[now])
    return np.minimum(rests.min(axis=0), runs.so_far[-1].min(axis=0))


def least_switching(fleet: Fleet) -> Floats:
    """By unit: the least that it can pay for its starts and stops, in $."""
    nothing = np.zeros(fleet.shape)
    running = np.broadcast_to(np.where(fleet.in_service, 0.0, np.inf), (FREE + 1, FREE + 1, *fleet.shape))
    resting = np.where(fleet.in_service & ~fleet.optional, np.inf, 0.0)
    return cheapest_patterns(
        fleet, Payments(running, resting, nothing, nothing + fleet.shutdown_cost, fleet.startup_cost)
    )


class _Runs:
    """What the runs that are under way have paid, if no stop is near."""

    def __init__(self, pay: Payments, from_the_past: Floats) -> None:
        self._running = pay.running
        self._entries = [from_the_past]  # all that each run paid before its first period
        self.so_far = [from_the_past[None]]  # before each of the last periods, for each run begun by then

    def _payments(self, period: int, runs: int, before_last: int) -> Floats:
        since_start = np.minimum(period + 1 - np.arange(runs), FREE)
        since_start[0] = FREE
        return self._running[since_start, before_last, period]

    def advance(self, period: int, entry: Floats) -> None:
        self._entries.append(entry)
        paid = np.vstack([self.so_far[-1], entry]) + self._payments(period, period + 2, FREE)
        self.so_far = [*self.so_far[-TRAJECTORY:], paid]

    def ending_before(self, stop: int) -> Floats:
        """What each run has paid if it stops now. Its last periods are paid again, under their caps."""
        paid = self.so_far[0]
        for period in range(stop + 1 - len(self.so_far), stop):
            entered = np.vstack([paid, self._entries[period + 1]])
            paid = entered + self._payments(period, period + 2, stop - 1 - period)
        return paid
