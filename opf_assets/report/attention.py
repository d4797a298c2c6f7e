"""What a planner should look at first."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import ClassVar

from opf_assets.formats.messages import listed
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.report import causes, day_wording, wording
from opf_assets.store.file.session import Row
from opf_assets.text import counted
from opf_assets.workflows.pipeline.options import PipelineOptions
from opf_assets.workflows.report import SHOWN, CaseFacts, rating

ACT, CHECK, NOTE = range(3)
# A dispatch that is feasible only to a tolerance can cost a little less than the exact optimum.
_CROSSING_PERCENT = -100 * FEASIBILITY_TOLERANCE
_TIGHTEN = "Run `opf tighten` on the case, which can raise the lower bound, and solve again."

_INSECURE = {
    "unsecured_count": "Our {whose} is not secure against {count} {when}. Its figures are for the rest.",
    "given_insecure_count": "Your {whose} fails {count} {when}. Ours survives them.",
}


@dataclass(frozen=True)
class Notice:
    LEVELS: ClassVar = ("Act", "Check", "Note")

    level: int
    text: str
    bound_id: str | None = None  # a result that shows it
    section: str | None = None  # or else the part of the case's page that does
    remedy: str = ""  # our own words, with commands between backticks
    figures: str = ""  # what stands behind the text


def notices(facts: CaseFacts, options: PipelineOptions, now: datetime) -> list[Notice]:
    """The most urgent first. Periods with one kind of trouble share one notice."""
    found = [
        *_about_folder(facts),
        *_about_causes(facts),
        *_about_days(facts, options),
        *_about_results(facts, options),
        *_about_security(facts),
        *_about_given(facts),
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


def _about_causes(facts: CaseFacts) -> Iterator[Notice]:
    """One notice for each cause of periods with no dispatch. Those proved infeasible come first."""
    alike: dict[tuple[bool, str], list[Row]] = defaultdict(list)
    for row in sorted(facts.history.current, key=lambda row: row["relief_mva"] or 0):
        if row["cause"]:
            alike[row["outcome"] != "infeasible", row["cause"]].append(row)
    for (unproved, cause), rows in sorted(alike.items(), key=lambda item: (item[0][0], -len(item[1]))):
        worst, where = rows[-1], _where(rows, facts.history.current)
        finding = f"no dispatch {'was found' if unproved else 'exists'} {where}"
        text = f"{causes.cause(cause)}, so {finding}."
        if cause == "unexplained":
            text = f"{wording.sentence(finding)} {'None is ruled out' if unproved else 'That is proved'}."
        figures = causes.explanation(worst)
        if figures and rows[1:]:
            figures = f"The worst is {_at(worst, rows)}. {figures}"
        level = CHECK if unproved and cause == "unexplained" else ACT
        remedy = causes.remedy(cause, worst["may_stop_units"])
        yield Notice(level, text, worst["bound_id"], remedy=remedy, figures=figures)


def _about_results(facts: CaseFacts, options: PipelineOptions) -> Iterator[Notice]:
    current, limit = facts.history.current, options.max_gap_percent

    def notice(level: int, trouble: str, rows: list[Row], remedy: str = "") -> Iterator[Notice]:
        if rows:
            yield Notice(level, trouble.format(_where(rows, current)), rows[-1]["bound_id"], remedy=remedy)

    gaps = sorted((row for row in current if row["gap_percent"] is not None), key=lambda r: r["gap_percent"])
    crossed = [row for row in gaps if row["gap_percent"] < _CROSSING_PERCENT]
    wide = [row for row in gaps if row["gap_percent"] > limit]
    failed = [row for row in current if row["status"] == "failed" and row["cause"] != "failed"]
    outdated = [row for row in current if row["case_version"] != facts.case["case_version"]]
    widest = wording.gap(wide[-1]["gap_percent"] if wide else None)

    yield from notice(ACT, "The lower bound is above our cost {}.", crossed, "Run `opf verify` on it.")
    yield from notice(ACT, "The search for a lower bound failed {}.", failed)
    over = f"The gap is over the {limit:g}% limit {{}}. It reaches {widest}, so a cheaper dispatch may exist."
    yield from notice(CHECK, over, wide, _TIGHTEN)
    yield from notice(NOTE, "The case has changed since it was solved {}.", outdated)
    yield from notice(NOTE, "The solve was stopped by hand {}.", [r for r in current if r["interrupted"]])
    if blocked := [row for row in facts.history.outages if row["status"] == "infeasible"]:
        text = f"Proved infeasible with equipment switched off: {counted(len(blocked), 'result')}."
        yield Notice(CHECK, text, blocked[-1]["bound_id"])


def _about_security(facts: CaseFacts) -> Iterator[Notice]:
    current = facts.history.current
    for column, trouble in _INSECURE.items():
        among = facts.history.rated if column == "given_insecure_count" else current
        if rows := sorted((row for row in among if row[column]), key=lambda row: row[column]):
            most = counted(rows[-1][column], "outage")
            if rows[0][column] < rows[-1][column]:
                most = f"{rows[0][column]:,} to {most}"
            text = trouble.format(whose="dispatch", count=most, when=_where(rows, among))
            yield Notice(CHECK, text, section="security")
        if rows := [row for row in facts.days.rows if row[column]]:
            count, when = counted(rows[-1][column], "outage"), f"for {_which(rows, facts.days.rows)}"
            section = "day-security" if rows[-1] is facts.days.details[0].of else "days"
            yield Notice(CHECK, trouble.format(whose="schedule", count=count, when=when), section=section)


def _about_given(facts: CaseFacts) -> Iterator[Notice]:
    for level, status, trouble in (
        (ACT, "unrepaired", "Your dispatch breaks limits {}, and no repair was found."),
        (CHECK, "repaired", "Your dispatch breaks limits {}, but can be repaired."),
    ):
        if rows := [row for row in facts.history.broken if row["given_status"] == status]:
            ids = {row["bound_id"] for row in rows}
            kinds = Counter(
                one["kind"] for one in facts.violations if one["bound_id"] in ids and one["element"]
            )
            said = trouble.format(_where(rows, facts.history.rated))
            for kind, _ in kinds.most_common(1):
                said += f" The limit that it breaks most often is on {wording.limit_kind(kind)}."
            yield Notice(level, said, section="given")


def _about_days(facts: CaseFacts, options: PipelineOptions) -> Iterator[Notice]:
    days, limit = facts.days, options.max_gap_percent
    details = {day.of["schedule_id"]: day for day in days.details}

    def rated(verdict: str) -> list[Row]:
        return [row for row in days.rows if rating.verdict(row) == verdict]

    wide = [row for row in days.having("gap") if (row["gap_percent"] or 0) > limit]
    changed = [row for row in days.rows if row["case_version"] != facts.case["case_version"]]
    for level, trouble, rows in (
        (ACT, "No schedule exists for {}.", days.having("infeasible")),
        (ACT, "No schedule was found for {}.", days.having("needs_relief")),
        (CHECK, "The solve of the schedule for {} has no answer.", days.having("unknown")),
        (CHECK, f"The schedule's gap is over the {limit:g}% limit for {{}}.", wide),
        (ACT, "Your schedule does not work for {}, and no repair was found.", rated("unrepaired")),
        (CHECK, "Your schedule breaks rules or limits for {}, but can be repaired.", rated("repaired")),
        (NOTE, "The case has changed since it was scheduled for {}.", changed),
        (NOTE, "The schedule for {} was stopped by hand.", [row for row in days.rows if row["interrupted"]]),
    ):
        if rows:
            section = "day" if rows[-1] is days.details[0].of else "days"
            notice = Notice(level, trouble.format(_which(rows, days.rows)), section=section)
            if level != NOTE and (day := details.get(rows[-1]["schedule_id"])) and day.cause:
                text = f"{notice.text} {causes.cause(day.cause)}."
                notice = replace(
                    notice, text=text, remedy=day_wording.remedy(day), figures=day_wording.attempt(day)
                )
            yield notice


def _which(rows: list[Row], days: list[Row]) -> str:
    last = day_wording.title(rows[-1])
    return f"{len(rows):,} of {len(days):,} days, the last {last}" if rows[1:] else last


def _where(rows: list[Row], current: list[Row]) -> str:
    """Such as "in 5 hours of 24 Apr 2027 (00:00–05:00)"."""
    if len(rows) == 1:
        return f"at {wording.period(rows[0])}"
    if _on_one_day(rows):
        rows = sorted(rows, key=lambda row: row["period_time"])
        day = wording.calendar_day(rows[0]["local_time"])
        return f"in {counted(len(rows), wording.noun(rows))} of {day} ({wording.spans(rows)})"
    some, among = ([row for row in group if row["period"] is not None] for group in (rows, current))
    others = "".join(f" and at {wording.period(row)}" for row in rows if row["period"] is None)
    share = "all" if len(some) == len(among) > 1 else f"{len(some):,} of"
    return f"in {share} {counted(len(among), wording.noun(among))}{others}"


def _at(row: Row, among: list[Row]) -> str:
    return wording.spans([row]) if _on_one_day(among) else wording.period(row)


def _on_one_day(rows: list[Row]) -> bool:
    days = {row["local_time"] and row["local_time"].date() for row in rows}
    return len(days) == 1 and None not in days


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
    if not (facts.first and facts.case["registered"]):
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
