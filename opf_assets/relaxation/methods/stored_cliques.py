"""What a bound does with a tightened case's cuts, once the plain bound is in hand.

A cut is tight only near the voltages at which it was found. So the conic method takes from the stored cuts
just their cliques, and solves those as cones.
"""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class _Tuning:
    """How much of a bound's time the cliques get."""

    # Share of the gain that is left, as the last of it takes a fifth of the iterations.
    forgone: float = 0.025
    overrun: int = 10  # times its plan, at which a default solve is stopped; only a fault takes so long
    before_ipopt: float = 0.5  # share of the time left, when a dispatch is still to be found
    # Of the time allowed, that the cliques are sized for, since estimates are rough.
    planned_share: float = 0.5
    hopeless: float = 3.0  # times the time allowed: cliques that would need more are not begun


_TUNING = _Tuning()


def allowed_seconds(grid: LiveGrid, settings: Settings, watch: Watch) -> float:
    """The most that a bound may spend on cliques, by the settings and by the time that is left."""
    own = settings.clique_seconds
    left = watch.remaining() * (_TUNING.before_ipopt if settings.primal else 1.0)
    return min(_TUNING.overrun * planned_seconds(grid, None) if own is None else own, left)


def chosen_cliques(
    instance: Instance, cuts: CliqueCuts, settings: Settings, seconds: float
) -> tuple[Ints, Floats] | None:
    """With the buses' places. None if none apply, or if the time is far too short for them."""
    if len(cuts) == 0 or seconds == 0:
        return None
    places = electrical_places(instance.grid)
    planned = planned_seconds(instance.grid, settings.clique_seconds)
    members = cliques_for_bound(instance, cuts, places, min(planned, _TUNING.planned_share * seconds))
    if len(members) and nominal_seconds(members) < _TUNING.hopeless * seconds:
        return members, places
    return None


def on_stored_cliques(
    plain: Solution, warm: WarmStart, settings: Settings, search: Search
) -> CliqueSolution | None:
    """It may prove less than the plain solution, and is then still a start for the next solve."""
    instance, cuts = plain.proof.model.instance, warm.cuts.cliques
    seconds = allowed_seconds(instance.grid, settings, search.watch)
    with search.limited_to(seconds):
        chosen = chosen_cliques(instance, cuts, settings, seconds)
        found = None
        if chosen:
            found = solve_cliques(*chosen, plain, search, restart=warm.restart, forgone=_TUNING.forgone)
            search.warm = True
            search.cuts_loaded += len(cuts)
        if len(cuts) and seconds and (search.watch.expired() or not chosen):
            search.note("there was too little time to make full use of the stored cliques")
    return found
