"""Surviving a kill in the middle of a DuckDB checkpoint.

A checkpoint puts data into unused blocks and then switches the file's header, which is safe. But it puts
metadata into the free slots of blocks that are still in use, and rewrites those blocks in place. A kill
during that write leaves a block with a wrong checksum, and DuckDB never opens the file again.

So those few blocks are saved before each write. If the header has not switched afterwards, they are put back,
and DuckDB replays its own log on the file as it was.

Call these functions with the writers' lock held and the file not attached: closing any descriptor of a file
drops the locks that the process has on it.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from opf_assets.store.file.files import replacing
from opf_assets.store.file.session import Session

_HEADERS = 3 * 4096
_BLOCK = 256 * 1024
_OFFSET = 8  # bytes that say where a saved block belongs


def blocks_at_risk(db: Session) -> list[int]:
    return db.column("SELECT block_id FROM pragma_metadata_info() WHERE free_blocks > 0")


def state(database: Path) -> object:
    """Equal at two moments only if no checkpoint came between them, so that the same blocks are at risk."""
    with database.open("rb") as file:
        status = os.fstat(file.fileno())
        return status.st_ino, status.st_size, status.st_mtime_ns, file.read(_HEADERS)


def save(database: Path, journal: Path, blocks: Sequence[int]) -> None:
    with replacing(journal, durable=True) as draft, database.open("rb") as source, draft.open("wb") as saved:
        saved.write(source.read(_HEADERS))
        for block in blocks:
            offset = source.seek(_HEADERS + block * _BLOCK)
            saved.write(offset.to_bytes(_OFFSET) + source.read(_BLOCK))


def settle(database: Path, journal: Path) -> None:
    """Undo an unfinished checkpoint, if there is a journal. This may itself be killed and run again."""
    if not journal.exists():
        return
    with journal.open("rb") as saved, database.open("rb+") as file:
        if saved.read(_HEADERS) == file.read(_HEADERS):
            while place := saved.read(_OFFSET):
                offset, block = file.seek(int.from_bytes(place)), saved.read(_BLOCK)
                if file.read(_BLOCK) != block:
                    file.seek(offset)
                    file.write(block)
            file.flush()
            os.fsync(file.fileno())
    journal.unlink()
