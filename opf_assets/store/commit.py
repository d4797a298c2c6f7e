"""Storing results: whole or not at all, and never lost to a lock or a full disk."""

import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from opf_assets.errors import InputWarning
from opf_assets.store.file import spool
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.file.session import Session
from opf_assets.store.history.entries import add_entries
from opf_assets.store.records import Entry, Summary
from opf_assets.store.schedules.records import ScheduleEntry, ScheduleSummary
from opf_assets.store.schedules.writing import add_schedule_entry


class NotStored(Unavailable):
    """Neither the warehouse nor the spool took the results."""

    def __init__(self, reason: Exception, summaries: Sequence[Any]) -> None:
        super().__init__(f"{reason}. The result could not be set aside either, so it is not stored.")
        self.summaries = summaries


def commit(database: Database, entries: Sequence[Entry]) -> list[Summary]:
    """Store the entries in one transaction. If that cannot be done now, spool them and warn."""
    try:
        with _writing(database) as db:
            sizes = add_entries(db, database, entries)
    except Unavailable as reason:
        summaries = [Summary.of(entry, _expected_size(entry)) for entry in entries]
        _set_aside(database, entries, summaries, reason)
        return summaries
    return [Summary.of(entry, sizes[entry.bound_id]) for entry in entries]


def commit_schedule(database: Database, entry: ScheduleEntry) -> None:
    """As `commit`, for a problem of many periods."""
    try:
        with _writing(database) as db:
            add_schedule_entry(db, entry)
    except Unavailable as reason:
        _set_aside(database, [entry], [ScheduleSummary.of(entry)], reason)


def take_in_spool(database: Database, patience: float | None = None) -> None:
    """Commit what waits in the spool. A file is deleted only afterwards, and ids keep it from doubling."""
    for path in spool.waiting(database):
        with database.write(patience) as db:
            spooled = _spooled_entries(path)
            if entries := [one for one in spooled if isinstance(one, Entry)]:
                add_entries(db, database, entries)
            for one in spooled:
                if isinstance(one, ScheduleEntry):
                    add_schedule_entry(db, one)
        path.unlink(missing_ok=True)


def _writing(database: Database) -> AbstractContextManager[Session]:
    # Results that already wait show that the file is held for long, so do not stall on each new one.
    patience = database.brief_patience if spool.waiting(database) else None
    take_in_spool(database, patience)
    return database.write(patience)


def _set_aside(
    database: Database, entries: Sequence[object], summaries: Sequence[Any], reason: Exception
) -> None:
    path = spool.put(database, entries)
    if path is None:
        raise NotStored(reason, summaries) from reason
    message = f"results wait in {path.parent}, and the next command will store them: {reason}"
    warnings.warn(message, InputWarning, stacklevel=3)


def _spooled_entries(path: Path) -> list[Entry | ScheduleEntry]:
    try:
        entries: list[Entry | ScheduleEntry] = spool.read(path, list[Entry | ScheduleEntry])
    except FileNotFoundError:  # another writer took it in first
        return []
    except MemoryError:
        raise
    except Exception as error:  # damaged bytes can fail in any way, and must not hold up the other results
        aside = path.rename(path.with_suffix(".unreadable"))
        warnings.warn(f"cannot read the spooled results {aside}: {error}", InputWarning, stacklevel=2)
        return []
    return entries


def _expected_size(entry: Entry) -> int:
    if entry.result.lower.cuts is not None:
        return len(entry.result.lower.cuts)
    return len(entry.parent.cut_ids) if entry.parent else 0
