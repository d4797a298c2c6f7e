"""Storing results: whole or not at all, and never lost to a lock or a full disk."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from opf_assets.errors import InputWarning
from opf_assets.store.file import spool
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.history.entries import add_entries
from opf_assets.store.records import Entry, Summary


class NotStored(Unavailable):
    """Neither the warehouse nor the spool took the results."""

    def __init__(self, reason: Exception, summaries: list[Summary]) -> None:
        super().__init__(f"{reason}. The result could not be set aside either, so it is not stored.")
        self.summaries = summaries


def commit(database: Database, entries: Sequence[Entry]) -> list[Summary]:
    """Store the entries in one transaction. If that cannot be done now, spool them and warn."""
    try:
        # Results that already wait show that the file is held for long, so do not stall on each new one.
        patience = database.brief_patience if spool.waiting(database) else None
        take_in_spool(database, patience)
        with database.write(patience) as db:
            sizes = add_entries(db, database, entries)
    except Unavailable as reason:
        summaries = [Summary.of(entry, _expected_size(entry)) for entry in entries]
        path = spool.put(database, entries)
        if path is None:
            raise NotStored(reason, summaries) from reason
        message = f"results wait in {path.parent}, and the next command will store them: {reason}"
        warnings.warn(message, InputWarning, stacklevel=2)
        return summaries
    return [Summary.of(entry, sizes[entry.bound_id]) for entry in entries]


def take_in_spool(database: Database, patience: float | None = None) -> None:
    """Commit what waits in the spool. A file is deleted only afterwards, and ids keep it from doubling."""
    for path in spool.waiting(database):
        with database.write(patience) as db:
            if entries := _spooled_entries(path):
                add_entries(db, database, entries)
        path.unlink(missing_ok=True)


def _spooled_entries(path: Path) -> list[Entry]:
    try:
        entries: list[Entry] = spool.read(path, list[Entry])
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
