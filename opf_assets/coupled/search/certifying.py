"""A tree of multipliers as the certificate that is stored."""

import numpy as np

from opf_assets.coupled.certificate import GridNeed, Leaf, ScheduleCertificate
from opf_assets.coupled.proof.lagrangian import Multipliers
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.tree import Node


def certificate_of(linked: Linked, root: Node, as_ray: bool) -> ScheduleCertificate:
    needs: dict[str, tuple[int, GridNeed]] = {}
    nodes = list(root.walk())
    leaves = [
        _leaf(linked, node, node.ray if as_ray and node.ray else node.multipliers, needs)
        for node in nodes
        if node.split is None
    ]
    return ScheduleCertificate(
        kind="ray" if as_ray else "bound",
        needs=tuple(need for _, need in needs.values()),
        nodes=tuple(node.split for node in nodes),
        leaves=tuple(leaves),
    )


def _leaf(
    linked: Linked, node: Node, multipliers: Multipliers, needs: dict[str, tuple[int, GridNeed]]
) -> Leaf:
    """Its needs join those of the certificate."""
    multipliers, rows = multipliers.repaired(linked), linked.rows
    uses = [
        (period, needs.setdefault(need.id, (len(needs), need))[0], factor)
        for period, need, factor in multipliers.needs
    ]
    entries, used = np.column_stack([rows.places, multipliers.rows]), multipliers.rows != 0
    rules = {str(name): entries[used & (rows.names == name)] for name in np.unique(rows.names[used])}
    # A leaf that kept the multipliers of a node above it has none for the splits since.
    splits = np.zeros(len(node.sides))
    splits[: len(multipliers.sides)] = [value for _, value in multipliers.sides]
    return Leaf(np.array(uses, dtype=np.float64).reshape(-1, 3), rules, splits)
