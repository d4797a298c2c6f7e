"""Which cliques a solve can afford."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints, row_ids
from opf_assets.grid import Instance, LiveGrid
from opf_assets.relaxation.cuts.cliques.cycles import loop_cliques
from opf_assets.relaxation.cuts.cliques.elimination import as_sets, maximal, padded
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.model.clique import live_members


@dataclass(frozen=True)
class _Tuning:
    """Times are at a nominal speed, so that the choice does not depend on the machine or its load."""

    seconds_per_work: float = 7e-7  # of a whole solve
    work_per_clique: float = 1000.0  # what even the smallest adds, in links and bookkeeping
    # Of a clique's size: its block of the Newton system has size⁴ entries, and fills in.
    work_power: float = 4.5
    # A bound's default plan on the smallest grid, which is about what Ipopt takes.
    least_seconds: float = 0.03
    seconds_per_bus: float = 7.5e-4  # and its growth with the grid, likewise
    planned_share: float = 0.5  # of a limit that the user sets, since estimates are rough
    loop_sizes: tuple[int, ...] = (12, 8, 6, 5, 4)  # buses in a loop clique, tried from the strongest down


_TUNING = _Tuning()


def work(members: Ints) -> Floats:
    """Roughly proportional to the time that each clique adds to an iteration."""
    return _TUNING.work_per_clique + (members >= 0).sum(axis=1) ** _TUNING.work_power


def nominal_seconds(members: Ints) -> float:
    """How long a solve with these cliques takes at the nominal speed, in proportion to their `work`."""
    return float(_TUNING.seconds_per_work * work(members).sum())


def planned_seconds(grid: LiveGrid, clique_seconds: float | None) -> float:
    """What a bound's cliques may nominally take. By default, about as long as Ipopt."""
    if clique_seconds is None:
        return _TUNING.least_seconds + _TUNING.seconds_per_bus * len(grid.buses)
    return _TUNING.planned_share * clique_seconds


def loops_within(grid: LiveGrid, most: int, places: Floats, seconds: float) -> Ints:
    """The largest loop cliques that fit the time, or else those of four buses."""
    for size in sorted({min(size, most) for size in _TUNING.loop_sizes}, reverse=True):
        if nominal_seconds(members := loop_cliques(grid, size, places)) <= seconds:
            break
    return members


def stored_cliques(instance: Instance, cuts: CliqueCuts) -> Ints:
    """The cliques of the cuts, less any buses that are not energised."""
    _, first = np.unique(row_ids(np.zeros(len(cuts)), *cuts.buses.T), return_index=True)
    cliques = as_sets(live_members(instance, cuts.select(first)))
    return padded(maximal({clique for clique in cliques if len(clique) >= 3}))


def cliques_for_bound(instance: Instance, cuts: CliqueCuts, places: Floats, seconds: float) -> Ints:
    """Those of the stored cuts. If they are large and would take too long, loop cliques stand in."""
    members = stored_cliques(instance, cuts)
    if members.shape[1] <= min(_TUNING.loop_sizes) or nominal_seconds(members) <= seconds:
        return members
    return loops_within(instance.grid, members.shape[1], places, seconds)
