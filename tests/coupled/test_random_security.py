import pytest

from benchmarks.random_security import FEATURES, against_the_stack, secure_features

SEEDS = (2, 14, 18)  # in each, some outage binds or cannot be secured


def test_the_seeds_cover_every_feature():
    assert set().union(*map(secure_features, SEEDS)) == set(FEATURES)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_secure_solve_verifies_and_agrees_with_all_its_outages_stacked(seed):
    assert list(against_the_stack(seed)) == []
