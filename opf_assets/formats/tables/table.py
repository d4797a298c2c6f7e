"""What CSV files, workbooks and Parquet files have in common: a header, and batches of cells below it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opf_assets.arrays import Bools, Ints
from opf_assets.errors import InputError
from opf_assets.formats.measures import Measure, Unit, units_in
from opf_assets.formats.messages import SHOWN, listed, quoted, warn
from opf_assets.formats.names import TOTAL
from opf_assets.formats.options import folded
from opf_assets.formats.tables.layout import Filter, Layout
from opf_assets.formats.tables.notes import ISSUED
from opf_assets.formats.time.headings import zone_in

BATCH_CELLS = 2**22
# A mark, a word and a colon, or five words: more than a label or a unit's name would have.
_NOTE = re.compile(r"[*©]|(?i:end of )|[^\W\d][\w ]{0,30}: \S|(?:\S*[^\W\d_]{2}\S* +){4}\S")
JOINT = "\x1f"  # between the cells of one row, where they are taken together


@dataclass(frozen=True)
class Batch:
    """Consecutive rows. Text columns have no nulls; Parquet's other columns keep their types."""

    lines: Ints
    columns: Sequence[pa.Array]

    @classmethod
    def of_rows(cls, lines: Sequence[int], rows: Iterable[Sequence[str]]) -> "Batch":
        columns = [pa.array(cells, pa.string()) for cells in zip_longest(*rows, fillvalue="")]
        return cls(np.array(lines, dtype=np.int64), columns)

    def without(self, dropped: Bools) -> "Batch":
        if not dropped.any():
            return self
        kept = pa.array(~dropped)
        return Batch(self.lines[~dropped], [column.filter(kept) for column in self.columns])

    def split(self, size: int) -> Iterator["Batch"]:
        for start in range(0, len(self.lines), size):
            yield Batch(
                self.lines[start : start + size], [cells.slice(start, size) for cells in self.columns]
            )


@dataclass(frozen=True)
class Table:
    path: Path
    layout: Layout
    read: Callable[[Layout], Iterator[Batch]]  # may be called again
    row_word: str = "line"
    point_is_usual: bool = True  # whether 1.234 has a decimal point when nothing in the file says so
    renames: dict[str, str] = field(default_factory=dict)  # what --map makes of the names in its rows

    def at(self, line: int) -> str:
        return f"{self.path}, {self.row_word} {line}"

    def rows(self) -> Iterator[Batch]:
        """The rows that the filters keep, as wide as the header, without blank ones."""
        size = max(1, BATCH_CELLS // len(self.layout.names))
        for stretch in self.read(self.layout):
            for one in self.layout.header.filters:
                stretch = stretch.without(_holding(stretch, one) != one.keep)
            for batch in stretch.without(_blank_rows(stretch)).split(size):
                yield self._fitted(batch)

    def batches(self, report: bool = True) -> Iterator[Batch]:
        """The data, which rows of totals and notes at the foot are not."""
        held: list[Batch] = []  # what reads as notes, unless more data follow
        for batch in self.rows():
            batch = batch.without(self._total_rows(batch, report))
            is_note = np.arange(len(batch.lines)) >= self._foot(batch)
            if not is_note.all():
                yield from held
                yield batch.without(is_note)
                held = []
            if is_note.any():
                held.append(batch.without(~is_note))
        for batch in held if report else ():
            self._report_foot(batch)

    def _foot(self, batch: Batch) -> int:
        """The row from which all hold only a sentence in their first cell."""
        row = len(batch.lines)
        while row and len(batch.columns) > 1 and _NOTE.match(str(batch.columns[0][row - 1].as_py()).strip()):
            if not all(blank_cells(column.slice(row - 1, 1))[0] for column in batch.columns[1:]):
                break
            row -= 1
        return row

    def _report_foot(self, batch: Batch) -> None:
        for line, note in zip(batch.lines, batch.columns[0].to_pylist(), strict=True):
            names_unit = any(unit != Unit(Measure.POWER) for unit in units_in(note))
            if names_unit or (zone_in(note[:400]) and not ISSUED.search(note)):
                raise InputError(
                    f"{self.at(line)}: the note {quoted(note)} names a unit or a time zone. If it speaks of "
                    "the table, move it above the header, and otherwise remove it."
                )
        warn(f"{self.at(batch.lines[0])}: the notes under the table are not read")

    def _fitted(self, batch: Batch) -> Batch:
        width = len(self.layout.names)
        for column in batch.columns[width:]:
            for row in np.flatnonzero(~blank_cells(column))[:1]:
                raise InputError(
                    f"{self.at(batch.lines[row])}: {quoted(column[row].as_py())} lies beyond the header. "
                    "Name that column; or, if a number holds the separator, put the number in quotes."
                )
        padding = [pa.repeat("", len(batch.lines))] * (width - len(batch.columns))
        return Batch(batch.lines, [*batch.columns[:width], *padding])

    def _total_rows(self, batch: Batch, report: bool) -> Bools:
        totals = np.zeros(len(batch.lines), dtype=bool)
        for position in self.layout.naming_columns:
            column = batch.columns[position]
            if not pa.types.is_string(column.type):
                continue
            words = [text for text in pc.unique(column).to_pylist() if TOTAL.fullmatch(text.strip())]
            words = [text for text in words if folded(text) not in self.renames]
            if words:
                totals |= flags(pc.is_in(column, pa.array(words)))
        if report and totals.any():
            warn(f"{self.at(batch.lines[totals][0])}: rows of totals are not read")
        return totals


@dataclass
class Faults:
    """Collects the first few faults of a file with their lines, and counts the rest."""

    table: Table
    first: list[tuple[int, str]] = field(default_factory=list)
    count: int = 0

    def note(self, found: Ints) -> Ints:
        """Counts the entries, and returns those that may still be worth describing."""
        self.count += len(found)
        return found[:SHOWN] if len(self.first) < 3 * SHOWN else found[:0]

    def describe(self, line: int, fault: str) -> None:
        self.first.append((int(line), fault))

    def report(self, advice: str = "") -> None:
        if self.count:
            faults = [f"{self.table.row_word} {line}: {fault}" for line, fault in sorted(self.first)]
            raise InputError(f"{self.table.path}, {listed(faults, self.count, '; ')}. {advice}".rstrip())


def as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    return column.cast(pa.string()).fill_null("")


def _holding(batch: Batch, wanted: Filter) -> Bools:
    if wanted.column >= len(batch.columns):
        return np.full(len(batch.lines), wanted.holds(""))
    encoded = as_text(batch.columns[wanted.column]).dictionary_encode()
    holds = np.array([wanted.holds(text) for text in encoded.dictionary.to_pylist()], dtype=bool)
    return holds[encoded.indices.to_numpy()]


def flags(mask: pa.Array) -> Bools:
    return mask.to_numpy(zero_copy_only=False)


def blank_cells(column: pa.Array) -> Bools:
    if pa.types.is_string(column.type):
        return flags(pc.or_(pc.equal(column, ""), pc.utf8_is_space(column)))
    return flags(column.is_null())


def _blank_rows(batch: Batch) -> Bools:
    blank = np.ones(len(batch.lines), dtype=bool)
    for column in batch.columns:
        blank &= blank_cells(column)
        if not blank.any():
            break
    return blank
