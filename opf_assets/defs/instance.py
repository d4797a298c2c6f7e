"""The Dagster instance of a working folder."""

import shutil
from pathlib import Path

import dagster as dg
import filelock

from opf_assets.defs.event_files import held_open
from opf_assets.errors import InputError
from opf_assets.packaged import packaged
from opf_assets.store.file.files import replacing
from opf_assets.workflows.home import Home

SESSION_VARIABLE = "OPF_UP_SESSION"  # differs for each start of `opf up`


def dagster_home(home: Home) -> Path:
    return home.root / ".dagster"


def open_instance(home: Home) -> dg.DagsterInstance:
    """It is created on first use, with the packaged settings."""
    settings = dagster_home(home) / "dagster.yaml"
    # Two processes must not both create its tables.
    with lock(home, "setup"), held_open(settings.parent):
        if not settings.exists():
            with replacing(settings) as draft:
                shutil.copyfile(packaged("dagster.yaml"), draft)
        try:
            instance = dg.DagsterInstance.from_config(str(settings.parent))
        except Exception as error:  # YAML's, Dagster's or SQLite's
            raise InputError(f"cannot open the Dagster instance of {settings}: {error}") from error
        instance.get_runs(limit=1)
        instance.all_asset_keys()
    return instance


def lock(home: Home, purpose: str) -> filelock.BaseFileLock:
    return filelock.FileLock(dagster_home(home) / f"{purpose}.lock")


def is_held(file_lock: filelock.BaseFileLock) -> bool:
    try:
        with file_lock.acquire(blocking=False):
            return False
    except filelock.Timeout:
        return True
