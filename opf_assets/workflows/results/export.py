"""Writing a stored result as a file for other programs."""

import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from opf_assets.errors import InputError, InputWarning
from opf_assets.export.lp_file import write_program
from opf_assets.export.program import proving_program
from opf_assets.export.solved_case import solved_case
from opf_assets.formats.case_writer import write_case
from opf_assets.store.file.database import Database
from opf_assets.store.history.lineage import find_schedule_id, read_lineage
from opf_assets.store.history.results import StoredResult, read_result
from opf_assets.store.query import reading
from opf_assets.text import counted
from opf_assets.workflows.scheduling.export import export_schedule


def export(database: Database, bound_id: str, file: str | Path) -> Path:
    """The file's ending chooses the format. The file appears whole or not at all. Returns its path."""
    with reading(database) as db:
        schedule_id = find_schedule_id(db, bound_id)
    if schedule_id:
        return export_schedule(database, schedule_id, file)
    target = Path(file).expanduser().resolve()
    ending = target.suffix.lower()
    if ending not in (".lp", ".mps", ".m"):
        raise InputError(f"{file}: the name must end in .lp or .mps for the LP, or in .m for the solved case")
    with reading(database) as db:
        stored = read_result(db, bound_id)
        lineage = read_lineage(db, stored.bound_id)
    if stored.instance.security and ending != ".m":
        raise InputError(
            f"{stored.bound_id} is a secure result. Its proof spans the grid after each outage, so no LP of "
            "one grid has its bound. Export its dispatch to a .m file, or check it with `opf verify`."
        )
    if str(target) in (one["source"] for one in lineage["security_files"] or ()):
        raise InputError(f"{file} is a list that this result was solved from: choose another name")
    if str(target) == lineage["case_source"]:
        raise InputError(f"{file} is the case file that this result was solved from: choose another name")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=target.parent, prefix=".opf-") as folder:
            draft = Path(folder, target.stem + ending)
            (_write_case if ending == ".m" else _write_program)(stored, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{file}: cannot write the file ({error.strerror})") from None
    return target


def _write_case(stored: StoredResult, path: Path) -> None:
    upper = stored.result.upper
    about = f"Its dispatch costs {upper.upper_bound!r} $/h."
    if (secure := stored.result.secure) and secure.security:
        secured = len(secure.security.places("secure", "binding"))
        about += f" It is secure against {counted(secured, 'outage')}, which the file does not list."
    if upper.dispatch is None:
        about = "It has no dispatch, so the file holds its loads and outages with the case's own set points."
        warnings.warn(f"result {stored.bound_id}: {about}", InputWarning, stacklevel=3)
    write_case(solved_case(stored.instance, upper.dispatch), path, _heading(stored, about))


def _write_program(stored: StoredResult, path: Path) -> None:
    lower = stored.result.lower
    about = {
        "bounded": f"Its lower bound is {lower.lower_bound!r} $/h.",
        "infeasible": "It is proved infeasible, and so is this LP.",
        "failed": "It has no lower bound, so this LP holds only the stored cuts.",
    }[lower.status]
    certificate, proves_less = lower.certificate, True
    if certificate is not None and certificate.has_tree:
        about = "Its proof branches on commitments. This LP is their convex hull, which proves less."
    elif certificate is not None and certificate.has_chain:
        about = "Its proof narrows ranges with a cut-off. This LP has the case's own ranges, and proves less."
        certificate = replace(certificate, chain=None)
    else:
        proves_less = False
    if lower.status != "bounded" or proves_less:
        warnings.warn(f"result {stored.bound_id}: {about}", InputWarning, stacklevel=3)
    write_program(proving_program(stored.instance, stored.cuts, certificate), path, _heading(stored, about))


def _heading(stored: StoredResult, about: str) -> str:
    return f"Result {stored.bound_id} of opf-assets.\n{about}"
