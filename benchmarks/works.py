"""The command line of a benchmark that consists of several works, each of which is a list of tasks."""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from benchmarks.recording import WORK, Row, Rows, Table, empty_home, publish
from opf_assets import InputWarning

Tasks = Iterator[tuple[str, Callable[[Path], list[Row]]]]  # a name, and what measures it in a new folder


def run_a_work(benchmark: str, description: str, works: Sequence[Callable[[Path], Tasks]]) -> None:
    """Each work is given the folder of RTS-GMLC."""
    by_name = {work.__name__: work for work in works}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("work", choices=by_name)
    parser.add_argument("--rts", type=Path, default=WORK / "rts-gmlc")
    parser.add_argument("--fresh", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    name = f"{benchmark}_{arguments.work}"
    rows = Rows(name, arguments.fresh)
    for task, measure in by_name[arguments.work](arguments.rts.resolve()):
        if rows.find(task=task) is None:
            for row in measure(empty_home(f"{name}/{task}")):
                rows.add({"task": task, **row})
    gaps = pd.DataFrame(rows.all())["gap_percent"].dropna()
    summary = (
        f"{len(gaps)} of {len(rows.all())} have a gap: median {gaps.median():.2f}%, widest {gaps.max():.2f}%."
    )
    publish(name, f"python -m benchmarks.{benchmark} {arguments.work}", Table.of(rows.all()), summary)
