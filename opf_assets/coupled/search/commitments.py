"""Looking for good commitments: dives on a master of their own, and MILPs near the best so far."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.proof.needs import Pool, Use
from opf_assets.coupled.search.lower import LowerSide
from opf_assets.coupled.solvers.master import Master, Solution
from opf_assets.coupled.solvers.milp import best_between
from opf_assets.watch import Watch


@dataclass(frozen=True)
class DiveTuning:
    whole: float = 1e-5  # a share this near 0 or 1 is decided
    alike: float = 0.8  # a unit's shares above this part of its largest are decided together
    cheap: float = 2e-4  # relative: if rounding up costs less, rounding down is not tried
    one_at_a_time: int = 16  # undecided units, above which a step rounds several up at once
    batch: float = 0.3  # and their share
    noise: float = 0.3  # by which the order of units varies from one dive to the next
    missed: float = 5e-3  # per unit, as for the lower side
    missed_in_passing: float = 5e-2  # the same, in the middle of a dive
    most_idle: int = 2
    recombined: int = 4  # the latest commitments, among which a MILP may choose


TUNING = DiveTuning()


class Commitments:
    """Its master has guides beside the needs, so nothing that it finds is a proof."""

    def __init__(self, lower: LowerSide) -> None:
        self._lower, self._linked, linked = lower, lower.linked, lower.linked
        self.master, self._pool = Master(lower.master.program), Pool(linked.fleet)
        self._random = np.random.default_rng(0)
        self.must_run, self.may_run = linked.lower[linked.x.on] > 0, linked.upper[linked.x.on] > 0
        self._stakes = np.sqrt(linked.fleet.stakes)
        self.tried: list[Bools] = []
        self.master.add(lower.master.uses)

    def learn(self, uses: Sequence[Use]) -> None:
        """Take these needs or guides at once, and any others of the lower side as they are missed."""
        self._pool.add([*self._lower.pool.needs, *(need for _, need in uses)])
        self.master.add(uses)

    def at(self, lower: Bools, upper: Bools, watch: Watch, passes: int = 0) -> Solution | None:
        """The master's solution with each unit's share between these."""
        self.master.restrict(lower, upper)
        return self.master.solve_within(self._pool, watch, passes, 2, TUNING.missed)

    def dive(self, watch: Watch, at_least: Bools | None = None) -> Solution | None:
        """Decide the units one after another, most at stake first. Those of `at_least` stay on."""
        lower = self.must_run if at_least is None else (at_least & self.may_run) | self.must_run
        upper, solution = self.may_run, self.at(lower, self.may_run, watch, passes=2)
        while solution and self._undecided(solution).any():
            lower, upper, solution = self._step(lower, upper, solution, watch)
            outputs = solution.variables[self._linked.x.outputs] if solution else None
            if solution and not self._undecided(solution).any():
                solution = self.at(lower, upper, watch, passes=2)
            elif outputs is not None and self.master.add(
                self._pool.most_violated(outputs, 1, TUNING.missed_in_passing)
            ):
                solution = self.at(lower, upper, watch)
        if solution:
            self.master.age(solution, TUNING.most_idle)
        return solution

    def _undecided(self, solution: Solution) -> Floats:
        shares = solution.variables[self._linked.x.on]
        return np.where((shares > TUNING.whole) & (shares < 1 - TUNING.whole), shares, 0.0)

    def _step(
        self, lower: Bools, upper: Bools, now: Solution, watch: Watch
    ) -> tuple[Bools, Bools, Solution | None]:
        shares = self._undecided(now)
        largest = shares.max(axis=0)
        leading = (shares > 0) & (shares >= TUNING.alike * largest)
        order = np.argsort(-largest * self._stakes * self._random.uniform(1 - TUNING.noise, 1, len(largest)))
        units = np.arange(len(largest))
        if (count := np.count_nonzero(largest)) > TUNING.one_at_a_time:
            several = lower | (leading & np.isin(units, order[: int(TUNING.batch * count)]))
            if (solution := self.at(several, upper, watch)) and solution.misses <= now.misses:
                return several, upper, solution
        chosen = leading & (units == order[0])
        up = self.at(lower | chosen, upper, watch)
        if up is None or up.cost - now.cost > TUNING.cheap * abs(now.cost):
            down = self.at(lower, upper & ~chosen, watch)
            if down and (up is None or down.cost < up.cost):
                return lower, upper & ~chosen, down
        return lower | chosen, upper, up

    def recombined(self, best: Bools | None, gap: float, watch: Watch) -> Solution | None:
        """The best commitment that keeps all on which the master, the best and the latest agree."""
        if (relaxed := self.at(self.must_run, self.may_run, watch, passes=2)) is None:
            return None
        shares = relaxed.variables[self._linked.x.on]
        known = [shares > TUNING.whole, shares > 1 - TUNING.whole, *self.tried[-TUNING.recombined :]]
        known += [] if best is None else [best]
        return self._between(np.all(known, axis=0), np.any(known, axis=0), best, gap, watch)

    def changed_in(self, free: Bools, best: Bools | None, gap: float, watch: Watch) -> Solution | None:
        """The best commitment that differs from `best` only where `free` is true."""
        if best is None:
            return self._between(self.must_run, self.may_run, None, gap, watch)
        return self._between(best & ~free, best | free, best, gap, watch)

    def _between(
        self, lower: Bools, upper: Bools, start: Bools | None, gap: float, watch: Watch
    ) -> Solution | None:
        self.master.restrict((lower & self.may_run) | self.must_run, (upper & self.may_run) | self.must_run)
        running = best_between(self.master, start, gap, watch)
        return None if running is None else self.at(running, running, watch, passes=2)
