"""The optimisation for one outage: a point within the units' responses, or else the least relief."""

import time
from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, LiveGrid, Outage
from opf_assets.primal.explain.wording import where_in_words
from opf_assets.primal.feasibility import Violation
from opf_assets.primal.model.polar import PolarModel
from opf_assets.primal.results import Dispatch, PrimalPoint, UpperResult
from opf_assets.primal.search.attempts import IPOPT_NEARBY, checked
from opf_assets.primal.search.starts import stored_start
from opf_assets.primal.solvers.newton import Newton
from opf_assets.primal.solvers.runs import never
from opf_assets.watch import Watch


@dataclass(frozen=True)
class CutOff:
    relief_mva: float
    reason: str
    limit: Violation | None


def within_responses(grid: LiveGrid, dispatch: Dispatch, responses_mw: Floats) -> LiveGrid:
    units = grid.units
    p, reach = np.array([dispatch.p_mw, responses_mw])[:, units.rows] / grid.base_mva
    limits = np.array([units.lower, units.upper])
    limits[:, : len(units)] = np.clip(limits[:, : len(units)], p - reach, p + reach)
    return replace(grid, units=replace(units, lower=limits[0], upper=limits[1]))


def examine(
    emergency: Instance,
    dispatch: Dispatch,
    responses_mw: Floats,
    outage: Outage,
    watch: Watch,
    start: PrimalPoint | None = None,
) -> UpperResult:
    began, after = time.perf_counter(), emergency.after(outage)
    model = PolarModel(within_responses(after.grid, dispatch, responses_mw), screen=True, relief=True)
    x = stored_start(model.grid, model.variables, start or dispatch)
    for solver in (Newton(barrier=0.01, iteration_limit=150), IPOPT_NEARBY):
        run = solver(model, x, watch, never)
        result = checked(after, model, run)
        if result.relief and run.converged:
            prices = np.full((2, len(after.network.bus)), np.nan)
            prices[:, after.grid.buses.rows] = model.prices(run.multipliers)
            prices = prices[:, after.network.host_rows]
            result = replace(result, price_p=prices[0], price_q=prices[1])
        if result.dispatch or result.price_p is not None or watch.expired():
            break
    return replace(result, seconds=time.perf_counter() - began, iterations=run.iterations)


def what_limits(after: Instance, result: UpperResult) -> tuple[str, Violation | None]:
    return where_in_words(after.network, result.relief) if result.relief else result.status, None


def cut_off(emergency: Instance, outage: Outage) -> CutOff | None:
    grid = emergency.after(outage).grid
    buses, units = grid.buses, grid.units
    demand = np.bincount(buses.island, buses.pd)
    short = demand - np.bincount(buses.island[units.bus], units.upper[: len(units)], len(demand))
    if short.max(initial=0.0) <= 1e-6:
        return None
    mw = float(short.max()) * grid.base_mva
    bus = emergency.network.bus_numbers[buses.rows[buses.island == short.argmax()][0]]
    return CutOff(mw, f"it cuts off {mw:g} MW at bus {bus}", None)
