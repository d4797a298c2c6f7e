"""Which limits hold a dispatch back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Instance
from opf_assets.primal.feasibility import unit_name
from opf_assets.primal.model.flows import Ends, Flows
from opf_assets.primal.results import Dispatch

NEAR = 1e-4  # per unit or radians: an interior-point solver stops just short of a limit


@dataclass(frozen=True)
class Binding:
    kind: str
    element: str
    side: str  # "upper" or "lower"
    value: float
    limit: float
    unit: str
    row: int  # of the branch, bus or unit in the network, from 0


def binding_limits(instance: Instance, dispatch: Dispatch) -> list[Binding]:
    """Limits of the network first, then those of units. A quantity fixed by equal limits is left out."""
    network, grid = instance.network, instance.grid
    buses, branches, units, base = grid.buses, grid.branches, grid.units, grid.base_mva
    magnitude, angle = dispatch.vm_pu[buses.rows], np.radians(dispatch.va_deg[buses.rows])
    flow = np.abs(Flows(Ends.of(branches), angle, magnitude).power).reshape(2, -1).max(axis=0)
    difference = angle[branches.from_bus] - angle[branches.to_bus]
    p_limits, q_limits = np.split(np.array([units.lower, units.upper]), 2, axis=1)

    def branch(index: int) -> tuple[int, str]:
        row = int(branches.rows[index])
        start, end, _ = network.branch_keys[row]
        return row, f"branch {row + 1}, bus {start} to bus {end}"

    def bus(index: int) -> tuple[int, str]:
        return int(buses.rows[index]), f"bus {network.bus_numbers[buses.rows[index]]}"

    def unit(index: int) -> tuple[int, str]:
        row = int(units.rows[index])
        return row, unit_name(instance, row).removeprefix("of ")

    ratings = np.array([np.full(len(branches), -np.inf), branches.rating])
    angles = np.array([branches.angle_min, branches.angle_max])
    return [
        *_reached("Branch rating", branch, flow, ratings, base, "MVA"),
        *_reached("Angle difference", branch, difference, angles, 180 / np.pi, "degrees"),
        *_reached("Voltage", bus, magnitude, np.array([buses.vmin, buses.vmax]), 1.0, "p.u."),
        *_reached("Active output", unit, dispatch.p_mw[units.rows] / base, p_limits, base, "MW"),
        *_reached("Reactive output", unit, dispatch.q_mvar[units.rows] / base, q_limits, base, "MVAr"),
    ]


def _reached(
    kind: str,
    element: Callable[[int], tuple[int, str]],
    value: Floats,
    limits: Floats,
    scale: float,
    unit: str,
) -> Iterator[Binding]:
    lower, upper = limits
    free = upper - lower > 2 * NEAR
    for side, limit, margin in (("upper", upper, upper - value), ("lower", lower, value - lower)):
        for index in np.flatnonzero(free & (margin <= NEAR)).tolist():
            at, end = (round(float(numbers[index]) * scale, 4) for numbers in (value, limit))
            row, name = element(index)
            yield Binding(kind, name, side, at, end, unit, row)
