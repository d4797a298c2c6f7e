"""The way in: ever larger cliques with limits on currents, then narrowed ranges, while a gap is left."""

import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Instance
from opf_assets.incumbent import Incumbent, OperatingPoint
from opf_assets.relaxation.cuts.cliques.stars import star_cliques
from opf_assets.relaxation.methods.closing.narrowing import midway_error, narrow
from opf_assets.relaxation.methods.closing.star_form import STAR_ENGINE, StarForm, StarSolution
from opf_assets.relaxation.methods.semidefinite import fitted_voltages
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.model.ranges import Ranges
from opf_assets.relaxation.proof.outcome import result_of
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.results import LowerResult
from opf_assets.watch import Watch


@dataclass(frozen=True)
class _Tuning:
    """Gaps are relative to the incumbent's cost, and work is as `_work` counts it."""

    closed: float = 1e-4  # the gap at which nothing more is sought, unless the settings name a target
    least_target: float = 1e-6  # the dispatch is feasible to about this, so no smaller gap means anything
    nearly_closed: float = 4e-4  # with no target, a gap below this is worth little time
    brief_seconds: float = 10.0  # and this is how little
    # A solve is accurate to this share of the target, so that it can reach it.
    tolerance_of_target: float = 0.2
    tolerance_of_gap: float = 0.005  # or to this share of the gap, while that is wide
    # The cut-off lies this share of the target below the cost, which leaves room to miss it.
    cutoff_of_target: float = 0.5
    seconds_per_work: float = 2e-6  # on a quick machine, until a step has been timed
    least_growth: float = 1.1  # times the last step's work. A smaller step would repeat it for little gain
    long_step: float = 30.0  # seconds, from which the smallest cliques are left out if the next fit with ease
    with_ease: int = 4  # times that the next step then fits in the time left
    most_work: float = 6e7  # which takes about 8 GB
    time_share: float = 0.9  # of the time left, that a step is planned to take at most
    solves_to_narrow: int = 8  # the time that a stage of narrowing takes
    # Share of the gap by which quicker cliques may fall short, and still be the ones to narrow with.
    as_good: float = 0.1
    upper_share: float = 0.08  # of the time, for seeking cheaper dispatches, which seldom exist


_TUNING = _Tuning()


def close_gap(
    instance: Instance,
    bound: float,
    incumbent: Incumbent,
    max_clique: int,
    watch: Watch,
    target_gap: float | None = None,
) -> Iterator[LowerResult]:
    """Ever better results above `bound`, in $/h, until the gap is `target_gap` percent or time is up.

    They leave no cuts, and hold for this instance alone. No clique has more than `max_clique` buses.
    """
    return _Closing(instance, bound, incumbent, watch, target_gap).results(max_clique)


class _Step(NamedTuple):
    form: StarForm
    solved: StarSolution
    seconds: float

    @property
    def bound(self) -> float:
        return self.solved.solution.proof.value


