"""The generators and branches of a case, as a table names them."""

import difflib
import re
from collections import Counter, defaultdict
from functools import cached_property

import numpy as np

from opf_assets.formats.messages import listed, quoted, warn
from opf_assets.formats.options import folded
from opf_assets.formats.subjects.places import Named
from opf_assets.grid import Network
from opf_assets.grid.network import UnitKind

_ROW = {"gen": "gen|generator|unit", "branch": "branch|line"}


def element_name(network: Network, element: str, row: int) -> str:
    """For messages. The row counts from 1, and those of "gen" go on through the ends of DC lines."""
    if element == "gen" and network.unit_kinds[row - 1] != UnitKind.GENERATOR:
        return network.unit_name(row - 1)
    name = network.gen_names[row - 1].strip() if element == "gen" and network.gen_names else ""
    return f"{element} {row}" + (f" ({quoted(name)})" if name else "")


class Elements(Named):
    """A name comes before a row that is spelled alike, which can always be written as "row 7"."""

    def __init__(self, network: Network, kind: str) -> None:
        self.network, self.kind = network, kind
        self.numbers = np.arange(1, len(getattr(network, kind)) + 1)
        self._names = network.gen_names if kind == "gen" else ()
        self._row = re.compile(rf"(?:(?:{_ROW[kind]})?[ _#-]*(?:row[ _]*)?)(\d{{1,9}})(?:[.,]0)?", re.ASCII)
        self._doubted = False

    def name(self, place: int) -> str:
        return element_name(self.network, self.kind, place + 1)

    def named(self, text: str) -> int:
        match = self._row.fullmatch(folded(text))
        row = int(match[1]) - 1 if match and 0 < int(match[1]) <= len(self.numbers) else -1
        bearers = self._bearers(text)
        if len(bearers) == 1 and row not in (-1, bearers[0]) and not self._doubted:
            self._doubted = True
            warn(
                f"In {self.network.name}, {quoted(text)} is the name of the unit in row {bearers[0] + 1}, "
                f"and is read so. For row {row + 1}, write 'row {row + 1}'."
            )
        return row if not bearers else bearers[0] if len(bearers) == 1 else -1

    def between(self, start: int, end: int, circuit: str | int | None) -> int | str:
        """The branch that joins two buses, in either direction, or why there is none.

        The circuit is the branch's ID if the case has those, and else its order among the parallel ones.
        """
        forward, backward = self._joining.get((start, end), []), self._joining.get((end, start), [])
        rows, what = forward + backward, f"from bus {start} to bus {end}"
        wanted = "" if circuit is None else _id_key(str(circuit))
        if not rows:
            return f"{self.network.name} has no branch {what}{self._tied(start, end)}"
        if not wanted:
            return rows[0] if len(rows) == 1 else f"{_several(rows, what)}: add a circuit"
        if ids := self.network.circuit_ids:
            named = [row for row in rows if _id_key(ids[row]) == wanted]
            if len(named) > 1:
                return f"{_several(named, what)} as circuit {quoted(wanted)}: name the branch by its row"
            if named:
                return named[0]
            known = listed([quoted(ids[row]) for row in rows])
            return f"{self.network.name} has no circuit {quoted(wanted)} {what} (it has {known})"
        rows, is_number = forward or backward, re.fullmatch(r"[0-9]{1,9}", wanted)
        if is_number and 1 <= int(wanted) <= len(rows):
            return rows[int(wanted) - 1]
        shown = wanted if is_number else quoted(wanted)
        return f"{self.network.name} has no circuit {shown} {what} (they count from 1 to {len(rows)})"

    def unknown(self, text: str) -> str:
        if bearers := self._bearers(text):
            return f"{quoted(text)} names several units (rows {listed([row + 1 for row in bearers])})"
        noun = "unit" if self.kind == "gen" else self.kind
        near = difflib.get_close_matches(text[:200], self._names, n=1, cutoff=0.8)
        hint = f"nearest: {quoted(near[0])}" if near else f"its rows are 1 to {len(self.numbers)}"
        return f"{self.network.name} has no {noun} {quoted(text)} ({hint})"

    def _tied(self, start: int, end: int) -> str:
        hosts = dict(self.network.merged_buses.tolist())
        tied = start != end and hosts.get(start, start) == hosts.get(end, end)
        return " (a tie merges the two, and cannot be switched)" if tied else ""

    def _bearers(self, text: str) -> list[int]:
        rows = self._by_name.get(folded(text), [])
        return [row for row in rows if self._names[row].strip() == text.strip()] or rows

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        rows = defaultdict(list)
        for row, name in enumerate(self._names):
            if name.strip():
                rows[folded(name)].append(row)
        return rows

    @cached_property
    def _joining(self) -> dict[tuple[int, int], list[int]]:
        rows = defaultdict(list)
        for row, (start, end, _) in enumerate(self.network.branch_keys.tolist()):
            rows[start, end].append(row)
        return rows


class Machines(Elements):
    """Generators by bus and id: the machine ID if they are named BUS_ID, as in RAW, or their order there."""

    def __init__(self, network: Network) -> None:
        super().__init__(network, "gen")
        self._at_bus: dict[str, dict[str, int]] = defaultdict(dict)
        keys = network.unit_keys[network.unit_kinds == UnitKind.GENERATOR].tolist()
        names = network.gen_names or ("",) * len(keys)
        self._bus_of = [str(bus) for bus, _, _ in keys]
        ids = [re.fullmatch(f"{bus}_(.{{1,2}})", name) for bus, name in zip(self._bus_of, names, strict=True)]
        by_id = all(ids) and max(Counter(names).values()) == 1
        for row, (bus, named) in enumerate(zip(self._bus_of, ids, strict=True)):
            self._at_bus[bus][named[1].upper() if named and by_id else str(keys[row][2])] = row

    def find(self, bus: str, machine_id: str) -> int | str:
        """Its row, or why there is none. A bus with one unit needs no id."""
        bus, wanted = _id_key(bus), _id_key(machine_id)
        there = self._at_bus.get(bus, {})
        if not there:
            return f"{self.network.name} has no unit at bus {quoted(bus)}"
        if not wanted and len(there) == 1:
            return next(iter(there.values()))
        return there.get(
            wanted, f"bus {bus} has no unit with id {quoted(wanted)} (it has {listed([*there])})"
        )

    def find_named(self, name: str, bus: str) -> int | str:
        """Its row, or why there is none. If a bus is given, the unit must be there."""
        if (row := self.named(name)) < 0:
            return self.unknown(name)
        is_there = _id_key(bus) in ("", self._bus_of[row])
        return row if is_there else f"{self.name(row)} is not at bus {quoted(_id_key(bus))}"


def _id_key(text: str) -> str:
    """Without the quotes and padding of a RAW file, or the decimal that a spreadsheet adds."""
    return re.sub(r"(?<=\d)[.,]0$", "", text.strip("'\" ")).upper()


def _several(rows: list[int], what: str) -> str:
    return f"{len(rows)} branches run {what} (rows {listed([row + 1 for row in rows])})"
