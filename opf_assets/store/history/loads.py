"""Demand vectors, stored once each."""

from collections.abc import Sequence

from opf_assets.grid import Loads
from opf_assets.store.file.session import Session


def add_loads(db: Session, vectors: Sequence[Loads]) -> list[int]:
    """The key of each vector, storing those that are new or were pruned."""
    distinct = {loads.id: loads for loads in vectors}
    query = "SELECT load_id, load_key FROM history.load_vectors WHERE load_id IN $ids"
    keys: dict[str, int] = dict(db.run(query, ids=tuple(distinct)).fetchall())
    absent = db.lacking("loads", "load_key", keys.values())
    if unknown := [load_id for load_id in distinct if load_id not in keys]:
        new = dict(enumerate(unknown, start=db.next_key("load_vectors", "load_key")))
        db.insert("load_vectors", [{"load_key": key, "load_id": load_id} for key, load_id in new.items()])
        keys |= {load_id: key for key, load_id in new.items()}
        absent |= new.keys()
    rows = {keys[name]: {"pd_mw": one.pd_mw, "qd_mvar": one.qd_mvar} for name, one in distinct.items()}
    db.append_vectors("loads", "load_key", "bus_row", {key: rows[key] for key in sorted(absent)})
    return [keys[loads.id] for loads in vectors]


def read_loads(db: Session, key: int) -> Loads:
    query = "SELECT pd_mw, qd_mvar FROM history.loads WHERE load_key = $key ORDER BY bus_row"
    return Loads(**db.arrays(query, key=key))
