"""Vectors of linear forms, so that constraints can be written as their formulas read."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from opf_assets.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Linear:
    """Form i is the sum, over the terms, of weights[i]·x[columns[i]]. Weights may be complex."""

    terms: tuple[tuple[Ints, np.ndarray], ...]

    # Makes `array * form` call __rmul__ instead of broadcasting.
    __array_ufunc__ = None

    @classmethod
    def of(cls, columns: Ints) -> "Linear":
        """The variables in these columns, each as a form of its own."""
        return cls(((columns, np.ones(len(columns))),))

    def __len__(self) -> int:
        return len(self.terms[0][0])

    def __add__(self, other: "Linear") -> "Linear":
        return Linear(self.terms + other.terms)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + -1.0 * other

    def __rmul__(self, factor: ArrayLike) -> "Linear":
        return Linear(tuple((columns, weights * factor) for columns, weights in self.terms))

    def __getitem__(self, which: Ints | Bools | slice) -> "Linear":
        return Linear(tuple((columns[which], weights[which]) for columns, weights in self.terms))

    @property
    def real(self) -> "Linear":
        """The real part of each form, the variables being real."""
        return Linear(tuple((columns, weights.real) for columns, weights in self.terms))

    @property
    def imag(self) -> "Linear":
        """The imaginary part of each form."""
        return Linear(tuple((columns, weights.imag) for columns, weights in self.terms))

    def conjugated(self, where: Bools) -> "Linear":
        """With the chosen forms replaced by their complex conjugates."""
        return Linear(tuple((columns, np.where(where, w.conj(), w)) for columns, w in self.terms))

    def at(self, x: Floats) -> np.ndarray:
        """The value of each form at x."""
        return np.sum([weights * x[columns] for columns, weights in self.terms], axis=0)

    def magnitude(self, reach: Floats) -> Floats:
        """Σ|weight|·reach: the largest size of the terms before any of them cancel."""
        return np.sum([np.abs(weights) * reach[columns] for columns, weights in self.terms], axis=0)

    def matrix(self, column_count: int) -> csr_array:
        """The forms as the rows of a matrix."""
        columns, weights = (np.array(side).T for side in zip(*self.terms, strict=True))
        starts = len(self.terms) * np.arange(len(self) + 1, dtype=np.int32)
        matrix = csr_array(
            (weights.ravel(), columns.ravel().astype(np.int32), starts), (len(self), column_count)
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix


def summed(parts: list[tuple[Ints, Linear]], row_count: int, column_count: int) -> csr_array:
    """The matrix in which each form of each part is added to the row named beside it."""
    entries = [(rows, columns, weights) for rows, forms in parts for columns, weights in forms.terms]
    rows, columns, weights = (np.concatenate(side) for side in zip(*entries, strict=True))
    used = weights != 0
    places = (rows[used].astype(np.int32), columns[used].astype(np.int32))
    matrix = coo_array((weights[used], places), shape=(row_count, column_count)).tocsr()
    matrix.eliminate_zeros()
    return matrix
