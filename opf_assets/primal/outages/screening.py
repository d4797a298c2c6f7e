"""Finding a checked AC point after each of many outages."""

from collections.abc import Mapping
from dataclasses import dataclass

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, Outage
from opf_assets.primal.feasibility import Violation
from opf_assets.primal.outages.examining import examine
from opf_assets.primal.outages.refinding import witnesses_of
from opf_assets.primal.outages.witnesses import Witnesses
from opf_assets.primal.results import Dispatch
from opf_assets.watch import Watch


@dataclass(frozen=True)
class Suspect:
    excess: float
    limit: Violation | None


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
) -> Screen:
    points, suspects = {}, {}
    for place, outage in outages.items():
        result = examine(emergency, dispatch, responses_mw, outage, watch)
        if result.dispatch:
            points[place] = result.dispatch
        elif watch.expired():
            break
        else:
            suspects[place] = Suspect(result.relief.mva / 100 if result.relief else 1e3, None)
    return Screen(witnesses_of(emergency, dispatch, responses_mw, outages, points), suspects)
