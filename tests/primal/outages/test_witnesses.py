"""Witnesses lead to the same points however they are computed, and damaged ones lead to none."""

from dataclasses import replace

import numpy as np
import pytest

from opf_assets.primal.outages import flows
from opf_assets.primal.outages.examining import examine
from opf_assets.primal.outages.inverse import Changed, Inverse
from opf_assets.primal.outages.refinding import witnesses_of
from opf_assets.primal.outages.witnesses import Witnesses, joined, only
from opf_assets.watch import Watch
from tests.primal.outages.subjects import optimal


@pytest.fixture(scope="module")
def mixed():
    """Points with no forces, points with some, and a whole one."""
    one = optimal("39_epri", 1.2)
    found = one.screen().witnesses
    pushed = found.places[found.arrays["force_counts"] > 0].tolist()
    one = replace(one, outages={place: one.outages[place] for place in [0, 1, 2, 5, *pushed[:2]]})
    whole = witnesses_of(
        *one.before, one.outages, {0: examine(*one.before, one.outages[0], Watch()).dispatch}
    )
    witnesses = joined([one.screen().witnesses, whole])
    assert all(len(values) for values in witnesses.arrays.values())
    return one, witnesses


def test_parts_join_to_the_whole_and_share_one_centre(mixed):
    one, witnesses = mixed
    places = witnesses.places.tolist()
    again = joined([only(witnesses, places[1::2]), Witnesses(), only(witnesses, [*places[::2], 999])])
    assert one.secured(again) == set(places)
    assert all(np.array_equal(again.arrays[name], values) for name, values in witnesses.arrays.items())


def test_parts_with_different_centres_join(mixed):
    one, witnesses = mixed
    other = replace(one, responses=0.9 * one.responses).screen().witnesses
    both = joined([witnesses, only(other, other.places[1:4])])
    assert len(both.arrays["centre_keys"]) == 2 and one.secured(both) == set(witnesses.places.tolist())


def test_another_order_of_arithmetic_finds_the_same_points(monkeypatch):
    one = optimal("118_ieee", 1.2)
    witnesses = one.screen().witnesses
    first = one.points(witnesses)

    def shuffled(count, first, second, last):
        return np.array_split(
            np.append(np.random.default_rng(0).permutation(np.delete(range(count), last)), last), 3
        )

    monkeypatch.setattr(flows, "staged_order", shuffled)
    for place, point in one.points(witnesses).items():
        for name in ("p_mw", "q_mvar", "vm_pu") if point else ():
            np.testing.assert_allclose(getattr(point, name), getattr(first[place], name), atol=2e-5, rtol=0)
        assert (point is None) == (first[place] is None)


DAMAGES = {
    "short": lambda values: values[:-1],
    "long": lambda values: np.append(values, values[-1:]),
    "empty": lambda values: values[:0],
    "text": lambda values: values.astype(str),
    "not a number": lambda values: np.full(len(values), np.nan),
    "huge": lambda values: np.full(len(values), 2**30, values.dtype),
    "negative": lambda values: np.full(len(values), -(2**30), values.dtype),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_damaged_arrays_lose_points_and_raise_nothing(mixed, damage):
    one, witnesses = mixed
    for name, values in witnesses.arrays.items():
        damaged = Witnesses(witnesses.places, {**witnesses.arrays, name: DAMAGES[damage](values)})
        points = one.points(damaged)
        assert set(points) == set(one.outages)
        if name != "centre_keys":  # which only says whether the centre can serve another screen
            assert not all(one.survives(place, points[place]) for place in witnesses.places.tolist()), name
        if name in ("centre_states", "forces"):
            one.secured(one.screen(damaged).witnesses)


def test_missing_arrays_and_another_grid_give_no_point(mixed):
    one, witnesses = mixed
    assert not any(one.points(Witnesses(witnesses.places, {})).values())
    assert not any(optimal("5_pjm").points(witnesses).values())


def test_changed_inverses_are_those_of_the_changed_matrices():
    rng = np.random.default_rng(0)
    half = rng.random((30, 30)) * (rng.random((30, 30)) < 0.08)
    matrix = half + half.T + np.diag(rng.choice([-4.0, 4.0], 30))
    places, changes = rng.integers(30, size=(5, 3)), rng.normal(size=(5, 3, 3))
    changes += changes.mT
    right, columns = rng.normal(size=(30, 2)), np.array([3, 1])
    found = Changed(Inverse(matrix, [9, 11, 4, 6]), places, changes).solve(right.copy(), columns)
    for at, column in enumerate(columns):
        changed = matrix.copy()
        np.add.at(changed, np.ix_(places[column], places[column]), changes[column])
        np.testing.assert_allclose(found[:, at], np.linalg.solve(changed, right[:, at]), atol=1e-10)
