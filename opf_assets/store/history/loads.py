"""Demand vectors, stored once each, and the sketches by which similar ones are found."""

from collections.abc import Sequence

import numpy as np

from opf_assets.arrays import row_ids
from opf_assets.grid import Instance, Loads
from opf_assets.store.file.session import Session

_PROJECTIONS = 16
_SIGNS = (np.arange(256)[:, None] >> np.arange(8) & 1) * 2.0 - 1  # eight for each value of a byte


def add_loads(db: Session, vectors: Sequence[Loads]) -> list[int]:
    """The key of each vector, storing those that are new."""
    distinct = {loads.id: loads for loads in vectors}
    query = "SELECT load_id, load_key FROM history.load_vectors WHERE load_id IN $ids"
    keys: dict[str, int] = dict(db.run(query, ids=tuple(distinct)).fetchall())
    if unknown := [loads for load_id, loads in distinct.items() if load_id not in keys]:
        new = dict(enumerate(unknown, start=db.next_key("load_vectors", "load_key")))
        keys |= {loads.id: key for key, loads in new.items()}
        db.insert("load_vectors", [{"load_key": key, "load_id": loads.id} for key, loads in new.items()])
        db.append_vectors(
            "loads",
            "load_key",
            "bus_row",
            {key: {"pd_mw": loads.pd_mw, "qd_mvar": loads.qd_mvar} for key, loads in new.items()},
        )
    return [keys[loads.id] for loads in vectors]


def read_loads(db: Session, key: int) -> Loads:
    query = "SELECT pd_mw, qd_mvar FROM history.loads WHERE load_key = $key ORDER BY bus_row"
    return Loads(**db.arrays(query, key=key))


def sketch(instance: Instance) -> list[float]:
    """A few sums of the demand, in MW, whose distance from another sketch says how alike the loads are.

    The first is the total. The others have random signs, so together they estimate the Euclidean distance.
    Signs follow bus numbers, so the sketches of different versions of a case compare too.
    """
    pd_mw, qd_mvar = instance.loads.pd_mw, instance.loads.qd_mvar
    random_bytes = row_ids(instance.network.bus_numbers).astype("<i8").view(np.uint8).reshape(-1, 8)
    sums = np.zeros(_PROJECTIONS)
    for column, demand in enumerate((pd_mw, qd_mvar)):
        for half in range(_PROJECTIONS // 8):
            by_byte = np.bincount(random_bytes[:, 2 * half + column], demand, minlength=256)
            sums[8 * half : 8 * half + 8] += by_byte @ _SIGNS
    return [float(pd_mw.sum()), *(sums / np.sqrt(_PROJECTIONS)).tolist()]
