"""Checking a stored schedule again, from the rows of the history alone."""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace

from opf_assets.errors import OpfError
from opf_assets.store.file.database import Database
from opf_assets.store.file.session import Row
from opf_assets.store.history.archive import ArchiveMissing
from opf_assets.store.history.solves.findings import misfiled_findings
from opf_assets.store.history.solves.proofs import misfiled_solve
from opf_assets.store.query import reading
from opf_assets.store.records import WORDED
from opf_assets.store.schedules.reading import StoredSchedule, read_stored_schedule, read_summary
from opf_assets.store.schedules.records import ScheduleSummary, question_id
from opf_assets.store.schedules.starts import Handover, read_handover
from opf_assets.store.schedules.writing import end_state_text, period_figures, store_rows
from opf_assets.verification.checks import Check, Verification, check_gap, same_figure
from opf_assets.verification.schedule.checks import check_schedule_result

# What rows that are missing, null or of the wrong length raise on their way into records and arrays.
_DAMAGE = (OpfError, LookupError, ValueError, TypeError)


def verify_schedule(database: Database, schedule_id: str) -> Verification:
    """Damaged rows fail a check and raise nothing."""
    with reading(database) as db:
        try:
            stored, summary = read_stored_schedule(db, schedule_id), read_summary(db, schedule_id)
            filing = list(misfiled_solve(db, schedule_id, stored.head))
            if of_outages := stored.entry.result.security:
                filing += misfiled_findings(db, schedule_id, stored.entry.problem, of_outages)
            previous = (
                read_handover(db, summary.previous_schedule_id) if summary.previous_schedule_id else None
            )
        except ArchiveMissing as error:
            return Verification(schedule_id, (Check("archive", False, str(error)),))
        except _DAMAGE as error:
            return _damaged(schedule_id, error)
    try:
        faults = [*_misnamed(stored), *_misstated(stored, summary), *_unlinked(stored, previous), *filing]
        found = check_schedule_result(stored.entry.problem, stored.entry.result, schedule_id)
    except _DAMAGE as error:
        return _damaged(schedule_id, error)
    rows = Check.unless("rows", faults, "all match their identities")
    gap = check_gap(summary.lower_bound, summary.upper_bound, summary.gap_percent)
    return replace(found, checks=(rows, *found.checks, *gap))


def _damaged(schedule_id: str, error: Exception) -> Verification:
    return Verification(
        schedule_id, (Check("rows", False, f"the stored rows do not form a schedule: {error}"),)
    )


def _misnamed(stored: StoredSchedule) -> Iterator[str]:
    problem, certificate = stored.entry.problem, stored.entry.result.certificate
    for what, name, found in (
        ("the network is not version", "case_version", problem.network.version),
        ("the periods and rules are not problem", "problem_id", problem.id),
        ("the labels and given dispatches are not those of", "question_id", question_id(problem)),
        ("the multipliers are not certificate", "certificate_id", certificate.id if certificate else None),
    ):
        if found != stored.head[name]:
            yield f"{what} {stored.head[name]}"


def _misstated(stored: StoredSchedule, summary: ScheduleSummary) -> Iterator[str]:
    """Figures that SQL shows, and that the problem and its result imply."""
    entry = stored.entry
    implied = {name: value for name, value in asdict(ScheduleSummary.of(entry)).items() if name not in WORDED}
    yield from _differences("", implied, asdict(summary))
    for label, figures, row in zip(
        entry.problem.labels, period_figures(entry.problem), stored.periods, strict=True
    ):
        yield from _differences(f"in period {label}, ", figures, row)
    if store_rows(entry.problem) != stored.stores:
        yield "the stores' names, buses or capacities are not the problem's"
    states = (end_state_text(entry.problem, entry.result), stored.head["end_state"])
    if json.loads(states[0] or "null") != json.loads(states[1] or "null"):
        yield "the state that it hands on is not the one in which it ends"


def _unlinked(stored: StoredSchedule, previous: Handover | None) -> Iterator[str]:
    problem, name = stored.entry.problem, stored.head["previous_schedule_id"]
    if name and (previous is None or previous.state.applied(problem).id != problem.id):
        yield f"it does not start in the state in which schedule {name} ends"


def _differences(where: str, implied: Row, shown: Row) -> Iterator[str]:
    for name, figure in implied.items():
        are_figures = isinstance(figure, float) and isinstance(shown[name], float)
        if not (same_figure(figure, shown[name]) if are_figures else figure == shown[name]):
            yield f"{where}{name} is {figure!r}, not {shown[name]!r}"
