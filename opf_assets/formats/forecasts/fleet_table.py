"""A table of values for units or branches, as the rest of the product sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from functools import cached_property
from pathlib import Path

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.formats.periods.period import Period


@dataclass(frozen=True, eq=False)
class FleetTable:
    """A table of availability, commitment, branches or dispatch. Its public name is `Schedule`.

    The arrays have an entry for each element that a period lists, in order of period and then of row.
    """

    kind: str  # a key of FLEET_KINDS
    path: Path
    sha256: str
    periods: tuple[Period, ...] = field(repr=False)  # one with no label, if the table has no time
    period: Ints = field(repr=False)  # into `periods`
    row: Ints = field(repr=False)  # of the case's table, from 1; a solved case's other units follow
    line: Ints = field(repr=False)
    values: Mapping[str, Floats] = field(repr=False)  # by quantity; NaN where it is not given
    row_word: str = field(default="line", repr=False)
    date_order: str | None = field(default=None, repr=False)
    zone: tzinfo = field(default=UTC, repr=False)
    matched: frozenset[str] = field(default=frozenset(), repr=False)  # entries of --map and --where
    piped: bool = field(default=False, repr=False)

    @property
    def timeless(self) -> bool:
        return all(period.label is None for period in self.periods)

    @cached_property
    def listed_rows(self) -> Ints:
        return np.flatnonzero(np.bincount(self.row))

    def entries(self, label: str | None) -> slice | None:
        """Those that hold for the period, if any do."""
        return self._entries.get(None) or self._entries.get(label)

    def at(self, entry: int) -> str:
        return f"{self.path}, {self.row_word} {self.line[entry]}"

    @cached_property
    def _entries(self) -> dict[str | None, slice]:
        ends = np.searchsorted(self.period, np.arange(len(self.periods) + 1)).tolist()
        spans = zip(self.periods, ends, ends[1:], strict=False)
        return {period.label: slice(start, end) for period, start, end in spans if end > start}
