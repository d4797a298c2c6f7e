"""What materializations and check results tell people in the UI."""

from collections import ChainMap, Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import dagster as dg

from opf_assets.formats.messages import listed
from opf_assets.store.history.pipeline import view_columns
from opf_assets.store.records import Summary
from opf_assets.store.schedules.records import ScheduleSummary
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.forecasts import TABLE_KINDS
from opf_assets.workflows.pipeline.backlog import Backlog, Day
from opf_assets.workflows.pipeline.refresh import DayResults
from opf_assets.workflows.pipeline.schedule import DaySchedules

Facts = dict[str, Any]

# The view in which each asset is queried.
VIEWS = {
    "cases": "cases",
    "load_forecasts": "forecast_periods",
    "availability": "unit_limits",
    "commitment": "unit_limits",
    "branches": "branch_limits",
    "dispatch": "given_dispatch",
    "cut_sets": "cut_sets",
    "primal_bounds": "dispatch",
    "lower_bounds": "bounds",
    "gaps": "gap_history",
    "schedules": "schedules",
}
_WITHOUT_A_GAP = ("infeasible", "needs_relief", "unknown")
_ROWS_SHOWN = 100
_FAULTS_SHOWN = 5


def schemas(home: Home) -> dict[str, Facts]:
    """Each asset's table and columns, as the warehouse describes them."""
    with home.database.read() as db:
        columns = view_columns(db)
    return {
        asset: {
            "dagster/table_name": view,
            "dagster/column_schema": dg.TableSchema([dg.TableColumn(*column) for column in columns[view]]),
        }
        for asset, view in VIEWS.items()
    }


def case_facts(backlog: Backlog) -> Facts:
    names = ("source", "sha256", "case_version", "buses", "branches", "generators")
    files = {Path(forecast.source).name: forecast.sha256 for forecast in backlog.forecasts[-_ROWS_SHOWN:]}
    counts = {"forecast_files": len(backlog.forecasts), "days": len(backlog.days)}
    return {name: backlog.case_file[name] for name in names} | counts | {"newest_forecasts": files}


def input_facts(day: Day, asset: str) -> Facts:
    if asset in TABLE_KINDS:
        covered = [files for slot in day.slots if (files := slot.tables(asset))]
        return {"periods": len(covered), "files": dict(ChainMap(*covered))}
    files = {slot.period.forecast.source: slot.period.forecast.sha256 for slot in day.slots if slot.period}
    return {"periods": len(day.slots), "files": files}


def bound_facts(results: DayResults) -> dict[str, Facts]:
    """By asset. A single figure is that of the period with the widest gap."""
    answers = results.answers
    widest = max(answers, key=lambda one: -1.0 if one.gap_percent is None else one.gap_percent, default=None)
    counts = {"periods": len(answers), "solved": len(results.solved)}
    cuts = {
        "cuts_reused": sum(one.cuts_loaded for one in answers),
        "warm_starts": sum(one.start == "warm" for one in answers),
    }

    def figures(*names: str) -> Facts:
        return {name: value for name in names if (value := getattr(widest, name, None)) is not None}

    def total(name: str) -> Facts:
        return {name: float(sum(getattr(one, name) for one in results.solved))}

    return {
        "cut_sets": counts | cuts | {"cuts_stored": answers[-1].cuts_stored if answers else 0},
        "primal_bounds": counts | figures("upper_bound", "primal_status") | total("upper_seconds"),
        "lower_bounds": counts | cuts | figures("lower_bound", "method") | total("lower_seconds"),
        "gaps": counts
        | cuts
        | figures("gap_percent", "lower_bound", "upper_bound", "period", "bound_id")
        | {outcome: sum(one.outcome == outcome for one in answers) for outcome in _WITHOUT_A_GAP}
        | _given_counts(answers)
        | _secure_facts(results.secure)
        | {"waiting": results.waiting, "by_period": _table(answers)},
    }


def schedule_facts(results: DaySchedules) -> Facts:
    """Where several days are filed together, the figures are those of the last."""
    figures = {name: value for name, value in asdict(results.answers[-1]).items() if value not in (None, "")}
    del figures["secure"]
    return (
        figures
        | {"days": len(results.answers), "solved": len(results.solved)}
        | _secure_facts(results.secure)
    )


def _secure_facts(results: DayResults | DaySchedules | None) -> Facts:
    """Each figure is the worst among the day's secure answers."""
    if results is None or not results.answers:
        return {}
    answers: Sequence[Summary | ScheduleSummary] = results.answers
    worst: dict[str, list[float | None]] = {
        "secure_gap_percent": [one.gap_percent for one in answers],
        "security_cost": [one.security_cost for one in answers],
        "outages": [one.outages for one in answers],
        "unsecured": [len(one.unsecured or ()) for one in answers],
        "unchecked": [one.unchecked for one in answers],
    }
    known = {name: [value for value in values if value is not None] for name, values in worst.items()}
    counts = {"secure_answers": len(answers), "secure_solved": len(results.solved)}
    return counts | {name: max(values) for name, values in known.items() if values}


def tightening_facts(steps: Sequence[Summary]) -> Facts:
    facts: Facts = {"steps": len(steps), "cuts_stored": steps[-1].cuts_stored, "bound_id": steps[-1].bound_id}
    for when, step in (("before", steps[0]), ("after", steps[-1])):
        facts |= {f"lower_bound_{when}": step.lower_bound, f"gap_percent_{when}": step.gap_percent}
    return {name: value for name, value in facts.items() if value is not None}


def verdict(asset: str, check: str, faults: Sequence[str], warning: bool = False) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=asset,
        check_name=check,
        passed=not faults,
        severity=dg.AssetCheckSeverity.WARN if warning else dg.AssetCheckSeverity.ERROR,
        description=listing(faults) or None,
        metadata={"faults": len(faults)},
    )


def listing(faults: Sequence[str]) -> str:
    return listed(faults, separator="\n", most=_FAULTS_SHOWN)


def _given_counts(answers: Iterable[Summary]) -> Facts:
    return dict(Counter(f"given_{one.given_status}" for one in answers if one.given_status))


def _table(answers: Iterable[Summary]) -> dg.TableMetadataValue:
    columns = dict.fromkeys(("period", "status", "outcome", "start", "bound_id", "given_status"), "string")
    columns |= dict.fromkeys(
        ("lower_bound", "upper_bound", "gap_percent", "relief_mva", "given_cost", "given_saving"), "float"
    )
    columns |= {"cuts_loaded": "int"}
    rows = [
        dg.TableRecord({name: getattr(one, name) for name in columns}) for one in list(answers)[:_ROWS_SHOWN]
    ]
    return dg.MetadataValue.table(rows, dg.TableSchema.from_name_type_dict(columns))
