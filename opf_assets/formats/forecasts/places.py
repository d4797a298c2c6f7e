"""The buses, areas or zones of a case, or its whole system: what a row of a forecast gives demand for."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from opf_assets.arrays import Floats, Ints, positions
from opf_assets.errors import InputError
from opf_assets.formats.forecasts.names import KINDS, meaning_of
from opf_assets.formats.forecasts.options import ForecastOptions, option_names
from opf_assets.formats.forecasts.tables import Table
from opf_assets.formats.messages import listed, quoted
from opf_assets.grid import Network
from opf_assets.grid.columns import Bus

_COLUMNS = {"bus": Bus.BUS_I, "area": Bus.BUS_AREA, "zone": Bus.ZONE}


@dataclass(frozen=True, eq=False)
class Places:
    network: Network
    kind: str
    numbers: Ints
    of_bus: Ints  # the place of each row of the bus table

    @classmethod
    def of(cls, network: Network, kind: str) -> "Places":
        column = network.bus[:, _COLUMNS[kind]] if kind in _COLUMNS else np.zeros(len(network.bus))
        return cls(network, kind, *np.unique(column.astype(np.int64), return_inverse=True))

    def demand(self, column: Bus) -> Floats:
        """The case's demand at each place. Totals leave out isolated buses, whose demand is not served."""
        bus = self.network.bus
        served = ~self.network.isolated | (self.kind == "bus")
        return np.bincount(self.of_bus, bus[:, column] * served, len(self.numbers)).astype(np.float64)

    def name(self, place: int) -> str:
        return "the system" if self.kind == "system" else f"{self.kind} {self.numbers[place]}"

    def find(self, numbers: Floats, texts: pa.Array) -> Ints:
        """The place of each cell, by its number, as "bus 7", or by the bus's name; -1 where there is none."""
        whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 2**53)
        found = np.where(whole, positions(np.where(whole, numbers, 0).astype(np.int64), self.numbers), -1)
        for at in np.flatnonzero(np.isnan(numbers))[: 2 * len(self.numbers) + 100]:
            text = texts[at].as_py().strip()
            meaning = meaning_of(text)
            number = meaning.number if meaning and meaning.kind == self.kind else None
            found[at] = self._by_name.get(text.casefold(), self._by_number.get(number, -1))
        return found

    def of_columns(self, table: Table) -> Ints:
        """The place of each value column, as one row."""
        layout = table.layout
        if not layout.is_wide:
            return np.zeros((1, 1), dtype=np.int64)
        headings = [(meaning.role, meaning.number) for meaning in layout.values.values()]
        faults = [self.unknown(str(number)) for _, number in headings if number not in self._by_number]
        faults += [
            f"{self.kind} {key[1]} is repeated" for key, count in Counter(headings).items() if count > 1
        ]
        if faults:
            raise InputError(f"{table.path}, in the header: {listed(faults, separator='; ')}")
        return np.array([[self._by_number[number] for _, number in headings]])

    def unknown(self, text: str) -> str:
        shown = text if text.isdigit() and len(text) < 20 else quoted(text)
        known = "" if self.kind == "bus" else f" (it has {listed(self.numbers.tolist())})"
        return f"{self.network.name} has no {self.kind} {shown}{known}"

    @cached_property
    def _by_number(self) -> dict[int | None, int]:
        return {number: place for place, number in enumerate(self.numbers.tolist())}

    @cached_property
    def _by_name(self) -> dict[str, int]:
        names = [name.strip().casefold() for name in self.network.bus_names if self.kind == "bus"]
        counts = Counter(names)
        return {name: int(self.of_bus[row]) for row, name in enumerate(names) if name and counts[name] == 1}


def places_of(table: Table, network: Network, options: ForecastOptions) -> Places:
    """Bare numbers over a wide table's columns are of the one kind that has them all."""
    if kind := table.layout.kind or options.wide_columns:
        return Places.of(network, kind)
    numbers = {meaning.number for meaning in table.layout.values.values()}
    candidates = [Places.of(network, kind) for kind in KINDS]
    missing = [len(numbers - set(places.numbers.tolist())) for places in candidates]
    fitting = [places.kind for places, count in zip(candidates, missing, strict=True) if count == 0]
    if len(fitting) > 1:
        raise InputError(
            f"{table.path}: the numbers that head the columns may be {' or '.join(fitting)} numbers of "
            f"{network.name}. Write headings such as '{fitting[0]} 1', or say which with "
            f"{option_names('wide_columns', '|'.join(fitting))}."
        )
    return candidates[int(np.argmin(missing))]
