"""opf bound"""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Annotated

import typer

from opf_assets.cli.output import note, print_json, say
from opf_assets.cli.parameters import SchedulerOption, WorkersOption
from opf_assets.cli.request import Request, takes_request
from opf_assets.cli.security import PANEL, given_security_in_words, security_in_words, takes_security
from opf_assets.cli.watching import watching
from opf_assets.cluster.connecting import check_cluster
from opf_assets.store.commit import NotStored
from opf_assets.store.records import Summary
from opf_assets.text import money
from opf_assets.workflows.bounding.bound import bound_forecast, bound_instance, cluster_for_one
from opf_assets.workflows.inputs.security import SecurityFlags

Option = typer.Option


@takes_request()
@takes_security()
def command(
    request: Request,
    security: SecurityFlags,
    units: Annotated[
        list[str] | None,
        Option(
            metavar="FILE", help="The units' responses, or their ramps. Repeatable.", rich_help_panel=PANEL
        ),
    ] = None,
    only_changed: Annotated[
        bool, Option("--only-changed", help="Show the stored answer for periods that have not changed.")
    ] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object per instance.")] = False,
) -> None:
    """Bound one instance, or each period of a forecast, and store the result."""
    if only_changed:
        request.require_forecast("--only-changed")
    check_cluster(workers, scheduler)
    job, forecast = request.open_secured(security, units or ())
    periods = forecast.periods(request.periods) if forecast else []
    with watching() as watch:
        job = replace(job, watch=watch)
        try:
            if forecast:
                found = bound_forecast(
                    job, forecast, periods, only_changed, workers=workers, scheduler=scheduler
                )
                answers = show(found, json)
            else:
                with cluster_for_one(job, workers, scheduler) as cluster:
                    answers = show([bound_instance(job, cluster=cluster)], json)
        except NotStored as error:
            show(error.summaries, json)
            raise
    if answers < max(len(periods), 1):
        if forecast:
            note(f"{len(periods) - answers} of {len(periods)} periods have no answer")
        raise typer.Exit(1)


def show(summaries: Iterable[Summary], as_json: bool) -> int:
    """Print each result as it arrives. Returns how many are answers: bounded, or proved infeasible."""
    answers, too_much_runs = 0, False
    for summary in summaries:
        if as_json:
            print_json(asdict(summary))
        else:
            say(_in_words(summary))
        answers += summary.status != "failed"
        too_much_runs |= _too_much_runs(summary)
    if too_much_runs and not as_json:
        say("hint: the running units cannot go low enough. --decommit lets units be switched off")
    return answers


def _in_words(summary: Summary) -> str:
    def figure(value: float | None) -> str:
        return "none" if value is None else money(value)

    where = summary.case if summary.period is None else f"{summary.case} at {summary.period}"
    how = f"{summary.method}, {summary.start}, {summary.lower_seconds:.2f} s"
    how_upper = f"{summary.primal_status}, {summary.upper_seconds:.2f} s"
    facts = {
        "lower bound": f"{figure(summary.lower_bound)} ({how})",
        "upper bound": f"{figure(summary.upper_bound)} ({how_upper})",
        "gap": None if summary.gap_percent is None else f"{summary.gap_percent:.4f} %",
        **security_in_words(summary, money),
        **summary.relief_in_words(),
        "units off": _units_off(summary),
        **summary.given_in_words(),
        **given_security_in_words(summary),
        "demand": f"{summary.total_load_mw:,.2f} MW",
        "cuts": f"{summary.cuts_loaded:,} loaded, {summary.cuts_stored:,} stored",
        "note": summary.message,
        "bound id": summary.bound_id,
    }
    lines = [f"  {name:<12} {text}" for name, text in facts.items() if text]
    answer = {"needs_relief": ", but needs relief", "unknown": "; whether a dispatch exists is unknown"}
    return "\n".join([f"{where}: {summary.status}{answer.get(summary.outcome, '')}", *lines])


def _units_off(summary: Summary) -> str | None:
    if summary.units_off:
        return f"{len(summary.units_off):,}: rows {', '.join(map(str, summary.units_off))}"
    return "none" if summary.decommit and summary.outcome == "gap" else None


def _too_much_runs(summary: Summary) -> bool:
    """Whether most of the relief is surplus generation, and nothing has suggested the remedy yet."""
    surplus = (summary.surplus_mw or 0.0) > (summary.relief_mva or 0.0) / 2
    return surplus and not summary.decommit and "--decommit" not in summary.message
