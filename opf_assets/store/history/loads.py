"""Demand vectors, stored once each."""

from collections.abc import Sequence

from opf_assets.grid import Loads
from opf_assets.store.file.session import Session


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
