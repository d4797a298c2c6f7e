"""A case's cut pool: one line of cut sets, each recorded as the changes to the one before."""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from opf_assets.arrays import Ints, row_ids
from opf_assets.relaxation.cutset import CutSet, ElementCuts, Family
from opf_assets.store.file.session import Session
from opf_assets.store.history.cache import CaseCache
from opf_assets.store.history.cuts import (
    add_clique_cuts,
    add_element_cuts,
    among,
    read_clique_cuts,
    read_element_cuts,
)
from opf_assets.store.records import Parent, now


@dataclass(frozen=True)
class Head:
    """The newest cut set of a case."""

    cut_set_id: int | None = None
    size: int = 0
    digest: str = field(default="", repr=False)


def cut_ids(cuts: CutSet) -> Ints:
    return np.concatenate([cuts.elements.ids, cuts.cliques.ids])


def read_head(db: Session, case_name: str) -> Head:
    row = db.row(
        "SELECT cut_set_id, element_cuts + clique_cuts AS size, digest FROM history.cut_sets "
        "WHERE case_name = $case ORDER BY cut_set_id DESC LIMIT 1",
        case=case_name,
    )
    return Head(**row or {})


def read_pool(db: Session, cache: CaseCache, head: Head) -> CutSet:
    if head.cut_set_id is None:
        return CutSet()
    cuts = cache.pool(head.digest)
    if cuts is None:
        cuts = read_cut_set(db, head.cut_set_id)
        cache.keep_pool(head.digest, cuts)
    return cuts


def member_ids(db: Session, cut_set_id: int | None) -> Ints:
    """The stored ids of the cuts of any set, past or present, in increasing order."""
    return db.arrays(
        """
        SELECT cut_id FROM history.cut_changes
        WHERE cut_set_id <= $id AND cut_set_id IN (
            SELECT cut_set_id FROM history.cut_sets
            WHERE case_name = (SELECT case_name FROM history.cut_sets WHERE cut_set_id = $id)
        )
        GROUP BY cut_id HAVING sum(change) > 0 ORDER BY cut_id
        """,
        id=cut_set_id,
    )["cut_id"]


def read_cut_set(db: Session, cut_set_id: int | None) -> CutSet:
    """Any set, rebuilt from the history alone."""
    return read_cuts(db, member_ids(db, cut_set_id))


def read_cuts(db: Session, ids: Ints) -> CutSet:
    return CutSet(read_element_cuts(db, ids), read_clique_cuts(db, ids))


def merged(pool: CutSet, result: CutSet, parent: Parent | None) -> CutSet:
    """The pool with the changes that one solve made, whatever others have committed since it began.

    A solve that loaded `parent` adds and retires what it added and retired. A cold solve replaces the
    cuts of each kind on the elements where it has cuts of that kind.
    """
    if parent is None:
        replaced = among(_slots(pool.elements), _slots(result.elements))
        retired = pool.elements.ids[replaced & ~among(pool.elements.ids, result.elements.ids)]
        added = result
    else:
        retired = parent.cut_ids[~among(parent.cut_ids, cut_ids(result))]
        added = _without(result, parent.cut_ids)
    kept = _without(pool, retired)
    return CutSet(kept.elements.joined(added.elements), kept.cliques.joined(added.cliques))


def add_cut_set(db: Session, case_name: str, bound_id: str, head: Head, old: CutSet, new: CutSet) -> Head:
    """Record that `new` follows `old`, the head's cuts. Returns the head afterwards."""
    added = _without(new, cut_ids(old))
    retired = cut_ids(old)[~among(cut_ids(old), cut_ids(new))]
    if len(added) + len(retired) == 0:
        return head
    add_element_cuts(db, added.elements)
    add_clique_cuts(db, added.cliques)
    cut_set_id = db.next_key("cut_sets", "cut_set_id")
    db.append(
        "cut_changes",
        cut_set_id=cut_set_id,
        cut_id=np.concatenate([cut_ids(added), retired]),
        change=np.repeat([1, -1], [len(added), len(retired)]),
    )
    digest = hashlib.sha256(np.sort(cut_ids(new)).astype("<i8").tobytes()).hexdigest()[:32]
    row = {
        "cut_set_id": cut_set_id,
        "case_name": case_name,
        "previous_cut_set_id": head.cut_set_id,
        "bound_id": bound_id,
        "digest": digest,
        "element_cuts": len(new.elements),
        "clique_cuts": len(new.cliques),
        "added": len(added),
        "retired": len(retired),
        "created_at": now(),
    }
    db.insert("cut_sets", [row])
    return Head(cut_set_id, len(new), digest)


def _without(cuts: CutSet, ids: Ints) -> CutSet:
    elements = cuts.elements.select(~among(cuts.elements.ids, ids))
    cliques = cuts.cliques.select(~among(cuts.cliques.ids, ids))
    return CutSet(elements, cliques)


def _slots(cuts: ElementCuts) -> Ints:
    """Equal for cuts on the same constraint. Jabr and i2 cuts are tangents of one cone."""
    return row_ids(np.where(cuts.family == Family.I2, Family.JABR, cuts.family), *cuts.element.T)
