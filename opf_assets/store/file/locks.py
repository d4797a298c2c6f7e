"""Sparing the locks of the user's own DuckDB connection, where it is in this very process.

DuckDB takes a POSIX lock, and a process loses all those on a file when it closes any descriptor of that file.
Another program could then write under the user's connection. So nothing of ours opens a database file before
`spare_locks` has allowed it.
"""

import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

if sys.platform != "win32":  # where locks belong to handles, and need no care
    import fcntl


def spare_locks(path: Path) -> bool:
    """Whether the file may now be opened and closed. It may not while this process has it open for writing.

    A reader gets a second lock, which belongs to its descriptor and so lasts exactly as long as that does.
    """
    for descriptor in own_descriptors(path):
        with suppress(OSError):  # closed in the meantime, or some other reader than DuckDB
            if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY:
                return False
            if sys.platform == "linux":
                whole_file = struct.pack("hhqqi4x", fcntl.F_RDLCK, os.SEEK_SET, 0, 0, 0)
                fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, whole_file)
            else:  # on macOS and the BSDs, these locks and POSIX's exclude one another
                fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    return True


def own_descriptors(path: Path) -> Iterator[int]:
    """Those by which this process has the file open."""
    with suppress(FileNotFoundError):
        wanted = path.stat()
        for entry in list(Path("/proc/self/fd" if sys.platform == "linux" else "/dev/fd").iterdir()):
            with suppress(OSError):
                if os.path.samestat(os.fstat(int(entry.name)), wanted):
                    yield int(entry.name)


def is_in_use(path: Path) -> bool:
    """Whether a DuckDB connection of any process has the file open."""
    if any(True for _ in own_descriptors(path)):
        return True
    if sys.platform != "win32":
        with suppress(FileNotFoundError, PermissionError), path.open("rb+") as file:
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return True
    return False
