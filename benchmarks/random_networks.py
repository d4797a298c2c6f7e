"""Seeded networks that use every feature of a case, each built around a dispatch that is feasible."""

from dataclasses import replace

import numpy as np

from opf_assets.grid import Instance, Loads, Network, Outage
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen
from opf_assets.primal.results import Dispatch

BASE = 100.0
NUMBERS = np.array([30, 4, 17, 9, 52, 8, 21, 66, 70, 99])  # 66 and 70 are an island; 99 is isolated
LINKS = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 0), (1, 4), (2, 1), (0, 3), (7, 8), (2, 5)]
GENERATOR_AT = [0, 2, 4, 4, 5, 7, 6]  # the fifth is a dispatchable load and the last is out of service
DC_LINE = (1, 6)
FEATURES = (
    "large_shifts",  # transformers that turn the phase by 150° or 300°, some with angle limits
    "unlimited_q",  # two units on one bus with neither limits nor a cost on reactive power
    "unlimited_dc",  # a DC line without limits
    "references",  # three reference buses, two of them in one island
    "branch_shunt",  # unequal admittances to ground at the ends of branches
)


def random_case(seed, features=()):
    """An instance, with any of FEATURES, and a dispatch that is feasible for it."""
    assert set(features) <= set(FEATURES)
    rng, extra = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    vm, va = rng.uniform(0.98, 1.02, 10), rng.uniform(7, 13, 10)
    va[7:] -= va[7]  # an island without a reference bus has its first angle at zero
    phase = extra.choice([-150, 0, 150], 10) * (np.arange(10) != 7) * ("large_shifts" in features)
    shunt = extra.uniform([0, -0.05, 0, -0.05], [0.02, 0.05, 0.02, 0.05], (len(LINKS), 4))
    shunt *= "branch_shunt" in features
    va += phase
    voltage = vm * np.exp(1j * np.radians(va))
    p, q = rng.uniform(40, 80, 9), rng.uniform(-10, 10, 9)
    p[4], q[4], p[6], q[6], p[7], p[8] = -10, -2.5, 0, 0, -20, 18
    bus = np.zeros((10, len(Bus)))
    bus[:, [Bus.BUS_I, Bus.VA]] = np.column_stack([NUMBERS, va])
    bus[:, [Bus.BUS_TYPE, Bus.BUS_AREA, Bus.VM, Bus.ZONE, Bus.VMAX, Bus.VMIN]] = 1, 1, 1, 1, 1.08, 0.93
    bus[[2, 9], Bus.BUS_TYPE] = 3, 4
    if "references" in features:
        bus[[extra.choice([0, 1, 3, 4, 5, 6]), 8], Bus.BUS_TYPE] = 3
    bus[:, [Bus.GS, Bus.BS]] = rng.uniform(-3, 5, (10, 2))
    demand = -(bus[:, Bus.GS] - 1j * bus[:, Bus.BS]) * vm**2
    np.add.at(demand, [*GENERATOR_AT, *DC_LINE], p + 1j * q)
    branch = np.array(
        [_branch(rng, row, voltage, va, phase, shunt[row], demand) for row in range(len(LINKS))]
    )
    bus[:, Bus.PD], bus[:, Bus.QD] = demand.real, demand.imag
    gen, cost, (line, line_cost) = _generators(), _costs(rng), _dc_line()
    if "unlimited_q" in features:
        gen[2:4, Gen.QMIN], gen[2:4, Gen.QMAX], cost[9:11, 4] = -np.inf, np.inf, 0
    if "unlimited_dc" in features:
        line[0, DcLine.PMIN : DcLine.QMAXT + 1] = [-np.inf, np.inf] * 3
    network = Network(f"random{seed}", BASE, bus, gen, branch, cost, line, line_cost)
    if "branch_shunt" in features:
        network = replace(network, branch_shunt=shunt)
    return Instance.of(network), Dispatch(vm, va, p, q)


def random_features(seed):
    """Each of FEATURES, or not, by the toss of a coin."""
    tosses = np.random.default_rng([seed, 2]).random(len(FEATURES))
    return tuple(feature for feature, toss in zip(FEATURES, tosses, strict=True) if toss < 0.5)


