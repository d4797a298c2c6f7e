"""Assembling MATPOWER's tables from the elements of another format, one element at a time."""

from cmath import rect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import compress
from math import inf, nan, radians
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from opf_assets.arrays import Floats, Ints
from opf_assets.errors import InputError
from opf_assets.formats.grids.geography import PLANE, on_a_plane, out_of_range
from opf_assets.formats.grids.reading import Reading
from opf_assets.formats.messages import listed
from opf_assets.grid.columns import Branch, Bus, BusType, Gen
from opf_assets.grid.network import Network
from opf_assets.grid.validation import COLUMNS, LARGEST_BUS_NUMBER, TINY, Origin

Place = int | str  # an element's line in the file, or else its name
Range = tuple[float, float]
NO_LIMIT = (-inf, inf)

# With PMIN < 0, a PMAX of exactly 0 would mean a load of fixed power factor, which no other format intends.
_ALMOST_ZERO_MW = 1e-10
# A star point can lie at a winding's own terminal, but that winding must keep its tap and its rating.
LEAST_WINDING_REACTANCE = 1e-6
_UNRATED_TIES = "ratings between merged buses are not enforced; a tie keeps its rating if it has a reactance"


@dataclass(frozen=True)
class Pi:
    """A branch in per unit. The from end's shunt is behind the tap. With no impedance it is a tie."""

    impedance: complex
    shunts: tuple[complex, complex] = (0, 0)
    tap: float = 1.0
    shift: float = 0.0  # degrees
    ratings: Sequence[float] = (0, 0, 0)


