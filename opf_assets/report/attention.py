"""What a planner should look at first."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import ClassVar

from opf_assets.formats.messages import listed
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.report import day_wording, wording
from opf_assets.store.file.session import Row
from opf_assets.text import counted
from opf_assets.workflows.pipeline.options import PipelineOptions
from opf_assets.workflows.report import SHOWN, CaseFacts

ACT, CHECK, NOTE = range(3)
# A dispatch that is feasible only to a tolerance can cost a little less than the exact optimum.
_CROSSING_PERCENT = -100 * FEASIBILITY_TOLERANCE


@dataclass(frozen=True)
class Notice:
    LEVELS: ClassVar = ("Act", "Check", "Note")

    level: int
    text: str
    bound_id: str | None = None  # a result that shows it
    section: str | None = None  # or else the part of the case's page that does


def notices(facts: CaseFacts, options: PipelineOptions, now: datetime) -> list[Notice]:
    """The most urgent first. Periods with one kind of trouble share one notice."""
    found = [
        *_about_folder(facts),
        *_about_results(facts, options),
        *_about_given(facts),
        *_about_days(facts, options),
        *_about_studies(facts),
        *_about_freshness(facts, options, now),
    ]
    return sorted(found, key=lambda notice: notice.level)


def _about_folder(facts: CaseFacts) -> Iterator[Notice]:
    """Every refusal is named. Of the other kinds, a folder of many files could have too many."""
    messages: dict[str, list[str]] = defaultdict(list)
    for problem in facts.problems:
        messages[problem.kind].append(problem.message)
    for message in messages.pop("refused", []):
        yield Notice(ACT, f"Refused: {message}")
    if unread := messages.pop("unread", []):
        yield Notice(CHECK, f"The bounds may not be those of {listed(unread)}: run opf refresh.")
    for kind, texts in messages.items():
        level = NOTE if kind in ("warning", "note") else CHECK
        yield from (Notice(level, text) for text in texts[:SHOWN])
        if len(texts) > SHOWN:
            yield Notice(level, f"And {len(texts) - SHOWN:,} more of that kind.")


def _about_results(facts: CaseFacts, options: PipelineOptions) -> Iterator[Notice]:
    current, limit = facts.history.current, options.max_gap_percent

    def notice(level: int, trouble: str, rows: list[Row], which: str = "last") -> Iterator[Notice]:
        if rows:
            yield Notice(level, f"{trouble.format(_where(rows, current, which))}.", rows[-1]["bound_id"])

    def needing(level: int, trouble: str, outcome: str) -> Iterator[Notice]:
        rows = sorted(facts.history.having(outcome), key=lambda row: row["relief_mva"] or 0)
        relieved = bool(rows) and rows[-1]["relief_mva"] is not None
        for found in notice(level, trouble, rows, "worst" if relieved else "last"):
            yield replace(found, text=f"{found.text} {wording.relief(rows[-1])}".rstrip())

    gaps = sorted((row for row in current if row["gap_percent"] is not None), key=lambda r: r["gap_percent"])
    crossed = [row for row in gaps if row["gap_percent"] < _CROSSING_PERCENT]
    wide = [row for row in gaps if row["gap_percent"] > limit]
    failed = [row for row in current if row["status"] == "failed"]
    open_ended = [row for row in facts.history.having("unknown") if row["status"] != "failed"]
    outdated = [row for row in current if row["case_version"] != facts.case["case_version"]]
    widest = wording.gap(wide[-1]["gap_percent"] if wide else None)

    yield from notice(ACT, "The lower bound is above the upper bound {}: run opf verify", crossed)
    yield from needing(ACT, "Demand cannot be met {}: proved infeasible", "infeasible")
    yield from notice(ACT, "The solve failed {}", failed)
    yield from needing(CHECK, "A dispatch was found only with relief {}", "needs_relief")
    yield from notice(CHECK, "No feasible dispatch was found {}, though none is ruled out", open_ended)
    yield from notice(CHECK, f"The gap is over the {limit:g}% limit {{}}: {widest}", wide, "widest")
    yield from notice(NOTE, "The case has changed since it was solved {}", outdated)
    yield from notice(NOTE, "The solve was stopped by hand {}", [r for r in current if r["interrupted"]])
    if blocked := [row for row in facts.history.outages if row["status"] == "infeasible"]:
        text = f"Proved infeasible with equipment switched off: {counted(len(blocked), 'result')}."
        yield Notice(CHECK, text, blocked[-1]["bound_id"])


def _about_given(facts: CaseFacts) -> Iterator[Notice]:
    for level, status, trouble in (
        (ACT, "unrepaired", "Your dispatch does not work {}, and no repair was found."),
        (CHECK, "repaired", "Your dispatch needs repair {}."),
    ):
        if rows := [row for row in facts.history.broken[::-1] if row["given_status"] == status]:
            where = _where(rows, facts.history.rated, "most" if status == "repaired" else "last")
            yield Notice(level, trouble.format(where), rows[-1]["bound_id"])


def _about_days(facts: CaseFacts, options: PipelineOptions) -> Iterator[Notice]:
    days, limit = facts.days, options.max_gap_percent

    def rated(status: str) -> list[Row]:
        return [row for row in days.rows if row["given_status"] == status]

    wide = [row for row in days.having("gap") if (row["gap_percent"] or 0) > limit]
    changed = [row for row in days.rows if row["case_version"] != facts.case["case_version"]]
    for level, trouble, rows in (
        (ACT, "No schedule exists for {}: proved infeasible.", days.having("infeasible")),
        (CHECK, "A schedule was found only with relief for {}.", days.having("needs_relief")),
        (CHECK, "The solve of the schedule for {} has no answer.", days.having("unknown")),
        (CHECK, f"The schedule's gap is over the {limit:g}% limit for {{}}.", wide),
        (ACT, "Your schedule does not work for {}, and no repair was found.", rated("unrepaired")),
        (CHECK, "Your schedule needs repair for {}.", rated("repaired")),
        (NOTE, "The case has changed since it was scheduled for {}.", changed),
        (NOTE, "The schedule for {} was stopped by hand.", [row for row in days.rows if row["interrupted"]]),
    ):
        if rows:
            which = day_wording.title(rows[-1])
            if len(rows) > 1:
                which = f"{len(rows):,} of {len(days.rows):,} days, the last {which}"
            section = "day" if rows[-1] is days.details[0].of else "days"
            yield Notice(level, trouble.format(which), section=section)


def _where(rows: list[Row], current: list[Row], which: str) -> str:
    """`which` says what sets the last of the rows apart."""
    last = f"at {wording.period(rows[-1])}"
    if len(rows) == 1:
        return last
    some, among = (sum(row["period"] is not None for row in group) for group in (rows, current))
    others = "".join(f" and at {wording.period(row)}" for row in rows if row["period"] is None)
    return f"in {some:,} of {counted(among, 'period')}{others}, the {which} {last}"


def _about_studies(facts: CaseFacts) -> Iterator[Notice]:
    """At most two notices, however many thousand results the newest study has."""
    for study in facts.studies[:1]:
        summary, total = study.summary, counted(study.summary["instances"], "instance")
        if summary["infeasible"]:
            text = f"The newest study proves {summary['infeasible']:,} of its {total} infeasible."
            yield Notice(CHECK, text, study.ranking[0]["bound_id"] if study.ranking else None)
        if missing := summary["instances"] - summary["solved"] + summary["failed"]:
            yield Notice(NOTE, f"The newest study has no answer for {missing:,} of its {total}.")


def _about_freshness(facts: CaseFacts, options: PipelineOptions, now: datetime) -> Iterator[Notice]:
    """Only the pipeline promises fresh bounds, so only a registered case can be late."""
    if not facts.case["registered"]:
        return
    if not facts.history.intact or not (facts.history.current or facts.waiting_periods):
        yield Notice(CHECK, "Registered, but not bounded yet: run opf refresh.")
        return
    if facts.waiting_periods:
        yield Notice(CHECK, f"No bound yet for {counted(facts.waiting_periods, 'forecast period')}.")
    periods = [row for row in facts.history.current if row["forecast_source"]]
    times = [time for row in periods for time in (row["solved_utc"], row["period_time"]) if time]
    if times and (now - max(times)) / timedelta(hours=1) > options.max_age_hours:
        text = f"Out of date: a forecast was last bounded {wording.age(periods[-1]['solved_utc'], now)}."
        yield Notice(CHECK, text, periods[-1]["bound_id"])
