"""What a commitment really costs in AC. Each one that is tried leaves guides for the next."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.proof.needs import Use
from opf_assets.coupled.results import ScheduleRelief
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.found import Found, as_found
from opf_assets.coupled.search.relief import relief_of
from opf_assets.coupled.search.rounds import Rounds
from opf_assets.coupled.search.securing import Securer
from opf_assets.coupled.solvers.dispatching import Commitment, Solved, solve_stack
from opf_assets.coupled.solvers.trials import Trial, guide_from, try_period
from opf_assets.primal.results import UpperResult
from opf_assets.watch import Watch


@dataclass(frozen=True)
class EvaluationTuning:
    # Times the usual price. At the first, relief leaves a solve well scaled. At the second, its prices are
    # nearly a ray, so that their guide rules the commitment out and does not merely make it dear.
    relief_prices: tuple[float, float] = (100.0, 4000.0)
    margin: float = 3e-3  # per unit that a guide asks beyond its tangent; it doubles with each failure
    most_doublings: int = 4


TUNING = EvaluationTuning()


@dataclass(frozen=True, eq=False)
class Verdict:
    found: Found | None
    guides: list[Use]
    short: list[int]  # the periods that could not be run
    has_surplus: bool = False  # whether one of them has more active power than some bus can take


class Evaluator:
    def __init__(self, linked: Linked, rounds: Rounds, securer: Securer | None) -> None:
        self.securer = securer
        self._linked, self._rounds, self._problem = linked, rounds, linked.problem
        self._prices = [
            share * linked.fleet.usual_price / linked.fleet.base for share in TUNING.relief_prices
        ]
        self._trials: dict[tuple[int, bytes, bytes], UpperResult] = {}
        self._failures = Counter[int]()
        self.best: Found | None = None  # the cheapest so far; secure, if there is a `securer`
        self.insecure: Found | None = None  # the latest that the `securer` was given
        self.least_relief: ScheduleRelief | None = None
        self.nearest_miss: tuple[float, Bools] | None = None  # the MVAh of relief, and that commitment
        self.failure = ""  # why the last stack gave nothing

    @property
    def cost(self) -> float:
        return self.best.account.cost if self.best else np.inf

    def evaluate(self, running: Bools, rows: Floats, watch: Watch) -> Verdict:
        """First each period by itself, at the prices of the rows' multipliers; then all under the rules."""
        commitment = Commitment(self._linked, running)
        if len(self._problem.network.bus) == 1:
            return self.as_one(commitment, [], watch)
        results, guides = self._try_periods(commitment, self._linked.output_prices(rows), watch)
        reliefs = {period: one.relief.mva for period, one in enumerate(results) if one and one.relief}
        if reliefs:
            self._note_miss(
                sum(mva * self._problem.hours[period] for period, mva in reliefs.items()), running
            )
            return Verdict(None, guides, list(reliefs), _has_surplus(results))
        settled = [one for one in results if one]
        if len(settled) == len(results) and not self._linked.is_between.any():
            found = self._checked(commitment, Solved(tuple(settled), np.zeros(len(rows)), None))
            return self.accept(commitment, Verdict(found, guides, []), watch)
        verdict = self.as_one(commitment, results, watch)
        return replace(verdict, guides=guides + verdict.guides)

    def as_one(self, commitment: Commitment, starts: list[UpperResult | None], watch: Watch) -> Verdict:
        """All periods under the rules. If that fails, the same with relief shows where.

        Ipopt takes over where Newton's method fails on that too, if there is no schedule yet.
        """
        points, short = [one.point if one else None for one in starts], []
        solved = solve_stack(commitment, points, watch, fall_back=False)
        found = self._checked(commitment, solved)
        if not (found and solved.multipliers is not None) and not watch.expired():
            solved = solve_stack(commitment, points, watch, not self.best, self._prices[1])
            found = self._checked(commitment, solved) or found
        if not found and solved.periods:
            relief = relief_of(commitment, solved)
            short = sorted({breach.period for breach in relief.where})
            self._note_miss(relief.mvah, commitment.running)
            if relief.where and (self.least_relief is None or relief.mvah < self.least_relief.mvah):
                self.least_relief = relief
        guides = [self._guide(period, one, period in short) for period, one in enumerate(solved.periods)]
        verdict = Verdict(found, [guide for guide in guides if guide], short, _has_surplus(solved.periods))
        return self.accept(commitment, verdict, watch)

    def accept(
        self, commitment: Commitment, verdict: Verdict, watch: Watch, gives_up: bool = False
    ) -> Verdict:
        """Make its schedule secure, if that is asked for, and keep it if it is the cheapest."""
        if verdict.found and self.securer:
            self.insecure = verdict.found
            secured = self.securer.secure(commitment, verdict.found, self.cost, gives_up, watch)
            verdict = Verdict(secured.found, verdict.guides + secured.guides, secured.short)
        if verdict.found and verdict.found.account.cost < self.cost:
            self.best = verdict.found
        return verdict

    def _checked(self, commitment: Commitment, solved: Solved) -> Found | None:
        found = as_found(commitment, solved)
        if isinstance(found, str):
            self.failure = found
            return None
        return found

    def _note_miss(self, mvah: float, running: Bools) -> None:
        if self.nearest_miss is None or mvah < self.nearest_miss[0]:
            self.nearest_miss = mvah, running

    def _try_periods(
        self, commitment: Commitment, prices: Floats, watch: Watch
    ) -> tuple[list[UpperResult | None], list[Use]]:
        new = [setting for setting in commitment.settings if setting.key not in self._trials]
        trials = [Trial(setting, prices[setting.period], self._prices) for setting in new]
        guides = []
        for setting, result in zip(new, self._rounds.map(try_period, trials, watch), strict=True):
            if result:
                self._trials[setting.key] = result
                guides.append(self._guide(setting.period, result, result.relief is not None))
        results = [self._trials.get(setting.key) for setting in commitment.settings]
        for setting, result in zip(commitment.settings, results, strict=True):
            if result and result.relief and setting not in new:  # its guide was too weak
                guides.append(self._guide(setting.period, result, True))
        return results, [guide for guide in guides if guide]

    def _guide(self, period: int, result: UpperResult, failed: bool) -> Use | None:
        margin = failed * TUNING.margin * 2 ** min(self._failures[period], TUNING.most_doublings)
        self._failures[period] += failed
        guide = guide_from(self._problem.instances[period], result, margin * self._linked.fleet.base)
        return (period, guide) if guide else None


def _has_surplus(results: Iterable[UpperResult | None]) -> bool:
    return any(one and one.relief and one.relief.surplus_mw > one.relief.shed_mw + 1e-3 for one in results)
