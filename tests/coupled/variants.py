"""A problem whose grid holds it back, and changes to it that a need may or may not survive.

Most changes ease the grid, since that is where a need which is wrongly carried over proves too much.
"""

from dataclasses import replace

import numpy as np

from opf_assets.grid import Loads, Outage
from opf_assets.grid.columns import Branch, Bus, Gen
from opf_assets.grid.conditions import Changes
from tests.coupled.problems import random_problem


def strained_problem(seed):
    """Two periods with losses, tight limits and one branch out. Even seeds have a spur."""
    problem = random_problem(seed, {"decommit", "ramps", "switching_costs", "ratings", "quadratic"})
    periods = [replace(one, changes=Changes(committed=(1,))) for one in problem.periods[:2]]
    problem = replace(problem, periods=periods, hours=problem.hours[:2], labels=())
    problem = _scaled(problem, "branch", [Branch.BR_R, Branch.RATE_A], [3, 0.7])
    problem = _with(problem, "bus", [Bus.VMIN, Bus.VMAX], [0.96, 1.03])
    problem = _in_each_period(problem, outage=Outage(len(problem.network.branch)))
    return _with_spur(problem) if seed % 2 == 0 else problem


def _with_spur(problem):
    """A last bus with no demand, behind a negative resistance."""
    network = problem.network
    bus, branch = network.bus[-1].copy(), network.branch[0].copy()
    bus[[Bus.BUS_I, Bus.BUS_TYPE, Bus.PD, Bus.QD]] = 99, 1, 0, 0
    branch[[Branch.T_BUS, Branch.BR_R, Branch.BR_X, Branch.RATE_A]] = 99, -0.05, 0.1, 0
    network = replace(network, bus=np.vstack([network.bus, bus]), branch=np.vstack([network.branch, branch]))
    periods = [
        replace(one, loads=Loads(np.append(one.loads.pd_mw, 0), np.append(one.loads.qd_mvar, 0)))
        for one in problem.periods
    ]
    return replace(problem, network=network, periods=periods)


def _with(problem, table, columns, values):
    changed = getattr(problem.network, table).copy()
    changed[:, columns] = values
    return replace(problem, network=replace(problem.network, **{table: changed}))


def _scaled(problem, table, columns, factors):
    return _with(problem, table, columns, getattr(problem.network, table)[:, columns] * factors)


def _in_each_period(problem, **parts):
    return replace(problem, periods=[replace(one, **parts) for one in problem.periods])


def _with_loads(problem, change):
    loads = [Loads(change(one.loads.pd_mw), change(one.loads.qd_mvar)) for one in problem.periods]
    return replace(
        problem, periods=[replace(one, loads=own) for one, own in zip(problem.periods, loads, strict=True)]
    )


def _other_loads(problem, rng):
    return _with_loads(problem, lambda demand: demand * rng.uniform(0.6, 1.1, len(demand)))


def _demand_at_the_last_bus(problem, _):
    return _with_loads(
        problem, lambda demand: np.append(0.5 * demand[:-1], demand[-1] + 0.5 * demand[:-1].sum())
    )


def _other_units(problem, rng):
    problem = _scaled(problem, "gen", [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX], [0.5, 1.5, 2, 2])
    problem = _scaled(problem, "gencost", [5], rng.uniform(0.3, 1.5, (len(problem.rules), 1)))
    return replace(problem, decommit=bool(rng.integers(2)))


def _unit_at_the_last_bus(problem, _):
    buses = problem.network.gen[:, Gen.GEN_BUS].copy()
    buses[problem.network.gencost[:, 5].argmin()] = problem.network.bus_numbers[-1]
    return _with(problem, "gen", Gen.GEN_BUS, buses)


def _buses_in_reverse(problem, _):
    network = replace(problem.network, bus=problem.network.bus[::-1])
    return _with_loads(replace(problem, network=network), np.flip)


VARIANTS = {
    "loads": _other_loads,
    "units": _other_units,
    "demand on the spur": _demand_at_the_last_bus,
    "unit on the spur": _unit_at_the_last_bus,
    "ratings": lambda problem, _: _scaled(problem, "branch", [Branch.RATE_A], 2),
    "outage ends": lambda problem, _: _in_each_period(problem, outage=Outage()),
    "voltage limits": lambda problem, _: _with(problem, "bus", [Bus.VMIN, Bus.VMAX], [0.85, 1.15]),
    "resistances": lambda problem, _: _scaled(problem, "branch", [Branch.BR_R], 0.1),
    "shunts": lambda problem, _: _with(problem, "bus", [Bus.GS, Bus.BS], [-3, 5]),
    "base": lambda problem, _: replace(problem, network=replace(problem.network, base_mva=400.0)),
    "order of buses": _buses_in_reverse,
}
