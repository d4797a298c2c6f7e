"""What a bound does with a tightened case's cuts, once the plain bound is in hand.

A cut is tight only near the voltages at which it was found. So the conic method takes from the stored cuts
just their cliques, and solves those as cones.
"""

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Instance, LiveGrid
from opf_assets.relaxation.cuts.cliques.choice import cliques_for_bound, nominal_seconds, planned_seconds
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.methods.semidefinite import solve_cliques
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.proof.search import CliqueSolution, Search, Solution
from opf_assets.relaxation.results import WarmStart
from opf_assets.settings import Settings
from opf_assets.watch import Watch

_FORGONE = 0.025  # share of the gain. The last of it takes a fifth of the iterations
_OVERRUN = 10  # times its plan, at which a default solve is stopped
_BEFORE_IPOPT = 0.5  # share of the time left, when a dispatch is still to be found


def allowed_seconds(grid: LiveGrid, settings: Settings, watch: Watch) -> float:
    own = settings.clique_seconds
    left = watch.remaining() * (_BEFORE_IPOPT if settings.primal else 1.0)
    return min(_OVERRUN * planned_seconds(grid, None) if own is None else own, left)


def chosen_cliques(
    instance: Instance, cuts: CliqueCuts, settings: Settings, seconds: float
) -> tuple[Ints, Floats] | None:
    """With the buses' places. None if none apply, or if the time is far too short for them."""
    if len(cuts) == 0 or seconds == 0:
        return None
    places, planned = (
        electrical_places(instance.grid),
        planned_seconds(instance.grid, settings.clique_seconds),
    )
    members = cliques_for_bound(instance, cuts, places, min(planned, seconds / 2))
    return (members, places) if len(members) and nominal_seconds(members) < 3 * seconds else None


def on_stored_cliques(
    plain: Solution, warm: WarmStart, settings: Settings, search: Search
) -> CliqueSolution | None:
    """It may prove less than the plain solution, and is then still a start for the next solve."""
    instance, cuts = plain.proof.model.instance, warm.cuts.cliques
    seconds = allowed_seconds(instance.grid, settings, search.watch)
    with search.limited_to(seconds):
        chosen = chosen_cliques(instance, cuts, settings, seconds)
        found = chosen and solve_cliques(*chosen, plain, search, restart=warm.restart, forgone=_FORGONE)
        if chosen:
            search.warm, search.cuts_loaded = True, search.cuts_loaded + len(cuts)
        if len(cuts) and seconds and (search.watch.expired() or not chosen):
            search.notes.append("there was too little time to make full use of the stored cliques")
    return found
