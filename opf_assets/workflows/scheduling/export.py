"""Writing a stored schedule as files for other programs."""

from pathlib import Path
from tempfile import TemporaryDirectory

from opf_assets.errors import InputError
from opf_assets.export.schedule import write_schedule, write_unit_table
from opf_assets.store.file.database import Database
from opf_assets.store.history.lineage import read_lineage
from opf_assets.store.query import reading
from opf_assets.store.schedules.reading import read_stored_schedule


def export_schedule(database: Database, schedule_id: str, file: str | Path) -> Path:
    """A .csv gets the units' outputs. Any other name is a new folder, with a solved case for each period.

    It appears whole or not at all. Returns its path.
    """
    target = Path(file).expanduser().resolve()
    ending = target.suffix.lower()
    if ending in (".lp", ".mps", ".m"):
        raise InputError(
            f"{file}: a schedule has many periods, so it does not fit in one {ending} file. Name a new "
            "folder for a solved case of each period, or a .csv for the units' outputs."
        )
    with reading(database) as db:
        entry = read_stored_schedule(db, schedule_id, with_certificate=False).entry
        lineage = read_lineage(db, schedule_id)
    if (schedule := entry.result.schedule) is None:
        raise InputError(f"{schedule_id} has no schedule to write: its outcome is {entry.result.outcome}")
    sources = [lineage[f"{name}_source"] for name in ("case", "costs", "forecast")]
    tables = lineage["condition_files"] + lineage["rule_files"] + (lineage["security_files"] or [])
    if str(target) in sources + [one["source"] for one in tables]:
        raise InputError(f"{file} is a file that this schedule was solved from: choose another name")
    try:
        if ending != ".csv" and target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError(f"{file} exists, and is not an empty folder: choose another name")
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=target.parent, prefix=".opf-") as folder:
            draft = Path(folder, target.name)
            if ending == ".csv":
                write_unit_table(entry.problem, schedule, draft)
            else:
                draft.mkdir()
                heading = f"Schedule {schedule_id} of opf-assets.\nIt costs {entry.result.upper_bound!r} $."
                write_schedule(entry.problem, schedule, draft, heading)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{file}: cannot write there ({error.strerror})") from None
    return target
