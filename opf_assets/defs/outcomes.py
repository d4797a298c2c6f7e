"""What came of a run, from its events; and following the runs of other processes as they end."""

import logging
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any

import dagster as dg
from dagster._core.scheduler.instigation import TickStatus
from dagster_shared.error import SerializableErrorInfo

from opf_assets.defs.partitions import case_and_day_of, case_of
from opf_assets.defs.resources import BAD_INPUT
from opf_assets.defs.runs import FINISHED
from opf_assets.errors import InputError, OpfError

_OVERLAP_SECONDS = 30  # a run's time of change may be taken well before its row is committed
_TICK_SECONDS = 5  # between looks at the sensors
_ENDED_TICKS = [TickStatus.SKIPPED, TickStatus.SUCCESS, TickStatus.FAILURE]


@dataclass(frozen=True)
class Outcome:
    """What came of one run."""

    job: str
    case: str | None = None
    day: date | None = None
    facts: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # metadata, by materialized asset
    warnings: tuple[str, ...] = ()
    error: OpfError | None = None


def outcome_of(run: dg.DagsterRun, events: Iterable[dg.DagsterEvent], notes: Iterable[str] = ()) -> Outcome:
    facts, warnings, errors = {}, list(notes), []
    for event in events:
        data = event.event_specific_data
        if event.is_step_materialization:
            made = event.step_materialization_data.materialization
            facts[made.asset_key.to_user_string()] = {name: one.value for name, one in made.metadata.items()}
        elif isinstance(data, dg.AssetCheckEvaluation):
            if not data.passed and data.severity == dg.AssetCheckSeverity.WARN:
                warnings.append(data.description or f"the check {data.check_name} failed")
        elif event.is_step_failure or event.is_job_failure or _is_crash(event):
            errors.append(_error(event, run.run_id))
    if run.is_success:
        errors = []
    elif run.status == dg.DagsterRunStatus.CANCELED:
        errors = [OpfError("the run was cancelled; what was solved is stored")]
    key = run.tags.get("dagster/partition")
    case, day = case_and_day_of(key) if key and "|" in key else (key and case_of(key), None)
    return Outcome(run.job_name, case, day, facts, tuple(warnings), next(iter(errors), None))


class Follower:
    """Of the runs and the sensors' ticks that end from now on."""

    def __init__(self, instance: dg.DagsterInstance) -> None:
        self._instance = instance
        self._began = self._looked = self._ticks_looked = time.time()
        self._seen = {run.run_id for run in self._lately_ended()}

    def news(self) -> Iterator[Outcome]:
        ended, seen = self._lately_ended(), self._seen
        self._seen = {run.run_id for run in ended}
        for run in ended:
            if run.run_id not in seen:
                entries = self._instance.all_logs(run.run_id)
                events = [one.dagster_event for one in entries if one.dagster_event]
                warned = [one for one in entries if not one.dagster_event and one.level == logging.WARNING]
                yield outcome_of(run, events, [one.user_message for one in warned])
        if time.time() - self._ticks_looked >= _TICK_SECONDS:
            self._ticks_looked = time.time()
            faults = "\n".join(sorted(set(self._faults_of_ticks())))
            yield Outcome("sensors", error=OpfError(faults) if faults else None)

    def _lately_ended(self) -> list[dg.DagsterRun]:
        since, self._looked = datetime.fromtimestamp(self._looked - _OVERLAP_SECONDS, UTC), time.time()
        wanted = dg.RunsFilter(statuses=FINISHED, updated_after=since)
        records = self._instance.get_run_records(wanted, order_by="update_timestamp", ascending=True)
        return [record.dagster_run for record in records]

    def _faults_of_ticks(self) -> Iterator[str]:
        for state in self._instance.all_instigator_state():
            ids = state.instigator_origin_id, state.selector_id
            for tick in self._instance.get_ticks(*ids, after=self._began, limit=1, statuses=_ENDED_TICKS):
                if tick.error:
                    yield _cause(tick.error)


def _is_crash(event: dg.DagsterEvent) -> bool:
    """Of a run that never reached its step. The failure that follows names no cause."""
    return event.is_engine_event and event.engine_event_data.error is not None


def _error(event: dg.DagsterEvent, run_id: str) -> OpfError:
    if event.is_step_failure and (failure := event.step_failure_data.user_failure_data):
        bad_input = BAD_INPUT in failure.metadata and failure.metadata[BAD_INPUT].value
        return (InputError if bad_input else OpfError)(failure.description)
    error = getattr(event.event_specific_data, "error", None)
    return OpfError(f"{_cause(error) if error else event.message} (Dagster run {run_id})")


def _cause(error: SerializableErrorInfo) -> str:
    """In one line, from under Dagster's wrappers. Our own errors need no name of a class."""
    while error.cause and (error.cls_name or "").startswith(("Dagster", "Sensor", "Schedule", "Retry")):
        error = error.cause
    return " ".join(re.sub(r"^opf_assets[\w.]*: ", "", error.message).split())
