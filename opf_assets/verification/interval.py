"""Arrays of intervals. Each operation encloses the exact result for all real numbers in its operands.

All that is assumed is IEEE 754 double precision, rounding to nearest. A sum that is exact stays a point and
so does a product with zero, because an output without limits needs a reduced cost of exactly zero.
Callers silence NumPy's warnings: an overflow gives an infinite or NaN end, which proves nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from opf_assets.arrays import Bools, Complexes, Floats, Ints

# The unit roundoff, with room for the second-order terms of a sum of up to 2**40 numbers.
_ERROR_PER_ADDITION = 1.001 * 2.0**-53
_TAYLOR_TERMS = 10


@dataclass(frozen=True, eq=False)
class Interval:
    low: Floats
    high: Floats

    # Makes `array * interval` call __rmul__ instead of broadcasting.
    __array_ufunc__ = None

    def __getitem__(self, which: Ints | Bools | slice | tuple[Ints, ...]) -> "Interval":
        if self.low is self.high:
            return exact(self.low[which])
        return Interval(self.low[which], self.high[which])

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __add__(self, other: "Operand") -> "Interval":
        other = exact(other)
        return Interval(_sum_down(self.low, other.low), -_sum_down(-self.high, -other.high))

    def __sub__(self, other: "Operand") -> "Interval":
        return self + -exact(other)

    def __rsub__(self, other: "Operand") -> "Interval":
        return -self + other

    def __mul__(self, other: "Operand") -> "Interval":
        ends = exact(other)._ends
        return _hull([(a * b, (a == 0) | (b == 0)) for a in self._ends for b in ends])

    def __truediv__(self, other: "Operand") -> "Interval":
        other = exact(other)
        quotient = _hull([(a / b, a == 0) for a in self._ends for b in other._ends])
        return choose((other.low > 0) | (other.high < 0), quotient, between(-np.inf, np.inf))

    __radd__ = __add__
    __rmul__ = __mul__

    @property
    def _ends(self) -> tuple[Floats, ...]:
        return (self.low,) if self.low is self.high else (self.low, self.high)

    @property
    def magnitude(self) -> Floats:
        return np.maximum(np.abs(self.low), np.abs(self.high))

    def squared(self) -> "Interval":
        product = self * self
        return Interval(np.maximum(product.low, 0.0), product.high)

    def sqrt(self) -> "Interval":
        low, high = np.sqrt(np.maximum(self.low, 0.0)), np.sqrt(self.high)
        return Interval(np.nextafter(low, 0.0), np.where(high == 0, 0.0, np.nextafter(high, np.inf)))


Operand = Interval | Floats | float


def exact(value: Operand) -> Interval:
    if isinstance(value, Interval):
        return value
    point = np.asarray(value, dtype=np.float64)
    return Interval(point, point)


def between(low: Floats | float, high: Floats | float) -> Interval:
    return Interval(np.asarray(low, dtype=np.float64), np.asarray(high, dtype=np.float64))


def modulus(values: Complexes) -> Interval:
    return (exact(values.real).squared() + exact(values.imag).squared()).sqrt()


def choose(condition: Bools, chosen: Operand, otherwise: Operand) -> Interval:
    a, b = exact(chosen), exact(otherwise)
    return Interval(np.where(condition, a.low, b.low), np.where(condition, a.high, b.high))


PI = between(math.pi, math.nextafter(math.pi, 4.0))  # the double nearest to π lies below it


def sum_by_group(terms: Sequence[tuple[Ints, Interval]], count: int) -> Interval:
    """For each of `count` groups, the sum of the terms that name it."""
    groups = np.concatenate([np.zeros(0, dtype=np.int64), *(at for at, _ in terms)])

    def enclosed(parts: list[Floats]) -> Interval:
        # In whatever order n numbers are added, the error is at most (n − 1)·u·Σ|numbers|.
        values = np.concatenate([np.zeros(0), *parts])
        additions = np.maximum(np.bincount(groups, values != 0, count) - 1.0, 0.0)
        sizes = np.bincount(groups, np.abs(values), count).astype(np.float64)
        error = (exact(sizes) * additions * _ERROR_PER_ADDITION).high
        return between(-error, error) + np.bincount(groups, values, count).astype(np.float64)

    lows, highs = [term.low for _, term in terms], [term.high for _, term in terms]
    return Interval(enclosed(lows).low, enclosed(highs).high)


def least_total(*lows: Floats | float) -> float:
    """A number that is at most the exact sum of all the values."""
    values = np.concatenate([np.ravel(part) for part in lows])
    if not np.isfinite(np.abs(values).sum()):
        return -math.inf
    total = math.fsum(values[values != 0].tolist())
    # Doubles are multiples of the smallest one, so a sum that rounds to zero is zero.
    return math.nextafter(total, -math.inf) if total else 0.0


def cos_sin(angle: Interval) -> tuple[Interval, Interval]:
    """By Taylor's series around the nearest quarter turn, since NumPy promises no accuracy for its own."""
    distinct, inverse = np.unique(angle.low + 1j * angle.high, return_inverse=True)
    cosine, sine = _cos_sin(distinct.tobytes())
    return cosine[inverse], sine[inverse]


@lru_cache(maxsize=64)  # every proof on a grid asks for the same few angles
def _cos_sin(ends: bytes) -> tuple[Interval, Interval]:
    """Each angle is a complex number: its low end, plus j times its high end."""
    distinct = np.frombuffer(ends, dtype=np.complex128)
    turns = np.rint(distinct.real / (math.pi / 2))
    rest = between(distinct.real, distinct.imag) - between(PI.low / 2, PI.high / 2) * turns
    square = rest.squared()
    cosine, sine = _series(square, 0), rest * _series(square, 1)
    odd, sign = turns % 2 == 1, turns % 4 >= 2
    cosine, sine = choose(odd, -sine, cosine), choose(odd, cosine, sine)
    cosine, sine = choose(sign, -cosine, cosine), choose(sign, -sine, sine)
    near, anything = square.high <= 1, between(-1.0, 1.0)
    return choose(near, cosine, anything), choose(near, sine, anything)


def _series(square: Interval, odd: int) -> Interval:
    """cos x, or sin x / x, for x² ≤ 1. The terms alternate and shrink, so the tail's factor is in [0, 1]."""
    value = between(0.0, 1.0)
    for k in range(_TAYLOR_TERMS, 0, -1):
        value = 1.0 - square * value / float((2 * k + odd - 1) * (2 * k + odd))
    return value


def _sum_down(a: Floats, b: Floats) -> Floats:
    """Knuth's TwoSum gives the exact error of the rounded sum, and so the side on which it fell."""
    total = a + b
    b_part = total - a
    error = (a - (total - b_part)) + (b - b_part)
    return np.where((error >= 0) & (error < np.inf), total, np.nextafter(total, -np.inf))


def _hull(candidates: list[tuple[Floats, Bools]]) -> Interval:
    """The hull of rounded results, each with where it is known to be exactly zero."""
    lows = [np.where(zero, 0.0, np.nextafter(value, -np.inf)) for value, zero in candidates]
    highs = [np.where(zero, 0.0, np.nextafter(value, np.inf)) for value, zero in candidates]
    return Interval(np.min(lows, axis=0), np.max(highs, axis=0))
