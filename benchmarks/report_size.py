"""Time and size of the report with a year of hourly bounds, and with 70,000 buses.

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

from benchmarks.recording import Table, empty_home, publish
from opf_assets.grid import Instance, Loads
from opf_assets.grid.columns import Bus
from opf_assets.primal.results import Dispatch, Relief, UpperResult
from opf_assets.relaxation.cutset import CutSet, ElementCuts
from opf_assets.relaxation.results import AffineBound, LowerResult, Round
from opf_assets.report import write_report
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.store.commit import commit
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
        instance = Instance(network, Loads(base.pd_mw * scale, base.qd_mvar))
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


def measure(name: str, hours: int, new_cuts: int) -> list[object]:
    home, case = Home.at(empty_home(f"report-{name}")), read_case(name)
    entries = made_up_hours(case, hours, new_cuts)
    while batch := list(islice(entries, 1000)):
        commit(home.database, batch)
    began = time.perf_counter()
    index = write_report(home)
    seconds = time.perf_counter() - began
    (page,) = (home.reports / "cases").glob("*.html")
    sizes = [f"{path.stat().st_size / 1000:.0f}" for path in (page, index)]
    return [name, len(case.network.bus), hours, new_cuts, f"{seconds:.1f}", *sizes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="a quick trial, which is not published")
    tiny = parser.parse_args().tiny
    full = [("pglib_opf_case118_ieee", 8760, 200), ("case_ACTIVSg70k", 24, 50_000)]
    rows = [measure(*size) for size in ([("pglib_opf_case14_ieee", 24, 5)] if tiny else full)]
    header = ("Case", "Buses", "Hours", "New cuts an hour", "Writing, s", "Case page, kB", "Overview, kB")
    note = "Made-up results stand in for the solves. Page sizes include the CSV downloads."
    publish("report_size", "python -m benchmarks.report_size", Table(header, rows), note, trial=tiny)


if __name__ == "__main__":
    main()
