"""A long run of the seeded trials on random grids.

python -m benchmarks.random_grids [--fresh]
"""

import sys
from collections import Counter

from benchmarks import random_trials as trials
from benchmarks.recording import Rows, Table, publish

SEEDS = {
    trials.cold_and_warm: 500,
    trials.far_warm: 150,
    trials.unlimited: 200,
    trials.degenerate: 5,
    trials.every_commitment: 60,
}


def record_trials(name, seeds) -> None:
    """Runs each trial for that many seeds, and publishes the faults."""
    rows = Rows(name, "--fresh" in sys.argv)
    done = {(row["trial"], row["seed"]) for row in rows.all()}
    for trial, count in seeds.items():
        for seed in range(count):
            if (trial.__name__, seed) not in done:
                rows.add({"trial": trial.__name__, "seed": seed, "faults": list(trial(seed))})
    faults = [(row["trial"], row["seed"], fault) for row in rows.all() for fault in row["faults"]]
    kinds = Counter(fault.partition(":")[0] for *_, fault in faults)
    summary = f"{sum(seeds.values())} seeded trials. Faults: {dict(kinds) or 'none'}."
    publish(name, f"python -m benchmarks.{name}", Table(("trial", "seed", "fault"), faults), summary)


if __name__ == "__main__":
    record_trials("random_grids", SEEDS)
