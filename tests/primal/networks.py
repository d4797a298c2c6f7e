"""Seeded networks that use every feature of a case, each built around a dispatch that is feasible."""

import numpy as np

from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance, Loads, Network
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen
from opf_assets.primal.results import Dispatch

BASE = 100.0
NUMBERS = np.array([30, 4, 17, 9, 52, 8, 21, 66, 70, 99])  # 66 and 70 are an island; 99 is isolated
LINKS = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 0), (1, 4), (2, 1), (0, 3), (7, 8), (2, 5)]
GENERATOR_AT = [0, 2, 4, 4, 5, 7, 6]  # the fifth is a dispatchable load and the last is out of service
DC_LINE = (1, 6)


def library(name, scale=1.0):
    network = load_case(name if name.startswith("case") else f"pglib_opf_case{name}")
    loads = Loads.of(network)
    return Instance(network, Loads(scale * loads.pd_mw, loads.qd_mvar))


def random_case(seed):
    rng = np.random.default_rng(seed)
    vm, va = rng.uniform(0.98, 1.02, 10), rng.uniform(7, 13, 10)
    va[7:] -= va[7]  # an island without a reference bus has its first angle at zero
    voltage = vm * np.exp(1j * np.radians(va))
    p, q = rng.uniform(40, 80, 9), rng.uniform(-10, 10, 9)
    p[4], q[4], p[6], q[6], p[7], p[8] = -10, -2.5, 0, 0, -20, 18
    bus = np.zeros((10, len(Bus)))
    bus[:, [Bus.BUS_I, Bus.VA]] = np.column_stack([NUMBERS, va])
    bus[:, [Bus.BUS_TYPE, Bus.BUS_AREA, Bus.VM, Bus.ZONE, Bus.VMAX, Bus.VMIN]] = 1, 1, 1, 1, 1.08, 0.93
    bus[[2, 9], Bus.BUS_TYPE] = 3, 4
    bus[:, [Bus.GS, Bus.BS]] = rng.uniform(-3, 5, (10, 2))
    demand = -(bus[:, Bus.GS] - 1j * bus[:, Bus.BS]) * vm**2
    np.add.at(demand, [*GENERATOR_AT, *DC_LINE], p + 1j * q)
    branch = np.array([_branch(rng, row, voltage, demand) for row in range(len(LINKS))])
    bus[:, Bus.PD], bus[:, Bus.QD] = demand.real, demand.imag
    network = Network(f"random{seed}", BASE, bus, _generators(), branch, _costs(rng), *_dc_line())
    return Instance.of(network), Dispatch(vm, va, p, q)


def _branch(rng, index, voltage, demand):
    """The branch's row. Its flows, from the circuit's laws, are taken out of `demand`."""
    (start, end), in_service = LINKS[index], index != len(LINKS) - 1
    r, x, b = rng.uniform(0.005, 0.04), rng.uniform(0.08, 0.3), rng.uniform(0, 0.1)
    r, x = (-r / 10, x) if index == 5 else (r, -3 * x) if index == 7 else (r, x)
    tap, shift = (rng.uniform(0.96, 1.04), rng.uniform(-3, 3)) if index % 2 else (1.0, 0.0)
    inner = voltage[start] / (tap * np.exp(1j * np.radians(shift)))
    current = (inner - voltage[end]) / (r + 1j * x)
    flows = BASE * np.array([inner, voltage[end]])
    flows *= np.conj([current + 0.5j * b * inner, -current + 0.5j * b * voltage[end]])
    demand[[start, end]] -= in_service * flows
    rating = 0 if index % 4 == 0 else 1.2 * np.abs(flows).max()
    angle = np.degrees(np.angle(voltage[start] / voltage[end]))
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
