"""What a planner should look at first."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

from opf_assets.errors import InputError
from opf_assets.report import wording
from opf_assets.store.session import Row
from opf_assets.workflows.report import CaseFacts

ACT, CHECK, NOTE = range(3)
# A dispatch that is feasible only to a tolerance can cost a little less than the exact optimum.
_CROSSING_PERCENT = -1e-3


@dataclass(frozen=True)
class Thresholds:
    gap_limit_percent: float = 1.0
    max_age_hours: float = 26.0

    def __post_init__(self) -> None:
        if not (self.gap_limit_percent >= 0 and self.max_age_hours > 0):
            raise InputError("the limits must be positive")


@dataclass(frozen=True)
class Notice:
    LEVELS: ClassVar = ("Act", "Check", "Note")

    level: int
    text: str
    bound_id: str | None = None  # a result that shows it


def notices(facts: CaseFacts, thresholds: Thresholds, now: datetime) -> list[Notice]:
    """The most urgent first. Periods with one kind of trouble share one notice."""
    found = [
        *_about_results(facts, thresholds),
        *_about_studies(facts),
        *_about_freshness(facts, thresholds, now),
    ]
    return sorted(found, key=lambda notice: notice.level)


def _about_results(facts: CaseFacts, thresholds: Thresholds) -> Iterator[Notice]:
    current, limit = facts.history.current, thresholds.gap_limit_percent

    def notice(level: int, trouble: str, rows: list[Row], which: str = "last") -> Iterator[Notice]:
        if rows:
            where = f"at {wording.period(rows[-1])}"
            if len(rows) > 1:
                where = f"in {len(rows):,} of {len(current):,} periods, the {which} {where}"
            yield Notice(level, f"{trouble.format(where)}.", rows[-1]["bound_id"])

    def having(status: str) -> list[Row]:
        return [row for row in current if row["status"] == status]

    gaps = sorted((row for row in current if row["gap_percent"] is not None), key=lambda r: r["gap_percent"])
    crossed = [row for row in gaps if row["gap_percent"] < _CROSSING_PERCENT]
    wide = [row for row in gaps if row["gap_percent"] > limit]
    sought = [row for row in having("bounded") if row["primal_status"] != "not requested"]
    outdated = [row for row in current if row["case_version"] != facts.case["case_version"]]
    widest = wording.gap(wide[-1]["gap_percent"] if wide else None)

    yield from notice(ACT, "The lower bound is above the upper bound {}: run opf verify", crossed)
    yield from notice(ACT, "Demand cannot be met {}: proved infeasible", having("infeasible"))
    yield from notice(ACT, "The solve failed {}", having("failed"))
    yield from notice(
        CHECK,
        "No feasible dispatch was found {}, though none is ruled out",
        [row for row in sought if row["upper_bound"] is None],
    )
    yield from notice(CHECK, f"The gap is over the {limit:g}% limit {{}}: {widest}", wide, "widest")
    yield from notice(NOTE, "The case has changed since it was solved {}", outdated)
    yield from notice(NOTE, "The solve was stopped by hand {}", [r for r in current if r["interrupted"]])
    if blocked := [row for row in facts.history.outages if row["status"] == "infeasible"]:
        text = f"Proved infeasible with equipment switched off: {wording.count(len(blocked), 'result')}."
        yield Notice(CHECK, text, blocked[-1]["bound_id"])


def _about_studies(facts: CaseFacts) -> Iterator[Notice]:
    """At most two notices, however many thousand results the newest study has."""
    for study in facts.studies[:1]:
        summary, total = study.summary, wording.count(study.summary["instances"], "instance")
        if summary["infeasible"]:
            text = f"The newest study proves {summary['infeasible']:,} of its {total} infeasible."
            yield Notice(CHECK, text, study.ranking[0]["bound_id"] if study.ranking else None)
        if missing := summary["instances"] - summary["solved"] + summary["failed"]:
            yield Notice(NOTE, f"The newest study has no answer for {missing:,} of its {total}.")


def _about_freshness(facts: CaseFacts, thresholds: Thresholds, now: datetime) -> Iterator[Notice]:
    """Only the pipeline promises fresh bounds, so only a registered case can be late."""
    if not facts.case["registered"]:
        return
    latest = facts.history.latest
    if latest is None:
        yield Notice(CHECK, "Registered, but not bounded yet: run opf refresh.")
        return
    if facts.waiting_periods:
        yield Notice(CHECK, f"No bound yet for {wording.count(facts.waiting_periods, 'forecast period')}.")
    if (now - latest["solved_utc"]).total_seconds() > 3600 * thresholds.max_age_hours:
        text = f"The newest bound was solved {wording.age(latest['solved_utc'], now)}."
        yield Notice(CHECK, text, latest["bound_id"])
