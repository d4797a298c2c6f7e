"""The Dagster instance of a working folder."""

import glob
import shutil
from pathlib import Path

import dagster as dg
import filelock
from sqlalchemy import make_url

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
    _require_usable(home)
    # Two processes must not both create its tables.
    with lock(home, "setup"), held_open(settings.parent):
        if not settings.exists():
            with replacing(settings) as draft:
                shutil.copyfile(packaged("dagster.yaml"), draft)
        try:  # Dagster takes the file's name for a pattern, and goes on with no settings if none matches
            instance = dg.DagsterInstance.from_config(str(settings.parent), glob.escape(str(settings)))
        except Exception as error:  # YAML's, Dagster's or SQLite's
            raise InputError(f"cannot open the Dagster instance of {settings}: {error}") from error
        instance.get_runs(limit=1)
        instance.all_asset_keys()
    return instance


def _require_usable(home: Home) -> None:
    """Dagster puts its paths into URLs unescaped, so it would look in another folder."""
    path = dagster_home(home).as_posix()
    if make_url(f"sqlite:///{path}").database != path:
        raise InputError(
            f"Dagster cannot keep its runs in {home.root}, since it reads a `?`, or a `%` before two hex "
            "digits, as part of a URL. Rename or move the folder."
        )


def lock(home: Home, purpose: str) -> filelock.BaseFileLock:
    return filelock.FileLock(dagster_home(home) / f"{purpose}.lock")


def is_held(file_lock: filelock.BaseFileLock) -> bool:
    try:
        with file_lock.acquire(blocking=False):
            return False
    except filelock.Timeout:
        return True
