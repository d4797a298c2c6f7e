"""The way in: ever larger cliques with limits on currents, then narrowed ranges, while a gap is left."""

import time
from collections.abc import Generator, Iterator
from typing import NamedTuple, Protocol

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Instance
from opf_assets.relaxation.cuts.cliques.stars import star_cliques
from opf_assets.relaxation.methods.closing.narrowing import MIDWAY, narrow
from opf_assets.relaxation.methods.closing.star_form import OperatingPoint, StarForm, StarSolution
from opf_assets.relaxation.methods.semidefinite import fitted_voltages
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.model.ranges import Ranges
from opf_assets.relaxation.proof.outcome import result_of
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.results import LowerResult
from opf_assets.watch import Watch

_CLOSED = 1e-4  # the relative gap at which nothing more is sought
_NEARLY_CLOSED, _BRIEF_SECONDS = 4e-4, 10.0  # a gap below that is worth only so long
_SECONDS_PER_WORK = 2e-6  # on a quick machine, until a step has been timed
_LEAST_GROWTH = 1.1
_LONG_STEP = 30.0  # seconds, from which the smallest cliques are left out if the next fit with ease
_MOST_WORK = 6e7  # which takes about 8 GB
_TIME_SHARE = 0.9  # of the time left, that a step is planned to take at most
_SOLVES_TO_NARROW = 8  # the time that a stage takes
_AS_GOOD = (
    0.1  # share of the gap by which quicker cliques may fall short, and still be the ones to narrow with
)
_UPPER_SHARE = 0.08  # of the time, for seeking cheaper dispatches


class Incumbent(Protocol):
    """The cheapest checked dispatch so far."""

    def cost(self) -> float: ...
    def point(self) -> OperatingPoint: ...
    def attempt(self, near: OperatingPoint, watch: Watch) -> None: ...


def close_gap(
    instance: Instance, bound: float, incumbent: Incumbent, max_clique: int, watch: Watch
) -> Iterator[LowerResult]:
    """Ever better results above `bound`. They leave no cuts, and hold for this instance alone."""
    return _Closing(instance, bound, incumbent, watch).results(max_clique)


class _Step(NamedTuple):
    form: StarForm
    solved: StarSolution
    seconds: float

    @property
    def bound(self) -> float:
        return self.solved.solution.proof.value


class _Closing:
    def __init__(self, instance: Instance, bound: float, incumbent: Incumbent, watch: Watch) -> None:
        self.instance, self.bound, self.incumbent, self.watch = instance, bound, incumbent, watch
        self.began, self.upper_seconds, self.brief = (
            time.perf_counter(),
            0.0,
            watch.limited_to(_BRIEF_SECONDS),
        )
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
        return 0.0 if gap <= _CLOSED else (self.brief if gap <= _NEARLY_CLOSED else self.watch).remaining()

    def results(self, max_clique: int) -> Iterator[LowerResult]:
        if self.seconds_for(self.bound):
            yield from self._on_cliques(max_clique)
        if self._keep_usable():
            yield from self._narrowed(self.steps[0])

    def _on_cliques(self, max_clique: int) -> Iterator[LowerResult]:
        places, work, speed = electrical_places(self.instance.grid), 0.0, 1 / _SECONDS_PER_WORK
        ladder = list(star_cliques(self.instance.grid, max_clique, places))
        if _LONG_STEP * speed < _work(ladder[0]) and 4 * _work(ladder[1]) < self.watch.remaining() * speed:
            del ladder[0]
        while ladder := _worth_taking(ladder, work, _TIME_SHARE * self.seconds_for(self.bound) * speed):
            members = ladder.pop(0)
            seconds = yield from self._step(members, places)
            work, speed = _work(members), _work(members) / seconds
            self._keep_usable()

    def _step(self, members: Ints, places: Floats) -> Generator[LowerResult, None, float]:
        """Returns the seconds that its solve took."""
        search, ranges = Search(self.watch, warm=True), Ranges.of(self.instance.grid)
        form = StarForm(self.instance, members, places, ranges, self.incumbent.point())
        tolerance = max(0.2 * _CLOSED * self.scale, 0.005 * self.gap)
        solved, seconds = form.solve(tolerance, self._cutoff(), MIDWAY * self.gap, self.watch), search.seconds
        if solved is not None:
            solution = solved.solution
            self.steps.append(_Step(form, solved, seconds))
            search.record("semidefinite, with currents", solved.status, solution.proof, solved.iterations)
            self._seek_dispatch(solution)
            note = f"limits on currents, with {len(members):,} cliques of up to {members.shape[1]} buses"
            yield from self._if_better(solution, search, note)
        return seconds

    def _keep_usable(self) -> bool:
        """Forget the steps that are too weak or too slow to narrow with, since each holds a factorisation."""
        least, most_seconds = (
            self.bound - _AS_GOOD * self.gap,
            self.seconds_for(self.bound) / _SOLVES_TO_NARROW,
        )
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
        return self.incumbent.cost() - 0.5 * _CLOSED * self.scale

    def _if_better(self, solution: Solution, search: Search, note: str) -> Iterator[LowerResult]:
        if solution.proof.value > self.bound:
            self.bound = solution.proof.value
            search.note_slack(solution)
            search.notes.append(note)
            yield result_of(search, "tighten")

    def _seek_dispatch(self, solution: Solution) -> None:
        """The upper bound may be the weak side."""
        began = time.perf_counter()
        if self.seconds_for(solution.proof.value) and self.upper_seconds <= _UPPER_SHARE * (
            began - self.began
        ):
            outputs = solution.x[solution.proof.model.variables.outputs]
            watch = self.watch.limited_to(_UPPER_SHARE * self.watch.remaining())
            self.incumbent.attempt(OperatingPoint(fitted_voltages(solution), outputs), watch)
            self.upper_seconds += time.perf_counter() - began


def _work(members: Ints) -> float:
    return float(10_000 + (300 + (members >= 0).sum(axis=1) ** 4).sum())


def _worth_taking(steps: list[Ints], done: float, budget: float) -> list[Ints]:
    """Those that add enough work and fit the budget. If the next two do not fit, only the largest."""
    steps = [step for step in steps if _LEAST_GROWTH * done < _work(step) <= min(budget, _MOST_WORK)]
    crowded = done and len(steps) > 1 and _work(steps[0]) + _work(steps[1]) > budget
    return steps[-1:] if crowded else steps
