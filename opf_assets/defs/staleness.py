"""Comparing what Dagster has on record with what the files and the warehouse call for."""

from collections.abc import Collection, Iterable
from datetime import date
from importlib import metadata

import dagster as dg

from opf_assets.arrays import content_id
from opf_assets.defs.partitions import case_key, day_key
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.forecasts import TABLE_KINDS
from opf_assets.workflows.pipeline.backlog import Backlog
from opf_assets.workflows.pipeline.plan import Plan
from opf_assets.workflows.pipeline.problems import report_state

CODE_VERSION = metadata.version("opf-assets")
DATA_VERSION_TAG = "dagster/data_version"
CODE_VERSION_TAG = "dagster/code_version"
LOADS = "load_forecasts"
INPUTS = (LOADS, *TABLE_KINDS)  # the assets that say what each period of a day is like
NO_TABLES = "none"  # the data version of a day that no table of a kind covers
STATE = "state"  # in the metadata of a report: the `report_state` that it shows


def case_version(backlog: Backlog) -> str:
    """Each data version depends on the code version, so that an upgrade makes its partitions differ."""
    return content_id(CODE_VERSION, backlog.version)


def input_version(backlog: Backlog, day: date, asset: str) -> str:
    content = backlog.day(day).loads_version if asset == LOADS else backlog.day(day).tables_version(asset)
    return content_id(CODE_VERSION, content) if content else NO_TABLES


def bounds_version(backlog: Backlog, day: date) -> str:
    return _answers_version(
        backlog, day, (slot.bound_id or "" for side in backlog.sides for slot in side.day(day).slots)
    )


def schedules_version(plan: Plan, day: date) -> str:
    days = [one for side in plan.sides for one in side.under(day)]
    ids = [one.stored.schedule_id for one in days if one.stored]
    return _answers_version(plan.backlog, day, [*ids, *(note for one in days for note in one.notes)])


def _answers_version(backlog: Backlog, day: date, answers: Iterable[str]) -> str:
    inputs = [version for asset in INPUTS if (version := input_version(backlog, day, asset)) != NO_TABLES]
    return content_id(case_version(backlog), *inputs, *sorted(answers))


def inputs_are_stale(instance: dg.DagsterInstance, backlog: Backlog) -> bool:
    case_is_stale = _differing(instance, "cases", {case_key(backlog.name): case_version(backlog)})
    return bool(
        backlog.unread or case_is_stale or any(changed_days(instance, backlog, asset) for asset in INPUTS)
    )


def changed_days(instance: dg.DagsterInstance, backlog: Backlog, asset: str) -> list[date]:
    """Those for which that input is not the one on record."""
    versions = {str(day_key(backlog.name, day)): input_version(backlog, day, asset) for day in backlog.days}
    keys = _differing(instance, asset, versions)
    return [day for day in backlog.days if day_key(backlog.name, day) in keys]


def stale_days(instance: dg.DagsterInstance, backlog: Backlog) -> list[date]:
    """Those with a period to solve, or whose answers are not the ones on record."""
    keys = _differing(
        instance,
        "gaps",
        {str(day_key(backlog.name, day)): bounds_version(backlog, day) for day in backlog.days},
    )
    days = (day for day, content in backlog.days.items() if not content.waits)
    return [day for day in days if backlog.pending(day) or day_key(backlog.name, day) in keys]


def stale_schedules(instance: dg.DagsterInstance, plan: Plan, tried: Collection[date] = ()) -> list[date]:
    """As `stale_days`, up to the first that has to be solved: its result decides about those after it."""
    name, days = plan.backlog.name, dict.fromkeys(day.filed_under for day in plan.days if day.terms)
    keys = _differing(
        instance, "schedules", {str(day_key(name, day)): schedules_version(plan, day) for day in days}
    )
    pending, found = {day.filed_under for side in plan.sides for day in side.days if day.is_pending}, []
    for day in days:
        if day not in tried and (day in pending or day_key(name, day) in keys):
            found.append(day)
            if day in pending:
                break
    return found


def latest_record(
    instance: dg.DagsterInstance, asset: str, partition: str | None = None
) -> dg.EventLogRecord | None:
    wanted = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=[partition] if partition else None)
    return next(iter(instance.fetch_materializations(wanted, limit=1).records), None)


def unreported_bounds(instance: dg.DagsterInstance) -> int | None:
    """The id of the newest event of the bounds or schedules, unless the report was begun after it."""
    newest = [
        record
        for asset in ("lower_bounds", "gaps", "schedules")
        if (record := latest_record(instance, asset))
    ]
    if not newest:
        return None
    bounds, report = max(newest, key=lambda record: record.storage_id), latest_record(instance, "report")
    run = instance.get_run_record_by_id(report.run_id) if report else None
    return None if run and (run.start_time or 0) > bounds.timestamp else bounds.storage_id


def unreported_state(instance: dg.DagsterInstance, home: Home) -> str | None:
    """The state of current answers and problems, unless the last report shows it."""
    record, state = latest_record(instance, "report"), report_state(home)
    facts = record.asset_materialization.metadata if record and record.asset_materialization else {}
    reported = facts[STATE].value if STATE in facts else ""
    return None if state == reported else state


def _differing(instance: dg.DagsterInstance, asset: str, versions: dict[str, str]) -> set[str]:
    """The partitions that were last materialized with another data version, or never."""
    if not versions:
        return set()
    recorded = instance.event_log_storage.get_latest_tags_by_partition(
        dg.AssetKey(asset),
        dg.DagsterEventType.ASSET_MATERIALIZATION,
        [DATA_VERSION_TAG],
        list(versions),
    )
    return {key for key, one in versions.items() if recorded.get(key) != {DATA_VERSION_TAG: one}}
