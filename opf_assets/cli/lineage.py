"""opf lineage"""

from typing import Annotated

import typer

from opf_assets.cli.output import print_json, print_table
from opf_assets.cli.parameters import BoundIdArgument
from opf_assets.store.history.lineage import read_lineage
from opf_assets.store.query import reading
from opf_assets.workflows.home import Home


def command(
    bound_id: BoundIdArgument,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show everything that a result came from."""
    with reading(Home.at().database) as db:
        lineage = read_lineage(db, bound_id)
    if json:
        print_json(lineage)
    else:
        print_table(("what", "value"), _flattened(lineage))


def _flattened(facts: dict[str, object], prefix: str = "") -> list[tuple[str, str]]:
    rows = []
    for name, value in facts.items():
        if isinstance(value, dict):
            rows += _flattened(value, f"{prefix}{name}.")
        elif name.endswith("_files") and isinstance(value, list):
            rows += [(file["kind"], f"{file['source']} (SHA-256 {file['sha256']})") for file in value]
        elif name == "needs_from" and isinstance(value, list) and value:
            rows.append((name, ", ".join(value)))
        elif value not in (None, "", []):
            rows.append((prefix + name, str(value)))
    return rows
