"""Arguments and options that several commands share."""

from typing import Annotated

import typer

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A path, or the name of a library or registered case.")
]
BoundIdArgument = Annotated[str, typer.Argument(help="The id of a result, or its beginning.")]
LoadsOption = Annotated[str | None, typer.Option(metavar="FILE", help="A forecast file, or a library name.")]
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
DecommitOption = Annotated[
    bool | None, typer.Option(help="Let generators that no commitment fixes be switched off. Default: no.")
]
ReliefOption = Annotated[
    bool | None, typer.Option(help="With no dispatch, find the least change of demand for one. Default: yes.")
]
PeriodOption = Annotated[
    list[str] | None, typer.Option(metavar="LABEL", help="Only this period. Repeatable.")
]
CoresOption = Annotated[int | None, typer.Option(metavar="N", help="The most cores to use. Default: all.")]
ColdOption = Annotated[bool | None, typer.Option("--cold/--warm", help="Ignore or use what is stored.")]
TimeLimitOption = Annotated[float | None, typer.Option(metavar="SECONDS", help="For each instance.")]
CliqueSecondsOption = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="The most that a bound spends on what `opf tighten` stored; 0 for none."
    ),
]
