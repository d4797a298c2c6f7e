"""Checking the dispatches of all periods against outages, with the cheapest means first."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from opf_assets.coupled.search.rounds import Rounds
from opf_assets.coupled.solvers.outage_checks import (
    Before,
    Examination,
    Examined,
    Screening,
    examine_outage,
    screen_outages,
)
from opf_assets.grid.problem import Problem
from opf_assets.primal.outages.screening import Suspect
from opf_assets.primal.outages.witnesses import Witnesses, joined, only
from opf_assets.primal.results import Dispatch, PrimalPoint
from opf_assets.watch import Watch

Pair = tuple[int, int]  # a period, and a contingency's place in the list

CHUNK = 500  # outages in one piece of work


class Check:
    """What is known so far about one schedule. A pair has passed once it has a checked point."""

    def __init__(self, problem: Problem, befores: Sequence[Before], rounds: Rounds, watch: Watch) -> None:
        self._problem, self._rounds, self._watch = problem, rounds, watch
        self.befores = {before.period: before for before in befores}
        self.points: dict[Pair, Dispatch] = {}  # those that an optimisation found
        self.screened: dict[int, Witnesses] = {}  # by period
        self.suspects: dict[Pair, Suspect] = {}

    def open_pairs(self, places: Collection[int]) -> list[Pair]:
        """Those that have not passed."""
        passed = {period: set(found.places.tolist()) for period, found in self.screened.items()}
        pairs = ((period, place) for period in self.befores for place in places)
        return [pair for pair in pairs if pair not in self.points and pair[1] not in passed.get(pair[0], ())]

    def screen(self, places: Collection[int], hints: Mapping[int, Witnesses]) -> None:
        """Power flows for all open pairs. Those that they cannot settle become `suspects`."""
        waiting: dict[int, list[int]] = defaultdict(list)
        for period, place in self.open_pairs(places):
            waiting[period].append(place)
        # The pieces of a long list share the work that does not depend on the outage.
        long = [Screening(self.befores[at], [], hints.get(at)) for at in waiting if len(waiting[at]) > CHUNK]
        prepared = zip(long, self._rounds.map(screen_outages, long, self._watch), strict=True)
        hints = {**hints, **{task.before.period: found.witnesses for task, found in prepared if found}}
        tasks = [
            Screening(self.befores[period], own[first : first + CHUNK], hints.get(period))
            for period, own in waiting.items()
            for first in range(0, len(own), CHUNK)
        ]
        parts: dict[int, list[Witnesses]] = defaultdict(list)
        for task, found in zip(tasks, self._rounds.map(screen_outages, tasks, self._watch), strict=True):
            if found:
                parts[task.before.period].append(found.witnesses)
                self.suspects |= {(task.before.period, place): one for place, one in found.suspects.items()}
        self.screened = {period: joined(own) for period, own in parts.items()}

    def examine(
        self, pairs: Iterable[Pair], starts: Mapping[Pair, PrimalPoint], untried: Collection[Pair] = ()
    ) -> dict[Pair, Examined]:
        """An optimisation for each. Returns those that fail. One of `untried` is then also tried alone."""
        pairs = list(pairs)
        tasks = [
            Examination(self.befores[pair[0]], pair[1], starts.get(pair), pair in untried) for pair in pairs
        ]
        failures = {}
        for pair, found in zip(pairs, self._rounds.map(examine_outage, tasks, self._watch), strict=True):
            self.suspects.pop(pair, None)
            if found and found.result.dispatch:
                self.points[pair] = found.result.dispatch
            elif found and not self._watch.expired():
                failures[pair] = found
        return failures

    def worst_suspects(self, places: Collection[int], most: int) -> list[Pair]:
        """For each period, the worst for each limit that is broken, since mending it often mends the rest."""
        chosen: dict[int, dict[object, Pair]] = defaultdict(dict)
        for pair, suspect in sorted(self.suspects.items(), key=lambda item: -item[1].excess):
            limit = suspect.limit
            if pair[1] in places and len(chosen[pair[0]]) < most:
                chosen[pair[0]].setdefault(
                    (limit.kind, limit.element, limit.file_row) if limit else pair, pair
                )
        return [pair for own in chosen.values() for pair in own.values()]

    def witnesses(self, places: Collection[int]) -> tuple[Witnesses, ...]:
        """Of each period, once no pair is open."""
        found = []
        for period, before in self.befores.items():
            points = {
                place: point for (at, place), point in self.points.items() if at == period and place in places
            }
            screened = [only(self.screened[period], places)] if period in self.screened else []
            found.append(joined([*screened, before.witnesses(self._problem, points)]))
        return tuple(found)
