"""The needs that solves prove, each stored once, and the pool from which a case's next solve starts."""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.results import ScheduleResult
from opf_assets.grid import Network, Outage
from opf_assets.grid.problem import Problem
from opf_assets.relaxation.certificate import Certificate
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import archive
from opf_assets.store.history.solves.documents import add_documents, document_keys, read_documents
from opf_assets.store.history.solves.lists import by_text, outage_columns, outage_of

MOST_NEEDS, FEWEST_NEEDS, MOST_PRICES = 1_000, 200, 1_000_000

# The keys of the needs in each case's pool, with the last solve that used each.
POOLS = """
    SELECT case_name, document_key, max(solve_key) FILTER (used) AS last_used
    FROM history.need_uses JOIN history.solves USING (solve_key)
    GROUP BY ALL HAVING sum(change) > 0
"""
_WHOLE_GRID = dict.fromkeys(outage_columns(Outage()))
_HEADS = "SELECT n.*, document_id FROM history.needs n JOIN history.documents USING (document_key)"


def pool_limit(buses: int) -> int:
    """The most needs in the pool of a case of that size. Reading it takes time in proportion to both."""
    return min(max(MOST_PRICES // buses, FEWEST_NEEDS), MOST_NEEDS)


def add_needs(
    db: Session, solve_key: int, network: Network, result: ScheduleResult, loaded_ids: Sequence[str]
) -> None:
    """Store the solve's needs, put those that it used first in the pool, and retire the least lately used."""
    proving = result.certificate.needs if result.certificate else ()
    used: dict[str, GridNeed] = {}
    for need in (*proving, *result.needs):
        if need.id not in used or need.certificate:
            used[need.id] = need
    keys = add_documents(db, {name: need.certificate for name, need in used.items()})
    _add_rows(db, solve_key, {keys[name]: need for name, need in used.items()})

    query = f"SELECT document_key FROM ({POOLS}) WHERE case_name = $case ORDER BY last_used DESC, 1"
    old = db.column(query, case=network.name)
    # A need whose certificate is not at hand, as after it was pruned during the solve, can prove nothing new.
    unproved = db.lacking("document_contents", "document_key", keys.values())
    ranked = dict.fromkeys([*(keys[name] for name in used if keys[name] not in unproved), *old])
    pool = list(ranked)[: pool_limit(len(network.bus))]

    loaded = list(document_keys(db, loaded_ids).values())
    touched = np.array(sorted({*keys.values(), *loaded, *set(old).difference(pool)}), dtype=np.int64)
    places = [[at for at, need in enumerate(proving) if keys[need.id] == key] for key in touched.tolist()]
    change = np.isin(touched, pool).astype(np.int8) - np.isin(touched, old)
    # A certificate may name a need twice. Each place has a row, and the first changes the pool.
    rows = np.repeat(np.arange(len(touched)), [max(len(own), 1) for own in places])
    db.append(
        "need_uses",
        solve_key=solve_key,
        document_key=touched[rows],
        loaded=np.isin(touched, loaded)[rows],
        used=np.isin(touched, list(keys.values()))[rows],
        proof_place=np.array([at for own in places for at in own or [-1]], dtype=np.int64),
        change=np.where(np.diff(rows, prepend=-1) > 0, change[rows], 0),
    )


def read_pool(db: Session, problem: Problem) -> tuple[GridNeed, ...]:
    """Those of the case's pool that may hold for some period, without their certificates.

    Finding what the grid is after each outage would take long, so all needs of listed outages are offered.
    """
    grounds = {ground for instance in problem.instances for ground in (instance.grid_id, instance.id)}
    listed = by_text(problem.security)
    heads = db.rows(
        f"{_HEADS} JOIN ({POOLS}) USING (document_key) "
        "WHERE case_name = $case AND buses = $buses AND if(outage IS NULL, rests_on IN $grounds, $secure) "
        "ORDER BY document_key",
        case=problem.network.name,
        buses=len(problem.network.bus),
        grounds=tuple(grounds),
        secure=bool(listed),
    )
    heads = [head for head in heads if head["outage"] is None or head["outage"] in listed]
    prices = _read_prices(db, [head["document_key"] for head in heads])
    # The pool only saves time, so a need whose rows are damaged is passed over.
    whole = [head for head in heads if np.shape(prices.get(head["document_key"], ())) == (2, head["buses"])]
    return tuple(
        _need(head, prices[head["document_key"]], None, listed.get(head["outage"])) for head in whole
    )


def read_proving_needs(db: Session, solve_key: int) -> tuple[GridNeed, ...]:
    """Those of a solve's certificate, in its order and with their own certificates."""
    heads = db.rows(
        f"{_HEADS} JOIN history.need_uses u USING (document_key) "
        "WHERE u.solve_key = $key AND proof_place >= 0 ORDER BY proof_place",
        key=solve_key,
    )
    keys = {head["document_key"] for head in heads}
    certificates, prices = read_documents(db, keys, Certificate), dict[int, Floats]()
    for source, own in archive.sessions_with_documents(db, "need_prices", keys):
        prices |= _read_prices(source, list(own))
    return tuple(
        _need(
            head,
            prices[head["document_key"]],
            certificates[head["document_key"]],
            None if head["outage"] is None else outage_of(head),
        )
        for head in heads
    )


def _need(head: Row, prices: Floats, certificate: Certificate | None, outage: Outage | None) -> GridNeed:
    return GridNeed(
        head["document_id"],
        head["rests_on"],
        head["constant"],
        prices,
        head["demand_mw"],
        certificate,
        outage,
    )


def _add_rows(db: Session, solve_key: int, needs: Mapping[int, GridNeed]) -> None:
    heads = [
        {
            "document_key": key,
            "solve_key": solve_key,
            "rests_on": need.rests_on,
            "constant": need.constant,
            "demand_mw": need.demand_mw,
            "buses": need.prices.shape[1],
            "clique_cuts": len(need.certificate.cliques) if need.certificate else None,
            **(_WHOLE_GRID if need.outage is None else outage_columns(need.outage)),
        }
        for key in sorted(db.lacking("needs", "document_key", needs))
        for need in [needs[key]]
    ]
    db.insert("needs", heads)
    prices = {
        key: {"price_p": needs[key].prices[0], "price_q": needs[key].prices[1]}
        for key in sorted(db.lacking("need_prices", "document_key", needs))
    }
    db.append_vectors("need_prices", "document_key", "bus_row", prices)


def _read_prices(db: Session, keys: Sequence[int]) -> dict[int, Floats]:
    rows = db.arrays(
        "SELECT document_key, price_p, price_q FROM history.need_prices "
        "WHERE document_key IN (SELECT unnest($keys::JSON::INTEGER[])) ORDER BY document_key, bus_row",
        keys=json.dumps(keys),
    )
    owners: Ints = rows["document_key"]
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    parts = np.split(np.vstack([rows["price_p"], rows["price_q"]]), firsts[1:], axis=1)
    return dict(zip(owners[firsts].tolist(), parts, strict=False))
