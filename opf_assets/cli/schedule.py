"""opf schedule"""

from dataclasses import asdict, replace
from typing import Annotated

import typer

from opf_assets.cli.output import note, print_json, say, tell_times_in
from opf_assets.cli.parameters import SchedulerOption, WorkersOption
from opf_assets.cli.request import Request, takes_request
from opf_assets.cli.security import given_security_in_words, security_in_words, takes_security
from opf_assets.cli.watching import watching
from opf_assets.cluster.connecting import check_cluster
from opf_assets.store.commit import NotStored
from opf_assets.store.schedules.records import ScheduleSummary
from opf_assets.text import counted
from opf_assets.workflows.inputs.security import SecurityFlags
from opf_assets.workflows.scheduling.inputs import Choice, find_schedule_case, read_series
from opf_assets.workflows.scheduling.solving import Run, schedule_series

Option = typer.Option
Files = list[str] | None

_OUTCOMES = {
    "gap": "scheduled",
    "infeasible": "infeasible: no schedule exists",
    "needs_relief": "no schedule was found without relief",
    "lower_only": "bounded",
    "unknown": "whether a schedule exists is unknown",
}


@takes_request()
@takes_security()
def command(
    request: Request,
    security: SecurityFlags,
    units: Annotated[
        Files, Option(metavar="FILE", help="Ramps, starts, minimum times and responses. Repeatable.")
    ] = None,
    storage: Annotated[Files, Option(metavar="FILE", help="Stores of energy. Repeatable.")] = None,
    reserve: Annotated[Files, Option(metavar="FILE", help="Spinning reserve. Repeatable.")] = None,
    horizon: Annotated[
        float | None, Option(metavar="HOURS", help="Cut the periods into consecutive problems this long.")
    ] = None,
    first: Annotated[str | None, Option("--from", metavar="LABEL", help="The first period.")] = None,
    last: Annotated[str | None, Option("--to", metavar="LABEL", help="The last period.")] = None,
    only_changed: Annotated[
        bool, Option("--only-changed", help="Show the stored answer for problems that have not changed.")
    ] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object per problem.")] = False,
) -> None:
    """Schedule many periods together, with ramps, starts, storage and reserve, and bound the best cost."""
    check_cluster(workers, scheduler)
    home, given = security.home, request.given
    case, own = find_schedule_case(
        home.database, given["case"], given.get("costs"), bool(given.get("constant_current_as_power"))
    )
    job, rules = request.job(home, case), {"units": units, "storage": storage, "reserve": reserve}
    inputs = replace(request.inputs, tables={**request.inputs.tables, **rules})
    opened = read_series(
        home, job, own, inputs, request.reading, Choice(request.periods, first, last), security
    )
    tell_times_in(opened.series.zone)
    problems, answers = len(opened.series.spans(horizon)), 0
    with watching() as watch:
        run = Run(horizon, only_changed, workers, scheduler)
        try:
            for entry in schedule_series(replace(job, watch=watch), opened, run):
                _show(ScheduleSummary.of(entry), json)
                answers += entry.result.outcome != "unknown"
        except NotStored as error:
            _show(error.summaries[0], json)
            raise
    if answers < problems:
        if problems > 1:
            note(f"{problems - answers} of {problems} problems have no answer")
        raise typer.Exit(1)


def _show(summary: ScheduleSummary, as_json: bool) -> None:
    if as_json:
        print_json(asdict(summary))
    else:
        say(_in_words(summary))


def _in_words(summary: ScheduleSummary) -> str:
    where = summary.case
    if summary.first_period is not None:
        span = f"from {summary.first_period} to {summary.last_period}"
        where += f" {span}" if summary.periods > 1 else f" at {summary.first_period}"
    facts = {
        "lower bound": _dollars(summary.lower_bound),
        "upper bound": _dollars(summary.upper_bound),
        "gap": None if summary.gap_percent is None else f"{summary.gap_percent:.4f} %",
        **security_in_words(summary, _dollars),
        "switching": _switching(summary.starts, summary.switching_cost),
        "relief": None if summary.relief_mvah is None else f"{summary.relief_mvah:,.2f} MVAh",
        "where": summary.relief_where,
        **_given_in_words(summary),
        **given_security_in_words(summary),
        "periods": summary.period_lengths,
        "follows": summary.previous_schedule_id and f"schedule {summary.previous_schedule_id}",
        "solve": f"{summary.start}, {counted(summary.cuts_loaded, 'need')} loaded, {summary.seconds:.2f} s",
        "note": _beyond(summary.message, summary.relief_where),
        "schedule id": summary.schedule_id,
    }
    lines = [f"  {name:<12} {text}" for name, text in facts.items() if text]
    return "\n".join([f"{where}: {_OUTCOMES[summary.outcome]}", *lines])


def _given_in_words(summary: ScheduleSummary) -> dict[str, str | None]:
    if summary.given_status is None:
        return {}
    facts = {
        "given": f"{summary.given_status}: {summary.given_message}",
        "given starts": _switching(summary.given_starts, summary.given_switching_cost),
    }
    if (cost := summary.given_cost) is None:
        return facts
    savings = []
    if summary.given_saving is not None:
        savings.append(f"our schedule saves {_dollars(summary.given_saving)}")
    if summary.lower_bound is not None and (summary.given_gap_percent is not None or not summary.secure):
        share = "" if summary.given_gap_percent is None else f" ({summary.given_gap_percent:.4f} %)"
        none = "no secure one" if summary.secure else "none"
        savings.append(f"{none} can save more than {_dollars(max(cost - summary.lower_bound, 0))}{share}")
    moved = "" if summary.given_moved_mwh is None else f", with {summary.given_moved_mwh:,.2f} MWh moved"
    return facts | {"given cost": _dollars(cost) + moved, "saving": "; ".join(savings)}


def _beyond(message: str, said: str | None) -> str:
    return "; ".join(part for part in message.split("; ") if part not in (said or ""))


def _switching(starts: int | None, cost: float | None) -> str | None:
    return None if starts is None else f"{counted(starts, 'start')}; starts and stops cost {_dollars(cost)}"


def _dollars(amount: float | None) -> str:
    return "none" if amount is None else f"{amount:z,.2f} $"
