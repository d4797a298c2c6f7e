"""Seeded problems that are small enough to enumerate, with any mix of the rules. Some have no schedule."""

from dataclasses import replace

import numpy as np

from opf_assets.grid import Loads, Network, Outage
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen
from opf_assets.grid.conditions import Changes, Conditions
from opf_assets.grid.problem import Problem
from opf_assets.grid.rules import Reserve, Stores, UnitRules
from opf_assets.grid.validation import ROUNDING_SHARE

BASE = 100.0
# Each feature, and the share of the seeds that have it.
FEATURES = {
    "one_bus": 0.3,
    "decommit": 0.8,
    "unequal_lengths": 0.4,
    "ramps": 0.6,
    "minimum_times": 0.5,
    "switching_costs": 0.7,  # with start-up steps
    "capabilities": 0.4,
    "initial_states": 0.5,
    "must_run": 0.2,
    "outages": 0.25,  # of a generator in one period, and of a branch in another
    "availability": 0.3,  # limits and costs that change by period
    "store": 0.35,
    "reserve": 0.4,
    "quadratic": 0.5,
    "piecewise": 0.4,
    "non_convex": 0.15,  # by as much as a case may be
    "dc_line": 0.2,
    "capability_curve": 0.15,
    "unlimited": 0.15,  # the last generator has no limit on its MVAr, nor an upper one on its MW
    "ratings": 0.5,
}
MOST_CHOICES = 12  # pairs of a generator and a period that are free; a commitment fixes the others


def random_features(seed):
    tosses = np.random.default_rng([seed, 1]).random(len(FEATURES))
    return {name for (name, share), toss in zip(FEATURES.items(), tosses, strict=True) if toss < share}


def random_problem(seed, features=None, day_hours=None):
    """With the seed's own features, unless some are named. `day_hours` makes it a day of that many hours."""
    features = random_features(seed) if features is None else set(features)
    assert features <= set(FEATURES)
    rng = np.random.default_rng(seed)
    if day_hours:
        hours = np.ones(day_hours)
        features = features - {"non_convex"}  # the choices of a segment in every hour are too many
    else:
        minutes = rng.choice([5, 10, 15, 20, 30, 60], rng.integers(2, 6))
        hours = (minutes if "unequal_lengths" in features else np.full(len(minutes), minutes[0])) / 60
    network = _network(rng, f"small{seed}", features)
    periods = _periods(rng, network, len(hours), features)
    return Problem(
        network,
        periods,
        hours,
        _rules(rng, network, hours.mean(), features),
        _store(rng, network, hours.mean()) if "store" in features else Stores(),
        _reserve(rng, len(hours)) if "reserve" in features else Reserve(),
        decommit="decommit" in features,
    )


def _network(rng, name, features):
    count = 1 if "one_bus" in features else rng.integers(2, 6)
    bus = np.zeros((count, len(Bus)))
    bus[:, Bus.BUS_I] = rng.choice(np.arange(1, 40), count, replace=False)
    bus[:, [Bus.BUS_TYPE, Bus.VM, Bus.ZONE, Bus.VMAX, Bus.VMIN]] = 1, 1, 1, 1.08, 0.93
    bus[:, Bus.BUS_AREA], bus[0, Bus.BUS_TYPE] = 1 + np.arange(count) % 2, 3
    numbers = bus[:, Bus.BUS_I]
    gen = _generators(rng, numbers, features)
    bus[:, Bus.PD] = 0.5 * gen[:, Gen.PMAX].sum() * rng.dirichlet(np.full(count, 2.0))
    bus[:, Bus.QD] = bus[:, Bus.PD] * rng.uniform(0, 0.3, count)
    costs = _costs(rng, gen, features)
    if "unlimited" in features:
        gen[-1, [Gen.PMAX, Gen.QMIN, Gen.QMAX]] = np.inf, -np.inf, np.inf
    network = Network(name, BASE, bus, gen, _branches(rng, numbers, "ratings" in features), costs)
    if "dc_line" not in features or count == 1:
        return network
    line = np.zeros((1, len(DcLine)))
    line[0, : DcLine.BR_STATUS + 1] = numbers[0], numbers[-1], 1
    line[0, DcLine.PMIN :] = rng.choice([-20, 0, 3]), 30, -10, 10, -10, 10, 0.5, 0.03
    return replace(network, dcline=line, dclinecost=np.array([[2, 0, 0, 2, 0.5, 0]]))


