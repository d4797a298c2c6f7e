"""The asset checks. They run in the step of their asset, which solves nothing that has an answer."""

import warnings

import dagster as dg

from opf_assets.defs.metadata import verdict
from opf_assets.store.records import now
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline import checks, gaps
from opf_assets.workflows.pipeline.intake import Intake
from opf_assets.workflows.pipeline.options import PipelineOptions
from opf_assets.workflows.pipeline.refresh import DayResults
from opf_assets.workflows.pipeline.schedule import DaySchedules

_CHECKS = {
    "cases": {
        "forecasts_readable": "Every file in the case's forecast folder can be read.",
        "periods_complete": "No period waits for a table, and no day that is to be scheduled has a hole.",
        "fresh": "Forecasts keep coming and get their bounds, within max_age_hours.",
    },
    "lower_bounds": {"certificate_holds": "Evaluated anew, each stored certificate proves the stored bound."},
    "primal_bounds": {"primal_point_feasible": "Each stored dispatch is AC-feasible, at its cost or relief."},
    "gaps": {
        "lower_below_upper": "No lower bound is above its upper bound.",
        "gap_within_limit": "Every period has a gap of at most max_gap_percent.",
    },
    "schedules": {
        "schedule_holds": "Checked anew, the certificate proves its bound and the schedule keeps every rule.",
        "schedule_within_limit": "The day has a schedule, with a gap of at most max_gap_percent.",
        "schedule_complete": "The day starts where the one before ends, and your own schedule covers it.",
    },
}


def check_specs(partitions: dg.PartitionsDefinition, *assets: str) -> list[dg.AssetCheckSpec]:
    """Partitioned, so that one case's pass does not hide another's failure."""
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
        return [
            dg.AssetCheckSpec(name, asset=asset, description=text, partitions_def=partitions)
            for asset in assets
            for name, text in _CHECKS[asset].items()
        ]


def check_inputs(home: Home, intake: Intake) -> list[dg.AssetCheckResult]:
    late = checks.lateness(intake.backlog, PipelineOptions.of(home).max_age_hours, now())
    return [
        verdict("cases", "forecasts_readable", intake.problems),
        verdict("cases", "periods_complete", checks.waiting(intake.plan), warning=True),
        verdict("cases", "fresh", late, warning=True),
    ]


def check_bounds(home: Home, results: DayResults) -> list[dg.AssetCheckResult]:
    plain, secure = results.answers, results.secure.answers if results.secure else []
    findings = checks.recheck(home.database, results.network, plain)
    of_secure, limit = checks.recheck_secure(home.database, secure), PipelineOptions.of(home).max_gap_percent
    wide = gaps.wide_gaps(plain, limit) + _of_secure(gaps.wide_gaps(secure, limit))
    return [
        verdict("lower_bounds", "certificate_holds", findings.certificate + of_secure.certificate),
        verdict("primal_bounds", "primal_point_feasible", findings.dispatch + of_secure.dispatch),
        verdict("gaps", "lower_below_upper", checks.crossed_bounds(plain + secure)),
        verdict("gaps", "gap_within_limit", wide, warning=True),
    ]


def check_schedules(home: Home, results: DaySchedules) -> list[dg.AssetCheckResult]:
    plain, secure = results.answers, results.secure.answers if results.secure else []
    limit = PipelineOptions.of(home).max_gap_percent
    wide = gaps.wide_schedule_gaps(plain, limit) + _of_secure(gaps.wide_schedule_gaps(secure, limit))
    notes = list(dict.fromkeys(note for side in results.sides for day in side.days for note in day.notes))
    return [
        verdict("schedules", "schedule_holds", checks.unverified_schedules(home.database, plain + secure)),
        verdict("schedules", "schedule_within_limit", wide, warning=True),
        verdict("schedules", "schedule_complete", notes, warning=True),
    ]


def _of_secure(faults: list[str]) -> list[str]:
    return [f"with outages to survive, {fault}" for fault in faults]


def errors(verdicts: list[dg.AssetCheckResult]) -> list[str]:
    failed = (one for one in verdicts if not one.passed and one.severity == dg.AssetCheckSeverity.ERROR)
    return [f"check {one.check_name} failed: {one.description}" for one in failed]
