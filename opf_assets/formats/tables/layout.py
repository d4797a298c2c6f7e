"""A table's header, and what each of its columns is for."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from opf_assets.formats.measures import Measure, Unit, is_unit, units_in
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.names import Meaning, plain_label
from opf_assets.formats.options import folded
from opf_assets.formats.time.headings import TimeHeading

NUMBER = re.compile(r"[-+−(]?[.,]?\d[\d.,eE+\-\s)%']*")
REMARK = re.compile(r"```\w*|# .*|#")  # the first cell of a line that is not data


@dataclass(frozen=True)
class Filter:
    """Keeps, or else drops, the rows that have one of these texts in a column."""

    column: int
    texts: frozenset[str]
    keep: bool = True

    def holds(self, cell: str) -> bool:
        return folded(cell) in self.texts or folded(plain_label(cell)) in self.texts


@dataclass(frozen=True)
class Header:
    """A row that may be the header, with its time columns and the user's options already sorted out."""

    line: int
    names: tuple[str, ...]  # as written
    time: dict[int, TimeHeading]
    rest: dict[int, str]  # the other columns that may be read, each under the heading that it is read as
    mapped: frozenset[int] = frozenset()
    filters: tuple[Filter, ...] = ()
    matched: frozenset[str] = frozenset()  # the entries of --map and --where that apply

    def layout(
        self, kind: str | None, keys: dict[str, int], values: dict[int, Meaning], **more: Any
    ) -> "Layout":
        return Layout(self, kind, keys, values, **more)

    def with_index(self) -> "Header":
        """A data frame's index is written first and with no heading. In a wide table it is the time."""
        if self.time or self.rest.get(0) != "":
            return self
        rest = {column: name for column, name in self.rest.items() if column}
        return replace(self, time={0: TimeHeading("time")}, rest=rest)

    def roles(self, claimed: dict[int, str]) -> tuple[dict[str, int], dict[str, list[int]]]:
        """The column of each role, and the roles that several claim. A map wins, then the documented name."""
        claims: dict[str, list[int]] = {}
        for column, role in claimed.items():
            claims.setdefault(role, []).append(column)
        for role, columns in claims.items():
            claims[role] = (
                [column for column in columns if column in self.mapped]
                or [column for column in columns if self.names[column].lower() == role]
                or _power_beside_energy(columns, self.names)
                or [column for column in columns if "name" not in self.names[column].lower()]
                or columns
            )
        roles = {role: columns[0] for role, columns in claims.items()}
        return roles, {role: columns for role, columns in claims.items() if len(columns) > 1}


def _power_beside_energy(columns: list[int], names: Sequence[str]) -> list[int]:
    """The others, if some of the columns are in MWh and not all."""
    energy = [at for at in columns if any(unit.measure is Measure.ENERGY for unit in units_in(names[at]))]
    return [column for column in columns if column not in energy] if energy else []


@dataclass(frozen=True)
class Layout:
    header: Header
    kind: str | None  # bus, area, zone, system, gen or branch; None when a wide table does not say
    keys: dict[str, int]  # by role, the columns that say what each row is about
    values: dict[int, Meaning]
    clashes: Sequence[Sequence[int]] = ()  # columns that cannot be used together
    unsure: bool = False  # a column that is not understood may be what names the places
    filled: frozenset[int] = field(default_factory=frozenset)  # columns seen to hold something
    first_row: tuple[str, ...] = ()  # of the data, where the type of file lets it be seen
    notes: tuple[tuple[int, tuple[str, ...]], ...] = ()  # the line and cells of each title, note or remark

    @property
    def line(self) -> int:
        """The data start below it."""
        return self.header.line

    @property
    def names(self) -> tuple[str, ...]:
        return self.header.names

    @property
    def time(self) -> dict[int, TimeHeading]:
        return self.header.time

    @property
    def is_wide(self) -> bool:
        return not self.keys and self.kind != "system"

    @property
    def naming_columns(self) -> tuple[int, ...]:
        return (*self.time, *self.keys.values())

    @property
    def used_columns(self) -> set[int]:
        return {*self.naming_columns, *self.values, *(one.column for one in self.header.filters)}

    @property
    def ignored(self) -> dict[int, str]:
        """The columns that are not read, though nobody said so, each as a message names it."""
        used = self.used_columns
        return {
            column: quoted(name) if (name := self.names[column]) else f"column {column + 1} (no heading)"
            for column in self.header.rest
            if column not in used and (self.names[column] or column in self.filled)
        }

    def shown(self, columns: Iterable[int]) -> str:
        return listed([quoted(self.names[column]) for column in columns], most=20)


class Form(ABC):
    """One kind of table: the headings that it knows, and the ways in which they may stand together."""

    noun: str
    expected: str  # a sentence on the columns that it needs

    @abstractmethod
    def knows(self, heading: str) -> bool: ...

    @abstractmethod
    def arrange(self, header: Header) -> Layout | None:
        """None if the row is not a header of this kind of table."""

    def is_unit(self, cell: str) -> bool:
        """Whether the cell may stand in a row of units under the header."""
        return is_unit(cell)

    def is_key(self, heading: str) -> bool:
        """Whether it heads a column that says what each row is about, and so holds no values."""
        return False

    def takes(self, unit: Unit) -> bool:
        """Whether any of its values can be given in that unit."""
        return True

    def place_kind(self, meaning: str) -> str | None:
        """The kind of thing that a name in a column of names stands for, if --map gives it this meaning."""
        return None

    def suggest(self, names: Sequence[str], total: str | None) -> str:
        """Flags that would read numbers under these unknown headings. `total` holds the others' sum."""
        return ""
