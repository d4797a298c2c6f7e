"""`--primal-start nearest` against a flat start: its time, its answers, and how often it falls back.

python -m benchmarks.nearest timed | pglib | years [--rts FOLDER] [--fresh] [--first N]

`timed` solves every period both ways. The other two are about values, and take the flat start's answers from
the results of `pglib` and `years` where those have them. With --first, nothing is published.
"""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.instances import pglib_baselines, short
from benchmarks.pglib import MAX_BUSES
from benchmarks.recording import RESULTS, WORK, Row, Rows, Table, empty_home, publish
from benchmarks.years import hours_of, rts_inputs
from opf_assets import Warehouse
from opf_assets.api.arguments import forecast_for, job_for
from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance, Loads
from opf_assets.primal.results import PrimalPoint, UpperResult
from opf_assets.primal.upper import solve_upper
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.bound import Job, bound_forecast
from opf_assets.workflows.inputs.forecasts import OpenForecast

Piece = Callable[[], list[Row]]  # the periods that follow one another, saved together

STEP, SCATTER = 0.03, 0.01  # of demand, from one period to the next: of all buses alike, and of each
# The first of eight hours of a winter night, a spring morning, a summer day and an autumn evening.
TIMED_HOURS = {"winter": 23, "spring": 2717, "summer": 5000, "autumn": 7002}
SPREAD_HOURS = range(102, 8784, 367)  # single hours, which pass through all times of the day
TIMED_PERIODS = {
    "pglib_opf_case1354_pegase": 4,
    "pglib_opf_case2869_pegase": 3,
    "case9241pegase": 2,
    "pglib_opf_case9241_pegase": 2,
}
# Hours from one stretch's end to the next, and in a stretch. The ends pass through every hour of the day.
STRETCHES = {"activsg2000": (175, 3), "rts": (241, 4), "rts_commitment": (25, 6)}
ACTIVSG2000 = ("case_ACTIVSg2000", "scenarios_ACTIVSg2000", {})


def moved(instance: Instance, steps: int) -> Instance:
    loads = instance.loads
    scatter = np.random.default_rng(steps + 100).normal(0.0, SCATTER * bool(steps), len(loads.pd_mw))
    factor = (1 + STEP) ** steps * (1 + scatter)
    return replace(instance, loads=Loads(factor * loads.pd_mw, factor * loads.qd_mvar))


def answer(upper: UpperResult, prefix: str = "") -> Row:
    return {f"{prefix}cost": upper.upper_bound, f"{prefix}relief_mva": upper.relief and upper.relief.mva}


def on_the_clock(instance: Instance, start: PrimalPoint | None) -> tuple[UpperResult, float]:
    instance, began = replace(instance), time.process_time()  # a copy, so that each pays for its own grid
    return solve_upper(instance, Watch(), start), time.process_time() - began


def both_ways(group: str, periods: Callable[[], dict[Any, Instance]]) -> list[Row]:
    """The first period only leaves a point for the second."""
    (_, first), *rest = periods().items()
    rows, near = [], solve_upper(first, Watch())
    for period, instance in rest:
        (near, seconds), (flat, flat_seconds) = (on_the_clock(instance, one) for one in (near.point, None))
        rows.append(
            {"group": group, "period": period, "start": near.start, "fallback": near.fallback}
            | answer(near)
            | answer(flat, "flat_")
            | {"seconds": round(seconds, 3), "flat_seconds": round(flat_seconds, 3)}
        )
    return rows


def opened(case: Any, loads: Any, options: dict[str, Any], start: str) -> tuple[Warehouse, Job, OpenForecast]:
    options = options | {"primal_start": start, "cores": 1}
    warehouse = Warehouse(empty_home(f"nearest_{Path(case).stem}_{len(options)}_{start}"))
    job = job_for(warehouse.home, warehouse.database, case, options)
    return warehouse, job, forecast_for(warehouse.home, warehouse.database, job.case, loads, options)


def timed_pieces(_: Path) -> Iterator[tuple[str, Piece]]:
    _, job, forecast = opened(*ACTIVSG2000, "flat")

    def hours(first: int, count: int) -> dict[str, Instance]:
        periods = forecast.periods()[first - 1 : first - 1 + count]
        return {period.label: job.instance(forecast.conditions(period)) for period in periods}

    def falling(case: str, count: int) -> dict[int, Instance]:
        own = Instance.of(load_case(case))
        return {-step: moved(own, -step) for step in range(count + 1)}

    for season, first in TIMED_HOURS.items():
        yield season, partial(both_ways, "activsg2000", partial(hours, first, 8))
    for hour in SPREAD_HOURS:
        yield str(hour), partial(both_ways, "activsg2000, spread", partial(hours, hour - 1, 2))
    for case, count in TIMED_PERIODS.items():
        yield short(case), partial(both_ways, short(case), partial(falling, case, count))


def pglib_pieces(_: Path) -> Iterator[tuple[str, Piece]]:
    """From a step below the case's own demand to that, and on to a step above, which may have no dispatch."""
    recorded = pd.read_csv(RESULTS / "pglib.csv", index_col="Case")
    flat_costs, gaps = recorded["Upper, $/h"], recorded["Gap, %"]

    def rising(case: str) -> list[Row]:
        own = Instance.of(load_case(case))
        at_own = solve_upper(own, Watch(), solve_upper(moved(own, -1), Watch()).point)
        settings = Settings(parallel_sides=False, update_cuts=False)
        gap = gaps[short(case)]
        above = solve(moved(own, 1), None, settings, primal_start=at_own.point, last_gap_percent=gap).upper
        return [
            {"group": group, "start": near.start, "fallback": near.fallback} | answer(near) | flat
            for group, near, flat in (
                ("own demand", at_own, {"flat_cost": flat_costs[short(case)]}),
                ("more demand", above, {}),
            )
        ]

    for baseline in pglib_baselines(MAX_BUSES):
        yield short(baseline.case), partial(rising, baseline.case)


