"""Cliques for the limits on buses' currents, each of which involves a *star*: a bus and its neighbours."""

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.cuts.cliques.elimination import (
    as_sets,
    cliques_up_to,
    elimination_cliques,
    maximal,
    padded,
)
from opf_assets.relaxation.model.clique import member_pairs
from opf_assets.relaxation.model.injection import stars


def star_cliques(grid: LiveGrid, most: int, places: Floats) -> Ints:
    """The stars of up to `most` buses, and cliques that join them as elimination joins branches."""
    members = stars(grid)[1]
    members = members[(members >= 0).sum(axis=1) <= most]
    row, first, second = member_pairs(members)
    joined = zip(members[row, first].tolist(), members[row, second].tolist(), strict=True)
    cliques = {star for star in as_sets(members) if len(star) > 2}
    # Cut down to size, the larger cliques lose some loops that the grid's own cliques hold.
    for eliminated in (elimination_cliques(grid, joined), elimination_cliques(grid)):
        cliques |= as_sets(cliques_up_to(eliminated, most, places))
    return padded(maximal(cliques))