def degenerate_cases(seed, features=()):
    """What is left of a random case when most of it is gone, by name. Many have no dispatch."""
    whole = random_case(seed, features)[0]
    network, no_demand = whole.network, Loads(np.zeros(10), np.zeros(10))
    every_branch, every_generator = tuple(range(1, len(LINKS) + 1)), tuple(range(1, len(GENERATOR_AT) + 1))
    no_line = replace(network, dcline=network.dcline[:0], dclinecost=network.dclinecost[:0])
    no_units = Instance(no_line, whole.loads, Outage(generators=every_generator))
    tables = {name: getattr(network, name)[:0] for name in ("branch", "branch_shunt")}
    one_bus = replace(
        no_line, bus=network.bus[4:5], gen=network.gen[2:4], gencost=network.gencost[2:4], **tables
    )
    return {
        "nothing live": replace(no_units, loads=no_demand),
        "no units": no_units,
        "only a DC line": replace(no_units, network=network),
        "no demand": replace(whole, loads=no_demand),
        "no branches": replace(whole, outage=Outage(branches=every_branch)),
        "island without units": replace(whole, outage=Outage(generators=(6,))),
        "stranded unit": replace(whole, outage=Outage(branches=(11,)), loads=_without_demand(whole.loads, 7)),
        "one bus": Instance.of(one_bus),
    }


def _without_demand(loads, row):
    kept = np.arange(len(loads.pd_mw)) != row
    return Loads(loads.pd_mw * kept, loads.qd_mvar * kept)


def _branch(rng, index, voltage, va, phase, shunt, demand):
    """The branch's row. Its flows, from the circuit's laws, are taken out of `demand`."""
    (start, end), in_service = LINKS[index], index != len(LINKS) - 1
    r, x, b = rng.uniform(0.005, 0.04), rng.uniform(0.08, 0.3), rng.uniform(0, 0.1)
    r, x = (-r / 10, x) if index == 5 else (r, -3 * x) if index == 7 else (r, x)
    tap, shift = (rng.uniform(0.96, 1.04), rng.uniform(-3, 3)) if index % 2 else (1.0, 0.0)
    shift += (phase[start] - phase[end] + 180) % 360 - 180
    inner = voltage[start] / (tap * np.exp(1j * np.radians(shift)))
    current = (inner - voltage[end]) / (r + 1j * x)
    flows = BASE * np.array([inner, voltage[end]])
    to_ground = shunt[::2] + 1j * (shunt[1::2] + b / 2)
    flows *= np.conj([current + to_ground[0] * inner, -current + to_ground[1] * voltage[end]])
    demand[[start, end]] -= in_service * flows
    rating = 0 if index % 4 == 0 else 1.2 * np.abs(flows).max()
    angle = va[start] - va[end]
    limits = [(-360, 360), (angle - 1, angle + 2), (-360, angle + 1)][index % 3]
    row = np.zeros(len(Branch))
    row[:] = NUMBERS[start], NUMBERS[end], r, x, b, rating, 0, 0, tap, shift, in_service, *limits
    return row


def _generators():
    gen = np.zeros((7, len(Gen)))
    gen[:, Gen.GEN_BUS], gen[:6, Gen.GEN_STATUS] = NUMBERS[GENERATOR_AT], 1
    gen[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = 10, 150, -60, 60
    gen[0, [Gen.PMAX, Gen.QMIN, Gen.QMAX]] = np.inf, -np.inf, np.inf
    gen[1, Gen.PC1 : Gen.QC2MAX + 1] = 0, 150, -30, 30, -11, 11
    gen[4, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = -20, 0, -5, 0
    return gen


def _costs(rng):
    cost = np.zeros((14, 10))
    cost[:, :4] = 2, 0, 0, 3
    cost[:7, 4:7] = rng.uniform([0.01, 10, 0], [0.1, 40, 100], (7, 3))
    cost[7:, 4] = rng.uniform(0.001, 0.01, 7)
    cost[2] = 1, 0, 0, 3, 0, 50, 60, 1250, 150, 4850
    cost[8] = 1, 0, 0, 3, -60, 30, 0, 0, 60, 60
    return cost


def _dc_line():
    line = np.zeros((1, len(DcLine)))
    line[0, : DcLine.BR_STATUS + 1] = *NUMBERS[list(DC_LINE)], 1
    line[0, DcLine.PMIN :] = 5, 40, -15, 15, -15, 15, 1, 0.05
    return line, np.array([[2, 0, 0, 2, 1.5, 0]])
