"""The energised grid as one record an element, under the numbers that the case file uses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from opf_assets.arrays import Ints
from opf_assets.grid import Instance

Record = TypeVar("Record")


@dataclass(frozen=True)
class Bus:
    pd: float
    qd: float
    gs: float
    bs: float
    vmin: float
    vmax: float
    fixed_angle: float  # NaN where the angle is free


@dataclass(frozen=True)
class End:
    """The current that enters a branch at bus k is own·V_k + mutual·V_m."""

    k: int
    m: int
    own: complex
    mutual: complex


@dataclass(frozen=True)
class Branch:
    """From bus k to bus m."""

    k: int
    m: int
    z: complex
    shunt_k: complex  # to ground, behind the transformer
    shunt_m: complex
    ratio: complex
    rating: float
    angle_min: float
    angle_max: float

    def end(self, name: str) -> End:
        y = 1 / self.z
        if name == "from":
            return End(self.k, self.m, (y + self.shunt_k) / abs(self.ratio) ** 2, -y / self.ratio.conjugate())
        return End(self.m, self.k, y + self.shunt_m, -y / self.ratio)


class Elements:
    """Buses by number; branches and units by their row, counted from 1."""

    def __init__(self, instance: Instance) -> None:
        self.grid = grid = instance.grid
        buses, branches = grid.buses, grid.branches
        number = instance.network.bus_numbers[buses.rows]
        columns = (buses.pd, buses.qd, buses.gs, buses.bs, buses.vmin, buses.vmax, buses.fixed_angle)
        self.buses = _records(Bus, number, *columns)
        self.branches = _records(
            Branch,
            branches.rows + 1,
            number[branches.from_bus],
            number[branches.to_bus],
            branches.r + 1j * branches.x,
            *branches.shunt,
            branches.tap * np.exp(1j * branches.shift),
            branches.rating,
            branches.angle_min,
            branches.angle_max,
        )
        units = (grid.units.rows + 1).tolist()
        self.unit_bus: dict[int, int] = dict(zip(units, number[grid.units.bus].tolist(), strict=True))
        self.optional: list[int] = (grid.units.rows[grid.units.optional] + 1).tolist()  # free to be off
        # The name of each entry of the grid's vector of outputs.
        self.outputs = [(kind, unit) for kind in ("P", "Q") for unit in units]


def _records(record: Callable[..., Record], keys: Ints, *columns: np.ndarray) -> dict[int, Record]:
    rows = zip(keys.tolist(), *(column.tolist() for column in columns), strict=True)
    return {key: record(*values) for key, *values in rows}
