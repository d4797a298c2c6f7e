"""A table of rules as the rest of the product sees it, and the reading of one that has no times."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from opf_assets.arrays import Bools, Floats
from opf_assets.errors import InputError
from opf_assets.formats import limits
from opf_assets.formats.forecasts.fleet_table import FleetTable
from opf_assets.formats.forecasts.values.cells import STATES
from opf_assets.formats.forecasts.values.lookup import Lookup
from opf_assets.formats.messages import SHOWN, listed, quoted
from opf_assets.formats.names import words_of
from opf_assets.formats.options import ForecastOptions, folded
from opf_assets.formats.periods.period import Period
from opf_assets.formats.rules.columns import Column
from opf_assets.formats.rules.forms import NAME, RuleForm
from opf_assets.formats.tables.numbers import DecimalMark, find_decimal_mark
from opf_assets.formats.tables.survey import no_rows
from opf_assets.formats.tables.table import Batch, Faults, Table, as_text, blank_cells
from opf_assets.grid.validation import HUGE

MOST_ROWS = 100_000


@dataclass(frozen=True, eq=False)
class RuleTable(FleetTable):
    """`row` counts generators, or buses or areas in order of number. `values` are by `Column.field`."""

    names: tuple[str, ...] = field(default=(), repr=False)  # of stores; empty where one has none

    def column(self, name: str) -> Floats:
        return self.values[name] if name in self.values else np.full(len(self.row), np.nan)

    def refuse(self, wrong: Bools, cause: Callable[[int], str], advice: str = "") -> None:
        """Raise for the entries that are wrong, with the line and the cause of the first few."""
        entries = np.flatnonzero(wrong).tolist()
        faults = [f"{self.row_word} {self.line[at]}: {cause(at)}" for at in entries[:SHOWN]]
        if faults:
            raise InputError(f"{self.path}, {listed(faults, len(entries), '; ')}. {advice}".rstrip())


def read_rows(table: Table, form: RuleForm, options: ForecastOptions) -> RuleTable:
    """An entry for each row. An empty cell is NaN."""
    layout, faults = table.layout, Faults(table)
    if layout.time:
        raise InputError(
            f"{table.path}, in the header: a table of {form.noun} holds for every period, so it cannot have "
            f"{layout.shown(layout.time)}. Remove that, or choose one time's rows with --where and skip it."
        )
    numbers = {at: meaning for at, meaning in layout.values.items() if meaning.role != NAME}
    named = next((at for at in layout.values if at not in numbers), None)
    lookup = Lookup(table, form.places, find_decimal_mark(table, options))
    columns = {column.field: column for column in form.columns}
    for at, meaning in numbers.items():
        _require_no_unit_in_notes(table, layout.names[at], columns[meaning.role])
    lines, codes, names = [], [], list[str]()
    values: dict[str, list[Floats]] = {meaning.role: [] for meaning in numbers.values()}
    for batch in table.batches():
        lines.append(batch.lines)
        limits.enforce(table.path, sum(map(len, lines)), MOST_ROWS, "rows")
        codes.append(lookup.of_rows(batch, faults)[:, 0])
        texts = [""] * len(batch.lines) if named is None else as_text(batch.columns[named]).to_pylist()
        names += [text.strip() for text in texts]
        for at, meaning in numbers.items():
            cells = _Cells(batch, at, layout.names[at], faults)
            values[meaning.role].append(cells.read(columns[meaning.role], meaning.to_mw, lookup.mark))
    faults.report(lookup.advice())
    if not lines:
        raise no_rows(table)
    line = np.concatenate(lines)
    return RuleTable(
        kind=form.noun,
        path=table.path,
        sha256="",
        periods=(Period(None),),
        period=np.zeros(len(line), dtype=np.int64),
        row=lookup.targets[np.concatenate(codes)] + 1,
        line=line,
        values={role: np.concatenate(parts) for role, parts in values.items()},
        row_word=table.row_word,
        matched=layout.header.matched,
        names=tuple(names),
    )


def _require_no_unit_in_notes(table: Table, heading: str, column: Column) -> None:
    """A note such as "all in kW" may be about a column that has no unit, or may not."""
    for line, cells in table.layout.notes if column.stated_size(heading) is None else ():
        for word in words_of(" ".join(cells)):
            if column.units.get(word, 1) != 1 and word != "min":  # which is as often a minimum
                raise InputError(
                    f"{table.at(line)}: this note names the unit {quoted(word)}, and {quoted(heading)} has "
                    "none. Write the column's unit in its heading."
                )


@dataclass(frozen=True)
class _Cells:
    """One column of a batch of rows."""

    batch: Batch
    at: int
    heading: str
    faults: Faults

    def read(self, column: Column, size: float, mark: DecimalMark) -> Floats:
        cells = self.batch.columns[self.at]
        texts = as_text(cells)
        empty, is_share = blank_cells(texts), column.values == "share"
        written = mark.parse(cells, percent=is_share).copy()
        words = STATES if column.values == "flag" else {"inf": np.inf} if column.values == "limit" else {}
        for row in np.flatnonzero(~np.isfinite(written) & ~empty):
            written[row] = words.get(folded(texts[row].as_py()), np.nan)
        self._refuse(np.isnan(written) & (~empty | column.required), texts, mark.fault)
        # A cell with its own % is a share already. Dividing keeps 21700 kW the very same number as 21.7 MW.
        sizes = np.array([1.0 if is_share and "%" in text else size for text in texts.to_pylist()])
        values = np.clip(written, -HUGE, HUGE) * np.maximum(sizes, 1) / np.maximum(1 / sizes, 1)
        values[np.isinf(written)] = np.inf
        wrong, cause = _out_of_range(column, values)
        self._refuse(wrong, texts, lambda text: f"is {quoted(text)}, {cause}")
        huge = np.isfinite(written) & (np.abs(written) >= HUGE) & ~wrong
        self._refuse(huge, texts, lambda text: f"is {quoted(text)}, which is too large")
        return values + 0.0

    def _refuse(self, wrong: Bools, texts: pa.Array, cause: Callable[[str], str]) -> None:
        for row in self.faults.note(np.flatnonzero(wrong)):
            self.faults.describe(self.batch.lines[row], f"{quoted(self.heading)} {cause(texts[row].as_py())}")


def _out_of_range(column: Column, values: Floats) -> tuple[Bools, str]:
    match column.values:
        case "flag":
            return ~np.isin(values, (0, 1)) & ~np.isnan(values), "not 0 or 1"
        case "share":
            return (values <= 0) | (values > 1), "but an efficiency is above 0 and at most 1, or 100%"
        case "any":
            return np.zeros(len(values), dtype=np.bool_), ""
    return values < 0, "which is negative"


def disagreement(
    first: tuple[RuleTable, int], second: tuple[RuleTable, int], subject: str, one: float, other: float
) -> InputError:
    """Each place is a table and an entry of it."""
    return InputError(
        f"{first[0].at(first[1])} and {second[0].at(second[1])} disagree: {subject} is {one:.15g} in one "
        f"and {other:.15g} in the other. Correct or remove one of them."
    )
