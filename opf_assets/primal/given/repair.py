"""The feasible dispatch nearest to a given one, and what either means for our own upper bound."""

from dataclasses import replace
from functools import partial

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Changes, Instance, SetPoints
from opf_assets.grid.columns import CostModel
from opf_assets.grid.network import UnitKind
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE, check_dispatch
from opf_assets.primal.given.completion import complete, units_off
from opf_assets.primal.given.results import Rating
from opf_assets.primal.process import in_time
from opf_assets.primal.results import Dispatch, UpperResult
from opf_assets.primal.search.commitment import try_commitment
from opf_assets.primal.upper import solve_upper
from opf_assets.watch import Watch

_NO_NEARER_MW = 0.01
_SAME_OPTIMUM = 10 * FEASIBILITY_TOLERANCE  # relative, of the cost


def repaired(
    instance: Instance, given: SetPoints, rating: Rating, ours: Dispatch | None, watch: Watch
) -> Rating:
    """With the feasible dispatch of the least Σ |P − given P| found, in MW. Voltages are free to change."""
    point = in_time(partial(_nearest, instance, given, rating.completed, ours), instance, watch)
    if point is None:
        why = f"{watch.reason()} before a repair was found" if watch.expired() else "no repair was found"
        return replace(rating, message=f"{rating.message}; {why}")
    if rating.completed is None and (again := complete(instance, given, watch, point)).completed:
        rating = again  # the power flow lacked only a good start
    if rating.dispatch:
        return rating
    message = rating.message
    if set(point.units_off) != set(units_off(instance, given)):
        message += "; the repair changes which units run"
    return replace(rating, dispatch=point, cost=check_dispatch(instance, point).cost, message=message)


def no_dearer_than(instance: Instance, upper: UpperResult, rating: Rating, watch: Watch) -> UpperResult:
    """A feasible given dispatch is an upper bound too. Where it beats ours, the search goes on from it."""
    point, cost = rating.dispatch, rating.cost
    if point is None or cost is None or (upper.upper_bound is not None and upper.upper_bound <= cost):
        return upper
    found = try_commitment(instance, point.units_off, watch, point)
    excess = np.inf if found.upper_bound is None else found.upper_bound - cost
    if excess > 0:
        # A point at the optimum, but for the check's tolerance, has the optimum's prices.
        priced = found if excess <= _SAME_OPTIMUM * abs(cost) else UpperResult("feasible", 0.0)
        violation = check_dispatch(instance, point).max_violation
        found = replace(priced, upper_bound=cost, dispatch=point, max_violation=violation)
    return replace(
        found,
        start="given",
        seconds=upper.seconds,
        iterations=upper.iterations + found.iterations,
        traceback=upper.traceback,
    )


def _nearest(
    instance: Instance, given: SetPoints, completed: Dispatch | None, ours: Dispatch | None, watch: Watch
) -> Dispatch | None:
    """Other units are switched only if the given ones admit no dispatch. Ours may show a nearer optimum."""
    moving = costing_moves(instance, given)

    def search(off: tuple[int, ...], start: Dispatch | None) -> Dispatch | None:
        found = solve_upper(moving.committed(off), watch, start).dispatch
        return replace(found, units_off=off) if found else None

    def distance(point: Dispatch | None) -> float:
        return given.moved_mw(point.p_mw) if point else np.inf

    best = search(units_off(instance, given), completed)
    if best is None and instance.decommit:
        best = solve_upper(moving, watch).dispatch
    if ours and distance(ours) + _NO_NEARER_MW < distance(best):
        best = min(best, search(ours.units_off, ours), key=distance)
    return best


def costing_moves(instance: Instance, given: SetPoints) -> Instance:
    """The same limits, with the distance from the given outputs as the only cost."""
    kinds = instance.network.unit_kinds
    outputs, flows = given.p_mw[kinds == UnitKind.GENERATOR], -given.p_mw[kinds == UnitKind.DC_FROM]
    moving = replace(instance.edited, gencost=_distances(outputs), dclinecost=_distances(flows))
    unpriced = replace(instance.conditions.terms, prices=np.zeros(0))
    changes = Changes(committed=instance.changes.committed)
    return replace(instance.under(changes=changes, terms=unpriced), network=moving)


def _distances(p_mw: Floats) -> Floats:
    """Cost rows of |P − p_mw|, less its value at zero since a unit that is off pays nothing. NaN is free."""
    at, slope = np.nan_to_num(p_mw)[:, None], ~np.isnan(p_mw)[:, None]
    steps = np.array([-100.0, 0.0, 100.0])  # the end segments continue past these
    points = np.stack([at + steps, slope * (np.abs(steps) - np.abs(at))], axis=2)
    return np.hstack([np.tile([CostModel.PW_LINEAR, 0, 0, 3], (len(at), 1)), points.reshape(-1, 6)])
