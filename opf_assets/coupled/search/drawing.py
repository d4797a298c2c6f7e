"""Drawing the two bounds of a problem together: which side works when, and for how long."""

import logging
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from opf_assets.arrays import Bools
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.feasibility import running_in
from opf_assets.coupled.proof.needs import Use
from opf_assets.coupled.results import ScheduleStart, Step
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.commitments import Commitments
from opf_assets.coupled.search.effort import EFFORT
from opf_assets.coupled.search.evaluation import Evaluator, Verdict
from opf_assets.coupled.search.found import Found
from opf_assets.coupled.search.lower import LowerSide
from opf_assets.coupled.search.rounds import Rounds
from opf_assets.coupled.search.securing import Securer
from opf_assets.coupled.search.tree import Tree
from opf_assets.coupled.solvers.dispatching import Commitment
from opf_assets.coupled.solvers.master import Solution
from opf_assets.grid import Outage
from opf_assets.machine import usable_cores
from opf_assets.settings import Settings
from opf_assets.watch import Watch

_log = logging.getLogger(__name__)


class Search:
    def __init__(
        self,
        linked: Linked,
        start: ScheduleStart,
        settings: Settings,
        watch: Watch,
        rounds: Rounds,
        securer: Securer | None = None,
    ) -> None:
        self._began = time.perf_counter()
        self._linked, self._start, self._settings = linked, start, settings
        self._show, self.steps = watch.progress, list[Step]()
        self._watch = self._showing_bounds(watch)
        self.lower, self.upper = (
            LowerSide(linked, start, settings, rounds),
            Evaluator(linked, rounds, securer),
        )
        self._columns = len(self.lower.master.program.cost)
        buses = len(linked.problem) * len(linked.problem.network.bus)
        self._is_small = self._columns <= EFFORT.small_master and buses <= EFFORT.small_grids
        default = EFFORT.small_gap if self._is_small else EFFORT.gap
        self._gap = (default if settings.target_gap is None else settings.target_gap) / 100
        self._tree: Tree | None = None
        self._commitments: Commitments | None = None
        self._outage_guides: list[Use] = []

    @property
    def tree(self) -> Tree:
        """The best proof so far."""
        return (
            self._tree
            if self._tree and self._tree.bound >= self.lower.bound and not self.lower.ray
            else Tree(self.lower)
        )

    @property
    def commitments(self) -> Commitments:
        self._commitments = self._commitments or Commitments(self.lower)
        return self._commitments

    @property
    def _bound(self) -> float:
        return max(self.lower.bound, self._tree.bound if self._tree else -np.inf)

    @property
    def _enough(self) -> float:
        cost = self.upper.cost
        return cost - self._gap * abs(cost) if self.upper.best else np.inf

    @property
    def _is_ruled_out(self) -> bool:
        return bool(self.lower.ray or (self._tree and self._tree.lowest.ray))

    @property
    def _is_over(self) -> bool:
        return self._watch.expired() or self._is_ruled_out or self._bound >= self._enough

    def run(self) -> None:
        if not self._settings.primal:  # only a search for a schedule could show which other outages count
            self.lower.admit(self._listed(self._start.binding))
        self.lower.solve(self._watch, passes=0)
        self._record("merit order")
        if self.lower.loaded:
            self.lower.take_stored(self._watch)
            self._record("stored needs")
        if self._settings.method == "replay":
            self._first_schedule()
        elif self._linked.choices.any():
            self._with_choices()
        else:
            self._first_schedule()
            self._price_like_the_schedule()
            self._last_rounds(self._watch)
        self._seek_relief()

    def _listed(self, outages: Collection[Outage]) -> set[Outage]:
        securer = self.upper.securer
        return securer.outages(securer.places) & set(outages) if securer else set()

    def _with_choices(self) -> None:
        if not (self.lower.loaded or self._start.plain):
            self._rounds(False, EFFORT.plain_rounds, self._share(EFFORT.for_rounds))
        self._first_schedule()
        self._last_rounds(self._share(EFFORT.for_rounds if self._settings.primal else 1.0))
        if self._settings.primal:
            self.commitments.learn(self.lower.master.uses)
            # Further dives serve to gather guides, which a single bus has no need of.
            for _ in range(0 if self.lower.is_exact else EFFORT.dives):
                if not self._is_over:
                    self._try("dive", self.commitments.dive(self._watch))
        if self._columns < EFFORT.large_master or self._settings.time_limit or not self.upper.best:
            self._take_turns()

    def needs_to_keep(self) -> list[GridNeed]:
        """Beside the certificate's: those that the masters ended with."""
        masters = [self.lower.master] + ([self._commitments.master] if self._commitments else [])
        return [
            need for master in masters for period, need in master.uses if self.lower.pool.holds(need, period)
        ]

    def _share(self, share: float) -> Watch:
        return self._watch.limited_to(share * self._watch.remaining())

    def _record(self, name: str) -> None:
        lower = self._bound if np.isfinite(self._bound) and not self._is_ruled_out else None
        upper = self.upper.cost if self.upper.best else None
        self.steps.append(Step(name, time.perf_counter() - self._began, lower, upper))
        _log.info("%s", self.steps[-1])
        self._watch.progress("")
        self._watch.tally.bounds(str(self.steps[-1]).removeprefix(f"{name}: "))

    def _showing_bounds(self, watch: Watch) -> Watch:
        """Whenever a solver would say how it is doing, the person sees both bounds instead."""
        return replace(watch, progress=lambda _: self._show(str(self.steps[-1])) if self.steps else None)

    def _distance(self) -> float:
        """The gap in $, or with no schedule a usual one."""
        return self.upper.cost - self._bound if self.upper.best else 0.01 * abs(self._bound)

    def _rounds(self, with_cliques: bool, most: int, watch: Watch) -> None:
        idle = 0
        for _ in range(most * (3 if self._is_small else 1)):
            before = self._bound
            if self._is_over or watch.expired() or not self.lower.next_round(with_cliques, watch):
                return
            self._record("needs")
            usual = min(self._distance(), 0.01 * abs(self._bound))
            idle = idle + 1 if self._bound - before < self._least_gain * usual else 0
            if idle >= (3 if self._is_small else 1):
                return

    @property
    def _least_gain(self) -> float:
        if self._is_small:
            return EFFORT.least_gain
        if self.lower.limits_currents:
            return EFFORT.least_gain_by_currents
        return EFFORT.least_gain if self._linked.choices.any() else EFFORT.least_last_gain

    def _last_rounds(self, watch: Watch) -> None:
        """With cliques, whose needs serve other periods and days too; then with limits on currents."""
        if (best := self.upper.best) and self.lower.can_limit_currents and not self._is_small:
            self._rounds(True, 1 if self.lower.loaded else EFFORT.rounds_before_currents, watch)
        else:
            self._rounds(True, EFFORT.most_rounds, watch)
        if best and self.lower.can_limit_currents:
            if self._distance() > EFFORT.gap_for_currents / 100 * abs(self.upper.cost):
                self.lower.limit_currents(best.schedule.dispatches)
            self._rounds(True, EFFORT.most_rounds, watch)

    def _price_like_the_schedule(self) -> None:
        if (
            (best := self.upper.best)
            and not self._is_over
            and (best.multipliers.any() or not self.upper.securer)
        ):
            self.lower.price_like(
                Commitment(self._linked, best.running).as_variables(), best.multipliers, self._watch
            )
            if not self._is_over:
                self.lower.solve(self._watch, passes=2)
            self._record("needs at the schedule's prices")

    def _first_schedule(self) -> None:
        linked = self._linked
        if not self._settings.primal or self._is_over:
            return
        if self.upper.securer:
            self._first_secure_schedule(self.upper.securer)
            return
        if not linked.choices.any():
            commitment = Commitment(linked, linked.lower[linked.x.on] > 0)
            self.upper.as_one(commitment, [], self._share(EFFORT.for_stack))
            self._record("all periods in AC")
            return
        if (earlier := self._start.running) is not None and earlier.shape[0] == len(linked.problem):
            stored = linked.lower[linked.x.on] > 0
            stored[:, : earlier.shape[1]] = earlier[:, : stored.shape[1]]
            self.repair(stored, "the stored commitment")
        else:
            self.repair(None, "dive")

    def _first_secure_schedule(self, securer: Securer) -> None:
        """From the plain schedule. Other commitments are tried before any outage is given up for this one."""
        linked, plain, has_choices = self._linked, self._start.plain, bool(self._linked.choices.any())
        assert plain is not None and plain.schedule is not None and plain.account is not None
        running = linked.fleet.in_service.copy()
        running[:, : len(linked.problem.rules)] = running_in(linked.problem, plain.schedule)
        found = Found(plain.schedule, plain.account, running, np.zeros(len(linked.rows)))
        self._learn(
            self.upper.accept(
                Commitment(linked, running), Verdict(found, [], []), self._watch, not has_choices
            )
        )
        if has_choices and not self.upper.best:
            self.repair(running, "dive")
        if has_choices and not self.upper.best and (last := self.upper.insecure):
            self._learn(
                self.upper.accept(Commitment(linked, last.running), Verdict(last, [], []), self._watch, True)
            )
        self.lower.solve(self._watch, passes=2)
        self._record("outages")

    def _learn(self, verdict: Verdict, needs: Sequence[Use] = ()) -> None:
        """Pass on to both masters what a commitment has shown."""
        securer, best, has_choices = self.upper.securer, self.upper.best, self._linked.choices.any()
        self._outage_guides += [use for use in verdict.guides if use[1].outage is not None]
        if securer and best:
            if not self.lower.pool.outages:
                self.lower.admit(securer.outages(securer.places))
            self.lower.heed(self._outage_guides, securer.worths(best))
        if has_choices:
            self.commitments.learn([*verdict.guides, *needs])
        while securer and has_choices:
            self.commitments.forget(securer.outages(securer.unsecured) - securer.outages(securer.places))
            if best or not securer.give_up_one_of(self.commitments.never_met(self._watch)):
                break

    def repair(self, running: Bools | None, name: str, watch: Watch | None = None) -> Verdict | None:
        """Dive from a commitment, adding units until it has a schedule. A `watch` gives more time."""
        self._watch = self._showing_bounds(watch) if watch else self._watch
        for _ in range(EFFORT.repairs):
            if self._watch.expired() or not (solution := self.commitments.dive(self._watch, running)):
                break
            verdict = self._try(name, solution, always=True)
            if (verdict and verdict.found) or self._is_ruled_out:
                return verdict
            # Adding units cannot mend a surplus, so the next dive is then free again.
            is_hopeless = solution.misses or (verdict is not None and verdict.has_surplus)
            running = None if is_hopeless else solution.variables[self._linked.x.on] > 0.5
        return None

    def _try(self, name: str, solution: Solution | None, always: bool = False) -> Verdict | None:
        if solution is None:
            return None
        running, rows = solution.variables[self._linked.x.on] > 0.5, solution.multipliers.rows
        self.commitments.tried.append(running)
        is_best = self.upper.best is not None and np.array_equal(running, self.upper.best.running)
        if not always and (is_best or solution.cost >= self.upper.cost + self._gap * abs(self.upper.cost)):
            self._record(name)
            return None
        verdict = self.upper.evaluate(running, rows * (not solution.misses), self._watch)
        # The relaxation sees most failures too, and its needs hold in every period and for the lower side.
        failed = verdict.short[:: -(-len(verdict.short) // EFFORT.needs_a_failure) or 1]
        needs = (
            self.lower.separate(solution.variables, 0 * rows, failed, self._watch)
            if self._solves_grids
            else []
        )
        self._learn(verdict, needs)
        self._record(name)
        return verdict

    @property
    def _solves_grids(self) -> bool:
        return self._settings.method != "replay"

    def _take_turns(self) -> None:
        """Seek a better commitment while the tree grows. Given a time limit, it goes on until then."""
        self.lower.solve(self._watch, passes=2)
        self._tree, fruitless = Tree(self.lower), 0
        patience = (4 if self._settings.time_limit and not self._is_small else 1) * EFFORT.fruitless
        for turn, (name, propose) in enumerate(self._proposers()):
            is_spent = turn >= EFFORT.turns and not (self._is_small or self._settings.time_limit)
            if self._is_over or fruitless >= patience or is_spent:
                return
            bound, cost = self._bound, self.upper.cost
            grow = partial(
                self._tree.grow, cost, self._enough, EFFORT.tree_solves, self._share(EFFORT.for_milp)
            )
            self._try(name, self._side_by_side(propose, grow))
            self._settle_whole_leaves(self._tree)
            closed = self._bound - bound + (cost - self.upper.cost if self.upper.best else 0.0)
            fruitless = 0 if closed > EFFORT.least_gain * self._distance() else fruitless + 1

    def _proposers(self) -> Iterator[tuple[str, Callable[[], Solution | None]]]:
        """MILPs among the commitments so far; in between, one that frees a window of periods, or all."""
        periods, first = np.arange(len(self._linked.problem))[:, None], 0
        while not self._settings.primal:
            yield "tree", lambda: None
        while True:
            for kind in (
                ("recombined", "window") if self.lower.is_exact else ("recombined", "recombined", "window")
            ):
                best = self.upper.best.running if self.upper.best else None
                arguments = best, self._gap / 2, self._share(EFFORT.for_milp)
                if kind == "recombined" and not self._is_small:
                    yield "tree and MILP", partial(self.commitments.recombined, *arguments)
                else:
                    free = ((periods - first) % len(periods) < EFFORT.window) | self._is_small
                    first += EFFORT.window * 2 // 3
                    yield "tree and MILP", partial(self.commitments.changed_in, free, *arguments)

    def _side_by_side(
        self, propose: Callable[[], Solution | None], grow: Callable[[], None]
    ) -> Solution | None:
        """Each has a master of its own, and spends its time in HiGHS, which lets other threads run."""
        if self._is_small or usable_cores(self._settings.cores) == 1:
            grow()
            return propose()
        with ThreadPoolExecutor(1) as second:
            growing = second.submit(grow)
            proposal = propose()
            growing.result()
        return proposal

    def _settle_whole_leaves(self, tree: Tree) -> None:
        """A leaf that is one commitment cannot be split. It gains by needs, and is worth trying in AC."""
        for _ in range(EFFORT.most_rounds if self._is_small else 1):
            leaf = tree.lowest
            if self._is_over or tree.can_grow(self._enough) or not (solution := leaf.solution):
                return
            shares = solution.variables[self._linked.x.on]
            is_new = not any(np.array_equal(shares > 0.5, known) for known in self.commitments.tried)
            if self._settings.primal and is_new and np.allclose(shares, np.round(shares), atol=1e-3):
                self._try("a leaf of the tree", solution)
            before = leaf.bound
            self.lower.cut_off(solution, self._watch)
            tree.solve_again(leaf, self._watch)
            if not leaf.ray and leaf.bound - before < EFFORT.least_gain * min(
                self._distance(), 0.01 * abs(before)
            ):
                return

    def _seek_relief(self) -> None:
        """With no schedule: the commitment that came nearest, as one problem with relief."""
        upper, linked = self.upper, self._linked
        is_wanted = self._settings.primal and self._settings.relief and not upper.securer
        if upper.best or not is_wanted or self._watch.expired():
            return
        if not linked.choices.any():
            candidates = [] if upper.least_relief else [linked.lower[linked.x.on] > 0]
        else:
            self.commitments.learn(self.lower.master.uses)
            dived = self.commitments.dive(self._watch)
            candidates = [dived.variables[linked.x.on] > 0.5] if dived else []
            candidates += [upper.nearest_miss[1]] if upper.nearest_miss else []
        for running in candidates:
            upper.as_one(Commitment(linked, running), [], self._watch)
        self._record("relief")
