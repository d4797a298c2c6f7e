"""opf bound"""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Annotated, Any

import typer

from opf_assets.cli.flags import cut_flags, forecast_flags, table_flags
from opf_assets.cli.output import note, print_json
from opf_assets.cli.parameters import (
    CaseArgument,
    CliqueSecondsOption,
    ColdOption,
    CoresOption,
    CostsOption,
    DecommitOption,
    LoadsOption,
    PeriodOption,
    ReliefOption,
    TimeLimitOption,
)
from opf_assets.cli.watching import watching
from opf_assets.errors import InputError
from opf_assets.grid import Outage
from opf_assets.settings import Method, PrimalStart
from opf_assets.store.commit import NotStored
from opf_assets.store.records import Summary
from opf_assets.text import money, terminal_text
from opf_assets.workflows.bounding.bound import Job, bound_forecast, bound_instance
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import find_case
from opf_assets.workflows.inputs.forecasts import Inputs, read_inputs

Option = typer.Option


@cut_flags
@forecast_flags
@table_flags
def command(
    case: CaseArgument,
    loads: LoadsOption = None,
    costs: CostsOption = None,
    decommit: DecommitOption = None,
    relief: ReliefOption = None,
    period: PeriodOption = None,
    only_changed: Annotated[
        bool, Option("--only-changed", help="Show the stored answer for periods that have not changed.")
    ] = False,
    branch_off: Annotated[list[int] | None, Option(metavar="ROW", help="Row, from 1. Repeatable.")] = None,
    gen_off: Annotated[list[int] | None, Option(metavar="ROW", help="Row, from 1. Repeatable.")] = None,
    method: Annotated[Method | None, Option(help="How to get the lower bound. Default: auto.")] = None,
    cold: ColdOption = None,
    primal: Annotated[bool | None, Option(help="Look for an AC-feasible dispatch too. Default: yes.")] = None,
    primal_start: Annotated[PrimalStart | None, Option(help="Where Ipopt starts. Default: flat.")] = None,
    time_limit: TimeLimitOption = None,
    clique_seconds: CliqueSecondsOption = None,
    cores: CoresOption = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object per instance.")] = False,
    *,
    cuts: dict[str, Any],
    reading: dict[str, Any],
    tables: dict[str, Any],
) -> None:
    """Bound one instance, or each period of a forecast, and store the result."""
    inputs = Inputs(loads, tables)
    if not inputs and (period or only_changed):
        raise InputError(f"{'--period' if period else '--only-changed'} needs a forecast: give --loads")
    home = Home.at()
    found = find_case(home.database, case, costs)
    home = home.of_case(found.network.name)
    chosen = {"method": method, "cold": cold, "primal": primal, "primal_start": primal_start}
    settings = home.settings(
        cuts,
        **chosen,
        time_limit=time_limit,
        decommit=decommit,
        relief=relief,
        cores=cores,
        clique_seconds=clique_seconds,
    )
    forecast = read_inputs(home, home.database, found, inputs, reading)
    periods = forecast.periods(period or ()) if forecast else []
    with watching() as watch:
        job = Job(
            home.database, found, settings, Outage(tuple(branch_off or ()), tuple(gen_off or ())), watch
        )
        try:
            answers = show(
                bound_forecast(job, forecast, periods, only_changed) if forecast else [bound_instance(job)],
                json,
            )
        except NotStored as error:
            show(error.summaries, json)
            raise
    if answers < max(len(periods), 1):
        if forecast:
            note(f"{len(periods) - answers} of {len(periods)} periods have no answer")
        raise typer.Exit(1)


def show(summaries: Iterable[Summary], as_json: bool) -> int:
    """Print each result as it arrives. Returns how many are answers: bounded, or proved infeasible."""
    answers = 0
    for summary in summaries:
        if as_json:
            print_json(asdict(summary))
        else:
            print(terminal_text(_in_words(summary)), flush=True)
        answers += summary.status != "failed"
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
        **summary.relief_in_words(),
        "units off": _units_off(summary),
        **summary.given_in_words(),
        "demand": f"{summary.total_load_mw:,.2f} MW",
        "cuts": f"{summary.cuts_loaded:,} loaded, {summary.cuts_stored:,} stored",
        "note": summary.message,
        "hint": "--decommit lets units be switched off" if _too_much_runs(summary) else None,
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
