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
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.names import is_unit, size_of, words_of
from opf_assets.formats.options import ForecastOptions, folded, map_flag, option_names
from opf_assets.formats.tables.layout import NUMBER, Filter, Form, Header, Layout
from opf_assets.formats.time.headings import TimeHeading, looks_like_time, time_heading
from opf_assets.formats.time.stamps import parse_stamp

Row = tuple[int, Sequence[str]]  # the number of its last line, and its cells

SKIP = "skip"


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
            if below and self._holds_units(below[0][1]):
                (line, units), *below = below
                pairs = zip_longest(names, units, fillvalue="")
                names = [f"{name} {unit}".strip() if is_unit(unit) else name for name, unit in pairs]
            layout = self.layout_of(line, names)
            if layout is None:
                continue
            filled = frozenset(column for _, cells in below for column, cell in enumerate(cells) if cell)
            dated = (
                column for _, cells in below[:1] for column in layout.header.rest if _is_date(cells, column)
            )
            layout = replace(layout, filled=filled, dated=frozenset(dated))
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
                f"Leave out all but one, as with {map_flag(layout.names[columns[-1]], SKIP)}."
            )
        dateless = not {heading.part for heading in layout.time.values()} & {"time", "date", "day", "label"}
        for column in layout.ignored:
            name = layout.names[column]
            if not time_heading(name) and (looks_like_time(name) or (dateless and column in layout.dated)):
                raise InputError(
                    f"{self.path}, in the header: {quoted(name)} looks like part of the time, but is not "
                    f"understood. Say what it is, as with {map_flag(name, 'time')} (or date, hour, hour "
                    f"ending, minute, period), or leave it out with {map_flag(name, SKIP)}."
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
            and (not below or any(column < len(cells) and NUMBER.fullmatch(cells[column]) for cells in below))
        ]
        total = _total(dict(zip(header.names, below[0], strict=False)), numeric) if below else None
        return InputError(
            f"{self.path}: no {self.form.noun} header in the first {MAX_HEADER_ROW} rows (the likeliest "
            f"holds {listed([quoted(name) for name in header.names if name], most=20)}). "
            f"{self.form.expected} "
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
        for column, name in enumerate(names) if self.renames else ():
            bare, _, unit = name.rpartition(" ")
            found = self.renames.get(folded(name)) or (is_unit(unit) and self.renames.get(folded(bare)))
            if found:
                rest[column] = _with_unit(found[1], name)
                mapped.add(column)
                matched.add(found[0])
        filters = self._filters(names, rest, matched)
        if names[:1] == ["I"] and len(names) > 4 and names[3].isdigit():
            # In AEMO's reports an I row heads a table, and its D rows repeat the table's name and version.
            filters += [Filter(at, frozenset([folded(text)])) for at, text in enumerate(["D", *names[1:4]])]
            rest = {column: name for column, name in rest.items() if column > 3}
        rest = {column: name for column, name in rest.items() if column not in mapped or name != SKIP}
        time = self._time_columns(rest, mapped)
        rest = {column: name for column, name in rest.items() if column not in time}
        return Header(line, tuple(names), time, rest, frozenset(mapped), tuple(filters), frozenset(matched))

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

    def _holds_units(self, cells: Sequence[str]) -> bool:
        text = "".join(cells)
        if re.search(r"\d", text) or not (any(map(is_unit, cells)) or not text.strip("-–[]()")):
            return False
        return self.layout_of(0, cells) is None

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


def _with_unit(meaning: str, heading: str) -> str:
    """A column in kW or GW stays so under its new name."""
    unit = next((word for word in words_of(heading) if word in ("kw", "gw")), None)
    if unit is None or meaning == SKIP or time_heading(meaning) or size_of(words_of(meaning)) != 1:
        return meaning
    return f"{re.sub(r'(?i)[ _]mw$', '', meaning)} {unit}"
