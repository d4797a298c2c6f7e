"""Lower bounds through the product's own workflow, warehouse reads included."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil

from benchmarks.recording import Row, empty_home
from opf_assets.settings import Settings
from opf_assets.workflows.bound import Job
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import find_case


def new_job(folder: str, case: str, **settings: Any) -> Job:
    """Lower bounds of one case in an empty warehouse."""
    database = Home.at(empty_home(folder)).database
    return Job(database, find_case(database, case), Settings(primal=False, **settings))


def with_settings(job: Job, **settings: Any) -> Job:
    return replace(job, settings=replace(job.settings, **settings))


def opf_bound(home: Path, *arguments: str) -> tuple[Row, int]:
    """The answer of a new `opf bound` process, and the most bytes that it and its children held at once."""
    command = [sys.executable, "-m", "opf_assets.cli", "bound", *arguments, "--json"]
    process = psutil.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"OPF_HOME": str(home)})
    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children())))
        time.sleep(0.1)
    return json.loads(process.stdout.read()), peak
