"""opf refresh"""

from contextlib import nullcontext

import typer

from opf_assets import startup
from opf_assets.cli.outcomes import Narrator
from opf_assets.cli.output import say
from opf_assets.cli.progress import showing_progress
from opf_assets.cli.watching import watching
from opf_assets.defs.errands import spares_for
from opf_assets.errors import InputError
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.folder import registrations
from opf_assets.workflows.pipeline.problems import warn_of_unregistered
from opf_assets.workflows.pipeline.refresh import INTERRUPTED


def command() -> None:
    """Solve what is new in the forecast folders, and write the report."""
    home, status, runs = Home.at(), 0, 0
    narrator = Narrator(home)
    if not registrations(home):
        warn_of_unregistered(home)
        say("No case is registered: use `opf add CASE`.")
        return
    with showing_progress() as progress, spares_for(home) if startup.is_ours else nullcontext():
        progress.begin("starting Dagster")
        with startup.importing():  # Dagster loads while the spares get ready
            from opf_assets.defs.refresh import refresh

        with watching(progress) as watch:
            for outcome in refresh(home, watch, narrator.turn_to):
                runs += 1
                if str(outcome.error) != INTERRUPTED:  # Ctrl-C has had its line
                    narrator.tell(outcome)
                if outcome.error:
                    status = max(status, 2 if isinstance(outcome.error, InputError) else 1)
    if not runs and not watch.expired():
        say("Everything is up to date.")
    raise typer.Exit(status or int(watch.expired()))
