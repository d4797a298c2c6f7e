"""A forecast as the rest of the product sees it."""

import difflib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from opf_assets.errors import InputError
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.names import plain_label
from opf_assets.formats.periods.period import Period
from opf_assets.formats.time.stamps import canonical, parse_stamp
from opf_assets.grid import Changes, Conditions, Loads


class Content(NamedTuple):
    """What a reader finds in a file: the fields of Forecast that follow `sha256`."""

    periods: tuple[Period, ...]
    demand: Callable[[int], Loads]
    date_order: str | None = None
    zone: tzinfo = UTC
    changes: Callable[[int], Changes] | None = None
    matched: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class Forecast:
    """A case's demand in one period or many, as `read_forecast` returns it.

    Periods are in order of time if all are timestamps, else in the file's order.
    """

    path: Path
    sha256: str
    periods: tuple[Period, ...] = field(repr=False)
    demand: Callable[[int], Loads] = field(repr=False)
    date_order: str | None = field(default=None, repr=False)  # with `zone`, how `select` reads a timestamp
    zone: tzinfo = field(default=UTC, repr=False)
    changes: Callable[[int], Changes] | None = field(default=None, repr=False)  # None if only demand changes
    matched: frozenset[str] = field(default=frozenset(), repr=False)  # entries of --map and --where
    piped: bool = field(default=False, repr=False)  # it cannot be read again

    @property
    def changes_grid(self) -> bool:
        """Whether it changes units or branches as well as demand."""
        return self.changes is not None

    def conditions(self, index: int) -> Conditions:
        changes = self.changes(range(len(self.periods))[index]) if self.changes else Changes()
        return Conditions(self.loads(index), changes=changes)

    def loads(self, index: int) -> Loads:
        return self.demand(range(len(self.periods))[index])

    def select(self, labels: Iterable[str]) -> list[int]:
        """The indices of these periods, in the order given and each once; of all periods if none is given."""
        return self._selector.select(labels)

    @cached_property
    def _selector(self) -> "Selector":
        return Selector(str(self.path), self.periods, self.date_order, self.zone)


@dataclass(frozen=True, eq=False)
class Selector:
    """Finds periods by their labels, or by any spelling of their times."""

    source: str
    periods: tuple[Period, ...]
    date_order: str | None = None
    zone: tzinfo = UTC

    def select(self, labels: Iterable[str]) -> list[int]:
        found = dict.fromkeys(self._find(str(label)) for label in labels)
        return list(found or range(len(self.periods)))

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {period.label: index for index, period in enumerate(self.periods) if period.label is not None}

    def _find(self, label: str) -> int:
        text = plain_label(label)
        if text in self._indices:
            return self._indices[text]
        stamp = parse_stamp(text)
        instants = stamp.instants(self.date_order, self.zone) if stamp else []
        matches = [canonical(instant) for instant in instants if canonical(instant) in self._indices]
        if len(matches) > 1:
            raise InputError(
                f"{self.source}: period {quoted(label)} may be {' or '.join(matches)}. Give one of them."
            )
        if not matches:
            raise InputError(f"{self.source} has no period {quoted(label)}. {self._hint(text, instants)}")
        return self._indices[matches[0]]

    def _hint(self, text: str, instants: list[datetime]) -> str:
        labels = list(self._indices)
        if not labels:
            return "It has no time column, so it is a single instance."
        gaps = {p.label: abs(p.time - instants[0]) for p in self.periods if p.label and p.time and instants}
        if gaps:
            near = sorted(gaps, key=gaps.__getitem__)[:3]
        else:
            by_lower_case = {label.lower(): label for label in labels}
            near = [
                by_lower_case[key] for key in difflib.get_close_matches(text[:200].lower(), by_lower_case)
            ]
        span = f"Its periods run from {quoted(labels[0])} to {quoted(labels[-1])} ({len(labels):,} in all)."
        return f"Nearest: {listed([quoted(label) for label in near])}. {span}" if near else span