def stored_answers(warehouse: Warehouse, job: Job, forecast: OpenForecast, periods: Sequence) -> list[Row]:
    query = "SELECT primal_start, primal_fallback FROM bounds WHERE bound_id = ?"
    rows = []
    for summary in list(bound_forecast(job, forecast, periods)):
        start, fallback = warehouse.sql(query, [summary.bound_id]).iloc[0]
        rows.append(
            {"period": summary.period, "outcome": summary.outcome, "start": start}
            | {"fallback": None if pd.isna(fallback) else fallback}
            | {"cost": summary.upper_bound, "relief_mva": summary.relief_mva}
        )
    return rows


def years_pieces(rts: Path) -> Iterator[tuple[str, Piece]]:
    """Through a warehouse, so a stretch begins from whichever stored hour is nearest."""

    def saved(work: str, periods: Sequence) -> dict[str, Row]:
        table = pd.read_csv(RESULTS / f"years_{work}.csv", dtype={"period": str}, index_col="period")
        table = table.rename(columns={"upper_bound": "cost"}).astype(object)
        return table.where(table.notna(), None).to_dict("index")

    def solved(site: tuple, periods: Sequence) -> dict[str, Row]:
        return {row["period"]: row for row in stored_answers(*site, periods[-1:])}

    def stretch(work: str, site: tuple, periods: Sequence, flat_answers: Callable) -> list[Row]:
        flat = flat_answers(periods)
        return [
            {"group": work}
            | row
            | {f"flat_{key}": flat.get(row["period"], {}).get(key) for key in ("cost", "relief_mva")}
            for row in stored_answers(*site, periods)
        ]

    for work, (stride, length) in STRETCHES.items():
        inputs = ACTIVSG2000 if work == "activsg2000" else rts_inputs(rts, work == "rts_commitment")
        site = opened(*inputs, "nearest")
        flat = partial(solved, opened(*inputs, "flat")) if work == "rts" else partial(saved, work)
        periods = site[2].periods()
        periods = hours_of(work, periods) if work == "rts_commitment" else periods
        for end in range(stride + 1, len(periods) + 1, stride):
            yield f"{work} {end}", partial(stretch, work, site, periods[end - length : end], flat)


def summed_up(table: pd.DataFrame) -> str:
    table = table.reindex(columns=[*dict.fromkeys([*table, "flat_relief_mva"])])
    figures = [column for column in table if column.endswith(("cost", "mva"))]
    table[figures] = table[figures].astype(float)
    return " ".join(f"{name}: {_of_group(group)}." for name, group in table.groupby("group", sort=False))


def _of_group(table: pd.DataFrame) -> str:
    relieved, unanswered = table.relief_mva.notna(), table.cost.isna() & table.relief_mva.isna()
    fell_back = table.fallback.notna()
    parts = [
        f"{fell_back.sum()} of {len(table)} fell back, {(fell_back & relieved).sum()} of the "
        f"{relieved.sum()} with relief, and {unanswered.sum()} got no answer"
    ]
    if len(excess := ((table.cost - table.flat_cost) / table.flat_cost.abs().clip(lower=1.0)).dropna()):
        parts.append(
            f"{(excess.abs() <= 1e-6).sum()} of {len(excess)} costs are the flat start's to 1e-6 "
            f"({excess.min():.1e} to {excess.max():.1e})"
        )
    if len(ratio := (table.relief_mva / table.flat_relief_mva).dropna()):
        parts.append(
            f"{len(ratio)} reliefs are {ratio.min():.3f} to {ratio.max():.3f} of its, "
            f"median {ratio.median():.3f}"
        )
    lost, won = (
        table.flat_cost.notna() & table.cost.isna(),
        table.flat_relief_mva.notna() & table.cost.notna(),
    )
    if lost.any() or won.any():
        parts.append(f"only it finds a dispatch in {lost.sum()}, and only nearest in {won.sum()}")
    if "seconds" in table:
        for name, some in (
            ("in all", table),
            ("with a dispatch", table[~relieved]),
            ("with relief", table[relieved]),
        ):
            if len(some) and (name == "in all" or len(some) < len(table)):
                parts.append(f"{some.seconds.sum() / some.flat_seconds.sum():.2f} of its time {name}")
    return "; ".join(parts)


def main() -> None:
    works = {"timed": timed_pieces, "pglib": pglib_pieces, "years": years_pieces}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", choices=works)
    parser.add_argument("--rts", type=Path, default=WORK / "rts-gmlc")
    parser.add_argument("--first", type=int, help="stop after this many cases or stretches")
    parser.add_argument("--fresh", action="store_true")
    given = parser.parse_args()
    threadpool_limits(1, user_api="blas")  # as `solve` does
    rows = Rows(name := f"nearest_{given.work}", given.fresh)
    for number, (piece, measure) in enumerate(works[given.work](given.rts), 1):
        if rows.find(piece=piece) is None:
            for row in measure():
                rows.add({"piece": piece} | row)
        if number == given.first:
            break
    command, summary = f"python -m benchmarks.nearest {given.work}", summed_up(pd.DataFrame(rows.all()))
    publish(name, command, Table.of(rows.all()), summary, trial=given.first is not None)


if __name__ == "__main__":
    main()
