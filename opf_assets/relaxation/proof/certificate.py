"""Proofs as they are stored, and stored certificates as proofs again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Floats, Ints, positions
from opf_assets.grid import Instance, Network
from opf_assets.relaxation.chain import QUANTITIES, Chain, Narrowing
from opf_assets.relaxation.model import clique
from opf_assets.relaxation.model.links import Pairs, pair_codes, pairs_joining
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.model.ranges import Ranges, proved_limit, quantity_form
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
    if proof.chain:
        arrays |= proof.chain.arrays()
    return Certificate(
        "ray" if proof.is_ray else "bound", arrays, model.cliques.select(used), on_cliques[used]
    )


def _named(proof: Proof) -> dict[str, Floats]:
    model, multipliers = proof.model, proof.multipliers
    return spread_multipliers(model, replace(multipliers, rows=multipliers.rows * model.proving))


def affine_bound(proof: Proof, certificate: Certificate, replayable: bool) -> AffineBound:
    model, network = proof.model, proof.model.instance.network
    price_p, price_q = (
        certificate.multipliers.get(f"bus.balance_{side}", np.zeros(len(network.bus))) / network.base_mva
        for side in "pq"
    )
    used = proof.multipliers.rows[model.row_blocks["branch.spur"].span] != 0
    unloaded, host = np.zeros(len(network.bus), dtype=bool), network.host_rows
    unloaded[model.grid.buses.rows] = model.spurs.buses_beyond(used)
    load_id = None if replayable else model.instance.loads.id
    return AffineBound(
        certificate_id=certificate.id,
        constant=proof.constant,
        price_p=price_p[host],
        price_q=price_q[host],
        unloaded=unloaded[host],
        load_id=load_id,
        terms_id=model.instance.conditions.terms.id,
    )


def reprove(instance: Instance, certificate: Certificate, source: Network) -> Proof:
    """Evaluate a certificate, made for a version `source` of the case, on any instance of that case."""
    ranges = Ranges.of(instance.grid) if certificate.limits_currents else None
    certificate, chain = certificate.unchained()
    if chain and ranges and certificate.kind == "bound":
        ranges, chain = _reproved_ranges(instance, chain, source)
        model, multipliers_of = _placed(instance, certificate, source, ranges)
        return prove(model, multipliers_of(certificate)).resting_on(chain)
    model, multipliers_of = _placed(instance, certificate, source, ranges)
    parts, nodes, mixes = certificate.split()

    def proof_of(part: Certificate) -> Proof:
        return prove(model, multipliers_of(part), ray=certificate.kind == "ray")

    if not (certificate.has_tree and instance.decommit):
        return proof_of(parts[0])
    return with_tree(
        [proof_of(part) for part in parts], nodes.astype(np.int64), mixes.reshape(-1, len(parts))
    )


def _placed(
    instance: Instance, certificate: Certificate, source: Network, ranges: Ranges | None
) -> tuple[Model, Callable[[Certificate], Multipliers]]:
    """The instance's model for a certificate, and the way to put any of its sets of multipliers there."""
    usable = clique.applies(instance, certificate.cliques)
    pairs, pair_rows = _pairs(instance, certificate)
    model = Model(instance, certificate.cliques.select(usable), pairs, ranges)
    matches = row_matches(model, source) | {"pair": pair_rows}

    def multipliers_of(part: Certificate) -> Multipliers:
        arrays = {**part.multipliers, "clique.cut": part.clique_multipliers[usable]}
        return gather_multipliers(model, arrays, matches)

    return model, multipliers_of


def _reproved_ranges(instance: Instance, chain: Chain, source: Network) -> tuple[Ranges, Chain]:
    """The chain up to the first stage that does not hold on this instance, and the ranges that it leaves."""
    ranges, held = Ranges.of(instance.grid), list[Narrowing]()
    numbers = instance.network.bus_numbers[instance.grid.buses.rows]
    for stage in chain.stages():
        narrower = ranges
        for one, bus in zip(stage, positions(np.array([one.bus for one in stage]), numbers), strict=True):
            own = Certificate("bound", one.multipliers, one.cliques, np.ones(len(one.cliques)))
            model, multipliers_of = _placed(instance, own, source, ranges)
            if bus < 0 or one.quantity not in range(len(QUANTITIES)) or not one.weight:
                return ranges, replace(chain, narrowings=tuple(held))
            tilt = one.weight * quantity_form(model.grid, model.variables, one.quantity, bus)
            value = prove(model, multipliers_of(own), tilt=tilt).value
            proved = proved_limit(one.quantity, one.weight, value, chain.cutoff)
            if not one.weight * (proved - one.limit) >= 0:
                return ranges, replace(chain, narrowings=tuple(held))
            narrower = narrower.narrowed(one.quantity, bus, one.weight, one.limit)
        ranges, held = narrower, held + stage
    return ranges, chain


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
