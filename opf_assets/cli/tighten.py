"""opf tighten"""

from typing import Annotated, Any

import typer

from opf_assets.cli.bound import show
from opf_assets.cli.flags import forecast_flags, table_flags
from opf_assets.cli.parameters import (
    CaseArgument,
    CliqueSecondsOption,
    CostsOption,
    DecommitOption,
    LoadsOption,
    PeriodOption,
)
from opf_assets.cli.watching import watching
from opf_assets.errors import InputError
from opf_assets.settings import MAX_CLIQUE, TIGHTEN_SECONDS
from opf_assets.workflows.bounding.bound import Job
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import find_case
from opf_assets.workflows.inputs.forecasts import Inputs, read_inputs
from opf_assets.workflows.tightening.tighten import tighten_case, tighten_forecast

Option = typer.Option


@forecast_flags
@table_flags
def command(
    case: CaseArgument,
    loads: LoadsOption = None,
    period: PeriodOption = None,
    decommit: DecommitOption = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For all steps together.")] = TIGHTEN_SECONDS,
    max_clique: Annotated[int, Option(metavar="K", help="The most buses in a clique.")] = MAX_CLIQUE,
    clique_seconds: CliqueSecondsOption = None,
    primal: Annotated[bool | None, Option(help="Find a dispatch too, to show the gap. Default: yes.")] = None,
    costs: CostsOption = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object per step.")] = False,
    *,
    reading: dict[str, Any],
    tables: dict[str, Any],
) -> None:
    """Spend time once on stronger cuts that later bounds reuse."""
    inputs = Inputs(loads, tables)
    if period and not inputs:
        raise InputError("--period needs a forecast: give --loads")
    home = Home.at()
    found = find_case(home.database, case, costs)
    home = home.of_case(found.network.name)
    settings = home.settings(
        {}, primal=primal, time_limit=time_limit, decommit=decommit, clique_seconds=clique_seconds
    )
    forecast = read_inputs(home, home.database, found, inputs, reading)
    with watching() as watch:
        job = Job(home.database, found, settings, watch=watch)
        if forecast:
            answers = show(tighten_forecast(job, forecast, forecast.periods(period or ()), max_clique), json)
        else:
            answers = show(tighten_case(job, max_clique), json)
    if not answers:
        raise typer.Exit(1)
