"""opf tighten"""

from typing import Annotated

import typer

from opf_assets.cli.bound import show
from opf_assets.cli.parameters import CaseArgument, CostsOption
from opf_assets.cli.watching import watching
from opf_assets.settings import MAX_CLIQUE, TIGHTEN_SECONDS
from opf_assets.workflows.bound import Job
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import find_case
from opf_assets.workflows.tighten import tighten_case

Option = typer.Option


def command(
    case: CaseArgument,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For all steps together.")] = TIGHTEN_SECONDS,
    max_clique: Annotated[int, Option(metavar="K", help="The most buses in a clique.")] = MAX_CLIQUE,
    primal: Annotated[bool | None, Option(help="Find a dispatch too, to show the gap. Default: yes.")] = None,
    costs: CostsOption = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object per step.")] = False,
) -> None:
    """Spend time once on stronger cuts that later bounds reuse."""
    home = Home.at()
    found = find_case(home.database, case, costs)
    settings = home.of_case(found.network.name).settings({}, primal=primal, time_limit=time_limit)
    with watching() as watch:
        answers = show(tighten_case(Job(home.database, found, settings, watch=watch), max_clique), json)
    if not answers:
        raise typer.Exit(1)
