"""Progress and Ctrl-C for the commands that solve."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from opf_assets.cli.output import note
from opf_assets.cli.progress import Progress, showing_progress
from opf_assets.watch import Watch


@contextmanager
def watching(progress: Progress | None = None) -> Iterator[Watch]:
    """The first Ctrl-C asks the solve to stop with the best that it has. The second ends the program."""
    with nullcontext(progress) if progress else showing_progress() as shown:
        watch = Watch(progress=shown.iteration, tally=shown)
        with watch.taking_ctrl_c(_on_first_ctrl_c):
            yield watch


def _on_first_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with suppress(RuntimeError):  # the signal came in the middle of another line
        note("Stopping, and storing the best bounds so far. Press Ctrl-C again to quit at once.")
