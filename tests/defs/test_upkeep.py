"""Ending dead runs, and forgetting old ones."""

import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import dagster as dg
from dagster._core.definitions.run_request import InstigatorType
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteInstigatorOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.scheduler.instigation import (
    InstigatorState,
    InstigatorStatus,
    ScheduleInstigatorData,
    TickData,
    TickStatus,
)
from sqlalchemy import NullPool, create_engine

from opf_assets.defs import runs
from opf_assets.defs.event_files import held_open
from opf_assets.defs.instance import lock
from opf_assets.defs.retention import forget_old_runs, give_space_back
from tests.defs.site import MONDAY, ONE_HOUR, TUESDAY

Status = dg.DagsterRunStatus
ON_ANOTHER_HOST = """
import json, socket
socket.gethostname = lambda: "the-container-before"
from opf_assets.defs.runs import process_tag
from opf_assets.workflows.home import Home
print(json.dumps(process_tag(Home.at())), flush=True)
input()
"""


def add_run(site, status, tags=None):
    return site.instance.add_run(dg.DagsterRun("bound_day", tags=tags, status=status)).run_id


def after_roll_call(site, run_ids, **options):
    runs.end_orphans(site.instance, site.home, **options)
    return [site.instance.get_run_by_id(run_id).status.value for run_id in run_ids]


def test_a_run_ends_with_its_process_whatever_the_host_is_called(site):
    command = [sys.executable, "-c", ON_ANOTHER_HOST]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        theirs = json.loads(process.stdout.readline())
        ids = [
            add_run(site, Status.STARTED, runs.process_tag(site.home)),
            add_run(site, Status.STARTED, theirs),
            add_run(site, Status.NOT_STARTED, theirs),
        ]
        assert after_roll_call(site, ids, unclaimed_too=True) == ["STARTED", "STARTED", "NOT_STARTED"]
        process.kill()
    assert after_roll_call(site, ids) == ["STARTED", "FAILURE", "FAILURE"]
    assert len(list((site.root / ".dagster/processes").iterdir())) == 1


def test_runs_left_by_the_first_release_or_by_a_killed_daemon_are_ended(site):
    ids = [
        add_run(site, Status.STARTED, {".dagster/opf_process": '["another-host", 1, 1772470800.0]'}),
        add_run(site, Status.NOT_STARTED),
    ]
    assert after_roll_call(site, ids) == ["FAILURE", "NOT_STARTED"]  # a living daemon may yet submit it
    assert after_roll_call(site, ids, unclaimed_too=True) == ["FAILURE", "FAILURE"]


def sweep(site, settings):
    site.configure(f"[pipeline]\n{settings}")
    (site.root / ".dagster/swept").unlink(missing_ok=True)
    forget_old_runs(site.instance, site.home)


def test_old_runs_go_and_what_is_up_to_date_stays_so(deployed, monkeypatch):
    monkeypatch.setattr("opf_assets.defs.retention._SECONDS_AT_ONCE", 600)
    (deployed.root / "reports").mkdir()
    (deployed.root / "reports/index.html").touch()
    monkeypatch.setattr("opf_assets.report.write_report", lambda home: home.reports / "index.html")
    instance, logs = deployed.instance, deployed.root / ".dagster/history/runs"
    monday = deployed.drop(ONE_HOUR)
    assert deployed.solved() == {MONDAY: 1}
    monday.unlink()
    deployed.drop(ONE_HOUR.replace("03-02", "03-03"), "tuesday.csv")
    assert deployed.solved() == {TUESDAY: 1}
    unfinished = add_run(deployed, Status.STARTING)
    newest_first = instance.get_run_ids()
    for settings in ("", "keep_run_days = inf", "keep_run_days = -1"):
        sweep(deployed, settings)
        assert (instance.get_runs_count(), len(list(logs.glob("*-*.db")))) == (7, 6)

    with lock(deployed.home, "up"):
        sweep(deployed, "keep_run_days = 1e-9")
        assert instance.get_run_ids() == newest_first[:4]
        assert {log.stem for log in logs.glob("*-*.db")} == {*newest_first[:4]} - {unfinished}
        forget_old_runs(instance, deployed.home, before_serving=True)
    assert unfinished in instance.get_run_ids()
    assert list(logs.glob("*-*.db*")) == []
    with closing(sqlite3.connect(logs / "index.db")) as db:
        for table in ("event_logs", "asset_check_executions"):
            assert {run_id for (run_id,) in db.execute(f"SELECT run_id FROM {table}")} <= {*newest_first[:4]}
    assert deployed.status("gaps", TUESDAY) == "FRESH"
    assert deployed.refresh() == []
    deployed.drop(ONE_HOUR)
    assert deployed.solved() == {MONDAY: 0}


def test_old_ticks_of_a_schedule_go_and_their_space_is_given_back(deployed):
    instance, file = deployed.instance, deployed.root / ".dagster/schedules/schedules.db"
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("opf"), "__repository__")
    state = instance.add_instigator_state(
        InstigatorState(
            RemoteInstigatorOrigin(repository, "daily_refresh"),
            InstigatorType.SCHEDULE,
            InstigatorStatus.RUNNING,
            ScheduleInstigatorData("0 6 * * *"),
        )
    )
    for days, cursor in ((31, "x" * 2_000_000), (29, "recent")):
        instance.create_tick(
            TickData(
                state.instigator_origin_id,
                "daily_refresh",
                InstigatorType.SCHEDULE,
                TickStatus.SKIPPED,
                time.time() - days * 86_400,
                cursor=cursor,
                selector_id=state.selector_id,
            )
        )
    sweep(deployed, "")
    assert [tick.cursor for tick in instance.get_ticks(state.instigator_origin_id, state.selector_id)] == [
        "recent"
    ]
    assert file.stat().st_size > 2_000_000
    give_space_back(deployed.home)
    assert file.stat().st_size < 200_000


def test_only_dagsters_files_are_held_open_and_they_are_whole_afterwards(tmp_path):
    (tmp_path / "ours").mkdir()
    files = [tmp_path / "theirs.db", *(tmp_path / "ours" / f"{number}.db" for number in range(6))]
    with held_open(tmp_path / "ours"):
        for file in files:
            with create_engine(f"sqlite:///{file}", poolclass=NullPool).begin() as connection:
                connection.exec_driver_sql("CREATE TABLE events AS SELECT 7")
        assert sorted(path.name for path in tmp_path.rglob("*-wal")) == [f"{n}.db-wal" for n in range(2, 6)]
    assert sorted(tmp_path.rglob("*.db*")) == sorted(files)
    for file in files:
        with closing(sqlite3.connect(file)) as db:
            assert db.execute("SELECT * FROM events").fetchall() == [(7,)]
