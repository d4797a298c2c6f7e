"""One pass over a table, which turns its cells into compact arrays and reports those that are unusable."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from opf_assets.arrays import Bools, Floats
from opf_assets.formats import limits
from opf_assets.formats.forecasts.values.lookup import Lookup
from opf_assets.formats.messages import quoted
from opf_assets.formats.names import plain_label
from opf_assets.formats.periods.moments import Written
from opf_assets.formats.tables.numbers import DecimalMark
from opf_assets.formats.tables.survey import no_rows
from opf_assets.formats.tables.table import JOINT, Batch, Faults, Table, as_text, blank_cells, flags

Codes = NDArray[np.int32]
_MOST_FAULTS = 100_000
_PLACEHOLDERS = ["-", "--", "n/a", "#n/a", "na", "n/e", "nd", "nan", "null"]
STATES = {
    **dict.fromkeys(("on", "true", "yes", "in", "in service", "online", "closed"), 1.0),
    **dict.fromkeys(("off", "false", "no", "out", "out of service", "offline", "open"), 0.0),
}


@dataclass(frozen=True)
class Block:
    """A batch of rows. `places` has one entry a row, or in a wide table one a column; it broadcasts."""

    lines: Codes
    times: Codes  # into Cells.written
    places: Codes
    values: Floats  # rows × the layout's value columns, in MW, MVAr or as a factor


class Vacant(NamedTuple):
    """A row with a time and no values, which is a fault unless that time is skipped or yet to come."""

    line: int
    time: int
    fault: str


@dataclass(frozen=True)
class Cells:
    blocks: list[Block]
    written: list[Written]
    vacant: list[Vacant]


def read_cells(table: Table, lookup: Lookup, optional: tuple[str, ...]) -> Cells:
    layout, faults = table.layout, Faults(table)
    known: dict[tuple[str, ...], int] = {}
    cells, rows = Cells([], [], []), 0
    across = None if layout.keys else lookup.of_columns
    for batch in table.batches():
        rows += len(batch.lines)
        limits.enforce(table.path, rows * len(layout.values), limits.MAX_NUMBERS, "numbers")
        times = read_time_cells(table, batch, known, cells.written, faults)
        vacant = _vacant(table, batch, optional)
        first = next(iter(layout.values))
        for row in np.flatnonzero(vacant)[: _MOST_FAULTS + 1]:
            cell = str(batch.columns[first][row].as_py() or "").strip()
            cause = f"is {quoted(cell)}, not a finite number" if cell else "is empty"
            fault = f"{quoted(layout.names[first])} {cause}"
            cells.vacant.append(Vacant(batch.lines[row], times[row], fault))
        batch, times = batch.without(vacant), times[~vacant]
        if len(times):
            where = lookup.of_rows(batch, faults) if across is None else across
            values = _values(table, batch, lookup.mark, faults, optional)
            cells.blocks.append(Block(batch.lines.astype(np.int32), times, where.astype(np.int32), values))
        if faults.count + len(cells.vacant) > _MOST_FAULTS:
            _report(faults, cells, f"The rest of the file was not checked. {lookup.advice()}")
    if faults.count:
        _report(faults, cells, lookup.advice())
    if not rows:
        raise no_rows(table)
    return cells


def _report(faults: Faults, cells: Cells, advice: str) -> None:
    for at in faults.note(np.arange(len(cells.vacant))):
        faults.describe(cells.vacant[at].line, cells.vacant[at].fault)
    faults.report(advice)


def read_time_cells(
    table: Table, batch: Batch, known: dict[tuple[str, ...], int], written: list[Written], faults: Faults
) -> Codes:
    if not table.layout.time:
        return np.zeros(len(batch.lines), dtype=np.int32)
    parts = [as_text(batch.columns[column]) for column in table.layout.time]
    encoded = (pc.binary_join_element_wise(*parts, JOINT) if parts[1:] else parts[0]).dictionary_encode()
    limits.enforce(table.path, len(encoded.dictionary), limits.MAX_PERIODS, "periods")
    indices = encoded.indices.to_numpy()
    # The dictionary is in order of first appearance.
    first_lines = batch.lines[np.flatnonzero(np.diff(np.maximum.accumulate(indices), prepend=-1))].tolist()
    codes = []
    for raw, line, count in zip(
        encoded.dictionary.to_pylist(), first_lines, np.bincount(indices), strict=True
    ):
        pieces = tuple(plain_label(piece) for piece in raw.split(JOINT, len(parts) - 1))
        advice = f"Shorten the one in {table.row_word} {line}."
        longest = max(map(len, pieces))
        limits.enforce(table.path, longest, limits.MAX_LABEL_LENGTH, "characters in a time or label", advice)
        if any(pieces):
            if known.setdefault(pieces, len(written)) == len(written):
                written.append(Written(pieces, line))
            written[known[pieces]].rows += int(count)
        codes.append(known.get(pieces, -1))
    limits.enforce(table.path, len(written), limits.MAX_PERIODS, "periods")
    times = np.array(codes, dtype=np.int32)[indices]
    for row in faults.note(np.flatnonzero(times < 0)):
        faults.describe(batch.lines[row], "the time is empty")
    return times


def _vacant(table: Table, batch: Batch, optional: tuple[str, ...]) -> Bools:
    """A wide table in which every value is optional may have nothing to say of a period."""
    layout = table.layout
    lenient = layout.is_wide and all(meaning.role in optional for meaning in layout.values.values())
    vacant = np.full(len(batch.lines), not lenient)
    for column in layout.values:
        if not vacant.any():
            break
        cells = batch.columns[column]
        vacant &= blank_cells(cells) | _placeholders(cells)
    return vacant


def _placeholders(cells: pa.Array) -> Bools:
    if pa.types.is_string(cells.type):
        return flags(pc.is_in(pc.ascii_lower(cells), pa.array(_PLACEHOLDERS)))
    return flags(pc.is_null(cells, nan_is_null=True))


def _values(
    table: Table, batch: Batch, mark: DecimalMark, faults: Faults, optional: tuple[str, ...]
) -> Floats:
    meanings = list(table.layout.values.values())
    columns = [batch.columns[column] for column in table.layout.values]
    percent = [meaning.role == "scale" and meaning.to_mw == 1 for meaning in meanings]
    if table.layout.is_wide and len({column.type for column in columns}) == 1:
        parsed = mark.parse(pa.concat_arrays(columns)).reshape(len(columns), -1)
    else:
        parsed = np.array([mark.parse(*pair) for pair in zip(columns, percent, strict=True)])
    sizes = np.array([meaning.to_mw for meaning in meanings])
    with np.errstate(over="ignore"):
        # Dividing keeps 21700 kW the very same number as 21.7 MW.
        values = (
            parsed.T if (sizes == 1).all() else parsed.T * np.maximum(sizes, 1) / np.maximum(1 / sizes, 1)
        )
    bad = ~np.isfinite(values)
    if bad.any():
        values = values.copy()
    for at in np.flatnonzero(bad.any(axis=0)):
        texts = as_text(columns[at])
        if meanings[at].role == "status":
            words = pc.index_in(
                pc.utf8_lower(pc.utf8_trim_whitespace(texts)), pa.array(list(STATES))
            ).fill_null(-1)
            states = np.array([*STATES.values(), np.nan])[words.to_numpy()]
            values[:, at] = np.where(bad[:, at], states, values[:, at])
            bad[:, at] &= np.isnan(states)
        if meanings[at].role in optional:
            bad[:, at] &= ~blank_cells(texts)
    for at in faults.note(np.flatnonzero(bad)):
        row, column = divmod(int(at), len(columns))
        name = table.layout.names[list(table.layout.values)[column]]
        faults.describe(batch.lines[row], f"{quoted(name)} {mark.fault(columns[column][row].as_py())}")
    return values
