"""The voltage matrix V·Vᴴ of each clique as a linear function of the model's variables."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from opf_assets.arrays import Bools, Complexes, Floats, Ints
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.model.linear import Linear, summed
from opf_assets.relaxation.model.links import electrical_distance
from opf_assets.relaxation.model.model import Model


@dataclass(frozen=True, eq=False)
class CliqueGroup:
    """Cliques of one size, each in a basis B in which its matrix B·V·Vᴴ·Bᵀ has entries of order 1.

    The first row of B picks one voltage. Each other row is the difference between a voltage and the
    nearest before it, over the usual size of that difference.
    """

    members: Ints  # (cliques, size)
    basis: Floats  # (cliques, size, size)

    @property
    def size(self) -> int:
        """The number of buses in each clique."""
        return self.members.shape[1]

    def entries(self, model: Model, columns: Floats) -> csr_array:
        """Takes scaled variables to Re + Im of each entry: a row for each clique, entry after entry."""
        count, size = self.members.shape
        first, second = (self.members[:, index].ravel() for index in np.indices((size, size)).reshape(2, -1))
        own, place = first == second, np.arange(len(first))
        product = (1 - 1j) * model.links.product_of(first[~own], second[~own])
        parts = [(place[own], Linear.of(first[own])), (place[~own], product.real)]
        plain = summed(parts, len(first), model.variables.count)

        # The basis is real, so it acts on the sum of the real and imaginary parts as on each.
        clique, row, column = np.nonzero(self.basis)
        starts = np.arange(count)[:, None] * (2 * size - 1)
        left, right = (starts + index for index in np.indices((2 * size - 1,) * 2).reshape(2, -1))
        weights = self.basis[clique, row, column]
        target = (row[left] * size + row[right]) * count + clique[left]
        source = (clique[left] * size + column[left]) * size + column[right]
        change = csr_array(((weights[left] * weights[right]).ravel(), (target.ravel(), source.ravel())))
        matrix = change @ plain
        matrix.data *= columns[matrix.indices]
        return matrix

    def cuts(self, model: Model, vectors: Complexes, chosen: Bools) -> CliqueCuts:
        """yᴴ·matrix·y ≥ 0 for the chosen columns y of each clique's `vectors`."""
        clique, column = np.nonzero(chosen)
        weights = (vectors.conj().mT @ self.basis)[clique, column]
        numbers = model.instance.network.bus_numbers[model.grid.buses.rows[self.members[clique]]]
        order = np.argsort(numbers, axis=1)
        return CliqueCuts(np.take_along_axis(numbers, order, 1), np.take_along_axis(weights, order, 1))


def clique_groups(members: Ints, places: Floats, squared_voltages: Floats) -> list[CliqueGroup]:
    """One group for each size. `squared_voltages` are the usual |V|² by live bus, which shape the bases."""
    sizes = (members >= 0).sum(axis=1)
    groups = (members[sizes == size, :size] for size in np.unique(sizes))
    return [CliqueGroup(group, _basis(group, places, np.sqrt(squared_voltages[group]))) for group in groups]


def _basis(members: Ints, places: Floats, magnitudes: Floats) -> Floats:
    """Differences along each clique's shortest spanning tree, grown by Prim's method."""
    count, size = members.shape
    distance = electrical_distance(places[members][:, :, None], places[members][:, None, :])
    basis, each = np.zeros((count, size, size)), np.arange(count)
    basis[:, 0, 0] = 1.0
    reached = np.zeros((count, size), dtype=bool)
    reached[:, 0] = True
    for row in range(1, size):
        crossing = np.where(reached[:, :, None] & ~reached[:, None, :], distance, np.inf)
        old, new = np.divmod(crossing.reshape(count, -1).argmin(axis=1), size)
        usual = np.sqrt(0.03 * distance[each, old, new])
        basis[each, row, new] = 1 / usual
        basis[each, row, old] = -(magnitudes[each, new] / magnitudes[each, old]) / usual
        reached[each, new] = True
    return basis
