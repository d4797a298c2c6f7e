"""Where finished solves wait while the warehouse is held by another program or its disk is full."""

import hashlib
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from opf_assets.store.file.database import Database
from opf_assets.store.file.files import replacing

# The version is in the name too, so that a release leaves alone the files that only a later one can read.
_ENDING, _OLD_ENDING = ".v1.npz", ".pickle"


def folders(database: Database) -> tuple[Path, Path]:
    """Beside the warehouse or, should that disk be full, among the user's own state."""
    state = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))  # noqa: PTH111
    name = hashlib.sha256(os.fsencode(database.path)).hexdigest()[:16]
    return database.beside("spool"), state / "opf-assets" / "spool" / name


def waiting(database: Database) -> list[Path]:
    """The spooled files, oldest first."""
    present = (path for folder in folders(database) for path in folder.glob("*"))
    paths = [path for path in present if path.name.endswith((_ENDING, _OLD_ENDING))]
    return sorted(paths, key=lambda path: path.name)


def put(database: Database, entries: Sequence[object]) -> Path | None:
    """Returns the file, or None if no disk took it."""
    from opf_assets.store.file import codec  # imports NumPy, which a query does not need

    for folder in folders(database):
        path = folder / f"{time.time_ns()}-{os.getpid()}{_ENDING}"
        try:
            with replacing(path, durable=True) as draft:
                codec.write(draft, list(entries))
        except OSError:
            continue
        return path
    return None


def read(path: Path, hint: Any) -> Any:
    """What the file holds, as the type that the hint names."""
    from opf_assets.store.file import codec, old_spool

    return (old_spool if path.name.endswith(_OLD_ENDING) else codec).read(path, hint)
