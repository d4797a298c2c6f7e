"""Finding the header among a table's first rows, under the user's --map and --where."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.formats.limits import MAX_COLUMNS, MAX_HEADER_ROW, enforce
from opf_assets.formats.measures import as_unit, is_unit, units_in
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.options import ForecastOptions, folded, map_flag, option_names
from opf_assets.formats.tables.layout import NUMBER, REMARK, Filter, Form, Header, Layout
from opf_assets.formats.tables.operators import implied_meanings, is_aemo_table
from opf_assets.formats.time.headings import (
    TimeHeading,
    is_zone,
    looks_like_time,
    says_end,
    time_heading,
    zone_of_heading,
)
from opf_assets.formats.time.stamps import parse_stamp

Row = tuple[int, Sequence[str]]  # the number of its last line, and its cells

SKIP = "skip"
# Some reports, such as ISO New England's, tag each row as a header, data, a comment or a trailer.
_HEADER_TAGS = ("H", "HDR")
_OTHER_TAGS = frozenset(["c", "t", "ftr", "trl"])


@dataclass(frozen=True, eq=False)
class Finder:
    path: Path
    form: Form
    options: ForecastOptions

    def find(self, head: Sequence[Row]) -> Layout | None:
        """The first row that reads as a header and has numbers below it; else the first that reads so."""
        rows, fallback = _stripped(head), None
        for index, (line, names) in enumerate(rows):
            enforce(self.path, len(names), MAX_COLUMNS, "columns")
            below = rows[index + 1 :]
            if below and self._holds_units(names, below[0][1]):
                (line, units), *below = below
                names = [self._with_unit(*pair) for pair in zip_longest(names, units, fillvalue="")]
            layout = self.layout_of(line, names)
            if layout is None or (fallback and _is_row_of(fallback, layout)):
                continue
            notes = [*rows[:index], *(row for row in below if REMARK.fullmatch(row[1][0]))]
            below = [row for row in below if not REMARK.fullmatch(row[1][0])]
            layout = replace(
                layout,
                filled=frozenset(column for _, cells in below for column, cell in enumerate(cells) if cell),
                first_row=tuple(below[0][1]) if below else (),
                notes=tuple((at, tuple(cells)) for at, cells in notes if cells[0] not in ("I", "D")),
            )
            fallback = fallback or layout
            if below and self._starts_data(layout, below[0][1]):
                # Numbers between two headers would be lost if the later header were taken.
                between = (cells for number, cells in rows if fallback.line < number < line)
                lost = any(self._starts_data(fallback, cells) for cells in between)
                return fallback if lost else layout
        return fallback

    def layout_of(self, line: int, headings: Sequence[str]) -> Layout | None:
        return self.form.arrange(self._header(line, headings))

    def check(self, layout: Layout) -> None:
        for columns in layout.clashes:
            raise InputError(
                f"{self.path}, in the header: the columns {layout.shown(columns)} cannot be used together. "
                f"Choose one, and leave out each of the others with {map_flag('HEADING', SKIP)}."
            )
        parts = {heading.part for heading in layout.time.values()}
        has_date, has_clock = parts & {"time", "date", "day", "label"}, parts & {"time", "hour"}
        for column in [*layout.ignored, *(layout.values if layout.is_wide and not has_date else ())]:
            name = layout.names[column]
            is_date = _is_date(layout.first_row, column)
            suspect = column in layout.ignored and looks_like_time(name, wholly=bool(has_clock))
            if not time_heading(name) and (suspect or (is_date and not has_date)):
                raise InputError(
                    f"{self.path}, in the header: {quoted(name)} looks like part of the time, but is not "
                    f"understood. {_time_advice(name, is_date)}"
                )

    def no_header(self, head: Sequence[Row]) -> InputError:
        rows = _stripped(head)
        if not rows:
            return InputError(f"{self.path}: the file is empty")
        headers = [self._header(*row) for row in rows]
        at = max(range(len(rows)), key=lambda at: (bool(headers[at].time), sum(map(bool, rows[at][1]))))
        header, below = headers[at], [cells for _, cells in rows[at + 1 : at + 30]]
        numeric = [
            header.names[column]
            for column, name in header.rest.items()
            if name
            and not NUMBER.fullmatch(name)
            and not self.form.is_key(name)
            and (not below or any(column < len(cells) and NUMBER.fullmatch(cells[column]) for cells in below))
        ]
        foreign = {name: unit for name in numeric for unit in units_in(name) if not self.form.takes(unit)}
        numeric = [name for name in numeric if name not in foreign]
        unusable = [f"{quoted(name)} is {unit.measure.value}" for name, unit in foreign.items()]
        total = _total(dict(zip(header.names, below[0], strict=False)), numeric) if below else None
        return InputError(
            f"{self.path}: no {self.form.noun} header in the first {MAX_HEADER_ROW} rows (the likeliest "
            f"holds {listed([quoted(name) for name in header.names if name], most=20)}). "
            f"{self.form.expected} "
            f"{listed(unusable, separator='; ') + ', which this table cannot take. ' if unusable else ''}"
            f"{self.form.suggest(numeric, total) if numeric else ''}".rstrip()
            + self._unknown_meanings(header)
        )

    @cached_property
    def renames(self) -> dict[str, tuple[str, str]]:
        """By folded text, the entry of --map and its meaning. Those for other kinds of table are left out."""
        return {
            folded(text): (entry, SKIP if folded(meaning) == SKIP else meaning)
            for entry, text, meaning in self.options.renames()
            if folded(meaning) == SKIP or time_heading(meaning) or self.form.knows(meaning)
        }

    def _unknown_meanings(self, header: Header) -> str:
        names = {folded(name) for name in header.names} - set(self.renames)
        unknown = [quoted(meaning) for _, text, meaning in self.options.renames() if folded(text) in names]
        return f" In {option_names('map')}, {listed(unknown)} is not such a heading." if unknown else ""

    def _header(self, line: int, headings: Sequence[str]) -> Header:
        names = list(headings)
        while names and not names[-1]:
            names.pop()
        rest, mapped, matched = dict(enumerate(names)), set(), set()
        implied = implied_meanings(names)
        for column, name in enumerate(names) if self.renames or implied else ():
            if found := self._rename(name):
                rest[column] = found[1]
                mapped.add(column)
                matched.add(found[0])
            elif implied.get(name) == SKIP:
                del rest[column]
            elif name in implied:
                rest[column] = implied[name]
        filters = self._filters(names, rest, matched)
        tags = 0  # the leading columns that say what kind of row each is
        if is_aemo_table(names):
            tags = 4
            filters += [Filter(at, frozenset([folded(text)])) for at, text in enumerate(["D", *names[1:4]])]
        elif len(names) > 2 and names[0] in _HEADER_TAGS and 0 not in mapped:
            tags = 1
            filters.append(Filter(0, _OTHER_TAGS, keep=False))
        rest = {at: name for at, name in rest.items() if at >= tags and (at not in mapped or name != SKIP)}
        time = self._time_columns(rest, mapped)
        for column in mapped & set(time):  # a column keeps its zone under a new name
            time[column] = replace(time[column], zone=time[column].zone or zone_of_heading(names[column]))
        rest = {column: name for column, name in rest.items() if column not in time}
        return Header(line, tuple(names), time, rest, frozenset(mapped), tuple(filters), frozenset(matched))

    def _rename(self, name: str) -> tuple[str, str] | None:
        """A heading is found with or without what a row of units added to it."""
        found = self.renames.get(folded(name))
        for gap in re.finditer(" ", name[:200]) if self.renames and not found else ():
            if self._qualifies(name[gap.end() :]):
                found = found or self.renames.get(folded(name[: gap.start()]))
        return found

    def _filters(self, names: list[str], read_as: dict[int, str], matched: set[str]) -> list[Filter]:
        """Values for one heading are alternatives."""
        wanted: dict[int, set[str]] = {}
        for entry, heading, value in self.options.filters():
            columns = [
                at for at, name in [*enumerate(names), *read_as.items()] if folded(name) == folded(heading)
            ]
            if columns:
                wanted.setdefault(columns[0], set()).add(folded(value))
                matched.add(entry)
        return [Filter(column, frozenset(texts)) for column, texts in wanted.items()]

    def _time_columns(self, names: dict[int, str], mapped: set[int]) -> dict[int, TimeHeading]:
        found = {
            column: heading
            for column, name in names.items()
            if (heading := time_heading(name)) and heading.part != "issue" and not self.form.knows(name)
        }
        parts = {heading.part for heading in found.values()}
        chosen = {found[column].part for column in mapped & set(found)}
        spare = {"label"} if parts & {"time", "hour", "period"} else set()
        return {
            column: heading
            for column, heading in found.items()
            if parts - {"zone", "repeat"} and (column in mapped or heading.part not in chosen | spare)
        }

    def _holds_units(self, names: Sequence[str], cells: Sequence[str]) -> bool:
        """Whether the cells are a row of units under those headings, rather than data or another header."""
        if names[0] in _HEADER_TAGS and cells[0] == names[0]:
            return self.layout_of(0, names) is not None
        written = {at: cell for at, cell in enumerate(cells) if cell.strip("-–[]()")}
        if any(re.search(r"\d", cell) and not self._qualifies(cell) for cell in written.values()):
            return False
        units = {at for at, cell in written.items() if self._qualifies(cell)}
        if not units:
            return not written
        above, own = self.layout_of(0, names), self.layout_of(0, cells)
        if above is None:
            return own is None
        if own and (own.keys or not units.issuperset(own.time)):
            return False
        return bool(units & set(above.values)) or (
            units == set(written) and not units & {*above.keys.values()}
        )

    def _qualifies(self, cell: str) -> bool:
        """Whether it is a unit or a time zone."""
        return self.form.is_unit(cell) or (not NUMBER.fullmatch(cell) and is_zone(cell))

    def _with_unit(self, name: str, cell: str) -> str:
        if not self._qualifies(cell) or (is_zone(cell) and not time_heading(name) and not is_unit(cell)):
            return name
        is_plain = cell[0] in "([" or units_in(cell) == (as_unit(cell),)
        return f"{name} {cell if is_plain else f'({cell})'}".strip()

    def _starts_data(self, layout: Layout, cells: Sequence[str]) -> bool:
        """Whether the row has a number where one belongs, and is no header (as after "Year, 2027")."""
        numbered = any(NUMBER.fullmatch(cells[column]) for column in layout.values if column < len(cells))
        if not numbered or not layout.is_wide or len(layout.values) > 1:
            return numbered
        return self.layout_of(0, cells) is None


def _stripped(head: Sequence[Row]) -> list[tuple[int, list[str]]]:
    return [(line, [cell.strip() for cell in cells]) for line, cells in head if "".join(cells).strip()]


def _is_date(cells: Sequence[str], column: int) -> bool:
    return column < len(cells) and parse_stamp(cells[column][:100]) is not None


def _total(row: dict[str, str], names: list[str]) -> str | None:
    """The one of these columns that holds the sum of the others."""
    try:
        values = {name: float(row[name]) for name in names}
    except (KeyError, ValueError):
        return None
    half = sum(values.values()) / 2
    sums = [name for name, value in values.items() if math.isclose(value, half, rel_tol=1e-3)]
    return sums[0] if len(sums) == 1 else None


def _is_row_of(earlier: Layout, later: Layout) -> bool:
    """Whether what reads as a header is rather a row of data, one with a unit's name and no number."""
    if any(_is_date(later.names, column) for column in earlier.time):
        return True
    fits = len(later.names) <= len(earlier.names)
    return fits and bool(earlier.keys) and later.is_wide and set(later.time) <= set(earlier.time)


def _time_advice(name: str, is_date: bool) -> str:
    skip = f"leave it out with {map_flag(name, SKIP)}"
    if not is_date:
        parts = "date, time, hour, hour ending, minute, second or period"
        return f"Say which part it is ({parts}) with {map_flag(name, 'PART')}; or if it is none, {skip}."
    end, meaning = ("end", "interval end") if says_end(name) else ("start", "time")
    other = "time" if says_end(name) else "interval end"
    return (
        f"If it gives the {end} of each period, add {map_flag(name, meaning)}. For the other end, the "
        f"meaning is {other!r}; for neither, {SKIP!r}."
    )
