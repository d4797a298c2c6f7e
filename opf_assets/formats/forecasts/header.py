"""Finding the header among a table's first rows, and deciding what each column is for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.formats.forecasts.limits import MAX_COLUMNS, MAX_HEADER_ROW, enforce
from opf_assets.formats.forecasts.names import KINDS, QUANTITIES, TIME_PARTS, Meaning, is_unit, meaning_of
from opf_assets.formats.messages import listed, quoted

Row = tuple[int, Sequence[str]]  # the number of its last line, and its cells

_NUMBER = re.compile(r"[-+−(]?[.,]?\d[\d.,eE+\-\s)%']*")
_TIME_COLUMNS = (  # in order of preference
    *(("year", "month", "day", *clock) for clock in (("hour",), ("time",), ())),
    *((day, clock) for day in ("date", "day") for clock in ("time", "hour")),
    *((part,) for part in ("time", "date", "hour", "day", "month", "year")),
)


@dataclass(frozen=True)
class Layout:
    line: int  # the data start below it
    names: tuple[str, ...]
    time: tuple[int, ...]  # the columns that together give the period
    key: int | None  # the column of bus, area or zone numbers
    kind: str | None  # bus, area, zone or system; None when a wide table does not say
    values: dict[int, Meaning]
    conflict: str | None = None
    filled: frozenset[int] = frozenset()  # columns seen to hold something

    @property
    def is_wide(self) -> bool:
        return self.key is None and self.kind != "system"

    @property
    def naming_columns(self) -> tuple[int, ...]:
        return self.time if self.key is None else (*self.time, self.key)

    @property
    def ignored(self) -> dict[int, str]:
        """The columns that are not read, each as a message names it."""
        used = {*self.naming_columns, *self.values}
        return {
            column: quoted(name) if name else f"column {column + 1} (no heading)"
            for column, name in enumerate(self.names)
            if column not in used and (name or column in self.filled)
        }

    def check(self, path: Path) -> None:
        if self.conflict:
            raise InputError(f"{path}, in the header: {self.conflict}. Remove or rename all but one.")
        for column, name in self.ignored.items():
            # Among columns of demand, this is more likely a damaged heading than a note.
            if self.is_wide and column > 0 and re.search(r"^$|^#|\d", self.names[column]):
                raise InputError(
                    f"{path}, in the header: {name} does not name a bus, area or zone. "
                    "Write it like 'bus 7', or remove the column."
                )


def find_layout(path: Path, head: Sequence[Row]) -> Layout | None:
    """The first row that reads as a header and has numbers below it; else the first that reads so."""
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in head if "".join(cells).strip()]
    fallback = None
    for index, (line, names) in enumerate(rows):
        enforce(path, len(names), MAX_COLUMNS, "columns")
        below = rows[index + 1 :]
        if below and _holds_units(below[0][1]):
            (line, units), *below = below
            pairs = zip_longest(names, units, fillvalue="")
            names = [f"{name} {unit}".strip() if is_unit(unit) else name for name, unit in pairs]
        layout = layout_of(line, names)
        if layout is None:
            continue
        filled = frozenset(column for _, cells in below for column, cell in enumerate(cells) if cell)
        fallback = fallback or replace(layout, filled=filled)
        if below and _starts_data(layout, below[0][1]):
            # Numbers between two headers would be lost if the later header were taken.
            between = (cells for number, cells in rows if fallback.line < number < line)
            lost = any(_starts_data(fallback, cells) for cells in between)
            return fallback if lost else replace(layout, filled=filled)
    return fallback


def no_header(path: Path, head: Sequence[Row]) -> InputError:
    rows = [[quoted(cell) for cell in cells if cell.strip()] for _, cells in head]
    if not any(rows):
        return InputError(f"{path}: the file is empty")
    return InputError(
        f"{path}: no forecast header in the first {MAX_HEADER_ROW} rows (the widest holds "
        f"{listed(max(rows, key=len))}). The columns must be bus, area or zone with pd_mw; or total_mw; or "
        "scale; or one for each bus or area, such as 'bus 7'. A time column may be added to any of these."
    )


def layout_of(line: int, headings: Sequence[str]) -> Layout | None:
    names = list(headings)
    while names and not names[-1]:
        names.pop()
    meanings = {column: found for column, name in enumerate(names) if (found := meaning_of(name))}
    wide = {column: meaning for column, meaning in meanings.items() if meaning.number is not None}
    roles, rivals = _roles(names, {column: meanings[column] for column in meanings if column not in wide})
    time = next((parts for parts in _TIME_COLUMNS if set(parts) <= set(roles)), ())
    kind = next((kind for kind in KINDS if kind in roles), None)
    named = any(meaning.kind or _NUMBER.fullmatch(names[column]) for column, meaning in wide.items())
    if kind is None and wide and (named or not {"pd_mw", "total_mw", "scale"} & set(roles)):
        return _wide_layout(line, names, tuple(roles[part] for part in time), wide, rivals)
    if any(_NUMBER.fullmatch(name) for name in names):
        return None  # "Scale, 1.05" above a table is a note
    amounts = [role for role in ("pd_mw", "total_mw", "scale") if role in roles]
    if kind is None and amounts == ["pd_mw"]:
        if not time or len(meanings) < sum(map(bool, names)):
            return None  # the unknown column may be what names the buses
    elif kind is None or len(amounts) > 1:
        amounts = [role for role in amounts if role != ("total_mw" if kind else "pd_mw")]
    if not amounts:
        return None
    used = [*time, *amounts, "qd_mvar", kind]
    clashes = [rivals[role] for role in used if role in rivals]
    if len(amounts) > 1:
        clashes.append([roles[role] for role in amounts])
    if kind == "area" and "zone" in roles:
        clashes.append([roles["area"], roles["zone"]])
    values = {roles[role]: meanings[roles[role]] for role in QUANTITIES if role in used and role in roles}
    return Layout(
        line=line,
        names=tuple(names),
        time=tuple(roles[part] for part in time),
        key=roles[kind] if kind else None,
        kind=kind or "system",
        values=values,
        conflict=_conflict(names, clashes),
    )


def _wide_layout(
    line: int, names: list[str], time: tuple[int, ...], wide: dict[int, Meaning], rivals: dict[str, list[int]]
) -> Layout | None:
    kinds = {meaning.kind: column for column, meaning in wide.items() if meaning.kind}
    if not time and (not kinds or len(wide) < 2):
        return None  # a row of data, or a title
    clashes = [rivals[part] for part in TIME_PARTS if part in rivals]
    if len(kinds) > 1:
        clashes.append(list(kinds.values()))
    if not time and not names[0]:
        time = (0,)  # as a data frame's index is written
    return Layout(line, tuple(names), time, None, next(iter(kinds), None), wide, _conflict(names, clashes))


def _roles(names: list[str], meanings: dict[int, Meaning]) -> tuple[dict[str, int], dict[str, list[int]]]:
    """The column of each role, and the roles that several columns claim. The documented heading wins."""
    claims: dict[str, list[int]] = {}
    for column, meaning in meanings.items():
        claims.setdefault(meaning.role, []).append(column)
    for role, columns in claims.items():
        exact = [column for column in columns if names[column].lower() == role]
        claims[role] = (
            exact or [column for column in columns if "name" not in names[column].lower()] or columns
        )
    roles = {role: columns[0] for role, columns in claims.items()}
    return roles, {role: columns for role, columns in claims.items() if len(columns) > 1}


def _conflict(names: list[str], clashes: list[list[int]]) -> str | None:
    if not clashes:
        return None
    return f"the columns {listed([quoted(names[column]) for column in clashes[0]])} cannot be used together"


def _holds_units(cells: Sequence[str]) -> bool:
    text = "".join(cells)
    if re.search(r"\d", text) or layout_of(0, cells):
        return False
    return any(map(is_unit, cells)) or not text.strip("-–[]()")


def _starts_data(layout: Layout, cells: Sequence[str]) -> bool:
    """Whether the row has a number where one belongs, and is not a header itself (as after "Year, 2027")."""
    numbered = any(_NUMBER.fullmatch(cells[column]) for column in layout.values if column < len(cells))
    if not numbered or not layout.is_wide or len(layout.values) > 1:
        return numbered
    return layout_of(0, cells) is None
