"""Arguments and options that several commands share."""

from typing import Annotated

import typer

from opf_assets.cli.output import Format

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A path, or the name of a library or registered case.")
]
BoundIdArgument = Annotated[str, typer.Argument(help="The id of a result, or its beginning.")]
CostsOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|uniform", help="A table of costs, a PSS/E .rop file, or 1 $/MWh for every unit."
    ),
]
ConstantCurrentOption = Annotated[
    bool,
    typer.Option("--constant-current-as-power", help="Take a RAW file's constant-current loads at 1 p.u."),
]
FormatOption = Annotated[
    Format, typer.Option("--format", metavar="|".join(Format), help="How to print the rows.")
]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Start a local Dask cluster of N workers.")
]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")]
