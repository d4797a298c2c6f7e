"""opf tighten"""

from dataclasses import replace
from typing import Annotated

import typer

from opf_assets.cli.bound import show
from opf_assets.cli.request import Request, takes_request
from opf_assets.cli.watching import watching
from opf_assets.declared import offered
from opf_assets.settings import MAX_CLIQUE, TIGHTEN_SECONDS, CutSettings, Settings
from opf_assets.workflows.tightening.tighten import TIGHTENING_SETTINGS, tighten_case, tighten_forecast

Option = typer.Option

_SETTINGS = {one.name for kind in (Settings, CutSettings) for one in offered(kind)}


@takes_request(without={"branch_off", "gen_off", *_SETTINGS - TIGHTENING_SETTINGS})
def command(
    request: Request,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For all steps together.")] = TIGHTEN_SECONDS,
    max_clique: Annotated[int, Option(metavar="K", help="The most buses in a clique.")] = MAX_CLIQUE,
    json: Annotated[bool, Option("--json", help="Print one JSON object per step.")] = False,
) -> None:
    """Spend time once on stronger cuts that later bounds reuse."""
    job, forecast = request.open(time_limit=time_limit)
    with watching() as watch:
        job = replace(job, watch=watch)
        if forecast:
            steps = tighten_forecast(job, forecast, forecast.periods(request.periods), max_clique)
        else:
            steps = tighten_case(job, max_clique)
        answers = show(steps, json)
    if not answers:
        raise typer.Exit(1)
