"""How often the lower side's own solver gives up, and how a warm bound compares with a cold one.

python -m benchmarks.fallbacks pglib            every PGLib case up to --max-buses, cold and then warm
python -m benchmarks.fallbacks years --rts DIR  hours spread over ACTIVSg2000's year; all of RTS-GMLC's
python -m benchmarks.fallbacks small --rts DIR  a timed run of periods on small grids, warm against cold
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.instances import perturbed, pglib_baselines
from benchmarks.recording import WORK, Row, Rows, Table, empty_home, publish
from benchmarks.years import rts_inputs
from opf_assets import Instance, Loads, Warehouse, bound_forecast, load_case
from opf_assets.api.arguments import forecast_for, job_for
from opf_assets.relaxation.lower import solve_lower
from opf_assets.relaxation.results import LowerResult, WarmStart
from opf_assets.settings import Settings
from opf_assets.watch import Watch

SMALL = ("14_ieee", "73_ieee_rts", "118_ieee", "300_ieee")


def in_turn(instances: Iterable[Instance]) -> Iterator[LowerResult]:
    """Each starts from the last that was solved."""
    restart, settings = None, Settings(update_cuts=False, keep_restart=True)
    for instance in instances:
        yield (result := solve_lower(instance, WarmStart(restart=restart), settings, Watch()))
        restart = result.restart or restart


def path_of(result: LowerResult) -> str:
    engines = []
    for one in result.rounds:
        engine, _, region = one.engine.partition(" on ")
        engines.append(f"{engine} on a region" if region else engine)
    return f"{' > '.join(engines)}: {result.status}"


def on_pglib(rows: Rows, max_buses: int) -> None:
    for base in pglib_baselines(max_buses):
        if rows.find(case=base.case) is None:
            own = Instance.of(load_case(base.case))
            cold, warm = in_turn([own, replace(own, loads=perturbed(own.network))])
            rows.add({"case": base.case, "PGLib, cold": [path_of(cold)], "PGLib, warm": [path_of(warm)]})


def on_years(rows: Rows, rts: Path) -> None:
    years = {
        "ACTIVSg2000, every 13th hour": ("case_ACTIVSg2000", "scenarios_ACTIVSg2000", {}, 13),
        "RTS-GMLC, every hour": (*rts_inputs(rts), 1),
    }
    for name, (case, loads, options, every) in years.items():
        if rows.find(case=name) is None:
            place = Warehouse(empty_home("fallbacks"))
            job = job_for(place.home, place.database, case, options)
            forecast = forecast_for(place.home, place.database, job.case, loads, options)
            hours = (job.instance(forecast.conditions(period)) for period in forecast.periods()[::every])
            rows.add({"case": name, name: [path_of(result) for result in in_turn(hours)]})


def counted(rows: Rows) -> Table:
    paths = Counter(
        (work, path) for row in rows.all() for work in row.keys() - {"case"} for path in row[work]
    )
    return Table(["Work", "Solvers, in turn", "Count"], [[*key, paths[key]] for key in sorted(paths)])


def on_small(rts: Path) -> Iterator[Row]:
    """Two days through a new warehouse on one core. Medians of three runs, taken in turn."""
    works = {}
    for name in SMALL:
        case = load_case(f"pglib_opf_case{name}")
        total = Loads.of(case).pd_mw.sum() * (0.8 + 0.17 * np.sin(np.arange(48) * np.pi / 12))
        works[name] = (case, pd.DataFrame({"hour": range(1, 49), "total_mw": total}), {})
    case, loads, options = rts_inputs(rts)
    hours = [f"2020-07-{day}T{hour:02}:00:00" for day in (15, 16) for hour in range(24)]
    works["RTS-GMLC"] = (case, loads, options | {"periods": hours})
    for name, (case, loads, options) in works.items():
        seconds: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
        for cold in (True, False) * 3:
            place, began = Warehouse(empty_home("fallbacks")), time.perf_counter()
            frame = bound_forecast(case, loads, warehouse=place, cold=cold, primal=False, cores=1, **options)
            seconds[cold].append((frame.lower_seconds.mean(), time.perf_counter() - began))
        cold, warm = ([median(side) for side in zip(*seconds[kind], strict=True)] for kind in (True, False))
        figures = (cold[0], warm[0], warm[0] / cold[0], warm[1] / cold[1])
        names = ("cold_seconds", "warm_seconds", "ratio", "ratio_of_whole_run")
        yield {"case": name} | {key: round(value, 4) for key, value in zip(names, figures, strict=True)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["pglib", "years", "small"])
    parser.add_argument("--rts", type=Path, default=WORK / "rts-gmlc")
    parser.add_argument("--max-buses", type=int, default=100_000)
    parser.add_argument("--fresh", action="store_true", help="forget the saved rows")
    given = parser.parse_args()
    threadpool_limits(1, user_api="blas")  # as `solve` does
    rows, command = (
        Rows(name := f"fallbacks_{given.part}", given.fresh),
        f"python -m benchmarks.fallbacks {given.part}",
    )
    if given.part == "small":
        publish(name, command, Table.of(list(on_small(given.rts))))
    elif given.part == "years":
        on_years(rows, given.rts)
        publish(name, command, counted(rows))
    else:
        on_pglib(rows, given.max_buses)
        publish(name, f"{command} --max-buses {given.max_buses}", counted(rows))


if __name__ == "__main__":
    main()
