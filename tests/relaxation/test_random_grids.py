import pytest

from benchmarks import random_trials as trials


@pytest.mark.parametrize(
    ("trial", "seed"),
    [
        *((trials.cold_and_warm, seed) for seed in range(4)),
        *((trials.unlimited, seed) for seed in (0, 1, 2, 3, 25, 29)),  # the first and last two have DC loops
        (trials.far_warm, 0),
        (trials.far_warm, 73),  # a payment for current lowers the cost
        (trials.degenerate, 0),
        *((trials.every_commitment, seed) for seed in range(4)),
        (trials.every_commitment, 56),  # the best commitment lies on the dearer side of the first choice
    ],
)
def test_nothing_goes_wrong(trial, seed):
    assert list(trial(seed)) == []
