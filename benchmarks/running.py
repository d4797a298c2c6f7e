"""Lower bounds through the product's own workflow, warehouse reads included."""

import io
import json
import math
import os
import resource
import signal
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import psutil

from benchmarks.recording import HERE, Row, empty_home
from opf_assets.settings import Settings
from opf_assets.workflows.bounding.bound import Job
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import find_case


def release(commit: str) -> Path:
    """A folder with the project's files as they were at that commit."""
    folder = empty_home("release")
    archive = subprocess.run(["git", "archive", commit], cwd=HERE.parent, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def new_job(folder: str, case: str, **settings: Any) -> Job:
    """Lower bounds of one case in an empty warehouse."""
    database = Home.at(empty_home(folder)).database
    return Job(database, find_case(database, case), Settings(primal=False, **settings))


def with_settings(job: Job, **settings: Any) -> Job:
    return replace(job, settings=replace(job.settings, **settings))


def in_new_process(measure: Callable[..., Row], *arguments: object) -> Row:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(measure, *arguments).result()


def peak_bytes() -> int:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def opf_bound(home: Path, *arguments: str, ctrl_c_after: float = math.inf) -> tuple[Row, int]:
    """The answer of a new `opf bound` process, and the most bytes that it and its children held at once."""
    (answer,), peak = opf_answers(home, "bound", *arguments, ctrl_c_after=ctrl_c_after)
    return answer, peak


def opf_answers(home: Path, *arguments: object, ctrl_c_after: float = math.inf) -> tuple[list[Row], int]:
    """The same for any command that prints answers."""
    command = [sys.executable, "-m", "opf_assets.cli", *map(str, arguments), "--json"]
    with TemporaryFile() as printed:
        process = psutil.Popen(command, stdout=printed, env=os.environ | {"OPF_HOME": str(home)})
        peak, ctrl_c_at = 0, time.monotonic() + ctrl_c_after
        while process.poll() is None:
            if time.monotonic() >= ctrl_c_at:
                process.send_signal(signal.SIGINT)
                ctrl_c_at = math.inf
            with suppress(psutil.Error):
                family = (process, *process.children(recursive=True))
                peak = max(peak, sum(one.memory_info().rss for one in family))
            time.sleep(0.1)
        printed.seek(0)
        return [json.loads(line) for line in printed], peak
