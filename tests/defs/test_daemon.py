"""`opf up`, with Dagster's real daemon and web server."""

import re
import signal
import socket
import subprocess
import sys
import time
from urllib.request import ProxyHandler, build_opener

import dagster as dg
import psutil
import pytest

from tests.defs.site import ONE_HOUR

pytestmark = pytest.mark.services

PATIENCE_SECONDS = 240  # for a very busy machine


def wait_for(condition, server):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert server.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.5)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def test_a_dropped_file_gets_a_warm_bound_and_a_touched_one_nothing(deployed, opf):
    deployed.configure("[pipeline]\npoll_seconds = 1\nsettle_seconds = 0.2")
    deployed.refresh()
    port, instance = free_port(), deployed.instance
    assert not instance.telemetry_enabled

    def readings():
        return instance.get_runs_count(dg.RunsFilter(job_name="read_inputs"))

    def ticks_since(moment):
        states = [one for one in instance.all_instigator_state() if one.instigator_name == "forecast_sensor"]
        ticks = [
            tick for one in states for tick in instance.get_ticks(one.instigator_origin_id, one.selector_id)
        ]
        return [tick.status.value for tick in ticks if tick.timestamp > moment and tick.end_timestamp]

    def is_reported():
        done = dg.RunsFilter(job_name="write_report", statuses=[dg.DagsterRunStatus.SUCCESS])
        return instance.get_runs_count(done) == 2

    server = subprocess.Popen(
        [sys.executable, "-m", "opf_assets.cli", "up", "--port", str(port)], stderr=subprocess.PIPE, text=True
    )
    try:
        wait_for(lambda: readings() == 2, server)  # each start reads every case
        path = deployed.drop(ONE_HOUR.replace(",1", ",1.02"))
        wait_for(lambda: readings() == 3, server)
        path.touch()
        touched = time.time()
        wait_for(lambda: is_reported() and ticks_since(touched + 0.2), server)
        assert (set(ticks_since(touched)), readings()) == ({"SKIPPED"}, 3)
        assert deployed.rows("SELECT start, gap_percent < 0.01 FROM bounds ORDER BY sequence") == [
            ("cold", True),
            ("warm", True),
        ]
        assert deployed.refresh() == []
        assert opf("up", "--port", str(free_port())).status == 2

        deployed.drop("time,scale\n2026-03-04T00:00Z,much\n", "bad.csv")
        assert any("Dagster is at" in line for line in server.stderr)
        assert re.match("error: case9: .*bad.csv.*line 2.*much", server.stderr.readline())

        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/server_info") as answer:
            assert b"dagster_webserver_version" in answer.read()
        family = psutil.Process(server.pid).children(recursive=True)
        ours = {process.pid for process in family}
        listening = [one for one in psutil.net_connections() if one.pid in ours and one.status == "LISTEN"]
        assert {one.laddr.ip for one in listening} == {"127.0.0.1"}
    finally:
        server.send_signal(signal.SIGTERM)
        status = server.wait(PATIENCE_SECONDS)
    assert status == 0
    with server.stderr:
        assert [line.partition(".")[0] for line in server.stderr] == ["Stopping"]
    assert [one for one in family if one.is_running() and one.status() != psutil.STATUS_ZOMBIE] == []


def test_a_port_in_use_is_refused(deployed, opf):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        ran = opf("up", "--port", listener.getsockname()[1])
    assert ran.status == 2
    assert "choose another with --port" in ran.err
