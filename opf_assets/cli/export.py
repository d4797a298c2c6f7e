"""opf export"""

from pathlib import Path
from typing import Annotated

import typer

from opf_assets.cli.output import note
from opf_assets.cli.parameters import BoundIdArgument
from opf_assets.workflows.home import Home
from opf_assets.workflows.results.export import export


def command(
    bound_id: BoundIdArgument,
    file: Annotated[
        Path, typer.Argument(help="The file to write: .lp, .mps or .m; for a schedule, a .csv or a folder.")
    ],
) -> None:
    """Write a result's LP with its cuts (.lp, .mps), its solved case (.m), or a schedule."""
    note(f"wrote {export(Home.at().database, bound_id, file)}")
