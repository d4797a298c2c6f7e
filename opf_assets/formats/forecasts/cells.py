"""One pass over a table, which turns its cells into compact arrays and reports those that are unusable."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from opf_assets.arrays import Floats, Ints
from opf_assets.errors import InputError
from opf_assets.formats.forecasts import limits
from opf_assets.formats.forecasts.forecast import plain_label
from opf_assets.formats.forecasts.numbers import DecimalMark
from opf_assets.formats.forecasts.places import Places
from opf_assets.formats.forecasts.tables import Batch, Table
from opf_assets.formats.forecasts.times import Written
from opf_assets.formats.forecasts.timestamps import joined
from opf_assets.formats.messages import SHOWN, listed, quoted

Codes = NDArray[np.int32]
_JOINT = "\x1f"


@dataclass(frozen=True)
class Block:
    """A batch of rows. `places` has one entry a row, or in a wide table one a column; it broadcasts."""

    lines: Codes
    times: Codes  # into Cells.written
    places: Codes
    values: Floats  # rows × the layout's value columns, in MW, MVAr or as a factor


@dataclass(frozen=True)
class Cells:
    blocks: list[Block]
    written: list[Written]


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


def read_cells(table: Table, places: Places, mark: DecimalMark) -> Cells:
    layout, faults = table.layout, Faults(table)
    known: dict[str, int] = {}
    cells, rows = Cells([], []), 0
    across = places.of_columns(table) if layout.key is None else None
    for batch in table.batches():
        rows += len(batch.lines)
        limits.enforce(table.path, rows * len(layout.values), limits.MAX_NUMBERS, "numbers")
        times = _times(table, batch, known, cells.written, faults)
        where = _keys(table, batch, places, mark, faults) if across is None else across
        values = _values(table, batch, mark, faults)
        cells.blocks.append(Block(batch.lines.astype(np.int32), times, where.astype(np.int32), values))
        if faults.count > 100_000:
            faults.report("The rest of the file was not checked.")
    faults.report()
    if not rows:
        raise InputError(f"{table.path}: the file has a header but no rows of data")
    return cells


def _text(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    return column.cast(pa.string()).fill_null("")


def _times(
    table: Table, batch: Batch, known: dict[str, int], written: list[Written], faults: Faults
) -> Codes:
    if not table.layout.time:
        return np.zeros(len(batch.lines), dtype=np.int32)
    parts = [_text(batch.columns[column]) for column in table.layout.time]
    encoded = (pc.binary_join_element_wise(*parts, _JOINT) if parts[1:] else parts[0]).dictionary_encode()
    limits.enforce(table.path, len(encoded.dictionary), limits.MAX_PERIODS, "periods")
    indices = encoded.indices.to_numpy()
    first_lines = batch.lines[np.unique(indices, return_index=True)[1]]
    codes = []
    for raw, line in zip(encoded.dictionary.to_pylist(), first_lines, strict=True):
        advice = f"Shorten the one in {table.row_word} {line}."
        limits.enforce(table.path, len(raw), limits.MAX_LABEL_LENGTH, "characters in a time or label", advice)
        pieces = [plain_label(piece) for piece in raw.split(_JOINT, len(parts) - 1)]
        text = joined(pieces) if all(pieces) else ""
        if text and text not in known:
            known[text] = len(written)
            written.append(Written(text, int(line)))
        codes.append(known.get(text, -1))
    limits.enforce(table.path, len(written), limits.MAX_PERIODS, "periods")
    times = np.array(codes, dtype=np.int32)[indices]
    for row in faults.note(np.flatnonzero(times < 0)):
        faults.describe(batch.lines[row], "the time is empty")
    return times


def _keys(table: Table, batch: Batch, places: Places, mark: DecimalMark, faults: Faults) -> Ints:
    assert table.layout.key is not None
    column = batch.columns[table.layout.key]
    encoded = _text(column).dictionary_encode()
    reading = mark if pa.types.is_string(column.type) else DecimalMark("point")
    found = places.find(reading.parse(encoded.dictionary), encoded.dictionary)[encoded.indices.to_numpy()]
    for row in faults.note(np.flatnonzero(found < 0)):
        text = encoded[row].as_py().strip()
        faults.describe(batch.lines[row], places.unknown(text) if text else f"the {places.kind} is empty")
    return found[:, None]


def _values(table: Table, batch: Batch, mark: DecimalMark, faults: Faults) -> Floats:
    meanings = table.layout.values
    columns = [batch.columns[column] for column in meanings]
    percent = [meaning.role == "scale" and meaning.to_mw == 1 for meaning in meanings.values()]
    if table.layout.is_wide and len({column.type for column in columns}) == 1:
        parsed = mark.parse(pa.concat_arrays(columns)).reshape(len(columns), -1)
    else:
        parsed = np.array([mark.parse(*pair) for pair in zip(columns, percent, strict=True)])
    sizes = np.array([meaning.to_mw for meaning in meanings.values()])
    with np.errstate(over="ignore"):
        # Dividing keeps 21700 kW the very same number as 21.7 MW.
        values = (
            parsed.T if (sizes == 1).all() else parsed.T * np.maximum(sizes, 1) / np.maximum(1 / sizes, 1)
        )
    for at in faults.note(np.flatnonzero(~np.isfinite(values))):
        row, column = divmod(int(at), len(columns))
        name = table.layout.names[list(meanings)[column]]
        faults.describe(batch.lines[row], f"{quoted(name)} {mark.fault(columns[column][row].as_py())}")
    return values
