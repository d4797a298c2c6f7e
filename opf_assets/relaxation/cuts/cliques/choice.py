"""Which cliques a solve can afford."""

import numpy as np

from opf_assets.arrays import Floats, Ints, row_ids
from opf_assets.grid import Instance, LiveGrid
from opf_assets.relaxation.cuts.cliques.cycles import loop_cliques
from opf_assets.relaxation.cuts.cliques.elimination import as_sets, maximal, padded
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.model.clique import live_members

# A nominal speed, so that the choice does not depend on the machine or its load.
_SECONDS_PER_WORK = 7e-7
_LOOP_SIZES = (12, 8, 6, 5, 4)


def work(members: Ints) -> Floats:
    """Roughly proportional to the time that each clique adds to an iteration."""
    return 1000.0 + (members >= 0).sum(axis=1) ** 4.5


def nominal_seconds(members: Ints) -> float:
    return float(_SECONDS_PER_WORK * work(members).sum())


def planned_seconds(grid: LiveGrid, clique_seconds: float | None) -> float:
    """What a bound's cliques may nominally take. By default, about as long as Ipopt."""
    return 0.03 + 7.5e-4 * len(grid.buses) if clique_seconds is None else clique_seconds / 2


def loops_within(grid: LiveGrid, most: int, places: Floats, seconds: float) -> Ints:
    """The largest loop cliques that fit the time, or else those of four buses."""
    for size in sorted({min(size, most) for size in _LOOP_SIZES}, reverse=True):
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
    if members.shape[1] <= min(_LOOP_SIZES) or nominal_seconds(members) <= seconds:
        return members
    return loops_within(instance.grid, members.shape[1], places, seconds)
