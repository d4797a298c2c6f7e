"""Reading cases, and putting them into the warehouse."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.cases import UNIFORM, Costs, costs_file, load_case, locate_case, with_costs
from opf_assets.formats.library import library_cases
from opf_assets.formats.text import file_sha256
from opf_assets.grid import Network
from opf_assets.grid.validation import validate
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.history import cases
from opf_assets.store.records import Case, Registration
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.arrivals import case_path, source_of


def read_case(
    name_or_path: str | Path, costs: "Costs | None" = None, constant_current_as_power: bool = False
) -> Case:
    """The file at that path, else the library's case of that name."""
    path, costs_origin = locate_case(name_or_path), _costs_origin(costs)
    sha256 = _sha256(path)
    network = load_case(path, costs, constant_current_as_power=constant_current_as_power)
    if _sha256(path) != sha256:
        raise InputError(f"{path} changed while it was being read: try again")
    if _costs_origin(costs) != costs_origin:
        raise InputError(f"{costs} changed while it was being read: try again")
    return Case(network, source_of(path, library_cases()), sha256, *costs_origin)


def find_case(
    database: Database,
    case: str | Path | Network,
    costs: "Costs | None" = None,
    constant_current_as_power: bool = False,
) -> Case:
    """A network as given; or the file at that path, else the library's case, else the registered one.

    A registered case that is given by name is read as it was registered, unless other costs are given.
    """
    if isinstance(case, Network):
        validate(case)
        return Case(case if costs is None else with_costs(case, costs), None, None, *_costs_origin(costs))
    name = str(case)
    try:
        path, registered = locate_case(case), None
    except InputError:
        if not (registered := _registration(database, name, database.patience)):
            raise
        path = case_path(registered.source)
    if not registered and path == library_cases().get(name):
        registered = _registration(database, name, patience=0.0)
        if registered and registered.source != name:
            message = f"{name} is the library's case. For the registered file of that name, give its path: "
            warnings.warn(message + registered.source, InputWarning, stacklevel=2)
            registered = None
    if registered:
        costs = registered.costs if costs is None else costs
        constant_current_as_power |= registered.constant_current_as_power
    return read_case(path, costs, constant_current_as_power)


def register_cases(
    home: Home,
    names_or_paths: Iterable[str | Path],
    replace: bool = False,
    costs: str | Path | None = None,
    constant_current_as_power: bool = False,
) -> list[Case]:
    """Put all the cases into the pipeline, or none, and make their forecast folders."""
    if not isinstance(costs, str | Path | None):
        raise InputError(f"the pipeline reads costs anew when they change, so give a file or {UNIFORM!r}")
    read = [read_case(name, costs, constant_current_as_power) for name in names_or_paths]
    with home.database.write() as db:
        for case in read:
            _require_free_name(case, {} if replace else cases.registered_cases(db))
            cases.register_case(db, case, constant_current_as_power)
    for case in read:
        home.forecast_folder(case.network.name).mkdir(parents=True, exist_ok=True)
    return read


def ingest_case(database: Database, registered: Registration) -> Case:
    """Read a registered case as its files now stand, and store it if it changed."""
    case = read_case(case_path(registered.source), registered.costs, registered.constant_current_as_power)
    with database.write() as db:
        cases.add_case(db, case)
    return case


def _registration(database: Database, name: str, patience: float) -> Registration | None:
    if database.path.exists():
        with suppress(Unavailable), database.read(patience) as db:
            return cases.registered_cases(db).get(name)
    return None


def _require_free_name(case: Case, registered: Mapping[str, Registration]) -> None:
    name = case.network.name
    if name in (".", ".."):
        raise InputError(f"{case.source}: {name!r} cannot name a case's forecast folder: rename the file")
    if name in registered and registered[name].source != case.source:
        raise InputError(
            f"{case.source}: the name {name} already stands for {registered[name].source}. Rename one of the "
            "files, or use --replace if this one is the next version of that case."
        )


def _costs_origin(costs: "Costs | None") -> tuple[str | None, str | None]:
    """Their source and SHA-256."""
    if costs is None:
        return None, None
    if path := costs_file(costs):
        return source_of(path, {}), _sha256(path)
    return UNIFORM if isinstance(costs, str) else "DataFrame", None


def _sha256(path: Path) -> str:
    try:
        return file_sha256(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
