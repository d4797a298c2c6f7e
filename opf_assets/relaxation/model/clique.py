"""Clique cuts: |Σ wᵢVᵢ|² ≥ 0. They hold at any voltages, so they apply while their buses are energised."""

import numpy as np

from opf_assets.arrays import Bools, Complexes, Floats, Ints, positions
from opf_assets.grid import Instance
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.model.constraints import Rows
from opf_assets.relaxation.model.linear import Linear, summed
from opf_assets.relaxation.model.links import Links
from opf_assets.relaxation.model.variables import Variables


def live_members(instance: Instance, cuts: CliqueCuts) -> Ints:
    """Each bus of each cut as a position among the live buses; -1 for padding and for a bus that is gone."""
    numbers = instance.network.bus_numbers[instance.grid.buses.rows]
    return positions(cuts.buses.ravel(), numbers).reshape(cuts.buses.shape)


def applies(instance: Instance, cuts: CliqueCuts) -> Bools:
    """For each cut, whether all its buses are energised."""
    return np.all((live_members(instance, cuts) >= 0) | (cuts.buses == 0), axis=1)


def member_pairs(members: Ints) -> tuple[Ints, Ints, Ints]:
    """(row, first column, second column) of every two members that share a row."""
    first, second = np.triu_indices(members.shape[1], 1)
    row, pair = np.nonzero(members[:, second] >= 0)
    return row, first[pair], second[pair]


def rows(members: Ints, weights: Complexes, links: Links, variables: Variables) -> Rows:
    """−Σ|wᵢ|²vᵢ − 2·Σ_{i<j} Re(wᵢ·wⱼ*·VᵢVⱼ*) ≤ 0."""
    own_row, own = np.nonzero(members >= 0)
    row, first, second = member_pairs(members)
    product = links.product_of(members[row, first], members[row, second])
    parts = [
        (own_row, -(np.abs(weights[own_row, own]) ** 2) * Linear.of(members[own_row, own])),
        (row, -2 * weights[row, first] * weights[row, second].conj() * product),
    ]
    count = len(members)
    magnitude: Floats = np.sum(
        [np.bincount(at, f.magnitude(variables.reach), count) for at, f in parts], axis=0
    )
    matrix = summed([(at, forms.real) for at, forms in parts], count, variables.count)
    return Rows("clique.cut", np.arange(count), False, matrix, np.zeros(count), magnitude)
