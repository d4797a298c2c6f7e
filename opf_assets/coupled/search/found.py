"""A schedule that has passed its checks."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.feasibility import checked, spare_mw
from opf_assets.coupled.results import Account, OutageFinding, Schedule
from opf_assets.coupled.solvers.dispatching import Commitment, Solved
from opf_assets.primal.outages.witnesses import Witnesses
from opf_assets.primal.results import with_units_off


@dataclass(frozen=True, eq=False)
class Found:
    schedule: Schedule
    account: Account
    running: Bools  # (periods, all units)
    multipliers: Floats  # on `Linked.rows`
    witnesses: tuple[Witnesses, ...] = ()  # of each period, once it is known to be secure
    # By period and place in the list: the worth in $/h of each outage that binds, and what limits it.
    binding: Mapping[tuple[int, int], tuple[float, OutageFinding]] = field(default_factory=dict)


def as_found(commitment: Commitment, solved: Solved) -> Found | str:
    """The schedule with its account, or why there is none."""
    linked, problem = commitment.linked, commitment.linked.problem
    dispatches = [
        with_units_off(result, setting.off(problem)).dispatch
        for result, setting in zip(solved.periods, commitment.settings, strict=False)
    ]
    whole = tuple(dispatch for dispatch in dispatches if dispatch)
    if len(whole) < len(problem):
        return solved.status
    running = commitment.running[:, : len(problem.rules)]
    reserve = spare_mw(problem, running, np.array([dispatch.p_mw for dispatch in whole]))
    if solved.reserve_mw is not None:
        reserve = np.clip(solved.reserve_mw[:, : len(problem.rules)], 0.0, reserve)
    priced = all(result.price_p is not None for result in solved.periods)
    prices = np.array([[result.price_p, result.price_q] for result in solved.periods]) if priced else None
    schedule = Schedule(whole, reserve, prices)
    if isinstance(account := checked(problem, schedule), str):
        return account
    multipliers = np.zeros(len(linked.rows)) if solved.multipliers is None else solved.multipliers
    return Found(schedule, account, commitment.running, multipliers)
