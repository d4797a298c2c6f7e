"""The lower side of a solve: pick the method, run it, and hand over the best proof that it found."""

import logging
from dataclasses import replace

from opf_assets.grid import Instance
from opf_assets.incumbent import Incumbent
from opf_assets.relaxation.methods.conic import conic, keep_cuts
from opf_assets.relaxation.methods.infeasibility import check_islands
from opf_assets.relaxation.methods.replay import final_result, replay
from opf_assets.relaxation.methods.restart import restart_from
from opf_assets.relaxation.methods.stored_cliques import on_stored_cliques
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.lagrangian import prove
from opf_assets.relaxation.proof.outcome import result_of
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.settings import Settings
from opf_assets.watch import Watch

logger = logging.getLogger(__name__)


def solve_lower(
    instance: Instance,
    warm: WarmStart | None,
    settings: Settings,
    watch: Watch,
    incumbent: Incumbent | None = None,
) -> LowerResult:
    """A proved lower bound on the instance's cost in $/h, or a proof that it has no dispatch.

    It runs `settings.method`, from `warm` unless the settings say cold. When the watch expires, it returns
    the best proof so far. Only decommitment consults the `incumbent`, to know when to stop.
    """
    warm = WarmStart() if warm is None or settings.cold else warm
    search = Search(watch.limited_to(settings.time_limit))
    if settings.method == "replay":
        return replay(instance, warm, search)

    model = Model(instance)
    check_islands(model, search)
    method = "cuts" if settings.method == "cuts" else "conic"
    if len(instance.grid.buses) == 0:  # nothing is energised, so there is nothing for a solver to do
        search.record("nothing energised", "Solved", prove(model, model.no_multipliers()), 0)
        return result_of(search, method)
    if method == "conic" and not search.infeasible:
        solution = conic(model, warm.restart, search)
        if settings.method == "auto" and solution is None and not search.over:
            logger.info("the conic method found no solution, so cutting planes follow")
            method = "cuts"
        elif solution is not None:
            _strengthen(solution, warm, settings, search, incumbent)
    if method == "cuts" and not search.infeasible:
        from opf_assets.relaxation.methods.cutting_plane import cutting_planes

        cutting_planes(model, warm, settings, search)
    result = final_result(model, warm if settings.method == "auto" else WarmStart(), search, method)
    return result if settings.update_cuts else replace(result, cuts=None)


def _strengthen(
    plain: Solution, warm: WarmStart, settings: Settings, search: Search, incumbent: Incumbent | None
) -> None:
    """After the plain solve: the stored cliques, what later solves start from, and then commitments."""
    on_cliques = on_stored_cliques(plain, warm, settings, search)
    stronger = on_cliques if on_cliques and on_cliques.solution.proof.value > plain.proof.value else None
    if stronger:
        search.note_slack(stronger.solution)
    if settings.update_cuts:
        keep_cuts(stronger.solution if stronger else plain, warm.cuts, warm.cuts.cliques, search)
    if settings.update_cuts or settings.keep_restart:
        search.restart = restart_from(plain, on_cliques)
    if plain.proof.model.instance.decommit and not search.over:
        # Imported here, as most solves need no HiGHS.
        from opf_assets.relaxation.methods.decommitment import raise_over_commitments

        raise_over_commitments(plain, stronger, search, incumbent, settings.target_gap)
