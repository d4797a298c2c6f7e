"""Proofs as they are stored, and stored certificates as proofs again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Floats, Ints, positions
from opf_assets.grid import Instance, Network
from opf_assets.relaxation.certificate import (
    QUANTITIES,
    BusPairs,
    Certificate,
    Chain,
    CommitmentTree,
    MultiplierSet,
    Narrowing,
)
from opf_assets.relaxation.cutset import CliqueCuts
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
from opf_assets.relaxation.proof.repair import admissible
from opf_assets.relaxation.proof.tree import with_tree
from opf_assets.relaxation.results import AffineBound


def certificate_of(proof: Proof) -> Certificate:
    """The proof by the rows of the network's tables, with only the clique cuts that it uses."""
    tree = proof.tree
    further = [one.multipliers for one in tree.further_sets] if tree else []
    own, *further_sets = _multiplier_sets(proof.model, [proof.multipliers, *further])
    return Certificate(
        kind="ray" if proof.is_ray else "bound",
        multipliers=own.multipliers,
        cliques=own.cliques,
        clique_multipliers=own.clique_multipliers,
        pairs=_bus_pairs(proof.model),
        tree=CommitmentTree(tree.nodes, tree.mixes, tuple(further_sets)) if tree else None,
        chain=proof.chain,
    )


def certificate_from(model: Model, multipliers: Multipliers) -> Certificate:
    """One set of multipliers, made `admissible` as `need_of` makes them. It has no tree and no chain."""
    (own,) = _multiplier_sets(model, [admissible(model, multipliers)])
    return Certificate("bound", own.multipliers, own.cliques, own.clique_multipliers, _bus_pairs(model))


def _bus_pairs(model: Model) -> BusPairs:
    return BusPairs(*pair_numbers(model), model.links.pairs.reactance)


def _multiplier_sets(model: Model, sets: list[Multipliers]) -> list[MultiplierSet]:
    """All on the same clique cuts: those that any of them uses."""
    named = [_named(model, one) for one in sets]
    for further in named[1:]:  # the store knows a further set by its arrays, so it needs one
        further.setdefault("bus.balance_p", np.zeros(len(model.instance.network.bus)))
    on_cliques = np.array([arrays.pop("clique.cut", np.zeros(len(model.cliques))) for arrays in named])
    used = np.flatnonzero((on_cliques > 0).any(axis=0))
    cliques = model.cliques.select(used)
    return [MultiplierSet(arrays, cliques, own[used]) for arrays, own in zip(named, on_cliques, strict=True)]


def _named(model: Model, multipliers: Multipliers) -> dict[str, Floats]:
    return spread_multipliers(model, replace(multipliers, rows=multipliers.rows * model.proving))


def affine_bound(proof: Proof, certificate: Certificate, replayable: bool) -> AffineBound:
    """The proof as constant + Σ price·load, with the prices turned from $/h per unit into $/MWh.

    Unless it is `replayable`, it holds for the instance's own loads only.
    """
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
    """Evaluate a certificate, made for a version `source` of the case, on any instance of that case.

    Multipliers follow their elements by identity. A part of a tree or chain that no longer holds is dropped.
    """
    ray = certificate.kind == "ray"
    ranges = Ranges.of(instance.grid) if certificate.limits_currents else None
    chain = None
    if certificate.chain and not ray:
        ranges, chain = _reproved_ranges(instance, certificate.chain, certificate.pairs, source)
    model, multipliers_of = placed_on(instance, certificate.cliques, certificate.pairs, source, ranges)
    own, *further = certificate.sets
    root = prove(model, multipliers_of(own), ray)
    if chain:
        return root.resting_on(chain)
    if certificate.tree and instance.decommit:
        others = [prove(model, multipliers_of(one), ray) for one in further]
        return with_tree([root, *others], certificate.tree.nodes, certificate.tree.mixes)
    return root


def placed_on(
    instance: Instance, cliques: CliqueCuts, pairs: BusPairs, source: Network, ranges: Ranges | None = None
) -> tuple[Model, Callable[[MultiplierSet], Multipliers]]:
    """The instance's model with a certificate's cuts and pairs, and the way to put its sets on that model."""
    usable = clique.applies(instance, cliques)
    live_pairs, pair_rows = _live_pairs(instance, cliques.select(usable), pairs)
    model = Model(instance, cliques.select(usable), live_pairs, ranges)
    matches = row_matches(model, source) | {"pair": pair_rows}

    def multipliers_of(one: MultiplierSet) -> Multipliers:
        arrays = {**one.multipliers, "clique.cut": one.clique_multipliers[usable]}
        return gather_multipliers(model, arrays, matches)

    return model, multipliers_of


def _reproved_ranges(
    instance: Instance, chain: Chain, pairs: BusPairs, source: Network
) -> tuple[Ranges, Chain]:
    """The chain up to the first stage that does not hold on this instance, and the ranges that it leaves."""
    ranges, held = Ranges.of(instance.grid), list[Narrowing]()
    numbers = instance.network.bus_numbers[instance.grid.buses.rows]
    for stage in chain.stages():
        narrower = ranges
        for one, bus in zip(stage, positions(np.array([one.bus for one in stage]), numbers), strict=True):
            model, multipliers_of = placed_on(instance, one.cliques, pairs, source, ranges)
            if bus < 0 or one.quantity not in range(len(QUANTITIES)) or not one.weight:
                return ranges, replace(chain, narrowings=tuple(held))
            tilt = one.weight * quantity_form(model.grid, model.variables, one.quantity, bus)
            value = prove(model, multipliers_of(one.multiplier_set), tilt=tilt).value
            proved = proved_limit(one.quantity, one.weight, value, chain.cutoff)
            if not one.weight * (proved - one.limit) >= 0:
                return ranges, replace(chain, narrowings=tuple(held))
            narrower = narrower.narrowed(one.quantity, bus, one.weight, one.limit)
        ranges, held = narrower, held + stage
    return ranges, chain


def carried_over(proof: Proof, model: Model, ray: bool = False) -> Proof:
    """The multipliers of one instance's proof on another's model, with the same network, cuts and pairs."""
    return prove(model, gather_multipliers(model, _named(proof.model, proof.multipliers), {}), ray)


def _live_pairs(instance: Instance, cliques: CliqueCuts, stored: BusPairs) -> tuple[Pairs, Ints]:
    """The stored pairs that still exist, then any more that the cuts need; and the stored row of each."""
    numbers = instance.network.bus_numbers[instance.grid.buses.rows]
    start, end = positions(stored.from_bus, numbers), positions(stored.to_bus, numbers)
    kept = np.flatnonzero((start >= 0) & (end >= 0) & (stored.reactance > 0))

    members = clique.live_members(instance, cliques)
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
        np.concatenate([stored.reactance[kept], more.reactance]),
    )
    return pairs, np.concatenate([kept, np.full(len(more), -1)])
