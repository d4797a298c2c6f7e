"""opf refresh"""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import typer

from opf_assets import startup
from opf_assets.cli.output import note
from opf_assets.cli.watching import watching
from opf_assets.defs.errands import spares_for
from opf_assets.errors import InputError
from opf_assets.text import counted, terminal_text
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.folder import registrations
from opf_assets.workflows.pipeline.problems import warn_of_unregistered

if TYPE_CHECKING:
    from opf_assets.defs.refresh import Outcome

_COUNTED = {
    "infeasible": "proved infeasible",
    "needs_relief": "in need of relief",
    "unknown": "with no answer on a dispatch",
    "waiting": "waiting",
}


def command() -> None:
    """Materialize, through Dagster, whatever is out of date."""
    home, status, runs = Home.at(), 0, 0
    if not registrations(home):
        warn_of_unregistered(home)
        print("No case is registered: use `opf add CASE`.")
        return
    with spares_for(home) if startup.is_ours else nullcontext():
        with startup.importing():  # Dagster loads while the spares get ready
            from opf_assets.defs.refresh import refresh

        with watching() as watch:
            for outcome in refresh(home, watch):
                runs += 1
                _show(outcome)
                if outcome.error:
                    status = max(status, 2 if isinstance(outcome.error, InputError) else 1)
    if not runs:
        print("Everything is up to date.")
    raise typer.Exit(status or int(watch.expired()))


def _show(outcome: "Outcome") -> None:
    where = " ".join(str(part) for part in (outcome.case, outcome.day) if part) or "report"
    if done := _in_words(outcome):
        print(terminal_text(f"{where}: {done}"), flush=True)
    for warning in outcome.warnings:
        note(f"warning: {where}: {warning}")
    if outcome.error:
        note(f"error: {where}: {outcome.error}")


def _in_words(outcome: "Outcome") -> str | None:
    if case := outcome.facts.get("cases"):
        return f"read the case and {counted(case['forecast_files'], 'forecast')}"
    if gaps := outcome.facts.get("gaps"):
        parts = [f"solved {gaps['solved']} of {counted(gaps['periods'], 'period')}"]
        if "gap_percent" in gaps:
            parts.append(f"widest gap {gaps['gap_percent']:.4f} %")
        parts += [f"{gaps[name]} {words}" for name, words in _COUNTED.items() if gaps[name]]
        return ", ".join(parts)
    if day := outcome.facts.get("schedules"):
        return _schedule_in_words(day)
    if report := outcome.facts.get("report"):
        return f"wrote {report['path']}"
    return None


def _schedule_in_words(facts: Mapping[str, Any]) -> str:
    done = f"solved {counted(facts['periods'], 'period')} together, {facts['start']}"
    if not facts["solved"]:
        done = "the stored schedule stands"
    elif facts["days"] > 1:
        done = f"solved {facts['solved']} of {facts['days']} days' schedules; the last"
    if "gap_percent" not in facts:
        return f"{done}: {_COUNTED.get(facts['outcome'], 'bounded')}"
    cost, starts = f"{facts['upper_bound']:,.2f} $", counted(facts["starts"], "start")
    return f"{done}: {cost} with {starts}, gap {facts['gap_percent']:.4f} %"
