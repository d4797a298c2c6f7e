"""Running Dagster's web server and daemon, and leaving no process behind."""

import glob
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path

import filelock
import psutil
from sqlalchemy.exc import OperationalError

from opf_assets import logs
from opf_assets.defs.instance import SESSION_VARIABLE, dagster_home, lock, open_instance
from opf_assets.defs.outcomes import Follower, Outcome
from opf_assets.defs.retention import forget_old_runs, give_space_back
from opf_assets.defs.runs import end_orphans
from opf_assets.errors import InputError, OpfError
from opf_assets.workflows.home import Home

HOST = "127.0.0.1"
_GRACE_SECONDS = 8
_LOG_BYTES = 10_000_000


def serve(
    home: Home, port: int, stop: threading.Event, note: Callable[[str], None], tell: Callable[[Outcome], None]
) -> None:
    """Serve until `stop` is set. `note` hears that it is ready or stopping, and `tell` of each run."""
    try:
        only_one = lock(home, "up").acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"`opf up` is already running for {home.root}") from None
    with only_one, open_instance(home) as instance:
        _require_settings_found(home)
        _require_free(port)
        end_orphans(instance, home, unclaimed_too=True)
        forget_old_runs(instance, home, before_serving=True)
        give_space_back(home)
        follower, log = Follower(instance), dagster_home(home) / "up.log"
        process = _launch(home, port, log)
        family = {psutil.Process(process.pid)}
        try:
            announced = False
            while not stop.wait(1.0):
                family = _living_family(family)
                if process.poll() is not None:
                    raise OpfError(f"Dagster stopped by itself. {_last_words(log)}")
                if not announced and (announced := _answers(port)):
                    note(f"Dagster is at http://{HOST}:{port}. Press Ctrl-C to stop.")
                with suppress(OperationalError):  # Dagster's files are busy, so the next look will do
                    for outcome in follower.news():
                        tell(outcome)
                forget_old_runs(instance, home)
                _keep_short(log)
            note("Stopping. What was solved is stored, and the next start goes on from there.")
        finally:
            _end_all(family)
            process.wait()
            end_orphans(instance, home, unclaimed_too=True)


def _launch(home: Home, port: int, log: Path) -> subprocess.Popen[bytes]:
    """What Dagster prints is mostly stack traces, so it goes to the log unless the user asks for it."""
    command = [sys.executable, "-m", "dagster", "dev", "--module-name", "opf_assets.definitions"]
    command += ["--host", HOST, "--port", str(port), "--log-level", "warning"]
    variables = {
        "OPF_HOME": str(home.root),
        "DAGSTER_HOME": str(dagster_home(home)),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "PYTHONWARNINGS": "ignore:Function `dev_command` is superseded",
        SESSION_VARIABLE: uuid.uuid4().hex,
    }
    # In a session of its own, so that Ctrl-C reaches us alone and no process slips away unseen.
    with nullcontext() if logs.is_verbose() else log.open("ab") as output:
        return subprocess.Popen(
            command,
            cwd=dagster_home(home),
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )


def _last_words(log: Path) -> str:
    return "Its messages above say why." if logs.is_verbose() else f"The end of {log} says why."


def _keep_short(log: Path) -> None:
    """Dagster's processes hold it open, so it is copied and emptied, not renamed."""
    with suppress(OSError):
        if log.stat().st_size > _LOG_BYTES:
            shutil.copyfile(log, log.with_suffix(".old.log"))
            os.truncate(log, 0)


def _require_settings_found(home: Home) -> None:
    """Dagster's own processes take the path of their settings for a pattern."""
    settings = str(dagster_home(home) / "dagster.yaml")
    if glob.glob(settings) != [settings]:  # noqa: PTH207
        raise InputError(
            f"Dagster would not find its settings in {home.root}, since it reads `[` and `*` as parts of a "
            "pattern. Rename or move the folder, or use `opf refresh`."
        )


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"cannot serve on port {port} ({os.strerror(error.errno or 0)}): choose another with --port"
        ) from None


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _living_family(known: set[psutil.Process]) -> set[psutil.Process]:
    """These and their descendants. Kept up to date, it still knows a process whose parent has died."""
    family = set()
    for process in known:
        with suppress(psutil.NoSuchProcess):
            if process not in family and _is_alive(process):
                family |= {process, *process.children(recursive=True)}
    return set(filter(_is_alive, family))


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _end_all(family: set[psutil.Process]) -> None:
    """Ask, then insist. Dagster by itself would let its runs and their code server go on."""
    deadline = time.monotonic() + _GRACE_SECONDS
    asked: set[psutil.Process] = set()
    while family := _living_family(family):
        for process in family:
            with suppress(psutil.NoSuchProcess):
                if time.monotonic() > deadline:
                    process.kill()
                elif process not in asked:
                    process.terminate()
        asked |= family
        time.sleep(0.1)
