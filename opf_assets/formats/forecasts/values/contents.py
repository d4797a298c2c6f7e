"""From a table of any kind to its periods, and its values by place."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from opf_assets.formats.forecasts.values.assignment import assign_periods
from opf_assets.formats.forecasts.values.cells import Block, read_cells, read_time_cells
from opf_assets.formats.forecasts.values.lookup import Lookup
from opf_assets.formats.forecasts.values.sizes import as_power, with_sizes
from opf_assets.formats.messages import listed, quoted, warn
from opf_assets.formats.options import ForecastOptions, option_names
from opf_assets.formats.periods.moments import Written
from opf_assets.formats.periods.period import Period
from opf_assets.formats.periods.times import Times, read_times
from opf_assets.formats.subjects.places import Named
from opf_assets.formats.tables.numbers import find_decimal_mark
from opf_assets.formats.tables.survey import choices
from opf_assets.formats.tables.table import Faults, Table

_ADDITIVE = ("_mw", "_mvar")


@dataclass(frozen=True, eq=False)
class Contents:
    table: Table
    lookup: Lookup
    times: Times
    periods: tuple[Period, ...]
    blocks: list[Block]

    @classmethod
    def read(
        cls, table: Table, places: Named, options: ForecastOptions, optional: tuple[str, ...] = ()
    ) -> "Contents":
        """Cells of the optional roles may be empty, and are then NaN."""
        table = with_sizes(table)
        lookup = Lookup(table, places, find_decimal_mark(table, options))
        cells = read_cells(table, lookup, optional)
        times = read_times(table, cells.written, options)
        periods, blocks = assign_periods(table, cells, times)
        return cls(table, lookup, times, periods, as_power(table, times, periods, blocks, options))

    @cached_property
    def by_role(self) -> dict[str, list[Block]]:
        """The columns of each role, by place. Power adds up where --map gives several names one place."""
        roles = [meaning.role.replace("total_mw", "pd_mw") for meaning in self.table.layout.values.values()]
        return {
            role: self._placed([_of_role(block, roles, role) for block in self.blocks], role)
            for role in dict.fromkeys(roles)
        }

    def warn_of_ignored(self) -> None:
        if ignored := self.table.layout.ignored:
            warn(f"{self.table.path}: these columns are not read: {listed([*ignored.values()])}")

    def report_repeats(self, blocks: list[Block]) -> None:
        table, places, entries = self.table, self.lookup.places, flattened(blocks)
        lines, times, where = entries.lines, entries.times.astype(np.int64), entries.places[:, 0]
        keys = times << 32 | where
        order = np.argsort(keys, kind="stable")
        faults, timed, targets = Faults(table), False, self.lookup.targets
        for at in faults.note(np.flatnonzero(np.diff(keys[order]) == 0)):
            earlier, row = order[at], order[at + 1]
            period = self.periods[times[row]]
            subject = "demand" if places.kind == "system" else places.name(targets[where[row]])
            when = "" if period.label is None else f" for {quoted(period.label)}"
            faults.describe(lines[row], f"{subject}{when} is repeated from {table.row_word} {lines[earlier]}")
            timed |= period.time is not None
        if not faults.count:
            return
        advice = "Give each once." if table.layout.time else "Give each once, or add a time column."
        if timed:
            advice += " If the clocks go back then, write offsets or name the zone with "
            advice += f"{option_names('time_zone')}."
        if ignored := table.layout.ignored:
            advice += f" These columns were not understood: {listed([*ignored.values()])}. {choices(table)}"
        faults.report(advice)

    def _placed(self, blocks: list[Block], role: str) -> list[Block]:
        targets = self.lookup.targets
        if len(targets) == len(self.lookup.places.numbers):
            return blocks
        codes = np.unique(np.concatenate([np.unique(block.places) for block in blocks]))
        names = np.bincount(targets[codes])
        if names.max() == 1 or not role.endswith(_ADDITIVE):
            return [replace(block, places=targets[block.places].astype(np.int32)) for block in blocks]
        self.report_repeats(blocks)
        entries = flattened(blocks)
        places = targets[entries.places[:, 0]]
        _, first, group = np.unique(
            entries.times.astype(np.int64) << 32 | places, return_index=True, return_inverse=True
        )
        for at in first[np.bincount(group) < names[places[first]]][:1]:
            warn(
                f"{self.table.at(entries.lines[at])}: {self.lookup.places.name(places[at])} is the sum of "
                "several names, and this period lacks some of them"
            )
        sums = np.bincount(group, entries.values[:, 0]).astype(np.float64)
        return [
            Block(
                entries.lines[first],
                entries.times[first],
                places[first, None].astype(np.int32),
                sums[:, None],
            )
        ]


def periods_only(table: Table, options: ForecastOptions) -> tuple[Period, ...]:
    """All that the time columns may mean, whatever the other columns hold."""
    known: dict[tuple[str, ...], int] = {}
    written: list[Written] = []
    faults = Faults(table)
    for batch in table.batches():
        read_time_cells(table, batch, known, written, faults)
    faults.report()
    if table.layout.time and not written:
        return ()
    return tuple(dict.fromkeys(chain(*read_times(table, written, options).periods)))


def flattened(blocks: list[Block]) -> Block:
    """With a row for each value."""

    def spread(block: Block) -> list[np.ndarray]:
        parts = (block.lines[:, None], block.times[:, None], block.places, block.values)
        return [np.broadcast_to(part, block.values.shape).ravel() for part in parts]

    lines, times, places, values = map(np.concatenate, zip(*map(spread, blocks), strict=True))
    return Block(lines, times, places[:, None], values[:, None])


def _of_role(block: Block, roles: list[str], role: str) -> Block:
    columns = [column for column, other in enumerate(roles) if other == role]
    chosen = slice(columns[0], columns[-1] + 1) if columns[-1] - columns[0] < len(columns) else columns
    places = block.places[:, chosen] if block.places.shape[1] > 1 else block.places
    return replace(block, places=places, values=block.values[:, chosen])