def _generators(rng, numbers, features):
    gen = np.zeros((rng.integers(2, 4), len(Gen)))
    gen[:, Gen.GEN_BUS] = np.append(numbers[0], rng.choice(numbers, len(gen) - 1))
    gen[:, [Gen.GEN_STATUS, Gen.VG, Gen.MBASE, Gen.QMIN, Gen.QMAX]] = 1, 1, BASE, -50, 70
    gen[:, Gen.PMAX] = rng.integers(70, 140, len(gen))
    gen[:, Gen.PMIN] = np.round(gen[:, Gen.PMAX] * rng.choice([0, 0.1, 0.2, 0.3], len(gen)))
    if "capability_curve" in features:
        gen[0, Gen.PC1 : Gen.QC2MAX + 1] = 0, gen[0, Gen.PMAX], -40, 60, -10, 10
    return gen


def _costs(rng, gen, features):
    costs = np.zeros((len(gen), 10))
    costs[:, :4] = 2, 0, 0, 3
    costs[:, 4:7] = rng.uniform([0.01, 10, 0], [0.15, 45, 500], (len(gen), 3))
    if "quadratic" not in features:
        costs[:, 4] = 0
    for row, feature, bend in ((0, "non_convex", 1 - 2 * ROUNDING_SHARE), (1, "piecewise", 1.8)):
        if feature in features:
            mw = np.linspace(gen[row, Gen.PMIN], gen[row, Gen.PMAX], 3)
            rises = np.diff(mw) * rng.uniform(15, 35) * [1, bend]
            dollars = np.cumsum([rng.uniform(100, 900), *rises])
            costs[row] = 1, 0, 0, 3, *np.column_stack([mw, dollars]).ravel()
    return costs


def _branches(rng, numbers, rated):
    """A tree, and one more branch that closes a loop or runs beside another."""
    ends = [(rng.integers(row), row) for row in range(1, len(numbers))]
    if ends:
        ends.append(rng.choice(len(numbers), 2, replace=False))
    branch = np.zeros((len(ends), len(Branch)))
    for row, (start, end) in zip(branch, ends, strict=True):
        row[[Branch.F_BUS, Branch.T_BUS, Branch.BR_STATUS]] = numbers[start], numbers[end], 1
        row[[Branch.BR_R, Branch.BR_X, Branch.BR_B]] = rng.uniform([0.003, 0.03, 0], [0.02, 0.12, 0.04])
        row[[Branch.ANGMIN, Branch.ANGMAX]] = -30, 30
        row[Branch.RATE_A] = rng.uniform(60, 160) if rated else 0
    return branch


def _periods(rng, network, count, features):
    generators = len(network.gen)
    swing = np.clip(rng.uniform(0.6, 1.2) + np.cumsum(rng.uniform(-0.25, 0.25, count)), 0.45, 1.35)
    free = rng.permutation(count * generators).reshape(count, generators) < MOST_CHOICES
    unit_out, branch_out = rng.integers(count, size=2) if "outages" in features else (-1, -1)
    periods = []
    for period, scale in enumerate(swing):
        gen, costs, outage = network.gen.copy(), network.gencost.copy(), Outage()
        if period == unit_out:
            scale, outage = min(scale, 0.7), Outage(generators=rng.integers(generators).item() + 1)
        if period == branch_out and len(network.branch):
            outage = replace(outage, branches=len(network.branch))
        if "availability" in features:
            gen[1, [Gen.PMIN, Gen.PMAX]] *= rng.uniform(0.6, 1, 2)
            costs[0, 5::2] *= rng.uniform(0.8, 1)
        changes = Changes.between(
            network, (np.flatnonzero(~free[period]) + 1).tolist(), gen=gen, gencost=costs
        )
        loads = Loads(*(scale * network.bus[:, [Bus.PD, Bus.QD]].T))
        periods.append(Conditions(loads, outage, changes))
    return tuple(periods)


