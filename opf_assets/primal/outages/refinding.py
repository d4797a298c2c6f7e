"""Finding a checked AC point after each of many outages."""

from collections.abc import Iterator, Mapping

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, Outage
from opf_assets.primal.outages.witnesses import Witnesses, _of, _rows
from opf_assets.primal.results import Dispatch


def witnesses_of(
    emergency: Instance,
    dispatch: Dispatch,
    responses_mw: Floats,
    outages: Mapping[int, Outage],
    points: Mapping[int, Dispatch],
) -> Witnesses:
    return _of({at: np.concatenate([p.vm_pu, p.va_deg, p.p_mw, p.q_mvar]) for at, p in points.items()})


def refound(
    emergency: Instance,
    dispatch: Dispatch,
    responses_mw: Floats,
    outages: Mapping[int, Outage],
    witnesses: Witnesses,
) -> Iterator[tuple[int, Dispatch | None]]:
    rows, buses = _rows(witnesses), len(dispatch.vm_pu)
    for place in outages:
        parts = np.split(rows[place], np.cumsum([buses, buses, len(dispatch.p_mw)])) if place in rows else []
        yield place, Dispatch(*parts) if parts else None
