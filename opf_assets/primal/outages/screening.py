"""Finding a checked AC point after each of many outages, by power flows alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints, content_id
from opf_assets.grid import Instance, Outage
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE, Violation, check_dispatch
from opf_assets.primal.outages.centre import find_centre, within_responses
from opf_assets.primal.outages.correcting import NO_FORCES, Corrector, Forces, Trial
from opf_assets.primal.outages.flows import Linearised, in_batches
from opf_assets.primal.outages.inverse import Singular
from opf_assets.primal.outages.islands import Loss, Topology
from opf_assets.primal.outages.quantities import Quantities
from opf_assets.primal.outages.refinding import fits, whole_point
from opf_assets.primal.outages.witnesses import Recipe, Witness, Witnesses, packed, unpacked
from opf_assets.primal.results import Dispatch
from opf_assets.watch import Watch

NO_POWER_FLOW = 1e3  # the least excess of an outage after which no point balanced


@dataclass(frozen=True)
class Suspect:
    """An outage that the screen could not settle. It may yet be secure."""

    excess: float  # per unit, to order the work
    limit: Violation | None  # the worst that the best power flow broke


@dataclass(frozen=True, eq=False)
class Screen:
    witnesses: Witnesses
    suspects: dict[int, Suspect]


def screen(
    emergency: Instance,
    dispatch: Dispatch,
    responses_mw: Floats,
    outages: Mapping[int, Outage],
    watch: Watch,
    hints: Witnesses | None = None,
    corrections: int | None = None,
) -> Screen:
    """Outages that are neither witnessed nor suspects were not reached in time.

    `hints` are witnesses of a dispatch nearby. Those of this very dispatch also spare the search for the
    centre, and a screen of no outages returns just that. `corrections` limits those of each power flow.
    """
    if watch.expired():
        return Screen(Witnesses(), {})
    hinted, centres = unpacked(hints or Witnesses())
    found: dict[int, Witness] = {
        place: hinted[place]
        for place, outage in outages.items()
        if not watch.expired() and _still_holds(emergency, dispatch, responses_mw, outage, hinted.get(place))
    }
    rest = {place: outage for place, outage in outages.items() if place not in found}
    unsettled = dict.fromkeys(rest, Suspect(NO_POWER_FLOW, None))
    if not len(emergency.grid.buses):
        return Screen(packed(found), unsettled)

    quantities, narrowed = Quantities(emergency), within_responses(emergency.grid, dispatch, responses_mw)
    key = int(content_id(emergency.id, dispatch.p_mw, responses_mw)[:15], 16)
    centre = next((one for one in centres if one.key == key and fits(one, quantities)), None)
    centre = centre or find_centre(quantities, narrowed, dispatch, key, watch)
    if watch.expired() or not rest:
        return Screen(packed(found, [] if watch.expired() else [centre]), {})
    try:
        linearised = Linearised(quantities, centre)
    except Singular:
        return Screen(packed(found), unsettled)

    limits, names = quantities.limits(narrowed), quantities.names()
    suspects: dict[int, Suspect] = {}
    corrector, balance = Corrector(linearised, limits), _Balance(quantities, limits, centre.state)
    for batch in in_batches(linearised, Topology(emergency), rest):
        if watch.expired():
            break
        beyond = {place: balance.beyond_reach(loss) for place, loss in batch.items()}
        suspects |= {place: Suspect(NO_POWER_FLOW + far, None) for place, far in beyond.items() if far}
        places = [place for place in batch if not beyond[place]]
        forces = [_forces(hinted.get(place), names) for place in places]
        for trial in corrector.trials([batch[place] for place in places], forces, watch, corrections):
            place = places[trial.column]
            if not trial.passed:
                suspects[place] = _suspect(quantities, limits, batch[place], trial)
            else:
                found[place] = Recipe(centre, names[trial.forces[0]], trial.forces[1])
    return Screen(packed(found, [centre]), dict(sorted(suspects.items())))


def _still_holds(
    emergency: Instance, dispatch: Dispatch, responses_mw: Floats, outage: Outage, hint: Witness | None
) -> bool:
    """Whether the hint is a whole point that serves this dispatch too."""
    if not isinstance(hint, np.ndarray) or (point := whole_point(emergency.network, hint)) is None:
        return False
    running = np.setdiff1d(emergency.grid.units.rows, np.array(outage.generators) - 1)
    beyond = (np.abs(point.p_mw - dispatch.p_mw) - responses_mw)[running] / emergency.grid.base_mva
    near = beyond.max(initial=0.0) <= FEASIBILITY_TOLERANCE / 10
    return bool(near) and check_dispatch(emergency.after(outage), point).feasible


def _forces(hint: Witness | None, names: Ints) -> Forces:
    if not (isinstance(hint, Recipe) and len(hint.names)):
        return NO_FORCES
    which = np.minimum(np.searchsorted(names, hint.names), len(names) - 1)
    known = (names[which] == hint.names) & np.isfinite(hint.forces)
    return which[known], hint.forces[known]


def _suspect(quantities: Quantities, limits: Floats, loss: Loss, trial: Trial) -> Suspect:
    if trial.state is None:
        return Suspect(NO_POWER_FLOW, None)
    return Suspect(trial.excess, quantities.worst_violation(trial.state, limits, loss))


class _Balance:
    """Spares the power flow of an outage that leaves an island with too little MW, or far too much."""

    def __init__(self, quantities: Quantities, limits: Floats, state: Floats) -> None:
        grid, self._bus = quantities.grid, quantities.grid.units.bus
        self._range = limits[:, quantities.output[: len(grid.units)]]
        ends = np.arange(len(quantities.active))
        lost = quantities.power(state[:, None], ends, 0 * ends).real.reshape(2, -1).sum(axis=0)
        lost = np.abs(grid.buses.gs) + np.bincount(grid.branches.from_bus, np.abs(lost), len(grid.buses))
        self._needs = grid.buses.pd - 2 * np.abs(np.minimum(grid.buses.gs, 0.0)), grid.buses.pd + 3 * lost

    def beyond_reach(self, loss: Loss) -> float:
        """In per unit, or zero."""
        if not (loss.split or len(loss.units)):
            return 0.0
        least, most = (np.bincount(loss.island, need) for need in self._needs)
        island = np.delete(loss.island[self._bus], loss.units)
        lower, upper = (np.bincount(island, one, len(least)) for one in np.delete(self._range, loss.units, 1))
        far = float(np.maximum(least - upper, lower - most).max())
        return far if far > FEASIBILITY_TOLERANCE else 0.0
