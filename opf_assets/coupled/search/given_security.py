"""Which outages the user's own dispatch fails."""

from collections.abc import Collection

from opf_assets.coupled.search.checking import Check
from opf_assets.coupled.search.rounds import Rounds
from opf_assets.coupled.solvers.outage_checks import complete_given
from opf_assets.grid.problem import Problem
from opf_assets.watch import Watch


def failed_by_given(
    problem: Problem, places: Collection[int], rounds: Rounds, watch: Watch
) -> tuple[int, ...] | None:
    """Of these places in the list, those that fail in some period. None if that could not be found out."""
    befores = [before for before in rounds.map(complete_given, range(len(problem)), watch) if before]
    if len(befores) < len(problem):
        return None
    check, undecided = Check(problem, befores, rounds, watch), set(places)
    check.screen(places, {})
    # One failure settles an outage, so each is examined in its worst period first.
    while not watch.expired() and (suspects := [pair for pair in check.suspects if pair[1] in undecided]):
        worst = {pair[1]: pair for pair in sorted(suspects, key=lambda pair: check.suspects[pair].excess)}
        undecided -= {place for _, place in check.examine(worst.values(), {})}
    return None if check.open_pairs(undecided) else tuple(sorted(set(places) - undecided))
