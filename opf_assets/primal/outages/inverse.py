"""Solving with one symmetric matrix for many columns at once, each with a small change of its own.

The matrix is L·D·Lᵀ. L⁻¹ is kept as a product of a few sparse factors, so a solve is a few products of a
sparse matrix with all the columns. A column of L⁻¹ is sparse too, and so the changes are made between the
two halves of the solve, by Woodbury's identity, at next to no cost.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, sparray
from scipy.sparse.linalg import splu

from opf_assets.arrays import Floats, Ints

_UNPIVOTED = {"diag_pivot_thresh": 0.0, "relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}
_STAGE_HEIGHTS = 2 * 3 ** np.arange(8)  # in the elimination tree. More stages mean less fill but more calls
_DENSE_NODES = 1.5  # times the root of their number: the last stage, whose factor is nearly full


class Singular(ArithmeticError):
    """The matrix has no factors in the given order."""


def staged_order(count: int, first: Ints, second: Ints, last: Ints) -> list[Ints]:
    """A graph's nodes in an order that keeps factors sparse, in stages from the leaves of their tree up."""
    links = csc_array((np.ones(2 * len(first)), (np.r_[first, second], np.r_[second, first])), (count, count))
    graph = csc_array(diags_array(links.sum(axis=0) + 1.0) - links)
    factors = splu(graph, permc_spec="MMD_AT_PLUS_A", **_UNPIVOTED)
    lower, heights = factors.L, [0] * count
    lower.sort_indices()
    children = np.flatnonzero(np.diff(lower.indptr) > 1)
    for child, parent in zip(
        children.tolist(), lower.indices[lower.indptr[children] + 1].tolist(), strict=True
    ):
        heights[parent] = max(heights[parent], heights[child] + 1)
    height = np.array(heights)
    stage = np.searchsorted(_STAGE_HEIGHTS, height, side="right")
    sparse_height = np.sort(height)[max(count - 1 - int(_DENSE_NODES * np.sqrt(count)), 0)]
    stage[height > sparse_height] = len(_STAGE_HEIGHTS) + 1
    nodes = np.argsort(factors.perm_c)
    stage[np.isin(nodes, last)] = -1
    stages = [nodes[stage == number] for number in range(len(_STAGE_HEIGHTS) + 2)]
    return [one for one in (*stages[:-1], np.append(stages[-1], last)) if len(one)]


class Inverse:
    """Of a quasi-definite matrix, whose rows are eliminated as they stand, in stages of the given sizes."""

    def __init__(self, matrix: sparray, sizes: Sequence[int]) -> None:
        self.size = size = sum(sizes)
        try:
            factors = splu(csc_array(matrix), permc_spec="NATURAL", **_UNPIVOTED)
        except RuntimeError as error:
            raise Singular(str(error)) from None
        if (np.array([factors.perm_r, factors.perm_c]) != np.arange(size)).any():
            raise Singular("a pivot is zero")
        self.scale: Floats = 1 / factors.U.diagonal()  # D⁻¹
        self._top = top = size - sizes[-1]
        below = csc_array(factors.L - eye_array(size, format="csc"))
        self._dense = solve_triangular(
            below[top:, top:].toarray(),
            np.eye(size - top),
            lower=True,
            unit_diagonal=True,
            check_finite=False,
        )
        self._stages: list[tuple[int, int, csr_array, csr_array]] = []
        self._factors: list[csc_array] = []
        for start, end in pairwise(np.cumsum([0, *sizes[:-1]]).tolist()):
            part = _eliminating(below[start:, start:end])
            self._stages.append((start, end, csr_array(part), part.T))
            self._factors.append(_beside_identity(part, start, size))

    def forward(self, columns: Floats) -> Floats:
        """L⁻¹·columns, in place."""
        for start, end, part, _ in self._stages:
            columns[start:] += part @ columns[start:end]
        columns[self._top :] = self._dense @ columns[self._top :]
        return columns

    def backward(self, columns: Floats) -> Floats:
        """L⁻ᵀ·D⁻¹·columns, in place."""
        columns *= self.scale[:, None]
        columns[self._top :] = self._dense.T @ columns[self._top :]
        for start, end, _, transposed in reversed(self._stages):
            columns[start:end] += transposed @ columns[start:]
        return columns

    def sparse_forward(self, columns: csc_array, counts: Ints) -> list[tuple[Ints, Floats]]:
        """L⁻¹·columns, for groups of so many columns: the rows that each reaches, and its values in those."""
        for factor in self._factors:
            columns = factor @ columns
        found, last = [], np.arange(self._top, self.size)
        owner = np.repeat(np.arange(columns.shape[1]), np.diff(columns.indptr))
        place = np.zeros(self.size, np.int64)
        for first, end in pairwise([0, *np.cumsum(counts).tolist()]):
            span = slice(columns.indptr[first], columns.indptr[end])
            reached = np.zeros(self.size, np.bool_)
            reached[columns.indices[span]] = reached[self._top :] = True
            rows = np.flatnonzero(reached)
            place[rows] = np.arange(len(rows))
            values = np.zeros((end - first, len(rows)))
            values[owner[span] - first, place[columns.indices[span]]] = columns.data[span]
            values[:, -len(last) :] = values[:, -len(last) :] @ self._dense.T
            found.append((rows, values))
        return found


