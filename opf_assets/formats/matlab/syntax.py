"""The tree that a file is parsed into."""

from __future__ import annotations

from dataclasses import dataclass

from opf_assets.arrays import Floats, Ints
from opf_assets.formats.matlab.values import Value


@dataclass(frozen=True)
class Constant:
    value: Value


@dataclass(frozen=True)
class Colon:
    """A subscript that takes everything."""


@dataclass(frozen=True)
class Reference:
    """name.field.field(arguments): a variable, a part of one, or a call."""

    name: str
    fields: tuple[str, ...]
    arguments: tuple[Expression, ...] | None
    line: int


@dataclass(frozen=True)
class Unary:
    operator: str
    operand: Expression


@dataclass(frozen=True)
class Chain:
    """Binary operators of one precedence, applied from the left. Flat, so that long sums do not nest."""

    first: Expression
    rest: tuple[tuple[str, Expression], ...]


@dataclass(frozen=True)
class Row:
    cells: tuple[Expression, ...]
    line: int


@dataclass(frozen=True)
class Brackets:
    rows: tuple[Row, ...]
    is_cell: bool


@dataclass(frozen=True)
class Table:
    """A long matrix that is not all plain numbers. Each distinct cell is evaluated once."""

    cells: Ints  # into `numbers`
    numbers: Floats
    formulas: tuple[tuple[int, Expression, int], ...]  # place in `numbers`, formula, line
    lines: Ints


Expression = Constant | Colon | Reference | Unary | Chain | Brackets | Table


@dataclass(frozen=True)
class Assignment:
    target: Reference
    value: Expression
    line: int


@dataclass(frozen=True)
class Unpacking:
    """[a, b, c] = function"""

    names: tuple[str, ...]
    call: Reference
    line: int


@dataclass(frozen=True)
class Command:
    """A name or a call that stands alone."""

    call: Reference
    line: int


@dataclass(frozen=True)
class Conditional:
    branches: tuple[tuple[Expression, tuple[Statement, ...]], ...]
    line: int


Statement = Assignment | Unpacking | Command | Conditional


@dataclass(frozen=True)
class Program:
    outputs: tuple[str, ...]  # empty for a script
    body: tuple[Statement, ...]