class Draft:
    def __init__(self, path: Path, base_mva: float, largest_bus: int) -> None:
        self.path, self.base_mva = path, base_mva
        # Buses that the file does not number are numbered from the next power of ten, as MATPOWER does.
        self.spare_number = self._last_number = min(10 ** len(str(largest_bus)), LARGEST_BUS_NUMBER - 10**7)
        self._place: Place = 0
        self._rows: dict[str, list[list[float]]] = {name: [] for name in COLUMNS}
        self._places: dict[str, list[Place]] = {name: [] for name in COLUMNS}
        self._buses: dict[int, list[float]] = {}
        self._bus_names: list[str] = []
        self._gen_names: list[str] = []
        self._circuit_ids: list[str] = []
        self._coordinates: dict[int, Range] = {}
        self._axes: tuple[str, str] | None = None
        self._notes: dict[str, list[Place]] = {}
        if not TINY < base_mva < 1 / TINY:
            raise InputError(f"{path}: the base power is {base_mva:g} MVA, but must be a positive number")

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """What is added, noted or refused within belongs to this element."""
        self._place = place
        try:
            yield
        except (ArithmeticError, ValueError):
            cause = (
                "these values give no circuit: look for a base or rating of 0, or losses above their total"
            )
            raise self.error(cause) from None

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, {_named(self._place)}: {cause}")

    def note(self, remark: str) -> None:
        """Each remark is made once, with the elements that it concerns."""
        self._notes.setdefault(remark, []).append(self._place)

    def bus(self, number: int) -> list[float]:
        """Its row, which may be edited."""
        if number not in self._buses:
            raise self.error(f"there is no bus {number}")
        return self._buses[number]

    def rows(self, table: str) -> list[list[float]]:
        """Those added so far, which may be edited."""
        return self._rows[table]

    def has_bus(self, number: int) -> bool:
        return number in self._buses

    def is_live(self, number: int) -> bool:
        return self.bus(number)[Bus.BUS_TYPE] != BusType.NONE

    def islands(self) -> list[list[int]]:
        """The numbers of the live buses that the branches so far join, each island in the file's order."""
        live = [number for number in self._buses if self.is_live(number)]
        places = {number: place for place, number in enumerate(live)}
        links = [
            (places[int(start)], places[int(end)])
            for start, end, *_ in (row for row in self._rows["branch"] if row[Branch.BR_STATUS])
            if start in places and end in places
        ]
        ends = np.array(links, dtype=np.int64).reshape(-1, 2)
        islands: dict[int, list[int]] = {}
        for number, group in zip(live, _groups(len(live), ends[:, 0], ends[:, 1]).tolist(), strict=True):
            islands.setdefault(group, []).append(number)
        return list(islands.values())

    def add_bus(
        self,
        number: int,
        name: str,
        kind: int,
        kv: float,
        limits: Range,
        voltage: Range,
        area: float,
        zone: float,
    ) -> None:
        """`voltage` is a magnitude, and an angle in degrees."""
        self._buses[number] = [number, kind, 0, 0, 0, 0, area, *voltage, kv, zone, limits[1], limits[0]]
        self._add("bus", self._buses[number])
        self._bus_names.append(name)

    def add_inner_bus(self, name: str, beside: int, limits: Range, voltage: Range) -> int:
        """A point inside an element, such as the star point of a transformer. Returns its number."""
        self._last_number += 1
        kv, area, zone = (self.bus(beside)[column] for column in (Bus.BASE_KV, Bus.BUS_AREA, Bus.ZONE))
        self.add_bus(self._last_number, name, BusType.PQ, kv, limits, voltage, area, zone)
        return self._last_number

    def place_bus(self, number: int, place: Range, axes: tuple[str, str] | None = None) -> None:
        """`axes` names the two coordinates, if the format does."""
        if self.has_bus(number) and not out_of_range(np.array(place), axes or PLANE):
            self._coordinates[number], self._axes = place, axes
        else:
            self.note("coordinates that are out of range, or of an unknown bus, are not used")

    def add_demand(self, number: int, power: complex = 0, at_one_pu: complex = 0) -> None:
        """Both are drawn, in MW and MVAr: the first at any voltage, the second in proportion to |V|²."""
        bus = self.bus(number)
        bus[Bus.PD] += power.real
        bus[Bus.QD] += power.imag
        bus[Bus.GS] += at_one_pu.real
        bus[Bus.BS] -= at_one_pu.imag

    def add_gen(
        self, bus: int, name: str, on: bool, output: complex, set_point: float, p: Range, q: Range
    ) -> None:
        most = _ALMOST_ZERO_MW if p[0] < 0 == p[1] else p[1]
        row = [bus, output.real, output.imag, q[1], q[0], set_point, self.base_mva, on, most, p[0]]
        self.bus(bus)
        self._add("gen", row + [0.0] * (len(Gen) - len(row)))
        self._gen_names.append(name)

    def add_branch(self, start: int, end: int, on: bool, pi: Pi, circuit: str = "") -> None:
        charging = 2 * pi.shunts[0].imag if pi.shunts[0].imag == pi.shunts[1].imag else 0.0
        tap = 0.0 if pi.tap == 1 and pi.shift == 0 else pi.tap
        if self.is_live(start) & self.is_live(end) and on and not pi.tap > 0:
            raise self.error(f"the ratio of the windings is {pi.tap:g}, but must be positive")
        series = [pi.impedance.real, pi.impedance.imag]
        self._add("branch", [start, end, *series, charging, *pi.ratings, tap, pi.shift, on, -360, 360])
        self._add("branch_shunt", [part for y in pi.shunts for part in (y.real, y.imag - charging / 2)])
        self._circuit_ids.append(circuit)

    def add_dc_line(
        self, ends: tuple[int, int], on: bool, flow: float, p: Range, q: tuple[Range, Range], loss: Range
    ) -> None:
        """`p` limits what the first end takes, and `q` what each end gives. `loss` is MW, and a share."""
        voltages = [self.bus(end)[Bus.VM] for end in ends]
        delivered = flow - loss[0] - loss[1] * flow
        self._add("dcline", [*ends, on, flow, delivered, 0, 0, *voltages, *p, *q[0], *q[1], *loss])

    def add_cost(self, table: str, row: list[float]) -> None:
        self._add(table, row)

    def finish(self, name: str) -> Reading:
        network = self._network(name)
        if len(self._buses) < len(network.bus):
            return Reading(network, self._origin(), [])  # validation names the repeated bus
        network = self._with_ties_merged(network)
        if not network.branch_shunt.any():
            network = replace(network, branch_shunt=network.branch_shunt[:0])
        notes = [
            f"{remark} ({listed([_named(place) for place in dict.fromkeys(places)], most=3)})"
            for remark, places in self._notes.items()
        ]
        return Reading(network, self._origin(), notes)

    def _add(self, table: str, row: list[float]) -> None:
        self._rows[table].append(row)
        self._places[table].append(self._place)

    def _network(self, name: str) -> Network:
        tables: dict[str, Any] = {
            table: padded(rows, len(COLUMNS[table])) for table, rows in self._rows.items()
        }
        places = [self._coordinates.get(int(bus[Bus.BUS_I]), (nan, nan)) for bus in self._rows["bus"]]
        tables["bus_coordinates"] = on_a_plane(padded(places, 2), self._axes)
        for field, labels in (("bus_names", self._bus_names), ("circuit_ids", self._circuit_ids)):
            tables[field] = tuple(labels) if any(labels) else ()
        return Network(name, self.base_mva, gen_names=tuple(self._gen_names), **tables)

    def _origin(self) -> Origin:
        tables = self._places.items()
        return Origin(
            str(self.path),
            {
                table: np.array([at if isinstance(at, int) else 0 for at in places])
                for table, places in tables
            },
            {table: [at if isinstance(at, str) else "" for at in places] for table, places in tables},
        )

    def _with_ties_merged(self, network: Network) -> Network:
        """A tie, and any branch beside one, leaves the branch table. Its shunts stay, at its from bus."""
        bus, branch = network.bus.copy(), network.branch
        start, end = (network.bus_rows(branch[:, at]) for at in (Branch.F_BUS, Branch.T_BUS))
        closed = (branch[:, Branch.BR_STATUS] != 0) & ~network.isolated[start] & ~network.isolated[end]
        ties = closed & ~branch[:, [Branch.BR_R, Branch.BR_X, Branch.TAP]].any(axis=1)
        if not ties.any():
            return network
        group = _groups(len(bus), start[ties], end[ties])
        is_reference = bus[:, Bus.BUS_TYPE] == BusType.REF
        by_rank = np.argsort(~is_reference, kind="stable")
        host = by_rank[np.unique(group[by_rank], return_index=True)[1]][group]
        merged = np.flatnonzero(host != np.arange(len(bus)))
        bus[merged[is_reference[merged]], Bus.BUS_TYPE] = BusType.PV
        self._places["merged_buses"] = [self._places["bus"][row] for row in merged]

        inner = closed & (group[start] == group[end])
        for row in np.flatnonzero(inner):
            with self.at(self._places["branch"][row]):
                shunt = self.base_mva * _admittance_of_loop(branch[row], network.branch_shunt[row])
                bus[start[row], [Bus.GS, Bus.BS]] += shunt.real, shunt.imag
                if branch[row, Branch.RATE_A] > 0 and (ties[row] or branch[row, Branch.TAP]):
                    self.note(_UNRATED_TIES)
        for table in ("branch", "branch_shunt"):
            self._places[table] = [self._places[table][row] for row in np.flatnonzero(~inner)]
        return replace(
            network,
            bus=bus,
            branch=branch[~inner],
            branch_shunt=network.branch_shunt[~inner],
            circuit_ids=tuple(compress(network.circuit_ids, ~inner)),
            merged_buses=np.column_stack([bus[merged, Bus.BUS_I], bus[host[merged], Bus.BUS_I]]),
        )


def padded(rows: Sequence[Sequence[float]], least_width: int) -> Floats:
    width = max([least_width, *map(len, rows)])
    return np.array([[*row, *[0] * (width - len(row))] for row in rows], dtype=np.float64).reshape(-1, width)


def _groups(count: int, start: Ints, end: Ints) -> Ints:
    """A label for each of the nodes, which those that the links join have in common."""
    links = coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _named(place: Place) -> str:
    return place if isinstance(place, str) else f"line {place}"


def _admittance_of_loop(branch: Floats, shunt: Floats) -> complex:
    """Of a branch with one voltage at both ends: its shunts, and the current that a tap drives round."""
    r, x, charging, tap, shift = branch[
        [Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT]
    ].tolist()
    near, far = (complex(g, b + charging / 2) for g, b in shunt.reshape(2, 2))
    if tap == 0:
        return near + far
    return near / tap**2 + far + abs(1 / rect(tap, radians(shift)) - 1) ** 2 / complex(r, x)
