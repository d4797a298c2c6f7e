"""Starts, stops and minimum times, as rows for solvers. Proofs weigh each unit's patterns directly."""

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.coupled.model.fleet import TRAJECTORY, Fleet, earlier
from opf_assets.coupled.model.rows import Rows, Term, UnitVariables, before, rows_where
from opf_assets.grid.problem import SAME_HOURS
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE


def commitment_limits(fleet: Fleet, x: UnitVariables, lower: Floats, upper: Floats) -> None:
    """Write into the bounds what service, commitments and the initial state decide of on, start and stop."""
    was_on, was_off = fleet.initial_h > 0, fleet.initial_h < 0
    held_h = np.abs(fleet.initial_h) + fleet.clock[:-1, None]
    stays_on = (fleet.in_service & ~fleet.optional) | (was_on & (held_h < fleet.min_up_h - SAME_HOURS))
    stays_on[0] |= ~fleet.may_stop_at_once
    may_run = fleet.in_service & ~(was_off & (held_h < fleet.min_down_h - SAME_HOURS))
    stays_on |= may_run & _idles_for_free(fleet)
    lower[x.on], upper[x.on] = stays_on, may_run

    lowest = fleet.lower[0] - FEASIBILITY_TOLERANCE
    may_start = may_run & ~earlier(stays_on, 1, False) & (fleet.start_caps[0] >= lowest)
    may_stop = ~stays_on & earlier(may_run & (fleet.stop_caps[0] >= lowest), 1, True)
    may_start[0] &= was_off
    may_stop[0] &= was_on
    upper[x.start], upper[x.stop] = may_start, may_stop


def _idles_for_free(fleet: Fleet) -> Bools:
    """By unit: running whenever it is in service loses it nothing, so that it needs no choice."""
    admits_zero = ((fleet.lower <= 0) & (fleet.upper >= 0)).all(axis=0)
    nothing = np.zeros((*fleet.shape, 1))
    free = sum(costs.at(nothing)[..., 0] for costs in fleet.costs) == 0
    switches_freely = ~fleet.startup_cost.any(axis=1) & (fleet.shutdown_cost == 0)
    has_no_times = np.maximum(fleet.min_up_h, fleet.min_down_h) <= fleet.hours.min()
    keeps_rules = has_no_times & (fleet.lower[0] == 0).all(axis=0)
    capable = ((fleet.start_caps[0] >= 0) & (fleet.stop_caps[0] >= 0)).all(axis=0)
    return (admits_zero & free).all(axis=0) & switches_freely & keeps_rules & capable & ~fleet.freed_by_off


def switching_rows(fleet: Fleet, x: UnitVariables, switches: Bools) -> list[Rows]:
    """For the units that `switches` marks: Rajan and Takriti's rows, the hull of a unit's patterns.

    onₜ − onₜ₋₁ = startₜ − stopₜ. A start too recent to have ended its run leaves the unit on in period t, and
    a stop too recent to have ended its rest leaves it off.
    """
    wanted = np.broadcast_to(switches, fleet.shape)
    linked, was_on = wanted.copy(), np.zeros(fleet.shape)
    linked[0] &= ~np.isnan(fleet.initial_h)
    was_on[0] = fleet.initial_h > 0
    change = [(x.on, 1.0), before(x.on, -1.0), (x.start, -1.0), (x.stop, 1.0)]
    return [
        rows_where("switch", linked, change, was_on, equality=True),
        rows_where("min_up", wanted, [(x.on, -1.0), *_recent(fleet, x.start, fleet.min_up_h)]),
        rows_where("min_down", wanted, [(x.on, 1.0), *_recent(fleet, x.stop, fleet.min_down_h)], 1.0),
    ]


def cold_start_rows(fleet: Fleet, x: UnitVariables, step: int, cold: Ints) -> Rows:
    """coldₜ ≥ startₜ, unless the unit stopped less than the step's hours ago. It pays the step's extra."""
    after_h = fleet.startup_after_h[:, step]
    dearer = np.isfinite(after_h) & (fleet.startup_cost[:, step] > fleet.startup_cost[:, step - 1])
    still_warm = (fleet.initial_h < 0) & (fleet.clock[:-1, None] - fleet.initial_h < after_h - SAME_HOURS)
    stops = _recent(fleet, x.stop, np.where(dearer, after_h, 0.0), -1.0)[1:]
    return rows_where("cold_start", dearer & ~still_warm, [(x.start, 1.0), (cold, -1.0), *stops])


def _recent(fleet: Fleet, events: Ints, hours: Floats, weight: float = 1.0) -> list[Term]:
    """The events of each period, and those of earlier ones that began less than `hours` before it."""
    terms: list[Term] = [(events, weight)]
    for lag in range(1, len(events)):
        if not (recent := _began_within(fleet, lag, hours)).any():
            break
        terms.append(before(events, weight * recent, lag))
    return terms


def _began_within(fleet: Fleet, lag: int, hours: Floats) -> Bools:
    starts = fleet.clock[:-1]
    return (starts - earlier(starts, lag, -np.inf))[:, None] < hours - SAME_HOURS


def capacity_rows(
    fleet: Fleet,
    x: UnitVariables,
    wanted: Bools,
    terms: list[Term],
    full: Floats,
    caps: tuple[Floats, Floats],
) -> list[Rows]:
    """Σ terms ≤ full·on, less what a recent start or a coming stop takes away.

    `caps` are the limits k periods after a start, and k periods before a run's last. Events can share a row
    if the minimum run time lets no two of them happen, and makes each imply that the unit is on. These are
    the rows of Knueven, Ostrowski and Watson's tight formulation.
    """
    lags, clock, periods = range(TRAJECTORY), fleet.clock, np.arange(fleet.shape[0])

    def brief(back: int, on: int) -> Bools:
        """Whether a run from `back` periods earlier up to `on` periods later would be too short."""
        hours = clock[np.minimum(periods + on, len(periods))] - clock[np.maximum(periods - back, 0)]
        return (hours[:, None] < fleet.min_up_h - SAME_HOURS) | (back + on == 0)

    by_start = [(full - caps[0][k]) * brief(k, 0) for k in lags]
    by_stop = [(full - caps[1][k]) * brief(-1, k + 1) for k in lags]
    clash = [[(by_start[i] > 0) & (by_stop[j] > 0) & ~brief(i, j + 1) for j in lags] for i in lags]

    def row(where: Bools, of_starts: list[Floats], of_stops: list[Floats]) -> Rows:
        starts = [before(x.start, of_starts[k], k) for k in lags]
        stops = [before(x.stop, of_stops[k], -1 - k) for k in lags]
        return rows_where("capacity", where, [*terms, (x.on, -full), *starts, *stops])

    start_clashes, stop_clashes = np.any(clash, axis=1), np.any(clash, axis=0)
    return [
        row(wanted, by_start, list(by_stop * ~stop_clashes)),
        row(wanted & start_clashes.any(axis=0), list(by_start * ~start_clashes), by_stop),
    ]
