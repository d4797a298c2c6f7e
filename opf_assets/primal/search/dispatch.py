"""The order of attempts on an instance whose commitment is settled. Each function adds to the findings."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Ints
from opf_assets.grid import Instance, Loads
from opf_assets.primal.results import Dispatch, PrimalPoint, Relief, UpperResult
from opf_assets.primal.search.attempts import (
    FLAT_ATTEMPTS,
    IPOPT_NEARBY,
    NEWTON_NEARBY,
    NEWTON_RESUMED,
    RELIEF_ATTEMPTS,
    Attempt,
    attempt_from,
    relief_from,
)
from opf_assets.primal.search.findings import Findings
from opf_assets.primal.search.relief import (
    is_large,
    losses_at,
    needs,
    out_of_balance,
    persists,
    without_units,
)
from opf_assets.primal.solvers.ipopt import OVERSHOT
from opf_assets.primal.solvers.runs import Crawling, GiveUp, never
from opf_assets.watch import Watch

NO_AC_POINT = "no AC point was found for any demand"
_POLISHING_STEPS = 600  # of Ipopt, over all its attempts

ProvedInfeasible = Callable[[], bool]  # the lower side may find a proof while the search runs


def seek_dispatch(found: Findings, start: PrimalPoint | None, proved_infeasible: ProvedInfeasible) -> None:
    """From `start`, then from a flat start. Where that goes badly, seek the least relief.

    A point that needs none is a dispatch, and the search for a cheap one goes on from it.
    """
    if start and answered_from(found, start, proved_infeasible):
        return
    put_off = proved_infeasible() or out_of_balance(found.instance.grid)
    if not put_off:
        _seek_while_sound(found, proved_infeasible)
    if found.best.dispatch is None:
        _seek_relief(found)
    if found.best.dispatch and put_off:
        seek_optimum(found, FLAT_ATTEMPTS[:1], lambda failing: failing)
    if (best := found.best).dispatch and best.price_p is None:
        _polish(found, best.dispatch, best.start)


def _seek_while_sound(found: Findings, proved_infeasible: ProvedInfeasible) -> None:
    """From a flat start, until a run shows signs that there is no dispatch.

    An adaptive barrier that overshoots is no such sign, so a fixed schedule follows it at once.
    """
    found.run(
        FLAT_ATTEMPTS[:2],
        lambda result: OVERSHOT not in result.status,
        lambda failing: failing or proved_infeasible(),
    )


def from_flat(instance: Instance, watch: Watch, infeasible: bool = False) -> UpperResult:
    """A whole search of its own, as a step in that of another instance."""
    found = Findings(instance, watch)
    with found.outliving_failure():
        seek_dispatch(found, None, lambda: infeasible)
    return found.result()


def seek_optimum(found: Findings, attempts: Iterable[Attempt], give_up: GiveUp = never) -> None:
    """Until one converges, which its prices show."""
    found.run(attempts, lambda result: result.price_p is not None or give_up(False), give_up)


def answered_from(found: Findings, start: PrimalPoint, proved_infeasible: ProvedInfeasible) -> bool:
    """Whether Newton's method, from that stored point, ends the search."""
    if not start.fits(found.instance.network):
        return False
    with found.outliving_failure():
        answered = _resume(found, start, proved_infeasible)
        if answered or found.watch.expired():
            return True
    last = found.results[-1]
    found.fallback = "Newton's method did not converge" if last.dispatch else last.status
    return False


def _resume(found: Findings, start: PrimalPoint, proved_infeasible: ProvedInfeasible) -> bool:
    """Relief that nothing led us to expect is no answer until Ipopt has failed."""
    grid = found.instance.grid

    def short() -> bool:
        return proved_infeasible() or out_of_balance(grid)

    if isinstance(start, Dispatch) and not (
        proved_infeasible() or out_of_balance(grid, losses_at(grid, start))
    ):
        seek_optimum(
            found, [attempt_from(start, NEWTON_RESUMED, "nearest")], lambda failing: proved_infeasible()
        )
        if found.best.dispatch or not short():
            return found.best.price_p is not None
    attempts = [relief_from(start, resuming=False)]
    if is_large(start, found.instance):
        attempts.insert(0, relief_from(start, resuming=True))
    found.run(attempts, lambda result: bool(result.dispatch) or is_large(result.relief, found.instance))
    if relief := found.best.relief:
        return short() or (isinstance(start, Relief) and persists(start, relief))
    if found.best.dispatch and isinstance(start, Dispatch):
        seek_optimum(found, [attempt_from(start, NEWTON_RESUMED, "nearest")])
    elif dispatch := found.best.dispatch:
        seek_optimum(found, [attempt_from(dispatch, NEWTON_NEARBY, "nearest")])
    return found.best.price_p is not None


def _polish(found: Findings, dispatch: Dispatch, start: str) -> None:
    """From a checked dispatch to a cheap one with prices. A bound is in hand, so the effort is capped."""
    began = time.thread_time()
    seek_optimum(found, [attempt_from(dispatch, NEWTON_NEARBY, start)])
    newton_step = (time.thread_time() - began) / (found.results[-1].iterations + 1)
    steps_left = _POLISHING_STEPS
    for attempt in (attempt_from(dispatch, IPOPT_NEARBY, start), *FLAT_ATTEMPTS):
        if found.best.price_p is not None or steps_left <= 0:
            return
        seek_optimum(found, [attempt], Crawling(newton_step, steps_left))
        steps_left -= found.results[-1].iterations


def _seek_relief(found: Findings) -> None:
    grid, earlier = found.instance.grid, len(found.results)
    found.run(RELIEF_ATTEMPTS, lambda result: result.point is not None)
    if len(found.results) == earlier + 1 or found.best.dispatch or found.watch.expired():
        return
    if (unsupplied := without_units(grid)).any():  # the trouble may be that they have no AC point
        found.results.append(_with_switched_off(found.instance, grid.buses.rows[unsupplied], found.watch))
    elif not found.best.relief:
        found.results[-1] = replace(found.best, status=f"{NO_AC_POINT}: {found.best.status}")


def _with_switched_off(instance: Instance, bus_rows: Ints, watch: Watch) -> UpperResult:
    """The relief of shedding all demand at these buses, and whatever the others then need."""
    demand = np.array([instance.loads.pd_mw, instance.loads.qd_mvar])
    change = np.zeros_like(demand)
    with_merged = np.isin(instance.network.host_rows, bus_rows)
    change[:, with_merged] -= demand[:, with_merged]
    rest = from_flat(instance.under(loads=Loads(*demand + change)), watch, infeasible=True)
    if rest.relief:
        change += [rest.relief.change_mw, rest.relief.change_mvar]
        relief = Relief(rest.relief.dispatch, *change)
    elif rest.dispatch:
        relief = Relief(rest.dispatch, *change)
    else:
        return rest
    return UpperResult(
        needs(relief), 0.0, iterations=rest.iterations, relief=relief, traceback=rest.traceback
    )
