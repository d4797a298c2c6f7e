"""opf verify"""

from dataclasses import asdict
from typing import Annotated

import typer

from opf_assets.cli.output import print_json, print_table
from opf_assets.cli.parameters import BoundIdArgument
from opf_assets.workflows.home import Home
from opf_assets.workflows.results.verify import verify


def command(
    bound_id: BoundIdArgument,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Recheck a stored result with no solver. Exits with 1 if any check fails."""
    found = verify(Home.at().database, bound_id)
    if json:
        print_json({"verified": found.verified, **asdict(found)})
    else:
        rows = [(check.name, "ok" if check.passed else "FAILED", check.detail) for check in found.checks]
        print_table(("check", "result", "detail"), rows)
        print(f"\n{found.bound_id} is {'verified' if found.verified else 'NOT verified'}")
    if not found.verified:
        raise typer.Exit(1)
