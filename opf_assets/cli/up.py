"""opf up"""

import signal
import threading
from typing import Annotated

import typer

from opf_assets.cli.outcomes import Narrator
from opf_assets.cli.output import note
from opf_assets.defs.assembly import build_definitions
from opf_assets.defs.server import serve
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.problems import warn_of_unregistered


def command(
    port: Annotated[
        int, typer.Option(min=1, max=65535, metavar="N", help="The port of the UI, on 127.0.0.1.")
    ] = 3000,
) -> None:
    """Keep refreshing as files arrive, and serve Dagster's web UI."""
    home, stop = Home.at(), threading.Event()
    # A mistake in opf.toml is told here, and not from inside Dagster.
    home.settings()
    home.section("forecasts", ForecastOptions)
    build_definitions(home)
    warn_of_unregistered(home)
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # as by nohup
            signal.signal(number, lambda *_: stop.set())
    note(f"Starting Dagster for {home.root}")
    serve(home, port, stop, note, Narrator(home).tell)
