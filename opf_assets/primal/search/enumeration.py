"""On a small grid with few choices, trying each commitment that could beat the dive's.

A dive trusts each local optimum to be a floor for the choices below it. With few units that fails most, since
one unit's reactive range, or a surplus burnt in losses, can decide which optimum a commitment has.
"""

from dataclasses import dataclass

import numpy as np

from opf_assets.primal.model.shares import Shares
from opf_assets.primal.results import with_units_off
from opf_assets.primal.search.attempts import FLAT_BY_NEWTON, RELIEF_ATTEMPTS
from opf_assets.primal.search.copper_plate import CopperPlate
from opf_assets.primal.search.dispatch import from_flat
from opf_assets.primal.search.findings import Findings
from opf_assets.primal.solvers.runs import never


@dataclass(frozen=True)
class _Effort:
    """Counted in solves, so that the result does not depend on the machine."""

    most_choices: int = 8  # units; with more, the tries cover too few commitments to matter
    bus_solves: int = 640  # tries times buses, which is about a second
    worth_trying: float = 2e-3  # the share of the cost or relief that a commitment must be able to save


_EFFORT = _Effort()


def try_the_rest(found: Findings) -> None:
    """For less relief while there is no dispatch, and then for a lower cost. The most promising go first."""
    grid = found.instance.grid
    choices, tries = Shares(grid).units, _EFFORT.bus_solves // max(len(grid.buses), 1)
    if not (0 < len(choices) <= _EFFORT.most_choices and tries):
        return
    plate = CopperPlate(grid, choices)
    commitments = [tuple((grid.units.rows[~running] + 1).tolist()) for running in plate.running]
    shortage, cost = plate.shortage(), plate.cost()

    for at in np.lexsort([cost, shortage + plate.surplus()])[:tries]:
        best = found.best
        if best.dispatch or found.watch.expired():
            break
        if best.relief is None or shortage[at] < (1 - _EFFORT.worth_trying) * best.relief.mva:
            _try_for_relief(found, commitments[at])

    possible = np.flatnonzero(shortage == 0)
    for at in possible[np.argsort(cost[possible], kind="stable")][:tries]:
        best = found.best
        if best.upper_bound is None or found.watch.expired():
            break
        if cost[at] < best.upper_bound - _EFFORT.worth_trying * abs(best.upper_bound):
            result = FLAT_BY_NEWTON.run(found.instance.committed(commitments[at]), found.watch, never)
            found.add(with_units_off(result, commitments[at]))


def _try_for_relief(found: Findings, off: tuple[int, ...]) -> None:
    """A point that needs none was found with no regard to cost, so a whole search follows."""
    instance = found.instance.committed(off)
    result = RELIEF_ATTEMPTS[0].run(instance, found.watch, never)
    found.add(with_units_off(result, off))
    if result.dispatch:
        found.add(with_units_off(from_flat(instance, found.watch), off))
