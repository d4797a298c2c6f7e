"""The way in: ever larger cliques with limits on currents, then narrowed ranges, while a gap is left."""

import time
from collections.abc import Iterator
from typing import Protocol

from opf_assets.arrays import Ints
from opf_assets.grid import Instance
from opf_assets.relaxation.cuts.cliques.stars import star_cliques
from opf_assets.relaxation.methods.closing.narrowing import MIDWAY, narrow
from opf_assets.relaxation.methods.closing.star_form import OperatingPoint, Solved, StarForm
from opf_assets.relaxation.methods.semidefinite import fitted_voltages
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.model.ranges import Ranges
from opf_assets.relaxation.proof.outcome import result_of
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.results import LowerResult
from opf_assets.watch import Watch

CLOSED = 1e-4  # the relative gap at which nothing more is sought
_SECONDS_PER_WORK = 2e-6  # on a quick machine, until a step has been timed
_LEAST_GROWTH = 1.1
_TIME_SHARE = 0.8  # of the time left, that a step is planned to take at most
_SOLVES_TO_NARROW = 6  # the time that a stage takes
_UPPER_SHARE = 0.15  # of the time so far, for seeking cheaper dispatches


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


class _Closing:
    def __init__(self, instance: Instance, bound: float, incumbent: Incumbent, watch: Watch) -> None:
        self.instance, self.bound, self.incumbent, self.watch = instance, bound, incumbent, watch
        self.began, self.upper_seconds = time.perf_counter(), 0.0

    @property
    def gap(self) -> float:
        return self.incumbent.cost() - self.bound

    @property
    def closed(self) -> float:
        return CLOSED * max(abs(self.incumbent.cost()), 1.0)

    @property
    def over(self) -> bool:
        return self.gap <= self.closed or self.watch.expired()

    def results(self, max_clique: int) -> Iterator[LowerResult]:
        if self.over:
            return
        grid = self.instance.grid
        places, ranges = electrical_places(grid), Ranges.of(grid)
        best: tuple[StarForm, Solved, float] | None = None
        steps, work, seconds_per_work = list(star_cliques(grid, max_clique, places)), 0.0, _SECONDS_PER_WORK
        while steps := _worth_taking(steps, work, _TIME_SHARE * self.watch.remaining() / seconds_per_work):
            search, members = Search(self.watch, warm=True), steps.pop(0)
            form = StarForm(self.instance, members, places, ranges, self.incumbent.point())
            solved = form.solve(
                max(0.2 * self.closed, 0.005 * self.gap), self._cutoff(), MIDWAY * self.gap, self.watch
            )
            if solved is None:
                break
            seconds, proof = search.seconds, solved.solution.proof
            work = _work(members)
            seconds_per_work = seconds / work
            search.record("semidefinite, with currents", solved.status, proof, solved.iterations)
            if best is None or proof.value > best[1].solution.proof.value:
                best = form, solved, seconds
                self._seek_dispatch(solved.solution)
            note = f"limits on currents, with {len(members):,} cliques of up to {members.shape[1]} buses"
            yield from self._if_better(solved.solution, search, note)
            if self.over:
                return
        if best is not None and self.watch.remaining() > _SOLVES_TO_NARROW * best[2]:
            yield from self._narrowed(*best)

    def _narrowed(self, form: StarForm, solved: Solved, seconds: float) -> Iterator[LowerResult]:
        """One result, since each would store the whole chain again."""
        search, best = Search(self.watch, warm=True), None
        for solution in narrow(form, solved, seconds, self._cutoff, search):
            best = solution if best is None or solution.proof.value > best.proof.value else best
            self._seek_dispatch(solution)
            if self.incumbent.cost() - best.proof.value <= self.closed:
                break
        if best is not None and best.proof.chain is not None:
            note = f"{len(best.proof.chain.narrowings):,} narrowed ranges"
            yield from self._if_better(best, search, note)

    def _cutoff(self) -> float:
        return self.incumbent.cost() - 0.5 * self.closed

    def _if_better(self, solution: Solution, search: Search, note: str) -> Iterator[LowerResult]:
        if solution.proof.value > self.bound:
            self.bound = solution.proof.value
            search.note_slack(solution)
            search.notes.append(note)
            yield result_of(search, "tighten")

    def _seek_dispatch(self, solution: Solution) -> None:
        """The upper bound may be the weak side."""
        began = time.perf_counter()
        wide = self.incumbent.cost() - solution.proof.value > self.closed
        if wide and self.upper_seconds <= _UPPER_SHARE * (began - self.began) and not self.watch.expired():
            outputs = solution.x[solution.proof.model.variables.outputs]
            watch = self.watch.limited_to(_UPPER_SHARE * self.watch.remaining())
            self.incumbent.attempt(OperatingPoint(fitted_voltages(solution), outputs), watch)
            self.upper_seconds += time.perf_counter() - began


def _work(members: Ints) -> float:
    return float(10_000 + (300 + (members >= 0).sum(axis=1) ** 4).sum())


def _worth_taking(steps: list[Ints], done: float, budget: float) -> list[Ints]:
    """Those that add enough work and fit the budget. The first is left out if that makes room for a later."""
    steps = [step for step in steps if _LEAST_GROWTH * done < _work(step) <= budget]
    crowded = done and len(steps) > 1 and _work(steps[0]) + _work(steps[1]) > budget
    return steps[-1:] if crowded else steps
