"""The buses, areas or zones of a case, or its whole system: what a row of a forecast gives demand for."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.errors import InputError
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.names import KINDS, meaning_of
from opf_assets.formats.options import ForecastOptions, option_names
from opf_assets.grid import Network
from opf_assets.grid.columns import Bus

if TYPE_CHECKING:  # it brings Arrow, which commands that read no table start without
    from opf_assets.formats.tables.table import Table

_COLUMNS = {"bus": Bus.BUS_I, "area": Bus.BUS_AREA, "zone": Bus.ZONE}


class Named(ABC):
    """The things of one kind that a table's rows or columns can be about. A place counts them from 0."""

    network: Network
    kind: str
    numbers: Ints

    @abstractmethod
    def name(self, place: int) -> str: ...

    @abstractmethod
    def named(self, text: str) -> int:
        """The place, or −1."""

    @abstractmethod
    def unknown(self, text: str) -> str:
        """Why the text names none."""

    def numbered(self, number: int | None) -> int:
        return self._by_number.get(number, -1)

    @cached_property
    def _by_number(self) -> dict[int | None, int]:
        return {number: place for place, number in enumerate(self.numbers.tolist())}


class Places(Named):
    def __init__(self, network: Network, kind: str) -> None:
        column = network.bus[:, _COLUMNS[kind]] if kind in _COLUMNS else np.zeros(len(network.bus))
        self.network, self.kind = network, kind
        self.numbers, self.of_bus = np.unique(column.astype(np.int64), return_inverse=True)

    def demand(self, column: Bus) -> Floats:
        """The case's demand at each place. Totals leave out isolated buses, whose demand is not served."""
        bus = self.network.bus
        served = ~self.network.isolated | (self.kind == "bus")
        return np.bincount(self.of_bus, bus[:, column] * served, len(self.numbers)).astype(np.float64)

    def name(self, place: int) -> str:
        return "the system" if self.kind == "system" else f"{self.kind} {self.numbers[place]}"

    def named(self, text: str) -> int:
        """As "bus 7", or by the bus's name."""
        meaning = meaning_of(text)
        if self.kind == "system":
            return 0 if meaning and meaning.role == "total_mw" else -1
        number = meaning.number if meaning and meaning.kind == self.kind else None
        return self._by_name.get(text.casefold(), self.numbered(number))

    def unknown(self, text: str) -> str:
        if self.kind == "system":
            return f"{quoted(text)} is not the system's total"
        text = re.sub(rf"(?i)^{self.kind} *(?=\d+$)", "", text)
        shown = text if text.isdigit() and len(text) < 20 else quoted(text)
        known = "" if self.kind == "bus" else f" (it has {listed(self.numbers.tolist())})"
        return f"{self.network.name} has no {self.kind} {shown}{known}"

    @cached_property
    def _by_name(self) -> dict[str, int]:
        names = [name.strip().casefold() for name in self.network.bus_names if self.kind == "bus"]
        counts = Counter(names)
        return {name: int(self.of_bus[row]) for row, name in enumerate(names) if name and counts[name] == 1}


def places_of(table: "Table", network: Network, options: ForecastOptions) -> Places:
    """Bare numbers over a wide table's columns are of the one kind that has them all."""
    if kind := table.layout.kind or options.wide_columns:
        return Places(network, kind)
    numbers = {meaning.number for meaning in table.layout.values.values()}
    candidates = [Places(network, kind) for kind in KINDS]
    missing = [len(numbers - set(places.numbers.tolist())) for places in candidates]
    fitting = [places.kind for places, count in zip(candidates, missing, strict=True) if count == 0]
    if len(fitting) > 1:
        raise InputError(
            f"{table.path}: the numbers that head the columns may be {' or '.join(fitting)} numbers of "
            f"{network.name}. Write headings such as '{fitting[0]} 1', or say which with "
            f"{option_names('wide_columns', '|'.join(fitting))}."
        )
    return candidates[int(np.argmin(missing))]