class Changed:
    """For each of some columns, the inverse of the matrix with `changes` added at the rows `places`."""

    def __init__(self, inverse: Inverse, places: Ints, changes: Floats) -> None:
        """(columns, rank) and (columns, rank, rank). A place may come twice."""
        self._inverse, (count, rank) = inverse, places.shape
        chosen = csc_array(
            (np.ones(places.size), places.ravel(), np.arange(places.size + 1)), (inverse.size, places.size)
        )
        halves = inverse.sparse_forward(chosen, np.full(count, rank))
        width = max(len(rows) for rows, _ in halves)
        self._rows, self._half = np.zeros((count, width), np.int64), np.zeros((count, rank, width))
        # Padding comes first, so that an assignment to all of a column's rows ends with the real ones.
        for column, (rows, values) in enumerate(halves):
            self._rows[column, -len(rows) :], self._half[column, :, -len(rows) :] = rows, values
        self._scaled = self._half * inverse.scale[self._rows][:, None]
        systems = np.eye(rank) + changes @ (self._scaled @ self._half.mT)
        regular = np.isfinite(np.linalg.slogdet(systems)[1])
        self._middle = np.full_like(changes, np.nan)
        self._middle[regular] = np.linalg.solve(systems[regular], changes[regular])

    def solve(self, right: Floats, columns: Ints) -> Floats:
        """In place. `right` has one column for each of those named."""
        half = self._inverse.forward(right)
        at = self._rows[columns], np.arange(len(columns))[:, None]
        near = half[at]
        weights = self._middle[columns] @ (self._scaled[columns] @ near[:, :, None])
        half[at] = near - (weights.mT @ self._half[columns])[:, 0]
        return self._inverse.backward(half)

    def between(self, vectors: csc_array, columns: Ints, counts: Ints) -> list[Floats]:
        """Vᵀ·inverse·V for each of these columns, where V is the next so many of the vectors."""
        found = []
        for column, (rows, half) in zip(columns, self._inverse.sparse_forward(vectors, counts), strict=True):
            place = np.minimum(np.searchsorted(rows, self._rows[column]), len(rows) - 1)
            shared = (self._scaled[column] * (rows[place] == self._rows[column])) @ half[:, place].T
            found.append(
                (half * self._inverse.scale[rows]) @ half.T - shared.T @ self._middle[column] @ shared
            )
        return found


def _eliminating(below: csc_array) -> csc_array:
    """For the first columns N of a strictly lower triangle, those of (I + N)⁻¹ − I = −N + N² − …"""
    power, total = -below[: below.shape[1]], -below
    while power.nnz:
        total, power = total + total @ power, power @ power
    return total


def _beside_identity(part: csc_array, start: int, size: int) -> csc_array:
    """The identity, with `part` added from that row and column on."""
    starts = np.pad(part.indptr, (start, size - start - part.shape[1]), mode="edge")
    return csc_array((part.data, part.indices + start, starts), (size, size)) + eye_array(size, format="csc")
