"""Keeping `.dagster/` from growing without end. Dagster itself expires only the ticks of sensors."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

import dagster as dg
import filelock
from dagster._core.definitions.run_request import InstigatorType
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable

from opf_assets.defs.instance import dagster_home, is_held, lock
from opf_assets.defs.partitions import case_key, day_key
from opf_assets.defs.runs import FINISHED
from opf_assets.defs.staleness import latest_record
from opf_assets.errors import OpfError
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.backlog import read_backlog
from opf_assets.workflows.pipeline.folder import registrations
from opf_assets.workflows.pipeline.options import PipelineOptions

_SECONDS_BETWEEN_SWEEPS = 3600
_SECONDS_AT_ONCE = 5  # a long backlog must not hold up a refresh, or the stop of `opf up`


def forget_old_runs(instance: dg.DagsterInstance, home: Home, before_serving: bool = False) -> None:
    """Sweep before `opf up` starts Dagster, and otherwise once an hour at most."""
    stamp = dagster_home(home) / "swept"
    is_recent = stamp.exists() and abs(time.time() - stamp.stat().st_mtime) < _SECONDS_BETWEEN_SWEEPS
    if is_recent and not before_serving:
        return
    deadline = time.monotonic() + _SECONDS_AT_ONCE
    # The runs report a bad opf.toml or a held warehouse. The sweep just waits for its next turn.
    with suppress(OpfError, OSError, filelock.Timeout), lock(home, "sweep").acquire(blocking=False):
        stamp.touch()
        home = Home.at(home.root)  # opf.toml may have changed since `opf up` began
        before = max(time.time() - PipelineOptions.of(home).keep_run_days * 86_400, 0)
        _forget_schedule_ticks(instance, before)
        # A web server that has shown a run would fail on it once its log is gone.
        logs_too = before_serving or not is_held(lock(home, "up"))
        for _ in _forget_runs(instance, home, before, logs_too):
            if time.monotonic() > deadline:
                stamp.unlink()
                return


def give_space_back(home: Home) -> None:
    """SQLite reuses the pages of deleted rows, but shrinks a file only when told."""
    for name in ("schedules/schedules.db", "history/runs.db", "history/runs/index.db"):
        if (path := dagster_home(home) / name).exists():
            with suppress(sqlite3.OperationalError), closing(sqlite3.connect(path)) as db:  # it may be busy
                query = "SELECT freelist_count > page_count / 2 FROM pragma_freelist_count, pragma_page_count"
                if db.execute(query).fetchall() == [(True,)]:
                    db.execute("VACUUM")


def _forget_schedule_ticks(instance: dg.DagsterInstance, before: float) -> None:
    # Where dagster.yaml sets a retention, that decides.
    if instance.schedule_storage and "schedule" not in instance.get_settings("retention"):
        for state in instance.all_instigator_state(instigator_type=InstigatorType.SCHEDULE):
            instance.purge_ticks(state.instigator_origin_id, state.selector_id, before)


def _forget_runs(instance: dg.DagsterInstance, home: Home, before: float, logs_too: bool) -> Iterator[None]:
    """Yields after each deletion. A run that keeps an asset up to date loses at most its log."""
    old = instance.get_run_ids(
        dg.RunsFilter(statuses=FINISHED, updated_before=datetime.fromtimestamp(before, UTC))
    )
    standing = set(_standing_runs(instance, home)) if old else set()
    for run_id in old:
        if run_id not in standing:
            _delete_run(instance, run_id)
            yield
        elif logs_too:
            _delete_log(instance, run_id)


def _delete_run(instance: dg.DagsterInstance, run_id: str) -> None:
    instance.delete_run(run_id)
    _delete_log(instance, run_id)
    if isinstance(events := instance.event_log_storage, SqliteEventLogStorage):
        checks = AssetCheckExecutionsTable  # which Dagster leaves
        with events.index_connection() as connection:
            connection.execute(checks.delete().where(checks.c.run_id == run_id))


def _delete_log(instance: dg.DagsterInstance, run_id: str) -> None:
    """Each run has a file of its own, which Dagster empties at most. Its assets' records are elsewhere."""
    if isinstance(events := instance.event_log_storage, SqliteEventLogStorage):
        for suffix in ("", "-wal", "-shm"):
            Path(events.path_for_shard(run_id) + suffix).unlink(missing_ok=True)


def _standing_runs(instance: dg.DagsterInstance, home: Home) -> Iterator[str]:
    """Those with the newest record of a case, of a day that is in its folder, or of the report."""
    partitions: set[str] = set()
    for name in registrations(home):
        partitions |= {case_key(name), *(str(day_key(name, day)) for day in read_backlog(home, name).days)}
    for asset in instance.all_asset_keys():
        newest = instance.get_latest_storage_id_by_partition(asset, dg.DagsterEventType.ASSET_MATERIALIZATION)
        ids = [event for partition, event in newest.items() if partition in partitions]
        for start in range(0, len(ids), 500):
            wanted = dg.AssetRecordsFilter(asset, storage_ids=ids[start : start + 500])
            yield from (record.run_id for record in instance.fetch_materializations(wanted, 500).records)
        if record := latest_record(instance, asset.to_user_string()):
            yield record.run_id
