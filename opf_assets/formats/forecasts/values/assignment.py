"""Which period each row belongs to."""

from dataclasses import replace

import numpy as np

from opf_assets.arrays import Bools, Ints, rank_in_group
from opf_assets.errors import InputError
from opf_assets.formats.forecasts.values.cells import Block, Cells
from opf_assets.formats.messages import warn
from opf_assets.formats.options import option_names
from opf_assets.formats.periods.lengths import in_order
from opf_assets.formats.periods.period import Period
from opf_assets.formats.periods.times import Times
from opf_assets.formats.tables.table import Faults, Table


def assign_periods(table: Table, cells: Cells, times: Times) -> tuple[tuple[Period, ...], list[Block]]:
    """The periods, and the blocks with `times` pointing into them."""
    of_written = np.array(times.of_written, dtype=np.int32)
    given = [replace(block, times=of_written[block.times]) for block in cells.blocks]
    skipped = np.array([not choices for choices in times.periods])
    unfilled = _unfilled(table, cells, given, times)
    _report_vacant(table, cells, (skipped | unfilled)[of_written])
    for block in given:
        for row in np.flatnonzero(skipped[block.times])[:1]:
            raise InputError(
                f"{table.at(block.lines[row])}: {times.moments[block.times[row]]} is skipped by the clocks "
                f"in {times.zone}. Write times with their offsets, or name the file's zone with "
                f"{option_names('time_zone')}."
            )
    turns, second_turns = _turns(table, given, times)
    used = [
        () if unfilled[code] else choices[: 1 + (code in second_turns)]
        for code, choices in enumerate(times.periods)
    ]
    periods = in_order(dict.fromkeys(period for choices in used for period in choices))
    index = {period: position for position, period in enumerate(periods)}
    ends = [(index[choices[0]], index[choices[-1]]) if choices else (0, 0) for choices in used]
    lookup = np.array(ends, dtype=np.int32)
    blocks = [replace(block, times=lookup[block.times, 0]) for block in given]
    for old, new, (rows, turn) in zip(given, blocks, turns, strict=True):
        new.times[rows] = lookup[old.times[rows], turn]
    return tuple(periods), blocks


def _unfilled(table: Table, cells: Cells, blocks: list[Block], times: Times) -> Bools:
    """The moments after the last that has a value. A download of today has rows for the hours to come."""
    unfilled = np.zeros(len(times.periods), dtype=bool)
    starts = [choices[0].time if choices else None for choices in times.periods]
    if not cells.vacant or not blocks:
        return unfilled
    filled = np.unique(np.concatenate([block.times for block in blocks]))
    if last := max(filter(None, (starts[code] for code in filled)), default=None):
        unfilled = np.array([start is not None and start > last for start in starts])
    if dropped := in_order(times.periods[code][0] for code in np.flatnonzero(unfilled)):
        count = "the last period has" if len(dropped) == 1 else f"the last {len(dropped):,} periods have"
        warn(
            f"{table.at(dropped[0].line)}: {count} no values yet, so nothing is read from {dropped[0].label}"
        )
    return unfilled


def _report_vacant(table: Table, cells: Cells, excused: Bools) -> None:
    """A row with no values is a fault, unless its time is excused: ENTSO-E has one for a skipped hour."""
    faults = Faults(table)
    for at in faults.note(np.flatnonzero([not excused[row.time] for row in cells.vacant])):
        faults.describe(cells.vacant[at].line, cells.vacant[at].fault)
    faults.report()
    if not cells.blocks:
        raise InputError(f"{table.path}: the file has no values")


def _turns(table: Table, blocks: list[Block], times: Times) -> tuple[list[tuple[Ints, Ints]], set[int]]:
    """For each block, its rows whose time the clocks show twice, and for each row which turn it is (0 or 1).

    Also the texts that have a second turn. The file's order of rows tells the turns apart.
    """
    doubled = np.array([len(choices) == 2 for choices in times.periods])
    rows = [np.flatnonzero(doubled[block.times]) for block in blocks]
    pairs = list(zip(blocks, rows, strict=True))
    codes = np.concatenate([block.times[at] for block, at in pairs]).astype(np.int64)
    places = np.concatenate([np.broadcast_to(b.places[:, 0], b.times.shape)[at] for b, at in pairs])
    turn = np.minimum(rank_in_group(codes << 32 | places), 1)  # a third turn is reported as a repeat
    twice = set()
    for code in np.unique(codes).tolist():
        mine, entry = codes == code, times.moments[code]
        first, second = (period.label for period in times.periods[code])
        subject = f"{table.at(entry.line)}: the clocks in {times.zone} show {entry} twice"
        if not turn[mine].any():
            warn(f"{subject}, and the file has it once. It is read as {first}, not {second}.")
            continue
        direction = _direction(times)
        if direction == 0 or set(places[mine & (turn == 0)]) != set(places[mine & (turn == 1)]):
            raise InputError(
                f"{subject}, and the rows do not tell which is {first} and which is {second}. Write these "
                "times with their offsets, or give both hours in full and in order of time."
            )
        turn[mine] = turn[mine] if direction > 0 else 1 - turn[mine]
        twice.add(code)
        warn(f"{subject}. By the order of the rows, they are read as {first} and {second}.")
    ends = np.cumsum([len(at) for at in rows])[:-1]
    return list(zip(rows, np.split(turn, ends), strict=True)), twice


def _direction(times: Times) -> int:
    """1 if time runs forward through the file, −1 if it runs backward, else 0."""
    steps = np.diff(
        [first.time.timestamp() for choices in times.periods for first in choices[:1] if first.time]
    )
    return 1 if (steps >= 0).all() else -1 if (steps <= 0).all() else 0