def _rules(rng, network, length_h, features):
    """Times and ramps are drawn in periods of the usual length, so that they matter at any length."""
    count, pmin = len(network.gen), network.gen[:, Gen.PMIN]
    span, rules = np.minimum(network.gen[:, Gen.PMAX], 140) - pmin, {}

    def some(values, otherwise):
        return np.where(rng.random(count) < 0.75, values, otherwise)

    if "ramps" in features:
        for name in ("ramp_up_mw_per_h", "ramp_down_mw_per_h"):
            rules[name] = some(span * rng.uniform(0.15, 0.7, count) / length_h, np.inf)
    if "minimum_times" in features:
        for name in ("min_up_h", "min_down_h"):
            rules[name] = length_h * rng.choice([0, 1, 1.5, 2, 3], count)
    if "switching_costs" in features:
        rules["startup_cost"] = length_h * np.cumsum(rng.uniform(0, 250, (count, 3)), axis=1)
        second = rng.choice([1, 1.5, 2], count)
        after = [np.zeros(count), second, some(second + 1, np.inf)]
        rules["startup_after_h"] = length_h * np.column_stack(after)
        rules["shutdown_cost"] = some(length_h * rng.uniform(0, 100, count), 0)
    if "capabilities" in features:
        for name in ("startup_mw", "shutdown_mw"):
            rules[name] = some(pmin + span * rng.choice([0, 0.3, 0.6], count), np.inf)
    if "initial_states" in features:
        status = some(length_h * rng.choice([-4, -2, -1, 1, 2, 4, 6, np.inf], count), np.nan)
        output = np.where(status > 0, pmin + span * rng.uniform(0.1, 0.6, count), 0)
        rules["initial_status_h"] = status
        rules["initial_mw"] = np.where(np.isnan(status), np.nan, some(output, np.nan))
    if "must_run" in features:
        rules["must_run"] = np.arange(count) == rng.integers(count)
    if "reserve" in features:
        rules["gives_reserve"] = np.append(1, some(1, 0)[1:])
    if "unlimited" in features:  # such a generator may have no ramp, and may give no reserve
        for name, value in {
            "ramp_up_mw_per_h": np.inf,
            "ramp_down_mw_per_h": np.inf,
            "gives_reserve": 0,
        }.items():
            if name in rules:
                rules[name][-1] = value
    return replace(UnitRules.none(count), **rules)


def _store(rng, network, length_h):
    power = rng.uniform(10, 30)
    energy = power * length_h * rng.uniform(0.7, 3)
    return Stores(
        names=("battery",),
        bus=[rng.choice(network.bus_numbers)],
        discharge_mw=[power],
        charge_mw=[power * rng.choice([0.5, 1])],
        energy_mwh=[energy],
        initial_mwh=[energy * rng.choice([0, 0.5, 1])],
        final_mwh=[energy * rng.choice([0, 0.3, 0.5])],
        charge_efficiency=[rng.choice([0.8, 0.95, 1])],
        discharge_efficiency=[rng.choice([0.85, 1])],
        qmin_mvar=[rng.choice([-8, 0])],
        qmax_mvar=[rng.choice([0, 8])],
    )


def _reserve(rng, count):
    """For the system, for the first generator's area, or for both."""
    areas = [[np.nan], [1], [np.nan, 1]][rng.integers(3)]
    return Reserve(areas, rng.uniform(0, 25, (len(areas), count)))
