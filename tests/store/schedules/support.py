"""Solved problems whose figures are worked out by hand, so that the store is tested with no solver."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from opf_assets.coupled.feasibility import checked
from opf_assets.coupled.results import Schedule, ScheduleResult, Step
from opf_assets.grid.rules import Reserve, Stores
from opf_assets.primal.results import Dispatch
from opf_assets.relaxation.certificate import Certificate
from opf_assets.settings import Settings
from opf_assets.store.records import Case
from opf_assets.store.schedules.records import ScheduleEntry, Sources, Timing
from tests.verification.schedule.support import BASE, need_from, one_bus, priced

MONDAY = datetime(2027, 3, 1, tzinfo=UTC)


def entry(begins=MONDAY, demand_mw=(50.0, 70.0), extra_needs=(), **changes):
    """A generator at 10 $/MWh meets the demand, one at 30 stays off, and a store shifts 5 MWh forward.

    Each of `extra_needs` is the price of one more need that the solve returns.
    """
    count = len(demand_mw)
    times = [begins + timedelta(hours=hour) for hour in range(count)]
    problem = replace(
        one_bus([(0, 100, 10, 0), (10, 100, 30, 0)], demand_mw, ramp_up_mw_per_h=[10, 99]),
        stores=Stores(("=north",), [1], [5], [5], [5], [0], [0], [1], [1], [0], [0]),
        reserve=Reserve([np.nan], np.zeros((1, count))),
        labels=tuple(f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in times),
    )
    stored_mw = [5.0, -5.0] + [0.0] * (count - 2)
    dispatches = [
        Dispatch([1.0], [0.0], [mw + taken, 0, -taken], [0, 0, 0], (2,))
        for mw, taken in zip(demand_mw, stored_mw, strict=True)
    ]
    schedule = Schedule(tuple(dispatches), np.zeros((count, 2)), np.full((count, 2, 1), 10.0))
    account, certificate = checked(problem, schedule), priced(problem, np.full(count, 10.0))
    assert not isinstance(account, str), account
    lower = 10 * sum(demand_mw) - 50 * count - 1e-6  # with no row of the store, it discharges for free
    needs = [
        need_from(problem.instances[0], Certificate("bound", {"bus.balance_p": np.array([BASE * price])}))
        for price in extra_needs
    ]
    steps = (Step("first", 0.1, lower, None), Step("last", 0.2, lower, account.cost))
    result = ScheduleResult(
        "gap", "cold", 0.25, lower, certificate, schedule, account, needs=tuple(needs), steps=steps
    )
    sources = Sources(tuple(map(Timing, problem.labels, times)))
    return replace(
        ScheduleEntry(Case(problem.network), problem, sources, Settings(decommit=True), result), **changes
    )


def rows(database, query):
    with database.read() as db:
        return db.run(query).fetchall()
