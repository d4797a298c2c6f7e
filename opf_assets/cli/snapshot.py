"""opf snapshot"""

from pathlib import Path
from typing import Annotated

import typer

from opf_assets.store.query import write_snapshot
from opf_assets.text import terminal_text
from opf_assets.workflows.home import Home


def command(
    file: Annotated[Path | None, typer.Argument(help="Default: warehouse/snapshot.duckdb.")] = None,
) -> None:
    """Copy the warehouse, for a DuckDB session that stays open or for a backup. Prints the copy's path."""
    print(terminal_text(str(write_snapshot(Home.at().database, file))))
