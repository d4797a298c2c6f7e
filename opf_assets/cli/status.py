"""The lines at the foot of a terminal that are drawn over and over, and that give way to all other output."""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from rich.cells import cell_len, set_cell_size

from opf_assets import logs

_ERASE = "\r\x1b[J"  # from the start of the cursor's line to the end of the screen

_lock = threading.RLock()  # a signal's handler may print while its own thread holds it
_is_drawn = False


def is_possible() -> bool:
    """A log of each step would tear them, and the old console of Windows takes no escape codes."""
    takes_codes = "WT_SESSION" in os.environ if os.name == "nt" else os.environ.get("TERM") != "dumb"
    return takes_codes and sys.stderr.isatty() and not logs.is_verbose()


def width() -> int:
    """One column is left free, since some terminals wrap on reaching the last."""
    with suppress(OSError, ValueError):
        return (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
    return 79


def draw(lines: Sequence[str]) -> None:
    """The cursor is left at their start, so that whatever comes next takes their place."""
    global _is_drawn
    room = width()
    cut = [line if cell_len(line) <= room else set_cell_size(line, room) for line in lines]
    with _lock:
        _is_drawn = True
        _write(_ERASE + "\n".join(cut) + "\r" + "\x1b[A" * (len(cut) - 1))


def erase() -> None:
    global _is_drawn
    with _lock:
        if _is_drawn:
            _is_drawn = False
            _write(_ERASE)


@contextmanager
def aside() -> Iterator[None]:
    """Around any other output."""
    with _lock:
        erase()
        yield


def _write(text: str) -> None:
    with suppress(OSError):  # a solve goes on when its terminal has closed
        sys.stderr.write(text)
        sys.stderr.flush()
