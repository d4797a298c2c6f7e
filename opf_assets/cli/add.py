"""opf add"""

from typing import Annotated

import typer

from opf_assets.cli.parameters import ConstantCurrentOption, CostsOption
from opf_assets.text import terminal_text
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import register_cases


def command(
    cases: Annotated[list[str], typer.Argument(metavar="CASE...", help="Paths or library names.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Take the place of a registered file of the same name.")
    ] = False,
    costs: CostsOption = None,
    constant_current_as_power: ConstantCurrentOption = False,
) -> None:
    """Register cases for the pipeline."""
    home = Home.at()
    for case in register_cases(home, cases, replace, costs, constant_current_as_power):
        network = case.network
        folder = home.forecast_folder(network.name)
        print(terminal_text(f"{network.name}: {len(network.bus):,} buses; put its forecasts in {folder}"))
