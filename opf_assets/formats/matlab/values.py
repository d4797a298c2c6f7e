"""The values that a file can hold."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from opf_assets.arrays import Floats, Ints
from opf_assets.formats.matlab.limits import CodeError


@dataclass(frozen=True, eq=False)
class Matrix:
    values: Floats  # always two-dimensional
    lines: Ints  # the source line of each row; 0 where there is none
    logical: bool = False

    @classmethod
    def of(cls, values: ArrayLike, line: int = 0) -> "Matrix":
        array = np.atleast_2d(values)
        lines = np.full(len(array), line, dtype=np.int64)
        return cls(array.astype(np.float64, copy=False), lines, array.dtype == np.bool_)

    @property
    def weight(self) -> int:
        """Its share of the budget. An empty matrix can still have a great many rows or columns."""
        return max(self.values.shape[0], 1) * max(self.values.shape[1], 1)

    @property
    def size_text(self) -> str:
        return "{}×{}".format(*self.values.shape)


@dataclass(frozen=True, eq=False)
class Cell:
    items: "tuple[Value, ...]"  # row by row
    columns: int = 1


@dataclass(frozen=True, eq=False)
class Struct:
    fields: "dict[str, Value]" = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)  # where each field was last set as a whole


@dataclass(frozen=True)
class Opaque:
    """Something that is not read, such as a sparse matrix, an object or a table with text in it."""

    kind: str


Value = Matrix | str | Cell | Struct | Opaque


def describe(value: Value) -> str:
    if isinstance(value, Matrix):
        return f"a {value.size_text} matrix"
    if isinstance(value, Opaque):
        return value.kind
    return {str: "text", Cell: "a cell array", Struct: "a struct"}[type(value)]


def as_matrix(value: Value) -> Matrix:
    if not isinstance(value, Matrix):
        raise CodeError(f"numbers are needed here, not {describe(value)}")
    return value


def as_number(value: Value) -> float:
    if not isinstance(value, Matrix) or value.values.size != 1:
        raise CodeError(f"a single number is needed here, not {describe(value)}")
    return float(value.values[0, 0])
