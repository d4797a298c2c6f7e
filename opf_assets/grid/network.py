"""One version of a case: MATPOWER's tables, whole, in MATPOWER's units and row order."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from opf_assets.arrays import (
    Bools,
    Floats,
    Frozen,
    Ints,
    content_id,
    frozen_floats,
    positions,
    rank_in_group,
    row_ids,
)
from opf_assets.errors import InputError
from opf_assets.grid.columns import Branch, Bus, BusType, Cost, DcLine, Gen, Storage

TABLES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")
EXTRA_TABLES = ("branch_shunt", "merged_buses", "storage")  # beyond MATPOWER's, and mostly empty


class UnitKind(IntEnum):
    GENERATOR = 0  # a row of the gen table, so also a dispatchable load
    DC_FROM = 1  # the from end of a DC line
    DC_TO = 2


@dataclass(frozen=True, eq=False)
class Network(Frozen):
    """One version of a case, as MATPOWER's tables in MATPOWER's units and row order.

    Each table has exactly the input columns named in `columns`; cost tables are as wide as they need.

    `gencost` has a row for each generator, and a second such block when reactive power has a cost.
    `dclinecost` has a row for each DC line, or none.
    `branch_shunt` has a row for each branch, or none: G and B at its from end, then at its to end, in per
    unit. They add to the halves of BR_B, and like those they stand on the branch's side of the tap.
    `merged_buses` has a row for each bus that a tie made part of another: its number, and that of
    its host. Such a bus keeps its row, its demand and its elements, and has its host's voltage and prices.
    `bus_coordinates` has a row for each bus, or none: x and y on one scale, or NaN. Only pictures use them.
    `circuit_ids` has a text for each branch, or none: what the file calls it among those between its buses.
    They are dropped when the branch table is replaced by one of another length.
    `storage` has a row for each store in service. A case with one can only be bounded over several periods.
    """

    name: str
    base_mva: float
    bus: Floats = field(repr=False)
    gen: Floats = field(repr=False)
    branch: Floats = field(repr=False)
    gencost: Floats = field(repr=False)
    dcline: Floats = field(default_factory=lambda: np.zeros((0, len(DcLine))), repr=False)
    dclinecost: Floats = field(default_factory=lambda: np.zeros((0, len(Cost))), repr=False)
    bus_names: tuple[str, ...] = field(default=(), repr=False)
    gen_names: tuple[str, ...] = field(default=(), repr=False)
    branch_shunt: Floats = field(default_factory=lambda: np.zeros((0, 4)), repr=False)
    merged_buses: Floats = field(default_factory=lambda: np.zeros((0, 2)), repr=False)
    gen_kinds: tuple[str, ...] = field(default=(), repr=False)  # each generator's fuel, or else its type
    bus_coordinates: Floats = field(default_factory=lambda: np.zeros((0, 2)), repr=False)
    circuit_ids: tuple[str, ...] = field(default=(), repr=False)
    storage: Floats = field(default_factory=lambda: np.zeros((0, len(Storage))), repr=False)

    def __post_init__(self) -> None:
        for name in (*TABLES, *EXTRA_TABLES, "bus_coordinates"):
            object.__setattr__(self, name, frozen_floats(getattr(self, name), name))
        base = frozen_floats(self.base_mva, "base_mva")
        if base.ndim != 0 or not isinstance(self.name, str):
            raise InputError("a network needs text as its name, and one number as its base_mva")
        object.__setattr__(self, "base_mva", float(base))
        for name in ("bus_names", "gen_names", "gen_kinds", "circuit_ids"):
            object.__setattr__(self, name, tuple(map(str, getattr(self, name))))
        if self.branch.shape[:1] != (len(self.circuit_ids),):
            object.__setattr__(self, "circuit_ids", ())

    @cached_property
    def version(self) -> str:
        """Identifies the data. Spelling, coordinates, and all labels but the buses' names do not."""
        tables = [getattr(self, name) for name in TABLES]
        extra = [part for name in EXTRA_TABLES if len(table := getattr(self, name)) for part in (name, table)]
        return content_id(self.base_mva, *tables, "\n".join(self.bus_names), *extra)

    @cached_property
    def bus_numbers(self) -> Ints:
        return self.bus[:, Bus.BUS_I].astype(np.int64)

    @property
    def isolated(self) -> Bools:
        """By bus row: the case marks it as out of service, so its demand is not served."""
        return self.bus[:, Bus.BUS_TYPE] == BusType.NONE

    def bus_rows(self, numbers: Floats | Ints) -> Ints:
        """The zero-based row of each bus number, or -1."""
        return positions(numbers.astype(np.int64), self.bus_numbers)

    @cached_property
    def host_rows(self) -> Ints:
        """By bus row: the row of the bus that it is merged into, or else its own."""
        rows = np.arange(len(self.bus))
        rows[self.bus_rows(self.merged_buses[:, 0])] = self.bus_rows(self.merged_buses[:, 1])
        return rows

    def at_hosts(self, amounts: Floats) -> Floats:
        """By bus row: the amounts, with those of merged buses moved to their hosts."""
        return np.bincount(self.host_rows, amounts, len(self.bus)).astype(np.float64, copy=False)

    @property
    def hosting_bus(self) -> Floats:
        """The bus table, in which each host also has the shunts and voltage limits of its merged buses."""
        bus = self.bus.copy()
        bus[:, Bus.GS], bus[:, Bus.BS] = self.at_hosts(bus[:, Bus.GS]), self.at_hosts(bus[:, Bus.BS])
        np.fmax.at(bus[:, Bus.VMIN], self.host_rows, self.bus[:, Bus.VMIN])
        np.fmin.at(bus[:, Bus.VMAX], self.host_rows, self.bus[:, Bus.VMAX])
        return bus

    @cached_property
    def branch_keys(self) -> Ints:
        """(from bus, to bus, order) of each branch: its identity across versions of the case."""
        return _with_order(self.branch[:, Branch.F_BUS], self.branch[:, Branch.T_BUS])

    @cached_property
    def unit_keys(self) -> Ints:
        """(bus, far bus, order) of each unit.

        Units are the generators, whose far bus is 0, then the from ends of DC lines, then their to ends.
        """
        start, end = self.dcline[:, DcLine.F_BUS], self.dcline[:, DcLine.T_BUS]
        return _with_order(
            np.concatenate([self.gen[:, Gen.GEN_BUS], start, end]),
            np.concatenate([np.zeros(len(self.gen)), end, start]),
        )

    @cached_property
    def unit_kinds(self) -> Ints:
        """The `UnitKind` of each unit."""
        return np.repeat(list(UnitKind), [len(self.gen), len(self.dcline), len(self.dcline)])

    @cached_property
    def unit_file_rows(self) -> Ints:
        """The row of each unit in its own table, gen or dcline, counted from 1."""
        return rank_in_group(self.unit_kinds) + 1

    def unit_name(self, unit: int) -> str:
        """For messages: "generator 3" or "DC line 1"."""
        kind = "generator" if self.unit_kinds[unit] == UnitKind.GENERATOR else "DC line"
        return f"{kind} {self.unit_file_rows[unit]}"


def _with_order(first: Floats, second: Floats) -> Ints:
    order = rank_in_group(row_ids(first, second)) + 1
    return np.column_stack([first, second, order]).astype(np.int64)
