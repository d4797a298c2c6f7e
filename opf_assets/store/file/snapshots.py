"""Putting a new snapshot in the place of one that a session has open.

While any connection to a file lives, DuckDB answers each new one of that process from the same open file,
even if the name has since been given to another. It does follow links first. So such a snapshot becomes a
link to a hidden copy, whose name is new each time.
"""

import glob
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from opf_assets.store.file.files import replacing
from opf_assets.store.file.locks import is_in_use

_COPY = re.compile(r"\.(.+)\.[0-9a-f]{12}\.copy")


def lasting_path(path: Path) -> Path:
    """With all links followed but a snapshot's own, since the copy behind that goes at the next refresh."""
    path = path.resolve()
    named = _COPY.fullmatch(path.name)
    return path.with_name(named[1]) if named and path.with_name(named[1]).is_symlink() else path


@contextmanager
def refreshing(snapshot: Path) -> Iterator[Path]:
    """Yield a path to write, which every later connection to the snapshot then reads."""
    # A link stays one, since a session from before may still be open under the plain name.
    linked = snapshot.is_symlink() or is_in_use(snapshot)
    copy = snapshot.with_name(f".{snapshot.name}.{uuid.uuid4().hex[:12]}.copy") if linked else snapshot
    with replacing(copy, durable=True) as draft:
        yield draft
        snapshot.with_name(f"{snapshot.name}.wal").unlink(missing_ok=True)  # it would be replayed on the copy
    if linked:
        with replacing(snapshot) as link:
            link.symlink_to(copy.name)
    for old in snapshot.parent.glob(f".{glob.escape(snapshot.name)}.{'[0-9a-f]' * 12}.copy*"):
        if old != copy:
            old.unlink(missing_ok=True)
