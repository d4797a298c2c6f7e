"""Writing the files that lie beside the database, so that a crash never leaves half of one."""

import glob
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(target: Path, durable: bool = False) -> Iterator[Path]:
    """Yield a path to write, which then takes the target's place in one step."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex}.draft")
    try:
        yield draft
        if durable:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(folder: Path, beginning: str = "") -> None:
    """Delete what killed processes left of the targets whose names begin so."""
    for draft in folder.glob(f".{glob.escape(beginning)}*.draft*"):
        draft.unlink(missing_ok=True)
