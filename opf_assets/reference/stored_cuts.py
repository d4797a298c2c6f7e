"""Stored cuts in v2, c and s. A cut is passed over while its element is out of service."""

import math
from itertools import combinations

from opf_assets.arrays import Ints
from opf_assets.grid import Network
from opf_assets.reference.core import Expression, Model, add_constraints, output, squared_magnitude
from opf_assets.reference.elements import Branch, Elements
from opf_assets.relaxation.cutset import CliqueCuts, ElementCuts, Family

Terms = list[tuple[complex, int]]  # (weight, bus)

_THERMAL_ENDS = {Family.THERMAL_FROM: "from", Family.THERMAL_TO: "to"}
_COST_KINDS = {Family.COST_P: "P", Family.COST_Q: "Q"}


def add_element_cuts(model: Model, elements: Elements, network: Network, cuts: ElementCuts) -> None:
    """`cone_cut`, `thermal_cut` and `cost_cut`, each indexed by the identity of the stored cut."""
    branch_rows, unit_rows = _rows_by_key(network.branch_keys), _rows_by_key(network.unit_keys)
    cone, thermal, cost = {}, {}, {}
    columns = (cuts.ids, cuts.family, cuts.element, cuts.coefficients)
    for cut, family, key, (a, b) in zip(*(column.tolist() for column in columns), strict=True):
        if family in _COST_KINDS:
            name = _COST_KINDS[family], unit_rows.get(tuple(key), 0)
            if name in model.square:
                cost[cut] = model.square[name] >= 2 * a * output(model, *name) - a**2
        elif (row := branch_rows.get(tuple(key), 0)) in elements.branches:
            branch = elements.branches[row]
            if family not in _THERMAL_ENDS:
                cone[cut] = _cone_cut(model, branch, complex(a, b))
            elif branch.rating < math.inf:
                end = row, _THERMAL_ENDS[family]
                thermal[cut] = a * model.P[end] + b * model.Q[end] <= branch.rating
    add_constraints(model, "cone_cut", cone)
    add_constraints(model, "thermal_cut", thermal)
    add_constraints(model, "cost_cut", cost)


def _cone_cut(model: Model, branch: Branch, tangent: complex) -> Expression:
    """A Jabr or i2 cut is |I − conj(tangent)·U|² ≥ 0, where U = V_k/ratio and I = (U − V_m)/z.

    It is multiplied by |z|, which turns its slack from a squared current into a power.
    """
    y = 1 / branch.z
    terms = [((y - tangent.conjugate()) / branch.ratio, branch.k), (-y, branch.m)]
    return abs(branch.z) * squared_magnitude(model, terms) >= 0


def live_cliques(elements: Elements, cuts: CliqueCuts) -> dict[int, Terms]:
    """The cuts whose buses are all energised, by identity and without their padding."""
    cliques = {
        cut: [(weight, bus) for weight, bus in zip(weights, buses, strict=True) if bus]
        for cut, weights, buses in zip(
            cuts.ids.tolist(), cuts.weights.tolist(), cuts.buses.tolist(), strict=True
        )
    }
    return {cut: terms for cut, terms in cliques.items() if all(bus in elements.buses for _, bus in terms)}


def clique_pairs(cliques: dict[int, Terms]) -> set[tuple[int, int]]:
    return {(k, m) for terms in cliques.values() for (_, k), (_, m) in combinations(terms, 2)}


def add_clique_cuts(model: Model, cliques: dict[int, Terms]) -> None:
    """|Σ weight·V_bus|² ≥ 0."""
    add_constraints(
        model, "clique_cut", {cut: squared_magnitude(model, t) >= 0 for cut, t in cliques.items()}
    )


def _rows_by_key(keys: Ints) -> dict[tuple[int, ...], int]:
    return {tuple(key): row for row, key in enumerate(keys.tolist(), start=1)}
