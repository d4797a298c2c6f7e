"""Time and size of the report with a year of hourly bounds, on a map of 10,000 buses, and with 70,000.

Made-up results stand in for the solves. They are stored as real ones are, and prove nothing.
"""

import argparse
import hashlib
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice

import numpy as np

from benchmarks.recording import WORK, Table, empty_home, publish
from opf_assets.grid import Instance, Loads, SetPoints
from opf_assets.grid.columns import Bus
from opf_assets.primal.feasibility import Violation
from opf_assets.primal.given.results import Rating
from opf_assets.primal.results import Dispatch, Relief, UpperResult
from opf_assets.relaxation.cutset import CutSet, ElementCuts
from opf_assets.relaxation.results import AffineBound, LowerResult, Round
from opf_assets.report import write_report
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.store.commit import commit
from opf_assets.store.query import reading
from opf_assets.store.records import Case, Entry, ForecastPeriod, ForecastVersion, Parent
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import read_case

FIRST_HOUR = datetime(2027, 1, 1, tzinfo=UTC)


def made_up_hours(case: Case, hours: int, new_cuts: int) -> Iterator[Entry]:
    """Demand follows the day and the season. Each hour renews half the pool, and a few are infeasible."""
    network, rng = case.network, np.random.default_rng(0)
    base, digest = Loads.of(network), hashlib.sha256(b"made up").hexdigest()
    forecast = ForecastVersion(network.name, network.version, "made-up.csv", digest, "{}", hours)
    pool = ElementCuts()
    for hour in range(hours):
        scale = 1 - 0.15 * np.cos(hour * np.pi / 12) + 0.1 * np.cos(hour * np.pi / 2190) + rng.normal(0, 0.01)
        loads = Loads(base.pd_mw * scale, base.qd_mvar)
        output = np.full(len(network.unit_keys), loads.pd_mw.sum() / len(network.unit_keys))
        instance = Instance(network, loads, given=SetPoints(0.99 * output, np.nan * output, np.nan * output))
        moment = FIRST_HOUR + timedelta(hours=hour)
        period = ForecastPeriod(forecast, hour, f"{moment:%Y-%m-%dT%H:%M:%SZ}", moment)
        branches = network.branch_keys[rng.integers(len(network.branch), size=new_cuts)]
        fresh = ElementCuts(rng.integers(1, 5, size=new_cuts), branches, rng.normal(size=(new_cuts, 2)))
        parent, pool = (
            Parent(None, np.sort(pool.ids)),
            fresh.joined(pool.select(np.arange(len(pool))[:new_cuts])),
        )
        result = _made_up_result(instance, rng, 0.004 * scale**4)
        start = "warm" if hour else "cold"
        lower = replace(result.lower, cuts=CutSet(pool), cuts_loaded=len(parent.cut_ids), start=start)  # type: ignore[arg-type]
        result = replace(result, lower=lower)
        if scale > 1.268:
            result = _made_up_relief(instance, rng, 2000 * (scale - 1.268))
        result = replace(result, given=_made_up_rating(result, instance, rng))
        yield Entry(case, instance, Settings(), result, parent, period)


def _made_up_result(instance: Instance, rng: np.random.Generator, gap: float) -> Result:
    network = instance.network
    buses, units = len(network.bus), len(network.unit_keys)
    cost, seconds = 30 * instance.total_load_mw, rng.uniform(0.1, 0.3)
    prices = 30 + rng.standard_t(3, buses), rng.normal(0, 0.3, buses)
    lower = LowerResult(
        status="bounded",
        method="conic",
        start="cold",
        seconds=seconds,
        lower_bound=cost * (1 - gap),
        affine=AffineBound(
            rng.bytes(16).hex(),
            0.0,
            prices[0] - rng.random(buses),
            prices[1] * 0.9,
            np.zeros(buses, dtype=bool),
        ),
        rounds=(Round(1, "none", "made up", cost * (1 - gap), seconds),),
        cone_slack=rng.exponential(1, len(network.branch)) * (rng.random(len(network.branch)) < 0.1),
    )
    output = np.full(units, instance.total_load_mw / units)
    point = Dispatch(network.bus[:, Bus.VM], network.bus[:, Bus.VA], output, np.zeros(units))
    return Result(lower, UpperResult("feasible", rng.uniform(0.1, 0.3), cost, point, *prices))


def _made_up_relief(instance: Instance, rng: np.random.Generator, shed_mw: float) -> Result:
    point, change = _made_up_result(instance, rng, 0).upper.dispatch, np.zeros(len(instance.network.bus))
    assert point is not None
    change[rng.choice(len(change), 3, replace=False)] = -shed_mw / 3
    lower = LowerResult("infeasible", "conic", "warm", 0.1, relief_floor_mva=0.9 * shed_mw)
    return Result(lower, UpperResult("made up", 0.0, relief=Relief(point, change, 0 * change)))


def _made_up_rating(result: Result, instance: Instance, rng: np.random.Generator) -> Rating:
    numbers, upper = instance.network.bus_numbers, result.upper
    rows = rng.choice(len(numbers), 5, replace=False).tolist()
    low = tuple(
        Violation("voltage", "bus", row + 1, int(numbers[row]), None, 0.9 - by, 0.9, "p.u.", by)
        for row, by in zip(rows, rng.uniform(0, 0.05, 5).tolist(), strict=True)
    )
    cost = upper.upper_bound and upper.upper_bound * rng.uniform(1, 1.05)
    return Rating(upper.dispatch, cost, low, f"it breaks {low[0]}", upper.dispatch, cost)


def measure(name: str, hours: int, new_cuts: int, mapped: bool, fresh: bool) -> list[object]:
    """Storing a year takes minutes, so it goes on from the hours that are stored."""
    folder = WORK / f"report-{name}"
    home, case = Home.at(empty_home(folder.name) if fresh or not folder.exists() else folder), read_case(name)
    with reading(home.database) as db:
        stored = db.value("SELECT count(*) FROM bounds")
    if mapped:  # at random, which makes every line long
        places = np.random.default_rng(0).random((len(case.network.bus), 2))
        case = replace(case, network=replace(case.network, bus_coordinates=places))
    entries = islice(made_up_hours(case, hours, new_cuts), stored, None)
    while batch := list(islice(entries, 1000)):
        commit(home.database, batch)
    began = time.process_time()
    index = write_report(home)
    seconds = time.process_time() - began
    (page,) = (home.reports / "cases").glob("*.html")
    sizes = [f"{path.stat().st_size / 1000:.0f}" for path in (page, index)]
    return [name, len(case.network.bus), hours, new_cuts, f"{seconds:.1f}", *sizes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="a quick trial, which is not published")
    parser.add_argument("--fresh", action="store_true", help="store the results anew")
    given = parser.parse_args()
    tiny = given.tiny
    full = [
        ("pglib_opf_case118_ieee", 8760, 200, False),
        ("case_ACTIVSg10k", 24, 10_000, True),
        ("case_ACTIVSg70k", 24, 50_000, False),
    ]
    rows = [
        measure(*size, given.fresh) for size in ([("pglib_opf_case14_ieee", 24, 5, True)] if tiny else full)
    ]
    header = ("Case", "Buses", "Hours", "New cuts an hour", "Writing, CPU s", "Case page, kB", "Overview, kB")
    note = "Made-up results with a rated dispatch stand in for the solves. Sizes include the CSV downloads."
    publish("report_size", "python -m benchmarks.report_size", Table(header, rows), note, trial=tiny)


if __name__ == "__main__":
    main()
