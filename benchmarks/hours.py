"""What a real hour costs on the default path, each as a ratio of CPU times that are taken in turn.

python -m benchmarks.hours warm      ACTIVSg2000's conic bound from the one 13 hours before, against cold
python -m benchmarks.hours decommit  ACTIVSg2000 under --decommit, against release 0.2.0
python -m benchmarks.hours rts       the same for RTS-GMLC, whose folder is --rts
python -m benchmarks.hours ipopt     Ipopt's iterations on two hard cases, against those of release 0.1.0

Each stride is prime to 24, so a sample passes through all hours of the day as it passes through the year.
With --every, nothing is published.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import upper_bounds
from benchmarks.nearest import ACTIVSG2000, Piece, opened
from benchmarks.recording import HERE, WORK, Row, Rows, Table, empty_home, publish
from benchmarks.running import release
from benchmarks.years import rts_inputs
from opf_assets import Instance
from opf_assets.relaxation.lower import solve_lower
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.settings import Settings
from opf_assets.watch import Watch

Pieces = Iterator[tuple[str, Piece]]

RELEASE, YEAR = "ae61bee", 8784
WARM_STARTS, WARM_STEP, WARM_COUNT = range(7, YEAR - 200, 1091), 13, 12
DECOMMIT_HOURS, RTS_HOURS = range(11, YEAR, 439), range(17, YEAR, 37)
# From docs/benchmarks.md of release 0.1.0.
FIRST_ITERATIONS = {"pglib_opf_case20758_epigrids__sad": 86, "pglib_opf_case30000_goc__sad": 173}


def _activsg2000() -> Callable[[int], Instance]:
    _, job, forecast = opened(*ACTIVSG2000, "flat")
    periods = forecast.periods()
    return lambda hour: job.instance(forecast.conditions(periods[hour]))


def warm_pieces(_: Path) -> Pieces:
    instance_of, settings = _activsg2000(), Settings(update_cuts=False, keep_restart=True)

    def timed(instance: Instance, warm: WarmStart | None) -> tuple[LowerResult, float]:
        instance, began = replace(instance), time.process_time()  # a copy, so that each pays for its own grid
        return solve_lower(instance, warm, settings, Watch()), round(time.process_time() - began, 3)

    def stretch(first: int) -> list[Row]:
        rows, restart = [], timed(instance_of(first), None)[0].restart
        for hour in (first + WARM_STEP * step for step in range(1, WARM_COUNT + 1)):
            instance = instance_of(hour)
            (warm, seconds), (cold, cold_seconds) = (
                timed(instance, start) for start in (WarmStart(restart=restart), None)
            )
            restart = warm.restart or restart
            rows.append(
                {"hour": hour + 1, "solvers": " > ".join(one.engine for one in warm.rounds)}
                | {"status": warm.status, "lower_bound": warm.lower_bound, "cold_bound": cold.lower_bound}
                | {"iterations": _iterations(warm), "cold_iterations": _iterations(cold)}
                | {"seconds": seconds, "cold_seconds": cold_seconds}
            )
        return rows

    return ((str(first), partial(stretch, first)) for first in WARM_STARTS)


def _iterations(result: LowerResult) -> int:
    return sum(one.iterations for one in result.rounds)


def of_warm(table: pd.DataFrame) -> str:
    tried, gave_up = table.solvers.str.startswith("warm"), table.solvers.str.contains("^warm.* > ")
    times, steps = table.seconds / table.cold_seconds, table.iterations / table.cold_iterations
    return (
        f"Of {len(table)} solves, {tried.sum()} began at the stored point, and {gave_up.sum()} of those "
        f"gave up; {(table.status == 'failed').sum()} failed. They take "
        f"{table.seconds.sum() / table.cold_seconds.sum():.2f} of the cold time. The dearest takes "
        f"{times.max():.2f}, and {(times > 1.2).sum()} are above 1.2; in iterations, {steps.max():.2f} "
        f"and {(steps > 1.2).sum()}."
    )


@contextmanager
def _worker(
    name: str, source: Path, inputs: tuple[Any, Any, dict[str, Any]]
) -> Iterator[Callable[[int], Row]]:
    case, loads, options = inputs
    arguments = (HERE / "hour_worker.py", empty_home(name), case, loads, json.dumps(options, default=str))
    with subprocess.Popen(
        [sys.executable, "-P", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def bound(hour: int) -> Row:
            assert process.stdin and process.stdout
            print(hour, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield bound


def _against_release(inputs: tuple[Any, Any, dict[str, Any]], hours: range) -> Pieces:
    with (
        _worker("hours_ours", HERE.parent, inputs) as ours,
        _worker("hours_old", release(RELEASE), inputs) as old,
    ):

        def both(hour: int) -> list[Row]:
            return [ours(hour) | {f"release_{name}": value for name, value in old(hour).items()}]

        both(hours[0] - 1)  # the first hour also pays for imports, and has nothing stored to start from
        yield from ((str(hour + 1), partial(both, hour)) for hour in hours)


def of_decommit(table: pd.DataFrame) -> str:
    def side(prefix: str) -> str:
        gaps = table[f"{prefix}gap_percent"].astype(float)
        unanswered = table[[f"{prefix}lower_bound", f"{prefix}upper_bound"]].isna().any(axis=1)
        return (
            f"{table[f'{prefix}seconds'].mean():.2f} CPU seconds an hour; gap: median {gaps.median():.3f} %, "
            f"mean {gaps.mean():.3f} %, widest {gaps.max():.2f} %, above 1 % in "
            f"{100 * (gaps > 1).mean():.1f} % of the hours; {unanswered.sum()} lack a bound"
        )

    ratio, ours, old = table.seconds.sum() / table.release_seconds.sum(), side(""), side("release_")
    return f"{len(table)} hours take {ratio:.2f} of release 0.2.0's time. Ours: {ours}. Its: {old}."


def ipopt_pieces(_: Path) -> Pieces:
    def measured(case: str) -> list[Row]:
        return [upper_bounds.measure(case, 900.0) | {"release_iterations": FIRST_ITERATIONS[case]}]

    return ((case, partial(measured, case)) for case in FIRST_ITERATIONS)


def of_ipopt(table: pd.DataFrame) -> str:
    return " ".join(
        f"{row.case}: {row.iterations} iterations, against {row.release_iterations} in release 0.1.0."
        for row in table.itertuples()
    )


WORKS: dict[str, tuple[Callable[[Path], Pieces], Callable[[pd.DataFrame], str]]] = {
    "warm": (warm_pieces, of_warm),
    "decommit": (lambda _: _against_release(ACTIVSG2000, DECOMMIT_HOURS), of_decommit),
    "rts": (lambda folder: _against_release(rts_inputs(folder), RTS_HOURS), of_decommit),
    "ipopt": (ipopt_pieces, of_ipopt),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("work", choices=WORKS)
    parser.add_argument("--rts", type=Path, default=WORK / "rts-gmlc")
    parser.add_argument("--every", type=int, default=1, help="measure only every so many pieces")
    parser.add_argument("--fresh", action="store_true", help="forget the saved rows")
    given = parser.parse_args()
    threadpool_limits(1, user_api="blas")  # as `solve` does
    rows, (pieces, summed_up) = Rows(name := f"hours_{given.work}", given.fresh), WORKS[given.work]
    for piece, measure in islice(pieces(given.rts), 0, None, given.every):
        if rows.find(piece=piece) is None:
            for row in measure():
                rows.add({"piece": piece} | row)
    summary, command = summed_up(pd.DataFrame(rows.all())), f"python -m benchmarks.hours {given.work}"
    publish(name, command, Table.of(rows.all()), summary, trial=given.every > 1)


if __name__ == "__main__":
    main()
