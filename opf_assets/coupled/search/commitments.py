"""Looking for good commitments: dives on a master of their own, and MILPs near the best so far."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools
from opf_assets.coupled.proof.needs import Pool, Use
from opf_assets.coupled.search.lower import LowerSide
from opf_assets.coupled.solvers.master import Solution
from opf_assets.coupled.solvers.milp import best_between
from opf_assets.grid import Outage
from opf_assets.watch import Watch


@dataclass(frozen=True)
class DiveTuning:
    whole: float = 1e-5  # a share this near 0 or 1 is decided
    alike: float = 0.8  # a unit's shares above this part of its largest are decided together
    slight: float = 0.3  # a smaller share is first rounded down, and a larger one up
    cheap: float = 2e-4  # relative: if that costs less, the other way is not tried
    many: int = 8  # undecided units, above which a cheap step doubles the number that the next rounds up
    cheap_batch: float = 6e-4  # relative: a step of several units that costs more is taken back and halved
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
        listed = linked.problem.security.contingencies if linked.problem.security else ()
        self.master, self._pool = lower.master.twin(), Pool(linked, [one.outage for one in listed])
        self._random = np.random.default_rng(0)
        self.must_run, self.may_run = linked.lower[linked.x.on] > 0, linked.upper[linked.x.on] > 0
        self._stakes = np.sqrt(linked.fleet.stakes)
        self.tried: list[Bools] = []
        self.learn([])

    def learn(self, uses: Sequence[Use]) -> None:
        """Take these needs or guides at once, and any others of the lower side as they are missed."""
        self._pool.add([*self._lower.pool.needs, *(need for _, need in uses)])
        self.master.add([use for use in uses if use[1].outage is None or use[1].outage in self._pool.outages])

    def forget(self, outages: Collection[Outage]) -> None:
        if dropped := self._pool.outages & set(outages):
            self._pool.drop(dropped)
            self.master.drop(dropped)

    def at(self, lower: Bools, upper: Bools, watch: Watch, passes: int = 0) -> Solution | None:
        """The master's solution with each unit's share between these."""
        self.master.restrict(lower, upper)
        return self.master.solve_within(self._pool, watch, passes, 2, TUNING.missed)

    def never_met(self, watch: Watch) -> Sequence[Use]:
        """The needs and guides that the master misses even with every choice open, the most missed first."""
        solution = self.at(self.must_run, self.may_run, watch, passes=2)
        return solution.missed_needs if solution else ()

    def dive(self, watch: Watch, at_least: Bools | None = None) -> Solution | None:
        """Decide the units one after another, most at stake first. Those of `at_least` stay on."""
        lower = self.must_run if at_least is None else (at_least & self.may_run) | self.must_run
        upper, solution, batch = self.may_run, self.at(lower, self.may_run, watch, passes=2), 1
        while solution and (leading := self._leading(solution)):
            batch, before = min(batch, len(leading)), solution
            chosen = np.any(leading[:batch], axis=0)
            ways = [(lower | chosen, upper), (lower, upper & ~chosen)]
            if batch == 1 and before.variables[self._linked.x.on][chosen].max() < TUNING.slight:
                ways.reverse()
            solution, way = self.at(*ways[0], watch), ways[0]
            rise = (solution.cost - before.cost) / max(abs(before.cost), 1.0) if solution else np.inf
            if batch > 1 and rise > TUNING.cheap_batch:
                batch, solution = batch // 2, None if watch.expired() else before
                continue
            other = self.at(*ways[1], watch) if batch == 1 and rise > TUNING.cheap else None
            if other and (solution is None or other.cost < solution.cost):
                solution, way = other, ways[1]
            if rise < TUNING.cheap and len(leading) > TUNING.many:
                batch *= 2
            lower, upper = way
            solution = solution and self._within_the_pool(solution, lower, upper, watch)
        if solution:
            self.master.age(solution, TUNING.most_idle)
        return solution

    def _leading(self, solution: Solution) -> list[Bools]:
        """For each undecided unit, most at stake first: the periods in which its share is largest."""
        shares = solution.variables[self._linked.x.on]
        shares = np.where((shares > TUNING.whole) & (shares < 1 - TUNING.whole), shares, 0.0)
        largest, units = shares.max(axis=0), np.arange(shares.shape[1])
        order = np.argsort(-largest * self._stakes * self._random.uniform(1 - TUNING.noise, 1, len(units)))
        return [(shares >= TUNING.alike * largest) & (units == unit) for unit in order if largest[unit] > 0]

    def _within_the_pool(
        self, solution: Solution, lower: Bools, upper: Bools, watch: Watch
    ) -> Solution | None:
        """Solved again if it misses needs: by much in the middle of a dive, or at all at its end."""
        if not self._leading(solution):
            return self.at(lower, upper, watch, passes=2)
        missed = self._pool.most_violated(solution.variables, 1, TUNING.missed_in_passing)
        return self.at(lower, upper, watch) if self.master.add(missed) else solution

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
