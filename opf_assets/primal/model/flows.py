"""Power entering each end of each branch, with its derivatives, in polar coordinates.

At an end whose own bus is i and whose far bus is j, with δ = θi − θj:
S = conj(Yii)·vi² + conj(Yij)·vi·vj·exp(jδ). Derivatives are in the order (θi, θj, vi, vj).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.grid.live import Branches, LiveGrid

# The ten distinct entries of a symmetric 4×4 matrix: (0,0), (1,0), (1,1), (2,0), ...
FIRST, SECOND = np.tril_indices(4)


@dataclass(frozen=True, eq=False)
class Ends:
    """All from ends, then all to ends."""

    bus: Ints
    far_bus: Ints
    own: Complexes  # conj(Yii)
    mutual: Complexes  # conj(Yij)
    rating: Floats

    @classmethod
    def of(cls, branches: Branches) -> "Ends":
        yff, yft, ytf, ytt = branches.admittances()
        return cls(
            bus=np.concatenate([branches.from_bus, branches.to_bus]),
            far_bus=np.concatenate([branches.to_bus, branches.from_bus]),
            own=np.concatenate([yff, ytt]).conj(),
            mutual=np.concatenate([yft, ytf]).conj(),
            rating=np.tile(branches.rating, 2),
        )


class Flows:
    """The flows at one vector of voltages."""

    def __init__(self, ends: Ends, angle: Floats, magnitude: Floats) -> None:
        self._own = ends.own
        self._near, self._far = magnitude[ends.bus], magnitude[ends.far_bus]
        self._turned = ends.mutual * np.exp(1j * (angle[ends.bus] - angle[ends.far_bus]))
        self._transfer = self._turned * (self._near * self._far)
        self.power: Complexes = ends.own * self._near**2 + self._transfer

    @cached_property
    def gradient(self) -> Complexes:
        """(4, ends)."""
        by_angle = 1j * self._transfer
        by_near = 2 * self._own * self._near + self._turned * self._far
        return np.array([by_angle, -by_angle, by_near, self._turned * self._near])

    def hessian(self, weight: Complexes) -> Floats:
        """(10, ends): the entries (FIRST, SECOND) of the Hessian of Re(weight·S)."""
        turned = weight * self._turned
        angles = -turned.real * self._near * self._far
        angle_near, angle_far = -turned.imag * self._far, -turned.imag * self._near
        lower_triangle = [
            [angles],
            [-angles, angles],
            [angle_near, -angle_near, 2 * (weight * self._own).real],
            [angle_far, -angle_far, turned.real, np.zeros(len(weight))],
        ]
        return np.array([entry for row in lower_triangle for entry in row])


def power_jacobian(grid: LiveGrid, angle: Floats, magnitude: Floats) -> csr_array:
    """Of the active and then reactive power that leaves each bus, by angles and then magnitudes."""
    buses, ends, count = grid.buses, Ends.of(grid.branches), len(grid.buses)
    values = np.append(Flows(ends, angle, magnitude).gradient, 2 * magnitude * (buses.gs - 1j * buses.bs))
    own = np.arange(count)
    rows = np.append(np.tile(ends.bus, 4), own)
    columns = np.concatenate([ends.bus, ends.far_bus, count + ends.bus, count + ends.far_bus, count + own])
    places = np.append(rows, count + rows), np.tile(columns, 2)
    return coo_array((np.append(values.real, values.imag), places), (2 * count, 2 * count)).tocsr()
