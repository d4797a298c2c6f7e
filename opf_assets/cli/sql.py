"""opf sql"""

import sys
from typing import Annotated

import typer

from opf_assets.cli.output import Format, print_rows
from opf_assets.cli.parameters import FormatOption
from opf_assets.store.file.schema import sql_files
from opf_assets.store.query import user_query
from opf_assets.workflows.home import Home


def command(
    query: Annotated[
        str, typer.Argument(help="One SELECT, the name of an example query, or - for standard input.")
    ],
    form: FormatOption = Format.table,
) -> None:
    """Query the warehouse. Nothing can be changed this way."""
    sql = sys.stdin.read() if query == "-" else sql_files("queries").get(query, query)
    # All rows are fetched first, so that a slow reader of the output does not keep writers out.
    with user_query(Home.at().database, sql) as result:
        columns, rows = [column[0] for column in result.description], result.fetchall()
    print_rows(columns, rows, form)
