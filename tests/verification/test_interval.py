"""The interval arithmetic against exact rationals."""

import operator
from fractions import Fraction
from math import factorial

import numpy as np
import pytest

from opf_assets.verification.interval import PI, between, cos_sin, exact, least_total, sum_by_group


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def numbers(rng, count=300, decades=20):
    values = rng.normal(size=count) * 10.0 ** rng.integers(-decades, decades, count)
    return np.where(rng.random(count) < 0.1, rng.integers(-2, 3, count), values)


def encloses(interval, index, value):
    return float(interval.low[index]) <= value <= float(interval.high[index])  # Python compares exactly


@pytest.mark.parametrize("decades", [1, 20, 300])  # the last overflows and underflows
@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_operations_enclose_every_pair_of_ends(operation, decades):
    rng = np.random.default_rng(decades)
    a, b = (np.sort([numbers(rng, decades=decades), numbers(rng, decades=decades)], axis=0) for _ in "ab")
    result = operation(between(*a), between(*b))
    for index in range(a.shape[1]):
        for x in a[:, index]:
            for y in b[:, index][b[:, index] != 0]:
                assert encloses(result, index, operation(Fraction(x), Fraction(y)))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_operations_on_points_are_tight(operation):
    a, b = np.random.default_rng(0).normal(size=(2, 300))
    result = operation(exact(a), b)
    assert (result.high - result.low <= 2 * np.spacing(np.abs(operation(a, b)))).all()


def test_squares_and_roots():
    values = numbers(np.random.default_rng(1))
    square, root = exact(values).squared(), exact(np.abs(values)).sqrt()
    for index, value in enumerate(map(Fraction, values)):
        assert encloses(square, index, value**2)
        assert Fraction(root.low[index]) ** 2 <= abs(value) <= Fraction(root.high[index]) ** 2
    assert between(-1.0, 2.0).squared().low == 0


def test_zero_stays_exact_beside_an_unlimited_range():
    nothing = (exact(0.1) - 0.1 + exact(0.0) * 0.3) * between(-np.inf, np.inf)
    assert nothing.low == nothing.high == 0
    assert (exact(1e-200) * 1e-200 * between(-np.inf, 0.0)).low == -np.inf
    assert (exact(1.0) / between(-1.0, 1.0)).low == -np.inf


@pytest.mark.parametrize("decades", [1, 20])
def test_sums(decades):
    rng = np.random.default_rng(2)
    values, groups = numbers(rng, 2000, decades), rng.integers(0, 20, 2000)
    sums = sum_by_group([(groups[:500], exact(values[:500])), (groups[500:], exact(values[500:]))], 21)
    for group in range(21):
        assert encloses(sums, group, sum(map(Fraction, values[groups == group])))
    assert sums.low[20] == sums.high[20] == 0
    total = sum(map(Fraction, values))
    assert total - abs(total) / 2**51 <= least_total(values[:9], values[9:]) <= total
    assert least_total(np.array([np.nan, 1.0])) == least_total(np.array([np.inf, -np.inf])) == -np.inf


def taylor(x, odd):
    """Within 1e-35 for |x| ≤ 7."""
    return sum((-1) ** k * x ** (2 * k + odd) / factorial(2 * k + odd) for k in range(35))


def test_cosine_and_sine():
    angles = np.append(np.random.default_rng(3).uniform(-7, 7, 60), np.pi / 4 * np.arange(-8, 9))
    for odd, result in enumerate(cos_sin(exact(angles))):
        assert all(encloses(result, index, taylor(Fraction(x), odd)) for index, x in enumerate(angles))
        assert (result.high - result.low < 5e-15).all()
    assert taylor(Fraction(float(PI.low)), 1) > 0 > taylor(Fraction(float(PI.high)), 1)


def test_cosine_of_a_wide_or_huge_angle():
    cosine, _ = cos_sin(between(np.array([-0.3, -3.0, 1e300]), np.array([0.2, 3.0, 1e300])))
    assert encloses(cosine, 0, 1)
    assert encloses(cosine, 0, taylor(Fraction(0.3), 0))
    assert (cosine.low[1:].tolist(), cosine.high[1:].tolist()) == ([-1, -1], [1, 1])