class _Closing:
    def __init__(
        self, instance: Instance, bound: float, incumbent: Incumbent, watch: Watch, target_gap: float | None
    ) -> None:
        self.instance, self.bound, self.incumbent, self.watch = instance, bound, incumbent, watch
        self.began, self.upper_seconds = time.perf_counter(), 0.0
        if target_gap is None:
            self.target, self.brief = _TUNING.closed, watch.limited_to(_TUNING.brief_seconds)
        else:  # a gap that was asked for is worth all the time
            self.target, self.brief = max(target_gap / 100, _TUNING.least_target), watch
        self.steps: list[_Step] = []

    @property
    def gap(self) -> float:
        return self.incumbent.cost() - self.bound

    @property
    def scale(self) -> float:
        return max(abs(self.incumbent.cost()), 1.0)

    def seconds_for(self, bound: float) -> float:
        """How much more time the gap that this bound leaves is worth."""
        gap = (self.incumbent.cost() - bound) / self.scale
        if gap <= self.target:
            return 0.0
        return self.brief.remaining() if gap <= _TUNING.nearly_closed else self.watch.remaining()

    def results(self, max_clique: int) -> Iterator[LowerResult]:
        if self.seconds_for(self.bound):
            yield from self._on_cliques(max_clique)
        if self._keep_usable():
            yield from self._narrowed(self.steps[0])

    def _on_cliques(self, max_clique: int) -> Iterator[LowerResult]:
        places, work, speed = electrical_places(self.instance.grid), 0.0, 1 / _TUNING.seconds_per_work
        ladder = list(star_cliques(self.instance.grid, max_clique, places))
        first_is_long = _TUNING.long_step * speed < _work(ladder[0])
        if first_is_long and _TUNING.with_ease * _work(ladder[1]) < self.watch.remaining() * speed:
            del ladder[0]
        while True:
            ladder = _worth_taking(ladder, work, _TUNING.time_share * self.seconds_for(self.bound) * speed)
            if not ladder:
                return
            members = ladder.pop(0)
            seconds = yield from self._step(members, places)
            work, speed = _work(members), _work(members) / seconds
            self._keep_usable()

    def _step(self, members: Ints, places: Floats) -> Generator[LowerResult, None, float]:
        """Returns the seconds that its solve took."""
        search, ranges = Search(self.watch, warm=True), Ranges.of(self.instance.grid)
        form = StarForm(self.instance, members, places, ranges, self.incumbent.point())
        tolerance = max(
            _TUNING.tolerance_of_target * self.target * self.scale, _TUNING.tolerance_of_gap * self.gap
        )
        solved = form.solve(tolerance, self._cutoff(), midway_error(self.gap), self.watch)
        seconds = search.seconds
        if solved is not None:
            solution = solved.solution
            self.steps.append(_Step(form, solved, seconds))
            search.record(STAR_ENGINE, solved.status, solution.proof, solved.iterations)
            self._seek_dispatch(solution)
            note = f"limits on currents, with {len(members):,} cliques of up to {members.shape[1]} buses"
            yield from self._if_better(solution, search, note)
        return seconds

    def _keep_usable(self) -> bool:
        """Forget the steps that are too weak or too slow to narrow with, since each holds a factorisation."""
        least = self.bound - _TUNING.as_good * self.gap
        most_seconds = self.seconds_for(self.bound) / _TUNING.solves_to_narrow
        self.steps = [step for step in self.steps if step.bound >= least and step.seconds < most_seconds]
        return bool(self.steps)

    def _narrowed(self, step: _Step) -> Iterator[LowerResult]:
        """One result, since each would store the whole chain again."""
        search, best = Search(self.watch, warm=True), None
        for solution in narrow(*step, self._cutoff, search):
            best = solution if best is None or solution.proof.value > best.proof.value else best
            self._seek_dispatch(solution)
            if not self.seconds_for(best.proof.value):
                break
        if best is not None and best.proof.chain is not None:
            yield from self._if_better(best, search, f"{len(best.proof.chain.narrowings):,} narrowed ranges")

    def _cutoff(self) -> float:
        return self.incumbent.cost() - _TUNING.cutoff_of_target * self.target * self.scale

    def _if_better(self, solution: Solution, search: Search, note: str) -> Iterator[LowerResult]:
        if solution.proof.value > self.bound:
            self.bound = solution.proof.value
            search.note_slack(solution)
            search.notes.append(note)
            yield result_of(search, "tighten")

    def _seek_dispatch(self, solution: Solution) -> None:
        """The upper bound may be the weak side."""
        began = time.perf_counter()
        within_share = self.upper_seconds <= _TUNING.upper_share * (began - self.began)
        if within_share and self.seconds_for(solution.proof.value):
            outputs = solution.x[solution.proof.model.variables.outputs]
            watch = self.watch.limited_to(_TUNING.upper_share * self.watch.remaining())
            self.incumbent.try_near(OperatingPoint(fitted_voltages(solution), outputs), watch)
            self.upper_seconds += time.perf_counter() - began


def _work(members: Ints) -> float:
    return float(10_000 + (300 + (members >= 0).sum(axis=1) ** 4).sum())


def _worth_taking(steps: list[Ints], done: float, budget: float) -> list[Ints]:
    """Those that add enough work and fit the budget. If the next two do not fit, only the largest."""
    steps = [
        step for step in steps if _TUNING.least_growth * done < _work(step) <= min(budget, _TUNING.most_work)
    ]
    crowded = done and len(steps) > 1 and _work(steps[0]) + _work(steps[1]) > budget
    return steps[-1:] if crowded else steps
