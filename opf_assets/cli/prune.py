"""opf prune"""

from dataclasses import asdict
from typing import Annotated

import typer

from opf_assets.cli.output import print_json
from opf_assets.text import terminal_text
from opf_assets.workflows.home import Home
from opf_assets.workflows.results.prune import prune


def command(
    before: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="Results solved before this, in UTC. Default: keep_days in opf.toml."
        ),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Move the bulky evidence of older results to a Parquet archive, and give the space back."""
    home = Home.at()
    done = prune(home, home.database, before)
    if json:
        print_json(asdict(done))
    elif done.archive is None:
        print("nothing to prune")
    else:
        print(f"results pruned: {done.results:,}")
        if done.schedule_proofs:
            print(f"proofs of schedules pruned: {done.schedule_proofs:,}")
        print(f"warehouse: {done.bytes_before / 1e6:,.1f} MB before, {done.bytes_after / 1e6:,.1f} MB now")
        print(f"archive: {done.archive_bytes / 1e6:,.1f} MB in {terminal_text(str(done.archive))}")
