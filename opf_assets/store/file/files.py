"""Writing the files that lie beside the database, so that a crash never leaves half of one."""

import glob
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(target: Path, durable: bool = False) -> Iterator[Path]:
    """Yield a path to make a file or a folder at, which then takes the target's place in one step."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex}.draft")
    try:
        yield draft
        if durable:
            flush(draft)
        draft.replace(target)
        if durable:
            _flush_names(target.parent)
    finally:
        _remove(draft)


def flush(path: Path) -> None:
    """Make a file, or a folder with all in it, outlast a power cut."""
    if path.is_dir():
        for inner in path.iterdir():
            flush(inner)
        _flush_names(path)
    else:
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def remove_drafts(folder: Path, beginning: str = "") -> None:
    """Delete what killed processes left of the targets whose names begin so."""
    for draft in folder.glob(f".{glob.escape(beginning)}*.draft*"):
        _remove(draft)


def _flush_names(folder: Path) -> None:
    if sys.platform != "win32":  # which cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
