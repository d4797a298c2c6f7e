"""From points to witnesses, and back."""

from collections.abc import Iterator, Mapping

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, Network, Outage
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.primal.outages.flows import Linearised, Outages, in_batches
from opf_assets.primal.outages.inverse import Singular
from opf_assets.primal.outages.islands import Topology
from opf_assets.primal.outages.quantities import Quantities
from opf_assets.primal.outages.witnesses import Centre, Recipe, Witnesses, packed, unpacked
from opf_assets.primal.results import Dispatch

_MISMATCH = FEASIBILITY_TOLERANCE / 100
_ITERATIONS = 300  # ten times what a screen allows


def witnesses_of(
    emergency: Instance,
    dispatch: Dispatch,
    responses_mw: Floats,
    outages: Mapping[int, Outage],
    points: Mapping[int, Dispatch],
) -> Witnesses:
    """For points that an optimisation found and checked. They may rest on limits, so they are kept whole."""
    return packed({at: np.concatenate([p.vm_pu, p.va_deg, p.p_mw, p.q_mvar]) for at, p in points.items()})


def refound(
    emergency: Instance,
    dispatch: Dispatch,
    responses_mw: Floats,
    outages: Mapping[int, Outage],
    witnesses: Witnesses,
) -> Iterator[tuple[int, Dispatch | None]]:
    """Each outage's place and point, in any order. None where no witness leads to one. It is not checked."""
    found = unpacked(witnesses)[0]
    by_centre: dict[Centre, dict[int, Recipe]] = {}
    for place in outages:
        if isinstance(witness := found.get(place), Recipe):
            by_centre.setdefault(witness.centre, {})[place] = witness
        else:
            yield place, None if witness is None else whole_point(emergency.network, witness)
    for centre, recipes in by_centre.items():
        yield from _followed(emergency, centre, recipes, outages)


def whole_point(network: Network, values: Floats) -> Dispatch | None:
    buses, units = len(network.bus), len(network.unit_keys)
    vm_pu, va_deg, p_mw, q_mvar = np.split(values, np.cumsum([buses, buses, units]))
    point = Dispatch(vm_pu, va_deg, p_mw, q_mvar)
    return point if point.fits(network) else None


def fits(centre: Centre, quantities: Quantities) -> bool:
    sizes = (len(centre.state), len(centre.stiffness)) == (quantities.state_size, quantities.count)
    return (
        sizes
        and len(centre.state) > 0
        and bool(np.isfinite(centre.state).all() and (centre.stiffness >= 0).all())
    )


def _followed(
    emergency: Instance, centre: Centre, recipes: Mapping[int, Recipe], outages: Mapping[int, Outage]
) -> Iterator[tuple[int, Dispatch | None]]:
    quantities = Quantities(emergency)
    try:
        with np.errstate(all="ignore"):
            linearised = Linearised(quantities, centre) if fits(centre, quantities) else None
    except Singular:
        linearised = None
    if linearised is None:
        yield from dict.fromkeys(recipes).items()
        return
    names = quantities.names()
    for losses in in_batches(linearised, Topology(emergency), {place: outages[place] for place in recipes}):
        listed = [recipes[place] for place in losses]
        forces = [
            (np.minimum(np.searchsorted(names, one.names), len(names) - 1), one.forces) for one in listed
        ]
        with np.errstate(all="ignore"):
            batch, columns = Outages(linearised, list(losses.values())), np.arange(len(losses))
            batch.push(columns, forces)
            left = batch.balance(columns, _MISMATCH, _ITERATIONS)
        for column, (place, loss) in enumerate(losses.items()):
            known = (names[forces[column][0]] == listed[column].names).all()
            sound = known and left[column] <= FEASIBILITY_TOLERANCE
            yield place, quantities.dispatch(batch.states[:, column], loss) if sound else None
