"""A few numbers for each instance, by which similar ones are found."""

import numpy as np

from opf_assets.arrays import Floats, Ints, row_ids
from opf_assets.grid import Instance
from opf_assets.grid.columns import Branch, Gen
from opf_assets.grid.conditions import CHANGED_TABLES
from opf_assets.store.history.cache import Place
from opf_assets.store.records import outage_text

_PROJECTIONS = 16
_SIGNS = (np.arange(256)[:, None] >> np.arange(8) & 1) * 2.0 - 1  # eight for each value of a byte
_LARGEST_CHANGE = 10.0  # per unit: what a switched branch or a lifted limit counts for


def place_of(instance: Instance) -> Place:
    """Decommitment counts as one more element switched."""
    switched = filter(None, [outage_text(instance.outage), "decommit" if instance.decommit else ""])
    return Place(instance.network.version, ", ".join(switched), sketch(instance))


def sketch(instance: Instance) -> list[float]:
    """A few sums, in MW, whose distance from another sketch says how alike the loads and changes are.

    The first is the total demand. The others have random signs, so together they estimate the Euclidean
    distance. Signs follow bus numbers, so the sketches of different versions of a case compare too.
    """
    pd_mw, buses = instance.loads.pd_mw, row_ids(instance.network.bus_numbers)
    sums = _projected(pd_mw, buses, 0) + _projected(instance.loads.qd_mvar, buses, 1)
    if len(cells := instance.changes.cells):
        sums += _projected(_sizes_mw(instance), row_ids(*(cells[:, :3] + 1).T), 0)
    return [float(pd_mw.sum()), *(sums / np.sqrt(_PROJECTIONS)).tolist()]


def _projected(values: Floats, identities: Ints, first_byte: int) -> Floats:
    random_bytes = identities.astype("<i8").view(np.uint8).reshape(-1, 8)
    halves = range(_PROJECTIONS // 8)
    return np.concatenate(
        [np.bincount(random_bytes[:, 2 * half + first_byte], values, 256) @ _SIGNS for half in halves]
    )


def _sizes_mw(instance: Instance) -> Floats:
    """How much each changed cell matters."""
    network, cells = instance.network, instance.changes.cells
    largest, sizes = _LARGEST_CHANGE * network.base_mva, np.zeros(len(cells))
    for code, name in enumerate(CHANGED_TABLES):
        mine = cells[:, 0] == code
        row, column = cells[mine, 1:3].astype(np.int64).T
        new, old = np.nan_to_num([cells[mine, 3], getattr(network, name)[row, column]]).clip(-1e12, 1e12)
        if name == "gen":
            weight = np.where(column == Gen.GEN_STATUS, np.abs(network.gen[row, Gen.PMAX]), 1.0)
        elif name == "branch":
            weight = np.where(column == Branch.BR_STATUS, largest, 1.0)
        else:
            weight = network.base_mva / (np.abs(new) + np.abs(old) + 1e-9)
        sizes[mine] = (new - old) * np.fmin(weight, largest)
    return sizes.clip(-largest, largest)
