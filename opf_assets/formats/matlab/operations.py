"""Operators, concatenation and the built-in functions, on real matrices."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.formats.matlab.limits import MAX_NUMBERS, Budget, CodeError
from opf_assets.formats.matlab.tables import uneven_row
from opf_assets.formats.matlab.values import Matrix, as_number

_BINARY: dict[str, Callable[[Floats, Floats], np.ndarray]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": lambda base, exponent: _real("a power", np.power, base, exponent),
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": lambda left, right: truth(left) & truth(right),
    "|": lambda left, right: truth(left) | truth(right),
}
_ELEMENTWISE: dict[str, Callable[[Floats], np.ndarray]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "abs", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(np, name) for name in ("deg2rad", "rad2deg", "isinf", "isnan", "isfinite")},
    "round": lambda values: np.trunc(values) + np.trunc(2 * np.modf(values)[0]),  # halves go away from 0
}
_REDUCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "sum": np.sum,
    "min": np.fmin.reduce,
    "max": np.fmax.reduce,
    "any": lambda values, **options: np.any(truth(values), **options),
    "all": lambda values, **options: np.all(truth(values), **options),
}
_MEASURES: dict[str, Callable[[Floats], object]] = {
    "size": lambda values: values.shape,
    "numel": lambda values: values.size,
    "length": lambda values: max(values.shape) if values.size else 0,
    "isempty": lambda values: values.size == 0,
}
FILLS: dict[str, float | bool] = {
    "zeros": 0.0,
    "ones": 1.0,
    "true": True,
    "false": False,
    **dict.fromkeys(("Inf", "inf"), math.inf),
    **dict.fromkeys(("NaN", "nan"), math.nan),
}
_CONSTANTS = {"pi": math.pi, "eps": 2.0**-52}

FUNCTIONS = frozenset([*_ELEMENTWISE, *_REDUCTIONS, *_MEASURES, *FILLS, *_CONSTANTS, "find", "repmat"])


def truth(values: Floats) -> Bools:
    if np.isnan(values).any():
        raise CodeError("NaN is neither true nor false")
    return values != 0


def unary(operator: str, operand: Matrix, budget: Budget) -> Matrix:
    values = operand.values
    budget.reserve(operand.weight)
    if operator == "'":
        return Matrix.of(values.T != 0 if operand.logical else values.T)
    return Matrix.of(~truth(values)) if operator == "~" else Matrix.of(-values if operator == "-" else values)


def binary(operator: str, left: Matrix, right: Matrix, budget: Budget) -> Matrix:
    if operator in ("*", "/", "^"):
        left_single, right_single = left.values.size == 1, right.values.size == 1
        if operator == "*" and left.values.shape[1] == 1 == right.values.shape[0]:
            left_single = True  # a column times a row is their elementwise product too
        if not {"*": left_single or right_single, "/": right_single, "^": left_single and right_single}[
            operator
        ]:
            cause = f"matrix algebra ({left.size_text} {operator} {right.size_text}) is not understood"
            raise CodeError(f"{cause}; write .{operator} if it is meant cell by cell")
        operator = "." + operator
    return _pairwise(_BINARY[operator], left, right, budget)


def number_range(parts: Sequence[Matrix], budget: Budget) -> Matrix:
    """first:last or first:step:last"""
    numbers = [as_number(part) for part in parts]
    if len(numbers) > 3 or not all(map(math.isfinite, numbers)):
        raise CodeError("a range needs two or three finite numbers")
    first, step, last = numbers if len(numbers) == 3 else (numbers[0], 1.0, numbers[1])
    steps = np.clip((last - first) / step, -1, MAX_NUMBERS) if step else -1
    count = math.floor(steps + 1e-10) + 1
    budget.reserve(count)
    return Matrix.of(first + step * np.arange(count))


def join_row(cells: Sequence[Matrix], line: int, budget: Budget) -> Matrix:
    filled = [cell for cell in cells if cell.values.size]
    if len({len(cell.values) for cell in filled}) > 1:
        raise CodeError("the parts of this row have different heights", line)
    if not filled:
        return Matrix.of(np.zeros((0, 0)))
    budget.reserve(sum(cell.values.size for cell in filled), line)
    lines = np.where(filled[0].lines > 0, filled[0].lines, line)
    return Matrix(np.hstack([cell.values for cell in filled]), lines, all(cell.logical for cell in filled))


def stack_rows(rows: Sequence[Matrix]) -> Matrix:
    filled = [row for row in rows if row.values.size]
    if not filled:
        return Matrix.of(np.zeros((0, 0)))
    width = filled[0].values.shape[1]
    for row in filled:
        if row.values.shape[1] != width:
            raise uneven_row(row.values.shape[1], width, int(row.lines[0]))
    values, lines = np.vstack([row.values for row in filled]), np.concatenate([row.lines for row in filled])
    return Matrix(values, lines, all(row.logical for row in filled))


def call(name: str, arguments: Sequence[Matrix], budget: Budget) -> Matrix:
    if name in FILLS:
        return Matrix.of(np.full(_shape(arguments, (1, 1), budget), FILLS[name]))
    match arguments:
        case [] if name in _CONSTANTS:
            return Matrix.of(_CONSTANTS[name])
        case [matrix] if name in _MEASURES:
            return Matrix.of(np.array(_MEASURES[name](matrix.values)))
        case [matrix, dimension] if name == "size" and as_number(dimension) in (1, 2):
            return Matrix.of(matrix.values.shape[int(as_number(dimension)) - 1])
        case [left, right] if name in ("min", "max"):
            return _pairwise(np.fmin if name == "min" else np.fmax, left, right, budget)
        case [matrix, *counts] if name == "repmat" and counts:
            return Matrix.of(np.tile(matrix.values, _shape(counts, matrix.values.shape, budget)))
        case [matrix] if name in _ELEMENTWISE or name in _REDUCTIONS or name == "find":
            budget.reserve(matrix.weight)
            return Matrix.of(_of_one(name, matrix.values))
    raise CodeError(f"`{name}` is not understood with these {len(arguments)} arguments")


def _of_one(name: str, values: Floats) -> np.ndarray:
    is_row = len(values) == 1
    if name in _ELEMENTWISE:
        return _real(name, _ELEMENTWISE[name], values)
    if name == "find":
        return (np.flatnonzero(values.T) + 1).reshape((1, -1) if is_row else (-1, 1))
    if values.size == 0 and name in ("min", "max"):
        return np.zeros((0, 0))
    axis = None if values.shape == (0, 0) else int(is_row)
    return _REDUCTIONS[name](values, axis=axis, keepdims=True)


def _pairwise(function: Callable[..., np.ndarray], left: Matrix, right: Matrix, budget: Budget) -> Matrix:
    try:
        shape = np.broadcast_shapes(left.values.shape, right.values.shape)
    except ValueError:
        raise CodeError(f"the sizes {left.size_text} and {right.size_text} do not match") from None
    budget.reserve(max(shape[0], 1) * max(shape[1], 1))
    return Matrix.of(function(left.values, right.values))


def _real(name: str, function: Callable[..., np.ndarray], *arguments: Floats) -> np.ndarray:
    result = function(*arguments)
    if (np.isnan(result) & ~np.isnan(sum(np.abs(argument) for argument in arguments))).any():
        raise CodeError(f"{name} has no real value here")
    return result


def _shape(arguments: Sequence[Matrix], block: tuple[int, ...], budget: Budget) -> tuple[int, int]:
    """The size in zeros(n), zeros(m, n) or zeros([m n]), with room reserved for that many blocks."""
    sizes = [float(size) for argument in arguments[:3] for size in argument.values.flat[:3]]
    if len(sizes) > 2 or (arguments and not sizes) or not all(size.is_integer() for size in sizes):
        raise CodeError("a size needs one or two whole numbers")
    rows, columns = (max(int(size), 0) for size in (sizes * 2 or [1, 1])[:2])
    budget.reserve(max(rows, 1) * max(columns, 1) * max(block[0], 1) * max(block[1], 1))
    return rows, columns
