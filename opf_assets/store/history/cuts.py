"""The rows of cuts: each is stored once, under the id of its content."""

import numpy as np

from opf_assets.arrays import Bools, Ints, positions
from opf_assets.relaxation.cutset import CliqueCuts, ElementCuts
from opf_assets.store.file.session import Session

# Ids are random, so looking for them means a scan. To keep commits quick for ever, only this many of the
# newest cuts are scanned. An older cut that comes back gets a second row, which every reader folds.
_SEARCHED = 500_000


def among(ids: Ints, others: Ints) -> Bools:
    """As np.isin, which is several times slower on random integers."""
    return positions(ids, others) >= 0


def add_element_cuts(db: Session, cuts: ElementCuts) -> None:
    unknown, keys = _unknown(db, "element_cuts", cuts.ids)
    (bus, far_bus, ordinal), (a, b) = cuts.element[unknown].T, cuts.coefficients[unknown].T
    db.append(
        "element_cuts", cut_key=keys, cut_id=cuts.ids[unknown], family=cuts.family[unknown], bus=bus,
        far_bus=far_bus, ordinal=ordinal, a=a, b=b,
    )  # fmt: skip


def add_clique_cuts(db: Session, cuts: CliqueCuts) -> None:
    unknown, keys = _unknown(db, "clique_cuts", cuts.ids)
    buses, weights = cuts.buses[unknown], cuts.weights[unknown]
    cut, term = np.nonzero((buses != 0) | (weights != 0))
    db.append(
        "clique_cuts", cut_key=keys[cut], cut_id=cuts.ids[unknown][cut], term=term, bus=buses[cut, term],
        weight_real=weights.real[cut, term], weight_imag=weights.imag[cut, term],
    )  # fmt: skip


def read_element_cuts(db: Session, ids: Ints) -> ElementCuts:
    """Those of the ids that are element cuts, in increasing order of stored id."""
    rows = _rows(db, "element_cuts", "family, bus, far_bus, ordinal, a, b", ids)
    return ElementCuts(
        rows["family"].astype(np.int64),
        np.column_stack([rows["bus"], rows["far_bus"], rows["ordinal"]]).astype(np.int64),
        np.column_stack([rows["a"], rows["b"]]),
    )


def read_clique_cuts(db: Session, ids: Ints) -> CliqueCuts:
    """Those of the ids that are clique cuts, in increasing order of stored id."""
    rows = _rows(db, "clique_cuts", "term, bus, weight_real, weight_imag", ids)
    found, cut = np.unique(rows["cut_id"], return_inverse=True)
    shape = (len(found), int(rows["term"].max(initial=-1)) + 1)
    buses, weights = np.zeros(shape, dtype=np.int64), np.zeros(shape, dtype=np.complex128)
    buses[cut, rows["term"]] = rows["bus"]
    weights[cut, rows["term"]] = rows["weight_real"] + 1j * rows["weight_imag"]
    return CliqueCuts(buses, weights)


def _rows(db: Session, table: str, columns: str, ids: Ints) -> dict[str, np.ndarray]:
    db.lend("wanted", cut_id=ids)
    return db.arrays(
        f"SELECT DISTINCT cut_id, {columns} FROM history.{table} "
        "WHERE cut_id IN (SELECT cut_id FROM wanted) ORDER BY cut_id"
    )


def _unknown(db: Session, table: str, ids: Ints) -> tuple[Bools, Ints]:
    """Which of the ids are not yet in the table, and keys for them."""
    if len(ids) == 0:
        return np.zeros(0, dtype=bool), ids
    first_key = db.next_key(table, "cut_key")
    db.lend("wanted", cut_id=ids)
    known = db.arrays(
        f"SELECT cut_id FROM history.{table} WHERE cut_key >= $oldest "
        "AND cut_id IN (SELECT cut_id FROM wanted)",
        oldest=first_key - _SEARCHED,
    )
    unknown = ~among(ids, known["cut_id"])
    return unknown, first_key + np.arange(unknown.sum())
