"""opf cases"""

from typing import Annotated

import typer

from opf_assets.cli.output import Format, print_rows
from opf_assets.cli.parameters import FormatOption
from opf_assets.formats.library import library_cases, library_files
from opf_assets.store.query import reading
from opf_assets.workflows.home import Home


def command(
    registered: Annotated[bool, typer.Option("--registered", help="Leave out the library.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """List the registered cases, then those of the library."""
    with reading(Home.at().database) as db:
        rows = db.run(
            "SELECT case_name, 'registered', buses, source FROM cases WHERE registered ORDER BY case_name"
        ).fetchall()
    listed = {source for *_, source in rows}
    if not registered:
        rows += [(name, "library", None, name) for name in library_cases() if name not in listed]
        rows += [(name, "unit commitment", 1, name) for name in library_files("unit commitment")]
    print_rows(("case", "kind", "buses", "source"), rows, form)
