"""opf study"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import typer

from opf_assets.cli.output import note, print_json, print_table
from opf_assets.cli.parameters import SchedulerOption, WorkersOption
from opf_assets.cli.request import Request, takes_request
from opf_assets.cli.watching import watching
from opf_assets.cluster.connecting import check_cluster
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import studies
from opf_assets.store.query import reading
from opf_assets.text import counted, terminal_text
from opf_assets.workflows.bounding.study import Scope, open_study

Option = typer.Option

# For each verdict, and for all that need relief: what it means, and the columns that show it.
_SECTIONS = {
    "infeasible": ("proved infeasible", ("relief_mva", "relief_floor_mva", "relief_where", "reason")),
    "needs relief": (
        "with no dispatch found unless demand changes, though none is proved impossible",
        ("relief_mva", "shed_mw", "surplus_mw", "relief_where"),
    ),
    "costs more": (
        "proved to cost more than the base case",
        ("least_cost_increase", "least_cost_increase_percent", "lower_bound"),
    ),
    "nothing proved": (
        "with no increase proved: the lower bound is not above the base case's upper bound",
        ("least_cost_increase", "lower_bound"),
    ),
    "no base upper bound": (
        "with no increase known: the base case has no upper bound",
        ("lower_bound", "base_status"),
    ),
    "bounded": ("bounded", ("lower_bound", "upper_bound", "total_load_mw")),
    "failed": ("failed; --retry-failed tries them again", ("reason",)),
}


@takes_request(without=["branch_off", "gen_off", "primal", "parallel_sides"])
def command(
    request: Request,
    first: Annotated[str | None, Option("--from", metavar="LABEL", help="The first period.")] = None,
    last: Annotated[str | None, Option("--to", metavar="LABEL", help="The last period.")] = None,
    n_1: Annotated[bool, Option("--n-1", help="Switch off each in-service branch in turn.")] = False,
    contingencies: Annotated[
        str | None, Option(metavar="FILE", help="A table, a .con file, a change table or a library name.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    primal: Annotated[bool, Option(help="Look for an upper bound for every instance.")] = False,
    fresh: Annotated[bool, Option("--fresh", help="Begin a new study instead of resuming.")] = False,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Try failed instances again.")] = False,
    top: Annotated[int, Option(min=0, metavar="N", help="Rows to show for each verdict.")] = 10,
    json: Annotated[bool, Option("--json", help="Print the whole ranking, one JSON object per row.")] = False,
) -> None:
    """Bound many periods or contingencies, in parallel, and rank them. Run it again to resume."""
    check_cluster(workers, scheduler)
    job, forecast, listed = request.open_listed(contingencies, primal=primal)
    scope = Scope(forecast, request.periods, first, last, n_1, listed, contingencies or "")
    with watching() as watch:
        study = open_study(replace(job, watch=watch), scope, fresh, retry_failed)
        stored = study.instances - study.pending
        resumed = f", {stored:,} already stored (--fresh begins anew)" if stored else ""
        note(f"study {study.id}: {study.instances:,} instances{resumed}")
        study.finish(workers, scheduler)
    with reading(job.database) as db:
        state = studies.read_study(db, study.id)
        lines = studies.read_ranking(db, study.id, None if json else top)
        sections, base = studies.count_sections(db, study.id), _base_cases_in_words(db, state)
        base += _ratings_in_words(studies.count_ratings(db, study.id))
    if json:
        for _, line in lines:
            print_json(line)
    else:
        print(terminal_text(f"{state['case']}: study {study.id}{base}"))
        _print_ranking(sections, lines)
    _require_all_answers(state)


def _require_all_answers(state: Row) -> None:
    if left := state["instances"] - state["solved"]:
        note(f"{left:,} of {state['instances']:,} instances are left: run the same command to resume")
    if state["failed"]:
        note(f"{state['failed']:,} of {state['instances']:,} instances failed")
    if left or state["failed"]:
        raise typer.Exit(1)


def _base_cases_in_words(db: Session, state: Row) -> str:
    """A contingency's lower bound has to clear the base case's gap before it proves anything."""
    rows = studies.read_base_cases(db, state["study_id"]) if state["contingencies"] else []
    text = ""
    if gaps := [row["gap_percent"] for row in rows if row["gap_percent"] is not None]:
        cost = f"upper bound {rows[0]['upper_bound']:,.2f} $/h, gap" if len(rows) == 1 else "gap up to"
        text += f"\nBase case: {cost} {max(gaps):.4f} %. A smaller increase than the gap may go unproved."
    if lacking := [row for row in rows if row["upper_bound"] is None]:
        where = f" in {len(lacking):,} of {len(rows):,} periods" if len(rows) > 1 else ""
        text += f"\nThe base case has no upper bound{where}: {lacking[0]['primal_status']}"
        if reliefs := [row["relief_mva"] for row in lacking if row["relief_mva"] is not None]:
            text += f". It needs up to {max(reliefs):,.2f} MVA of relief."
    return text


def _ratings_in_words(counts: dict[str, int]) -> str:
    found = ", ".join(f"{status} in {counted(count, 'instance')}" for status, count in counts.items())
    return found and f"\nThe given dispatch is {found}. The view violations lists what it breaks."


def _print_ranking(sections: dict[str, int], lines: Sequence[tuple[str, Row]]) -> None:
    for section, count in sections.items():
        meaning, figures = _SECTIONS[section]
        rows = [_shown(line) for name, line in lines if name == section]
        more = f" (the first {len(rows):,}; the view study_ranking has all)" if len(rows) < count else ""
        print(f"\n{count:,} {meaning}{more}")
        names = ("rank", "contingency", "outage", "period", *figures, "bound_id")
        if columns := [name for name in names if any(row[name] not in (None, "") for row in rows)]:
            print_table(columns, [[row[name] for name in columns] for row in rows])


def _shown(line: Row) -> Row:
    rounded = {
        name: round(value, 2 if abs(value) >= 100 else 4)
        for name, value in line.items()
        if isinstance(value, float)
    }
    outage = None if line["outage"] == line["contingency"] else line["outage"]
    return line | rounded | {"outage": outage, "reason": line["message"].partition(". ")[0]}
