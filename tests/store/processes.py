"""Other processes that use a warehouse. The writers are those of the durability benchmark."""

import os
from itertools import count

from benchmarks.writers import (
    acknowledged,
    add_cuts,
    context,
    held_open,
    kill_writers,
    start_writer,
    whole_results,
    write_at_once,
)
from opf_assets.store.file.database import Database
from opf_assets.store.prune import prune

__all__ = [
    "acknowledged",
    "add_cuts",
    "context",
    "held_open",
    "kill_writers",
    "prune_until_killed",
    "start_writer",
    "whole_results",
    "write_at_once",
]


def prune_until_killed(path, before, last_step):
    """Dies, with no cleaning up, at that one of the moments before and after each renaming of a file."""
    steps, rename = count(), os.replace

    def dying_rename(*paths):
        if next(steps) == last_step:
            os._exit(9)
        rename(*paths)
        if next(steps) == last_step:
            os._exit(9)

    os.replace = dying_rename
    prune(Database(path), before)
