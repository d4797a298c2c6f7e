"""What a refresh gives to spare processes. They import this module, so it must not import Dagster."""

from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

from opf_assets.cluster import spares
from opf_assets.cluster.pool import get_ready
from opf_assets.errors import OpfError
from opf_assets.machine import free_memory, usable_cores
from opf_assets.store.file.database import Database
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.backlog import read_backlog
from opf_assets.workflows.pipeline.folder import registrations

_AMPLE_BYTES = 2e9


def spares_for(home: Home) -> AbstractContextManager[None]:
    """Where a case has new files, two get ready for its solves and the report while Dagster loads."""
    for name in registrations(home):
        with suppress(OpfError, OSError):  # the refresh will say what is wrong
            backlog = read_backlog(home, name, with_days=False)
            if backlog.unread and usable_cores(backlog.settings.cores) > 1 and free_memory() > _AMPLE_BYTES:
                return spares.standing_by([get_ready, partial(_get_ready_to_report, home.warehouse_path)])
    return nullcontext()


def write_report(root: Path) -> Path:
    from opf_assets import report  # only this step pays for its libraries

    return report.write_report(Home.at(root))


def _get_ready_to_report(path: Path) -> None:
    from opf_assets.report.pages import load_templates

    get_ready()
    load_templates()
    import_module("opf_assets.workflows.pipeline.checks")
    Database(path).anticipate()
