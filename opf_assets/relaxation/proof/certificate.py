"""Proofs as they are stored, and stored certificates as proofs again."""

from dataclasses import replace

import numpy as np

from opf_assets.arrays import Floats, Ints, positions
from opf_assets.grid import Instance, Network
from opf_assets.relaxation.model import clique
from opf_assets.relaxation.model.links import Pairs, pair_codes, pairs_joining
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.model.tables import (
    gather_multipliers,
    pair_numbers,
    row_matches,
    spread_multipliers,
)
from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.proof.tree import with_tree
from opf_assets.relaxation.results import AffineBound, Certificate


def certificate_of(proof: Proof) -> Certificate:
    model, arrays = proof.model, _named(proof)
    on_cliques = arrays.pop("clique.cut", np.zeros(len(model.cliques)))
    if len(model.links.pairs):
        start, end = (numbers.astype(np.float64) for numbers in pair_numbers(model))
        arrays |= {
            "pair.from": start,
            "pair.to": end,
            "pair.reactance": model.links.pairs.reactance,
        }
    used = on_cliques > 0
    if tree := proof.tree:
        further = [_named(one) for one in tree.further_sets]
        for own in further:
            used |= own.get("clique.cut", 0.0) > 0
        for number, own in enumerate(further, start=2):
            if "clique.cut" in own:
                own["clique.cut"] = own["clique.cut"][used]
            own.setdefault(
                "bus.balance_p", np.zeros(len(model.instance.network.bus))
            )  # so that none is empty
            arrays |= {f"set{number}/{name}": values for name, values in own.items()}
        arrays |= {"tree.nodes": tree.nodes.astype(np.float64), "tree.mixes": tree.mixes.ravel()}
    return Certificate(
        "ray" if proof.is_ray else "bound", arrays, model.cliques.select(used), on_cliques[used]
    )


def _named(proof: Proof) -> dict[str, Floats]:
    model, multipliers = proof.model, proof.multipliers
    return spread_multipliers(model, replace(multipliers, rows=multipliers.rows * model.proving))


def affine_bound(proof: Proof, certificate: Certificate) -> AffineBound:
    model, network = proof.model, proof.model.instance.network
    price_p, price_q = (
        certificate.multipliers.get(f"bus.balance_{side}", np.zeros(len(network.bus))) / network.base_mva
        for side in "pq"
    )
    used = proof.multipliers.rows[model.row_blocks["branch.spur"].span] != 0
    unloaded, host = np.zeros(len(network.bus), dtype=bool), network.host_rows
    unloaded[model.grid.buses.rows] = model.spurs.buses_beyond(used)
    return AffineBound(certificate.id, proof.constant, price_p[host], price_q[host], unloaded[host])


def reprove(instance: Instance, certificate: Certificate, source: Network) -> Proof:
    """Evaluate a certificate, made for a version `source` of the case, on any instance of that case."""
    usable = clique.applies(instance, certificate.cliques)
    pairs, pair_rows = _pairs(instance, certificate)
    model = Model(instance, certificate.cliques.select(usable), pairs)
    matches = row_matches(model, source) | {"pair": pair_rows}
    parts, nodes, mixes = certificate.split()

    def proof_of(part: Certificate) -> Proof:
        arrays = {**part.multipliers, "clique.cut": part.clique_multipliers[usable]}
        return prove(model, gather_multipliers(model, arrays, matches), ray=certificate.kind == "ray")

    if not (certificate.has_tree and instance.decommit):
        return proof_of(parts[0])
    return with_tree(
        [proof_of(part) for part in parts], nodes.astype(np.int64), mixes.reshape(-1, len(parts))
    )


def carried_over(proof: Proof, model: Model, ray: bool = False) -> Proof:
    """The multipliers of one instance's proof on another's model, with the same network, cuts and pairs."""
    return prove(model, gather_multipliers(model, _named(proof), {}), ray)


def _pairs(instance: Instance, certificate: Certificate) -> tuple[Pairs, Ints]:
    """The certificate's pairs that still exist, then any more that its cuts need; and the row of each."""
    numbers = instance.network.bus_numbers[instance.grid.buses.rows]
    stored = [
        certificate.multipliers.get(f"pair.{name}", np.zeros(0)) for name in ("from", "to", "reactance")
    ]
    start, end = (positions(buses.astype(np.int64), numbers) for buses in stored[:2])
    reactance = stored[2]
    kept = np.flatnonzero((start >= 0) & (end >= 0) & (reactance > 0))

    members = clique.live_members(instance, certificate.cliques)[
        clique.applies(instance, certificate.cliques)
    ]
    row, first, second = clique.member_pairs(members)
    first, second = members[row, first], members[row, second]
    branches = instance.grid.branches
    joined = np.concatenate(
        [pair_codes(start[kept], end[kept]), pair_codes(branches.from_bus, branches.to_bus)]
    )
    lacking = ~np.isin(pair_codes(first, second), joined)
    more = pairs_joining(instance.grid, first[lacking], second[lacking])
    pairs = Pairs(
        np.concatenate([start[kept], more.from_bus]),
        np.concatenate([end[kept], more.to_bus]),
        np.concatenate([reactance[kept], more.reactance]),
    )
    return pairs, np.concatenate([kept, np.full(len(more), -1)])
