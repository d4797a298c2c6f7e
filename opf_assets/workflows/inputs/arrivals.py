"""Telling by content whether an input file changed, and whether its writer is done."""

import signal
import sys
import time
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from opf_assets.formats.library import library_cases
from opf_assets.formats.text import file_sha256


def case_path(source: str) -> Path:
    return library_cases().get(source, Path(source))


def source_of(path: Path, library: Mapping[str, Path]) -> str:
    """The name under which a file is stored: its name in the library, or else its absolute path."""
    # Links are not followed: one that is moved to a new file keeps its place in the pipeline.
    absolute = path.parent.resolve() / path.name
    listed = library.get(path.stem)
    return path.stem if listed and listed.resolve() == absolute.resolve() else str(absolute)


def digest(path: Path) -> str | None:
    """The file's SHA-256, or None if it cannot be read. It is computed again only after a change."""
    try:
        status = path.stat()
        return _sha256(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return None


def is_settled(path: Path, seconds: float) -> bool:
    """Whether the file has content, was left alone for that long, and is not open for writing.

    A file that cannot be read counts as settled, so that the attempt to read it reports why.
    """
    try:
        status = path.stat()
    except OSError:
        return True
    # A copy may keep an old mtime, and a file server's clock may be ahead of ours.
    recent = any(abs(time.time() - moment) < seconds for moment in (status.st_mtime, status.st_ctime))
    return status.st_size > 0 and not recent and not is_open_for_writing(path)


def is_open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease on such a file. Elsewhere, and for other users' files, we cannot tell."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            # A writer that arrives during the lease has us signalled, and the default signal would end us.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        # Network file systems refuse leases for other reasons too.
        return _is_on_local_disk(path)
    except OSError:
        pass
    return False


def _is_on_local_disk(path: Path) -> bool:
    import psutil

    above = [
        mount for mount in psutil.disk_partitions(all=True) if path.resolve().is_relative_to(mount.mountpoint)
    ]
    kind = max(above, key=lambda mount: len(mount.mountpoint)).fstype if above else ""
    return not kind.startswith(("nfs", "cifs", "smb"))


@lru_cache(maxsize=65_536)
def _sha256(path: Path, *state: int) -> str:
    return file_sha256(path)
