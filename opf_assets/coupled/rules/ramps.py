"""Ramps: how far a unit's output may move from one period to the next."""

import numpy as np

from opf_assets.coupled.model.fleet import Fleet, earlier
from opf_assets.coupled.model.rows import Rows, UnitVariables, before, rows_where


def ramp_rows(fleet: Fleet, x: UnitVariables) -> list[Rows]:
    """PGLib-UC's ramps, written so that each row is also tight at a start and at a stop.

        Pₜ + rₜ − Pₜ₋₁ ≤ Uₜ·(onₜ − startₜ) + Aₜ·startₜ − Pminₜ₋₁·stopₜ
        Pₜ₋₁ − Pₜ ≤ Dₜ·(onₜ − startₜ) + Zₜ₋₁·stopₜ − Pminₜ·startₜ

    U and D are the ramps of one period. A and Z are the most that a run's first and last period may give.
    Before the first period, a known output stands for P, Pmin and Z. A row that cannot bind is left out.
    """
    lower, upper = fleet.lower[0], fleet.upper[0]
    past = np.zeros(fleet.shape)
    past[0] = np.nan_to_num(fleet.initial_p)
    lower_before, upper_before, last_cap = (
        earlier(a, 1, 0.0) + past for a in (lower, upper, fleet.stop_caps[0])
    )
    was_there = earlier(fleet.in_service, 1, False)
    was_there[0] = ~np.isnan(fleet.initial_p)
    goes_on = was_there & fleet.in_service
    up, down = (np.where(np.isfinite(ramp), ramp, 0.0) for ramp in (fleet.ramp_up, fleet.ramp_down))
    rising = [
        (x.p, 1.0),
        (x.reserve, 1.0),
        before(x.p, -1.0),
        (x.on, -up),
        (x.start, up - fleet.start_caps[0]),
        (x.stop, lower_before),
    ]
    falling = [before(x.p, 1.0), (x.p, -1.0), (x.on, -down), (x.start, down + lower), (x.stop, -last_cap)]
    return [
        rows_where("ramp_up", goes_on & (fleet.ramp_up < upper - lower_before), rising, past),
        rows_where("ramp_down", goes_on & (fleet.ramp_down < upper_before - lower), falling, -past),
    ]
