"""Certificates, and the affine bounds that they prove."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.errors import OpfError
from opf_assets.grid import Instance
from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.results import AffineBound, LowerResult
from opf_assets.store.file.flat_certificate import FlatCertificate
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import archive
from opf_assets.store.history.cuts import add_clique_cuts, read_clique_cuts
from opf_assets.store.history.sketches import sketch
from opf_assets.store.records import outage_text

# Limits on buses' currents have large multipliers, which prove next to nothing on another instance.
PORTABLE_CERTIFICATES = "FROM history.certificates WHERE NOT contains(parts, 'bus.injection_')"


def add_certificates(db: Session, certificates: Sequence[Certificate]) -> None:
    """Store those that are new, with the clique cuts that they rest on."""
    if not certificates:
        return
    distinct = {certificate.id: certificate for certificate in certificates}
    query = "SELECT certificate_id FROM history.certificates WHERE certificate_id IN $ids"
    known = set(db.column(query, ids=tuple(distinct)))
    unknown = [certificate for name, certificate in distinct.items() if name not in known]
    new = dict(enumerate(unknown, start=db.next_key("certificates", "certificate_key")))
    flat = {key: FlatCertificate.of(certificate) for key, certificate in new.items()}
    db.insert(
        "certificates",
        [
            {
                "certificate_key": key,
                "certificate_id": c.id,
                "kind": c.kind,
                "parts": json.dumps({name: len(part) for name, part in flat[key].multipliers.items()}),
            }
            for key, c in new.items()
        ],
    )
    _add_multipliers(db, flat)
    cliques = CliqueCuts()
    for key, certificate in new.items():
        if len(certificate.cliques):
            cliques = cliques.joined(certificate.cliques)
            ids, values = certificate.cliques.ids, certificate.clique_multipliers
            db.append("clique_multipliers", certificate_key=key, cut_id=ids, value=values)
    add_clique_cuts(db, cliques)


def read_certificate(db: Session, certificate_id: str) -> Certificate:
    """The certificate as its rows now stand. Its `id` is the stored one unless they were altered."""
    head = db.row("SELECT * FROM history.certificates WHERE certificate_id = $id", id=certificate_id)
    if head is None:
        raise OpfError(f"the warehouse has lost certificate {certificate_id}")
    key = head["certificate_key"]
    multipliers = _read_multipliers(db, key, dict(json.loads(head["parts"])))
    used = db.arrays(
        "SELECT cut_id, value FROM history.clique_multipliers WHERE certificate_key = $key ORDER BY rowid",
        key=key,
    )
    flat = FlatCertificate(head["kind"], multipliers)
    if len(used["cut_id"]):
        ids, order = np.unique(used["cut_id"], return_inverse=True)
        cliques = read_clique_cuts(db, ids)
        if len(cliques) != len(ids):
            raise OpfError(f"the warehouse has lost clique cuts of certificate {certificate_id}")
        flat = FlatCertificate(head["kind"], multipliers, cliques.select(order), used["value"])
    try:
        return flat.typed()
    except (LookupError, ValueError) as error:
        raise OpfError(f"certificate {certificate_id} is damaged in the warehouse: {error}") from error


def add_affine_bounds(db: Session, solved: Sequence[tuple[Instance, LowerResult]]) -> list[int | None]:
    """The key of each result's affine bound, storing those that are new."""
    replayed = {lower.affine.certificate_id for _, lower in solved if lower.affine and not lower.certificate}
    _restore_certificates(db, replayed)
    rows = db.run(
        "SELECT certificate_id, case_name, case_version, outage, changes_id, decommit, constant, "
        "replayable, affine_key FROM history.affine_bounds WHERE certificate_id IN $ids",
        ids=tuple({lower.affine.certificate_id for _, lower in solved if lower.affine}),
    )
    known = {row[:-1]: row[-1] for row in rows.fetchall()}
    first_key = db.next_key("affine_bounds", "affine_key")
    keys: list[int | None] = []
    heads: list[Row] = []
    prices = {}
    for instance, lower in solved:
        if lower.affine is None:
            keys.append(None)
            continue
        head = _affine_head(instance, lower.affine, lower.replayable)
        identity = tuple(head.values())
        if identity not in known:
            known[identity] = key = first_key + len(heads)
            heads.append(head | {"affine_key": key, "sketch": sketch(instance)})
            prices[key] = {name: getattr(lower.affine, name) for name in ("price_p", "price_q", "unloaded")}
        keys.append(known[identity])
    db.insert("affine_bounds", heads)
    db.append_vectors("affine_prices", "affine_key", "bus_row", prices)
    return keys


def read_affine_bound(db: Session, head: Row, bus_count: int, load_id: str) -> AffineBound:
    """`head` is a row of history.affine_bounds, made for those loads. A missing price comes back as NaN."""
    rows = db.arrays("SELECT * FROM history.affine_prices WHERE affine_key = $key", key=head["affine_key"])
    price_p, price_q = np.full((2, bus_count), np.nan)
    unloaded, at = np.zeros(bus_count, dtype=bool), rows["bus_row"] - 1
    price_p[at], price_q[at], unloaded[at] = rows["price_p"], rows["price_q"], rows["unloaded"]
    only_for = None if head["replayable"] else load_id
    return AffineBound(head["certificate_id"], head["constant"], price_p, price_q, unloaded, only_for)


def _restore_certificates(db: Session, ids: Collection[str]) -> None:
    """Bring back those that were pruned after a solve had read their affine bounds."""
    query = "SELECT certificate_id FROM history.certificates WHERE certificate_id IN $ids"
    for name in set(ids) - set(db.column(query, ids=tuple(ids))) if ids else ():
        # The result is worth storing without its proof, and `opf verify` will say what it lacks.
        with suppress(OpfError):
            add_certificates(db, [read_certificate(archive.session_with(db, "certificate_id", name), name)])


def _affine_head(instance: Instance, affine: AffineBound, replayable: bool) -> Row:
    return {
        "certificate_id": affine.certificate_id,
        "case_name": instance.network.name,
        "case_version": instance.network.version,
        "outage": outage_text(instance.outage),
        "changes_id": instance.changes.id,
        "decommit": instance.decommit,
        "constant": float(affine.constant),
        "replayable": bool(replayable) and not instance.decommit,
    }


def _add_multipliers(db: Session, certificates: Mapping[int, FlatCertificate]) -> None:
    """Zeros get no row. They are most of the entries, since few limits bind."""
    rows = []
    for key, certificate in certificates.items():
        values = np.concatenate([np.zeros(0), *certificate.multipliers.values()])
        used = np.flatnonzero(values)
        rows.append((np.full(len(used), key), used + 1, values[used]))
    if rows:
        keys, entries, values = map(np.concatenate, zip(*rows, strict=True))
        db.append("multipliers", certificate_key=keys, entry=entries, value=values)


def _read_multipliers(db: Session, key: int, sizes: dict[str, int]) -> dict[str, Floats]:
    rows = db.arrays("SELECT entry, value FROM history.multipliers WHERE certificate_key = $key", key=key)
    ends = np.cumsum([0, *sizes.values()])
    values = np.zeros(ends[-1])
    values[rows["entry"] - 1] = np.ma.filled(rows["value"], np.nan)
    return {name: values[first:last] for name, first, last in zip(sizes, ends[:-1], ends[1:], strict=True)}
