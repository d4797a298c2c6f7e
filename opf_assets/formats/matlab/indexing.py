"""Reading, writing and deleting parts of a matrix. A subscript of None is MATLAB's `:`."""

from collections.abc import Sequence

import numpy as np

from opf_assets.arrays import Ints
from opf_assets.formats.matlab.limits import MAX_NUMBERS, Budget, CodeError
from opf_assets.formats.matlab.values import Matrix

Subscripts = Sequence[Matrix | None]


def extents(matrix: Matrix, subscript_count: int) -> tuple[int, ...]:
    """What `end` means in each subscript."""
    if subscript_count not in (1, 2):
        raise CodeError("a matrix takes one or two subscripts")
    return matrix.values.shape if subscript_count == 2 else (matrix.values.size,)


def select(matrix: Matrix, subscripts: Subscripts, budget: Budget) -> Matrix:
    places = _places(matrix, subscripts, budget, may_grow=False)
    if len(places) == 2:
        return Matrix(matrix.values[np.ix_(*places)], matrix.lines[places[0]], matrix.logical)
    values = matrix.values.T.flat[places[0]].reshape(_linear_shape(matrix, subscripts[0]), order="F")
    return Matrix.of(values != 0 if matrix.logical else values)


def assign(matrix: Matrix, subscripts: Subscripts, new: Matrix, line: int, budget: Budget) -> Matrix:
    """Writes in place where it can. Rows and columns past the end are added, filled with zeros."""
    if matrix.values.shape == (0, 0) and len(subscripts) == 2 and None in subscripts:
        raise CodeError("`:` has no size in a matrix that is still empty")
    places = _places(matrix, subscripts, budget, may_grow=len(subscripts) == 2)
    shape = [len(place) for place in places]
    given = [new.values.size] if len(places) == 1 else list(new.values.shape)
    if new.values.size != 1 and [n for n in shape if n != 1] != [n for n in given if n != 1]:
        raise CodeError(f"{new.size_text} values do not fit {'×'.join(map(str, shape))} places")
    values = new.values.item() if new.values.size == 1 else new.values.reshape(shape, order="F")
    if len(places) == 1:
        matrix.values.T.flat[places[0]] = values
    elif 0 not in shape:
        matrix = _grown(matrix, int(places[0].max()) + 1, int(places[1].max()) + 1, line, budget)
        matrix.values[np.ix_(*places)] = values
    return Matrix(matrix.values, matrix.lines, matrix.logical and new.logical)


def delete(matrix: Matrix, subscripts: Subscripts, budget: Budget) -> Matrix:
    if len(subscripts) != 2 or None not in subscripts:
        raise CodeError("only whole rows or columns can be deleted, as in `mpc.branch(3, :) = []`")
    rows, columns = _places(matrix, subscripts, budget, may_grow=False)
    budget.reserve(matrix.weight)
    if subscripts[1] is None:
        return Matrix(np.delete(matrix.values, rows, 0), np.delete(matrix.lines, rows), matrix.logical)
    return Matrix(np.delete(matrix.values, columns, 1), matrix.lines, matrix.logical)


def _places(matrix: Matrix, subscripts: Subscripts, budget: Budget, may_grow: bool) -> list[Ints]:
    places = []
    for subscript, extent in zip(subscripts, extents(matrix, len(subscripts)), strict=True):
        budget.reserve(subscript.weight if subscript else 0)
        place = np.arange(extent) if subscript is None else _zero_based(subscript)
        if not may_grow and (place >= extent).any():
            raise CodeError(f"subscript {place.max() + 1} is past the end of a {matrix.size_text} matrix")
        places.append(place)
    budget.reserve(int(np.prod([max(len(place), 1) for place in places])))
    return places


def _zero_based(subscript: Matrix) -> Ints:
    numbers = subscript.values.ravel(order="F")
    if subscript.logical:
        return np.flatnonzero(numbers)
    wrong = ~((numbers >= 1) & (numbers <= MAX_NUMBERS) & (numbers == np.floor(numbers)))
    if wrong.any():
        raise CodeError(f"subscript {numbers[wrong][0]:g} is not a whole number from 1 to {MAX_NUMBERS:,}")
    return numbers.astype(np.int64) - 1


def _linear_shape(matrix: Matrix, subscript: Matrix | None) -> tuple[int, ...]:
    """A vector taken from a vector keeps the source's direction; otherwise the subscript gives the shape."""
    if subscript is None:
        return (-1, 1)
    shape = subscript.values.shape
    if subscript.logical:
        shape = (1, -1) if shape[0] == 1 else (-1, 1)
    if 1 in shape and 1 in matrix.values.shape and matrix.values.size != 1:
        return (1, -1) if len(matrix.values) == 1 else (-1, 1)
    return shape


def _grown(matrix: Matrix, rows: int, columns: int, line: int, budget: Budget) -> Matrix:
    height, width = matrix.values.shape
    if rows <= height and columns <= width:
        return matrix
    budget.reserve(max(rows, height) * max(columns, width))
    more_rows, more_columns = (0, max(rows - height, 0)), (0, max(columns - width, 0))
    values = np.pad(matrix.values, (more_rows, more_columns))
    return Matrix(values, np.pad(matrix.lines, more_rows, constant_values=line), matrix.logical)
