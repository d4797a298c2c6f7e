"""A two-bus case, small enough to solve on paper, and ways to vary it.

A lossless line joins a generator at 10 $/MWh to a bus with 100 MW of demand and a generator at 50 $/MWh.
"""

import numpy as np

from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance

TWO_BUSES = """function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 1 100 20 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 300 -300 1 100 1 200 0;
    2 0 0 300 -300 1 100 1 200 0;
];
mpc.branch = [
    1 2 0 0.1 0 0 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 2 10 0;
    2 0 0 2 50 0;
];
define_constants;
"""
FIRST_ADDED_LINE = 20
NAMES = ("Zürich; 50% 'A'", "}] ...")
NAMED = TWO_BUSES + "mpc.bus_name = {\n 'Zürich; 50% ''A'''; % it's 'first'\n '}] ...'\n};\n"


def load_text(folder, text, name="sample.m", costs=None):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_case(path, costs)


def two_buses(folder, code=""):
    return load_text(folder, TWO_BUSES + code)


def as_struct(network):
    tables = {name: getattr(network, name) for name in ("bus", "gen", "branch")}
    names = np.array(network.bus_names, dtype=object)[:, None]
    costs = network.gencost.astype(np.uint8)
    return {"version": "2", "baseMVA": 100, **tables, "gencost": costs, "bus_name": names}


def dc_line(least, most, loss0=0, loss1=0, ends="1 2"):
    return f"mpc.dcline = [{ends} 1 0 0 0 0 1 1 {least} {most} -50 50 -50 50 {loss0} {loss1}];"


def first_cost(row):
    """Code that gives the cheap generator another cost row."""
    return f"mpc.gencost(1, 1:{len(row.split())}) = [{row}];"


def injections(network, voltages):
    """The MVA that units must give at each bus of `voltages`, which has magnitudes and angles in degrees.

    Every other bus takes the voltage that it has with no demand.
    """
    grid = Instance.of(network).grid
    buses, start, end = grid.buses, grid.branches.from_bus, grid.branches.to_bus
    admittance = np.diag(buses.gs + 1j * buses.bs + 1e-12)  # a bus with no branch has a voltage too
    for values, *place in zip(
        grid.branches.admittances(), (start, start, end, end), (start, end) * 2, strict=True
    ):
        np.add.at(admittance, tuple(place), values)
    numbers = network.bus_numbers[buses.rows]
    known = np.isin(numbers, list(voltages))
    size, angle = np.array([voltages.get(number, (0, 0)) for number in numbers]).T
    voltage = size * np.exp(1j * np.radians(angle))
    voltage[~known] = -np.linalg.solve(admittance[~known][:, ~known], admittance[~known] @ voltage)
    power = (voltage * (admittance @ voltage).conj() + buses.pd + 1j * buses.qd) * network.base_mva
    return dict(zip(numbers[known].tolist(), power[known], strict=True))
