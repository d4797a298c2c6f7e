import gc
import json
import os
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from opf_assets import InputWarning, study
from opf_assets.cluster.connecting import open_cluster
from opf_assets.cluster.solves import SolveCall
from opf_assets.grid import Instance, Loads, Outage
from opf_assets.relaxation.cutset import CliqueCuts, CutSet
from opf_assets.relaxation.results import WarmStart
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.store.commit import commit
from opf_assets.workflows.bounding.bound import Job, solve_instance
from opf_assets.workflows.bounding.study import Scope, open_study
from opf_assets.workflows.ingest import read_case

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

pytestmark = pytest.mark.services

CASE = "pglib_opf_case14_ieee"


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def calls_in_memory():
    gc.collect()
    return sum(type(one) is SolveCall for one in gc.get_objects())


def store_a_clique_cut(job):
    entry = solve_instance(job)
    cut = CliqueCuts(np.array([[1, 2, 5]]), np.array([[1, -0.5, -0.5 + 0.1j]]))
    lower = replace(entry.result.lower, cuts=CutSet(entry.result.lower.cuts.elements, cut))
    commit(job.database, [replace(entry, result=replace(entry.result, lower=lower))])


def test_local_workers_listen_on_loopback_get_the_cuts_and_agree_with_solves_here(warehouse):
    job = Job(warehouse.database, read_case(CASE), Settings(primal=False))
    store_a_clique_cut(job)
    opened, held = open_study(job, Scope(n_1=True)), calls_in_memory()
    with open_cluster(workers=2) as cluster:
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        ports = [port for one in family for port in one.net_connections() if port.status == "LISTEN"]
        assert {port.laddr.ip for port in ports} == {"127.0.0.1"}
        assert sum(map(len, opened.run(cluster))) == 21
        eventually(lambda: calls_in_memory() <= held)  # neither the writer nor its scheduler keeps a chunk
    rows = warehouse.sql("SELECT * FROM bounds WHERE study_id IS NOT NULL")
    assert set(rows.cuts_loaded[rows.status == "bounded"]) == {1}
    network, cuts = job.case.network, WarmStart(warehouse.result(rows.bound_id[0]).cuts)
    for row in rows.itertuples():
        instance = Instance(network, Loads.of(network), Outage(tuple(row.branches_off)))
        here = solve(instance, cuts, Settings(primal=False, update_cuts=False)).lower
        assert row.status == here.status
        assert row.lower_bound == pytest.approx(here.lower_bound or np.nan, rel=1e-4, nan_ok=True)


def test_an_instance_that_kills_its_worker_fails_alone(warehouse):
    class DieOnBranch2(distributed.WorkerPlugin):
        def setup(self, worker):
            from opf_assets.cluster import solves as ours

            usual = ours.solve
            ours.solve = lambda one, *rest, **_: (
                os._exit(1) if one.outage.branches == (2,) else usual(one, *rest)
            )

    opened = open_study(Job(warehouse.database, read_case("corridor.m"), Settings()), Scope(n_1=True))
    with open_cluster(workers=1) as cluster:
        cluster.client.cluster.scheduler.allowed_failures = 0
        cluster.client.register_plugin(DieOnBranch2())
        list(opened.run(cluster))
    statuses = dict(warehouse.sql("SELECT outage, status FROM bounds").values)
    assert statuses == {
        "": "bounded",
        "branch 1": "bounded",
        "branch 2": "failed",
        "branch 3": "infeasible",
        "branch 4": "bounded",
    }


@pytest.mark.parametrize(
    ("memory_limit", "worker_ttl", "advice"),
    [("auto", "5 minutes", ["--memory-limit 0", "WORKER_TTL=None"]), (0, "None", []), ("3GB", '"1h"', [])],
)
def test_defaults_that_can_stall_a_study_are_pointed_out(memory_limit, worker_ttl, advice):
    from_environment = dask.config.collect_env({"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": worker_ttl})
    with (
        dask.config.set(
            {"distributed.scheduler.worker-ttl": from_environment["distributed"]["scheduler"]["worker_ttl"]}
        ),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            memory_limit=memory_limit,
        ) as theirs,
        warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught,
        open_cluster(scheduler=theirs.scheduler_address),
    ):
        messages = [str(one.message) for one in caught if one.category is InputWarning]
    assert all(text in message for text, message in zip(advice, messages, strict=True))


@pytest.fixture
def launch(tmp_path_factory):
    """Starts a Python module in a new folder of its own, or in the one given."""
    with ExitStack() as stack:

        def start(*arguments, folder=None):
            folder = folder or tmp_path_factory.mktemp("elsewhere")
            process = subprocess.Popen(
                [sys.executable, "-m", *map(str, arguments)],
                cwd=folder,
                env=os.environ | {"OPF_HOME": str(folder)},
                stdout=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            process.folder = folder
            return process

        yield start


def test_killing_a_worker_and_then_the_study_loses_and_duplicates_nothing(warehouse, launch):
    home, hours = warehouse.home.root, 10
    forecast = pd.DataFrame({"time": range(1, hours + 1), "scale": np.linspace(0.7, 1.0, hours)})
    forecast.to_csv(home / "hours.csv", index=False)
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = launch("dask", "scheduler", *quiet, "--port", 0, "--scheduler-file", "address.json")
    file = scheduler.folder / "address.json"
    address = json.loads(eventually(lambda: file.exists() and file.read_text()))["address"]
    workers = [launch("dask", "worker", address, *quiet, "--nthreads", 1, "--no-nanny") for _ in range(2)]
    command = ("opf_assets.cli", "study", CASE, "--loads", "hours.csv", "--n-1", "--scheduler", address)

    def stored():
        return warehouse.sql("SELECT bound_id, created_at FROM bounds ORDER BY sequence")

    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        victim = next(name for name, pid in client.run(os.getpid).items() if pid == workers[0].pid)
        first_run = launch(*command, folder=home)
        eventually(lambda: any(key.startswith("opf_chunk") for key in client.processing()[victim]))
        workers[0].kill()
        eventually(lambda: len(stored()))
        first_run.kill()
        assert first_run.wait() == -9
        before = stored()
        assert 0 < len(before) < hours * 21
        eventually(lambda: not any(client.has_what().values()))  # the dead study leaves nothing behind
    assert launch(*command, folder=home).wait(120) == 0

    pd.testing.assert_frame_equal(stored()[: len(before)], before)
    rows = warehouse.sql("SELECT outage, period, status, lower_bound FROM bounds").set_index(
        ["outage", "period"]
    )
    outages = ["", *(f"branch {row}" for row in range(1, 21))]
    assert sorted(rows.index) == sorted((one, str(hour)) for one in outages for hour in forecast.time)
    alone = study(CASE, home / "hours.csv", periods=str(hours), n_1=True).bounds.set_index(
        ["outage", "period"]
    )
    pd.testing.assert_frame_equal(rows.loc[alone.index], alone[rows.columns], rtol=1e-4)
    assert "failed" not in set(rows.status)
    assert [list(one.folder.rglob("*.duckdb*")) for one in (scheduler, *workers)] == [[], [], []]
