"""The durability tests at full size: many writers at once, and kill -9 at seeded moments."""

import argparse

from benchmarks import made_up, writers
from benchmarks.recording import Table, empty_home, publish
from opf_assets.store.commit import commit
from opf_assets.workflows.home import Home

KILLS, COMMITS_EACH = 50, 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=KILLS)
    parser.add_argument("--commits-each", type=int, default=COMMITS_EACH)
    options = parser.parse_args()
    trials = {
        "8 writers, and a reader that holds the file part of the time": (
            writers.write_at_once,
            options.commits_each,
        ),
        f"kill -9 at {options.kills} seeded moments": (writers.kill_writers, options.kills),
    }
    rows = []
    for name, (trial, size) in trials.items():
        database = Home.at(empty_home("durability")).database
        first_size = commit(database, [made_up.entry(0)])[0].cuts_stored
        acknowledged = set(trial(database, size))
        whole = writers.whole_results(database, first_size) - {0}  # raises on any partial result
        rows.append((name, len(acknowledged), len(whole), len(acknowledged - whole)))
    table = Table(("Trial", "Commits acknowledged", "Results found, all whole", "Lost"), rows)
    smaller = (options.kills, options.commits_each) != (KILLS, COMMITS_EACH)
    publish("durability", "python -m benchmarks.durability", table, trial=smaller)
    raise SystemExit(any(lost for *_, lost in rows))


if __name__ == "__main__":
    main()
