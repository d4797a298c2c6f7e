"""Where finished solves wait while the warehouse is held by another program or its disk is full."""

import hashlib
import os
import pickle
import time
from collections.abc import Sequence
from pathlib import Path

from opf_assets.store.file.database import Database
from opf_assets.store.file.files import replacing


def folders(database: Database) -> tuple[Path, Path]:
    """Beside the warehouse or, should that disk be full, among the user's own state."""
    state = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))  # noqa: PTH111
    name = hashlib.sha256(os.fsencode(database.path)).hexdigest()[:16]
    return database.beside("spool"), state / "opf-assets" / "spool" / name


def waiting(database: Database) -> list[Path]:
    """The spooled files, oldest first."""
    paths = [path for folder in folders(database) for path in folder.glob("*.pickle")]
    return sorted(paths, key=lambda path: path.name)


def put(database: Database, entries: Sequence[object]) -> Path | None:
    """Returns the file, or None if no disk took it."""
    for folder in folders(database):
        path = folder / f"{time.time_ns()}-{os.getpid()}.pickle"
        try:
            with replacing(path, durable=True) as draft, draft.open("wb") as file:
                pickle.dump(list(entries), file, pickle.HIGHEST_PROTOCOL)
        except OSError:
            continue
        return path
    return None
