"""What CSV files, workbooks and Parquet files have in common: a header, and batches of cells below it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opf_assets.arrays import Bools, Ints
from opf_assets.errors import InputError
from opf_assets.formats.forecasts.header import Layout
from opf_assets.formats.messages import quoted, warn

BATCH_CELLS = 2**22
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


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
    read: Callable[[], Iterator[Batch]]  # may be called again
    row_word: str = "line"
    point_is_usual: bool = True  # whether 1.234 has a decimal point when nothing in the file says so

    def at(self, line: int) -> str:
        return f"{self.path}, {self.row_word} {line}"

    def batches(self, report: bool = True) -> Iterator[Batch]:
        """The data, as wide as the header, without blank rows and rows of totals."""
        size = max(1, BATCH_CELLS // len(self.layout.names))
        for stretch in self.read():
            for batch in stretch.without(_blank_rows(stretch)).split(size):
                batch = self._fitted(batch)
                batch = batch.without(self._total_rows(batch, report))
                if len(batch.lines):
                    yield batch

    def _fitted(self, batch: Batch) -> Batch:
        width = len(self.layout.names)
        for column in batch.columns[width:]:
            for row in np.flatnonzero(~_blank(column))[:1]:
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
            words = [text for text in pc.unique(column).to_pylist() if _TOTAL.fullmatch(text.strip())]
            if words:
                totals |= flags(pc.is_in(column, pa.array(words)))
        if report and totals.any():
            warn(f"{self.at(batch.lines[totals][0])}: rows of totals are not read as demand")
        return totals


def flags(mask: pa.Array) -> Bools:
    return mask.to_numpy(zero_copy_only=False)


def _blank(column: pa.Array) -> Bools:
    if pa.types.is_string(column.type):
        return flags(pc.or_(pc.equal(column, ""), pc.utf8_is_space(column)))
    return flags(column.is_null())


def _blank_rows(batch: Batch) -> Bools:
    blank = np.ones(len(batch.lines), dtype=bool)
    for column in batch.columns:
        blank &= _blank(column)
        if not blank.any():
            break
    return blank
