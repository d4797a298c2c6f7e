"""How hard the search for a schedule and its bound tries."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """Counted in steps, so that without a time limit a result does not depend on the machine."""

    gap: float = 0.25  # percent at which the search stops
    small_gap: float = 0.01  # the same, where the master is small and so every step is quick
    small_master: int = 3000  # columns
    small_grids: int = 1000  # buses of all periods together, which a small problem does not exceed either
    large_master: int = 60_000  # columns, from which there is no tree and no MILP unless time is given
    plain_rounds: int = 2  # without cliques, before a cold search has any schedule
    most_rounds: int = 12
    rounds_before_currents: int = 2  # a warm search has one
    gap_for_currents: float = 0.3  # percent; a narrower one is not worth their time
    least_gain: float = 0.03  # share of the gap: rounds end when one gains less
    least_last_gain: float = 0.1  # the same with no commitment to choose, as no later step builds on them
    least_gain_by_currents: float = 0.3  # the same once currents are limited, which makes a round dear
    repairs: int = 8  # dives that only add units, until the first schedule
    dives: int = 3
    turns: int = 7  # MILPs after the dives, each beside a spell of the tree
    fruitless: int = 3  # turns in a row that close less than `least_gain` of the gap end the search
    tree_solves: int = 50  # in one spell
    needs_a_failure: int = 6  # periods of a failed commitment whose relaxation is solved too
    window: int = 12  # periods that a MILP may change freely
    # Shares of a time limit, of what is left.
    for_rounds: float = 0.5
    for_stack: float = 0.8
    for_milp: float = 0.4


EFFORT = Effort()
