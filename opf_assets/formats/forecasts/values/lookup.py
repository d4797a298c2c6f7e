"""What each row or column of a table is about, under the user's --map."""

from collections import Counter
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opf_assets.arrays import Ints, positions
from opf_assets.errors import InputError
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.options import folded
from opf_assets.formats.subjects.elements import Elements
from opf_assets.formats.subjects.places import Named
from opf_assets.formats.tables.hints import placing_flags
from opf_assets.formats.tables.numbers import DecimalMark
from opf_assets.formats.tables.table import JOINT, Batch, Faults, Table, as_text

_SUGGESTED = 20


class Lookup:
    """A code is a place, or beyond those a name that --map gives to one. Several names may share a place."""

    def __init__(self, table: Table, places: Named, mark: DecimalMark) -> None:
        self.table, self.places, self.mark = table, places, mark
        self._targets = list(range(len(places.numbers)))
        self._codes: dict[str, int | str] = {}  # by a cell's text; or why it has none
        self._aliases: dict[str, int] = {}
        self._unknown: dict[str, None] = {}

    @property
    def targets(self) -> Ints:
        """The place of each code."""
        return np.array(self._targets)

    def advice(self) -> str:
        """Flags for the names that were not found."""
        names = [text for text in self._unknown if text and not text.replace(".", "").isdigit()]
        if not names:
            return ""
        taken = {self.places.numbers[self._targets[code]] for code in self._aliases.values()}
        free = [number for number in self.places.numbers.tolist() if number not in taken]
        flags = listed(placing_flags(names[:_SUGGESTED], self.places.kind, free), len(names), " ", _SUGGESTED)
        return f"Give each name its own number in the case, or the meaning skip, in this form: {flags}."

    @cached_property
    def of_columns(self) -> Ints:
        """The code of each value column, as one row."""
        layout, places = self.table.layout, self.places
        if not layout.is_wide:
            return np.zeros((1, 1), dtype=np.int64)
        numbers = np.array([-1 if one.number is None else one.number for one in layout.values.values()])
        codes = positions(numbers, places.numbers)
        faults: list[str] = []
        for at, (column, meaning) in enumerate(layout.values.items()):
            if codes[at] < 0:
                text = layout.header.rest[column] if meaning.number is None else str(meaning.number)
                self._unknown[layout.names[column] if meaning.number is None else ""] = None
                faults.append(places.unknown(text) if len(faults) < _SUGGESTED else "")
            elif column in layout.header.mapped:
                codes[at] = self._alias(layout.names[column], int(codes[at]))
        counts = Counter(zip((one.role for one in layout.values.values()), codes.tolist(), strict=True))
        repeats = [code for (_, code), count in counts.items() if count > 1 and code >= 0]
        faults += [f"{places.name(self._targets[code])} is repeated" for code in repeats]
        if faults:
            where = self.table.at(layout.line) if layout.line else self.table.path
            raise InputError(
                f"{where}, in the header: {listed(faults, separator='; ')}. {self.advice()}".rstrip()
            )
        return codes[None, :]

    def of_rows(self, batch: Batch, faults: Faults) -> Ints:
        """As one column; −1 where a fault is noted."""
        parts = [as_text(batch.columns[column]) for column in self.table.layout.keys.values()]
        encoded = (pc.binary_join_element_wise(*parts, JOINT) if parts[1:] else parts[0]).dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        new = [text for text in texts if text not in self._codes]
        # So many distinct texts cannot all be places, and the file is refused for the first of them.
        new = new[: 4 * len(self._targets) + len(self.table.renames) + 1000]
        typed = all(pa.types.is_string(batch.columns[at].type) for at in self.table.layout.keys.values())
        numbers = (self.mark if typed else DecimalMark("point")).parse(pa.array(new, pa.string()))
        self._codes.update(
            (text, self._code(text, number)) for text, number in zip(new, numbers, strict=True)
        )
        found = [self._codes.get(text, "") for text in texts]
        indices = encoded.indices.to_numpy()
        codes = np.array([-1 if isinstance(code, str) else code for code in found])[indices]
        for row in faults.note(np.flatnonzero(codes < 0)):
            text = texts[indices[row]].strip()
            empty = f"the {self.places.kind} is empty"
            faults.describe(
                batch.lines[row], str(found[indices[row]]) or (self.places.unknown(text) if text else empty)
            )
        return codes[:, None]

    def _code(self, text: str, number: float) -> int | str:
        """A text says why there is none, or is empty if the place is simply unknown."""
        keys = self.table.layout.keys
        if "from_bus" in keys or "to_bus" in keys or len(keys) > 1:
            return self._branch(dict(zip(keys, (cell.strip() for cell in text.split(JOINT)), strict=False)))
        return self._place(text.strip(), number)

    def _place(self, text: str, number: float) -> int | str:
        if meaning := self.table.renames.get(folded(text)):
            place = self.places.named(meaning)
            return self._alias(text, place) if place >= 0 else self.places.unknown(meaning)
        place = self.places.named(text) if isinstance(self.places, Elements) or np.isnan(number) else -1
        if place < 0 and abs(number) < 2**53 and number == int(number):
            place = self.places.numbered(int(number))
        if place < 0:
            self._unknown[text] = None
        return place if place >= 0 else ""

    def _branch(self, cells: dict[str, str]) -> int | str:
        """By its row, its ends, or both if they agree."""
        assert isinstance(self.places, Elements)
        row = self._place(cells["branch"], np.nan) if cells.get("branch") else None
        ends = [cells.get(role, "") for role in ("from_bus", "to_bus", "circuit")]
        if not (ends[0] and ends[1]):
            if row is None:
                return "the branch is empty"
            return self.places.unknown(cells["branch"]) if row == "" else row
        start, end, circuit = ends[0].removesuffix(".0"), ends[1].removesuffix(".0"), ends[2]
        for text in (start, end):
            if not (text.isascii() and text.isdigit() and len(text) < 15):
                return f"{quoted(text)} is not the number of a bus"
        between = self.places.between(int(start), int(end), circuit)
        if not isinstance(row, int):  # a name of the user's own may stand beside the ends
            return between
        *joined, _ = self.places.network.branch_keys[self._targets[row]].tolist()
        if sorted(joined) != sorted([int(start), int(end)]):
            name = self.places.name(self._targets[row])
            return f"{name} joins buses {joined[0]} and {joined[1]}, not {start} and {end}"
        if circuit and self.places.network.circuit_ids and between != self._targets[row]:
            return f"{self.places.name(self._targets[row])} is not circuit {quoted(circuit)}"
        return row

    def _alias(self, text: str, place: int) -> int:
        if folded(text) not in self._aliases:
            self._aliases[folded(text)] = len(self._targets)
            self._targets.append(place)
        return self._aliases[folded(text)]
