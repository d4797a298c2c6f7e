"""Problems and certificates whose values can be worked out by hand."""

from dataclasses import replace

import numpy as np

from opf_assets.coupled.certificate import GridNeed, Leaf, ScheduleCertificate
from opf_assets.grid import Loads, Network
from opf_assets.grid.columns import Bus, Gen
from opf_assets.grid.conditions import Changes, Conditions
from opf_assets.grid.problem import Problem
from opf_assets.grid.rules import UnitRules
from opf_assets.relaxation.certificate import Certificate
from opf_assets.verification.lagrangian import need_of

BASE = 100.0


def one_bus(generators, demand_mw, hours=1.0, decommit=True, **rules):
    """Each generator is (PMIN, PMAX, $/MWh, $/h while it runs)."""
    bus, gen = np.zeros((1, len(Bus))), np.zeros((len(generators), len(Gen)))
    bus[0, [Bus.BUS_I, Bus.BUS_TYPE, Bus.BUS_AREA, Bus.VM, Bus.VMAX, Bus.VMIN]] = 1, 3, 1, 1, 1.1, 0.9
    gen[:, [Gen.GEN_BUS, Gen.GEN_STATUS]] = 1
    gen[:, [Gen.PMIN, Gen.PMAX]] = [one[:2] for one in generators]
    costs = np.array([[2, 0, 0, 2, *one[2:]] for one in generators])
    network = Network("one", BASE, bus, gen, np.zeros((0, 13)), costs)
    periods = tuple(Conditions(Loads([mw], [0.0])) for mw in demand_mw)
    own = replace(UnitRules.none(len(gen)), **rules)
    return Problem(network, periods, np.broadcast_to(hours, len(periods)), own, decommit=decommit)


def with_market(problem, prices):
    """A problem of one bus gains a last generator that buys and sells any amount at these $/MWh."""
    network, count = problem.network, len(problem.rules)
    market, cost = np.zeros(len(Gen)), np.zeros(network.gencost.shape[1])
    market[[Gen.GEN_BUS, Gen.GEN_STATUS]], cost[:4] = (network.bus_numbers[0], 1), (2, 0, 0, 2)
    market[[Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = -999, 999, -999, 999
    network = replace(
        network, gen=np.vstack([network.gen, market]), gencost=np.vstack([network.gencost, cost])
    )
    periods = [
        replace(
            one, changes=Changes(np.vstack([one.changes.cells, [2, count, 4, price]]), one.changes.committed)
        )
        for one, price in zip(problem.periods, prices, strict=True)
    ]
    own = replace(UnitRules.none(1), must_run=[1], gives_reserve=[0])
    steps = problem.rules.startup_cost.shape[1]
    own = replace(own, startup_cost=np.zeros((1, steps)), startup_after_h=np.zeros((1, steps)))
    names = [name for name in vars(own) if name != "id"]
    rules = UnitRules(
        **{name: np.concatenate([getattr(problem.rules, name), getattr(own, name)]) for name in names}
    )
    return replace(problem, network=network, periods=tuple(periods), rules=rules)


def need_from(instance, certificate, rests_on=None, outage=None):
    """As a solve would state it."""
    found, rests_on = need_of(instance, certificate), rests_on or instance.grid_id
    prices = np.zeros((2, len(instance.network.bus)))
    prices[:, instance.grid.buses.rows] = found.prices
    identity = GridNeed.id_of(certificate, rests_on, outage)
    return GridNeed(identity, rests_on, found.constant, prices, 0.0, certificate, outage)


def balance(problem):
    """On one bus: demand − output ≤ 0, at 1 $/MWh."""
    return need_from(problem.instances[0], Certificate("bound", {"bus.balance_p": np.array([BASE])}))


def leaf_at(problem, prices, splits=(), **rows):
    """The balance at these $/MWh, and rows as (period, element, $ for each MW or MWh)."""
    factors = np.column_stack([range(len(problem)), np.zeros(len(problem)), problem.hours * prices])
    rules = {name: np.array(entries, dtype=float) * [1, 1, BASE] for name, entries in rows.items()}
    return Leaf(factors, rules, np.array(splits, dtype=float))


def priced(problem, prices, kind="bound", **rows):
    return ScheduleCertificate(kind, (balance(problem),), (None,), (leaf_at(problem, prices, **rows),))
