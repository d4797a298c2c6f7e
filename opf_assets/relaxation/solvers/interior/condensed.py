"""A sparse quasi-definite system whose links are eliminated all at once, before the sparse factorisation.

A link's own unknowns meet only those of its two buses. Without them the system is a third the size, and
ordering it takes a tenth of the time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_matrix, csr_array

from opf_assets.arrays import Floats, Ints
from opf_assets.factors import Factors


@dataclass(frozen=True)
class _Tuning:
    """Which links are eliminated here. The others stay in the sparse system."""

    least_group: int = 300  # links with as many neighbours; for fewer, NumPy's overhead outweighs the gain
    widest: int = 30  # neighbours, from which the loop over a front's entries is the slower way


_TUNING = _Tuning()


class _Fronts:
    """For each link, the upper triangle on its own unknowns and then its neighbours, row after row."""

    def __init__(self, own: Ints, neighbours: Ints, first_place: int) -> None:
        self.own, self.neighbours = own, neighbours
        self.order, self.count = len(own) + len(neighbours), own.shape[1]
        self.row_starts = np.concatenate([[0], np.cumsum(np.arange(self.order, 0, -1))])
        self.places = slice(first_place, first_place + int(self.row_starts[-1]) * self.count)

    def eliminate(self, values: Floats) -> Floats:
        """Factorise in place. Returns the triangles that are left on the neighbours."""
        entries = values[self.places].reshape(-1, self.count)
        rows = np.split(entries, self.row_starts[1:-1])
        self.pivots = [row[0] for row in rows[: len(self.own)]]
        self.multipliers = []
        for at, row in enumerate(rows[: len(self.own)]):
            self.multipliers.append(row[1:] / row[0])
            for step, (later, multiplier) in enumerate(
                zip(rows[at + 1 :], self.multipliers[-1], strict=True)
            ):
                later -= multiplier * row[step + 1 :]
        return entries[self.row_starts[len(self.own)] :].ravel()

    def forward(self, right: Floats) -> Floats:
        local = np.zeros((self.order, self.count))
        local[: len(self.own)] = right[self.own]
        for at, multipliers in enumerate(self.multipliers):
            local[at + 1 :] -= multipliers * local[at]
        return local

    def backward(self, local: Floats, solution: Floats) -> None:
        local[len(self.own) :] = solution[self.neighbours]
        for at in reversed(range(len(self.own))):
            local[at] = local[at] / self.pivots[at] - np.einsum(
                "ij,ij->j", self.multipliers[at], local[at + 1 :]
            )
        solution[self.own] = local[: len(self.own)]


class CondensedSystem:
    """The matrix is given as values at `place_count` places. `places` says where each entry is added."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray, links: Ints) -> None:
        """Entries of either triangle, which may repeat. A column of `links` lists a link's own unknowns."""
        self.size, self.factors = size, Factors()
        # There are ten million entries on the largest grids, so each array over them is as narrow as can be.
        owner, slot = np.full(size, -1, dtype=np.int32), np.zeros(size, dtype=np.int16)
        owner[links], slot[links] = np.arange(links.shape[1]), np.arange(len(links))[:, None]
        of_row, of_column = owner[rows], owner[columns]
        link = np.maximum(of_row, of_column)
        outward = np.flatnonzero(of_row != of_column)
        of_row, of_column = of_row[outward], of_column[outward]
        turned, from_link = of_row < of_column, np.maximum(of_row, of_column)
        outer = np.where(turned, rows[outward], columns[outward])
        around = csr_array((np.ones(len(outer), dtype=bool), (from_link, outer)), (links.shape[1], size))
        widths = np.diff(around.indptr)
        joined = np.minimum(of_row, of_column) >= 0  # as the links of a clique are
        widths[of_row[joined]] = widths[of_column[joined]] = 0
        first, stride, order = self._group(links, around, widths)

        low, high = slot[rows], slot[columns]
        if len(outward):
            starts = np.repeat(around.indptr[:-1], np.diff(around.indptr))
            around.data = (len(links) + np.arange(around.nnz) - starts).astype(np.int16)
            low[outward] += high[outward]  # the slot of the link's own unknown, as the other's is 0
            high[outward] = around[from_link, outer]
        low, high, orders = np.minimum(low, high), np.maximum(low, high), order[link]
        self.places = first[link] + stride[link] * (low * (2 * orders - low - 1) // 2 + high)
        rest, used = np.flatnonzero(orders == 0), self.fronts[-1].places.stop if self.fronts else 0
        self.shared = np.flatnonzero(order[owner] == 0)
        self.places[rest] = used + self._lay_out(rows[rest], columns[rest])
        self.place_count = used + self.upper.nnz

    def _group(self, links: Ints, around: csr_array, widths: Ints) -> tuple[np.ndarray, ...]:
        """Make the fronts. By link, and last for no link: its first place, their stride, its order."""
        self.fronts: list[_Fronts] = []
        first, stride = np.zeros((2, len(widths) + 1), dtype=np.int32)
        order, used = np.zeros(len(widths) + 1, dtype=np.int16), 0
        for width in 1 + np.flatnonzero(np.bincount(widths)[1 : _TUNING.widest] >= _TUNING.least_group):
            group = np.flatnonzero(widths == width)
            neighbours = around.indices[around.indptr[group] + np.arange(width)[:, None]].astype(np.int64)
            self.fronts.append(front := _Fronts(links[:, group], neighbours, used))
            first[group], stride[group], order[group] = used + np.arange(len(group)), len(group), front.order
            used = front.places.stop
        return first, stride, order

    def _lay_out(self, rows: Ints, columns: Ints) -> Ints:
        """Make the pattern of what is left. Returns the places in it of these entries."""
        count, given = len(self.shared), len(rows)
        number = np.zeros(self.size, dtype=np.int32)
        number[self.shared] = np.arange(count)
        ends = [number[np.array([rows, columns])]]
        for front in self.fronts:
            ends.append(
                number[front.neighbours][np.array(np.triu_indices(len(front.neighbours)))].reshape(2, -1)
            )
        row, column = np.hstack(ends)
        row, column = np.minimum(row, column), np.maximum(row, column)
        pattern = csr_array((np.ones(len(row), dtype=bool), (column, row)), (count, count))
        pattern.data = np.arange(pattern.nnz)
        places = pattern[column, row]
        self.upper = csc_matrix((np.zeros(pattern.nnz), pattern.indices, pattern.indptr), (count, count))
        self._left_places = places[given:]
        return places[:given]

    def factorise(self, values: Floats) -> None:
        """`values` is overwritten."""
        self.upper.data = values[-self.upper.nnz :]
        if self.fronts:
            left = np.concatenate([front.eliminate(values) for front in self.fronts])
            self.upper.data = self.upper.data + np.bincount(self._left_places, left, self.upper.nnz)
        self.factors.update(self.upper)

    def solve(self, right: Floats) -> Floats:
        """The solution for a right side: forward through the links, the sparse factors, and back."""
        solution, locals_ = right.copy(), [front.forward(right) for front in self.fronts]
        for front, local in zip(self.fronts, locals_, strict=True):
            solution += np.bincount(front.neighbours.ravel(), local[len(front.own) :].ravel(), self.size)
        solution[self.shared] = self.factors.solve(solution[self.shared])
        for front, local in zip(self.fronts, locals_, strict=True):
            front.backward(local, solution)
        return solution
