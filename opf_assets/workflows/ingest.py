"""Reading cases and forecasts, and putting them into the warehouse."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.cases import load_case, locate_case
from opf_assets.formats.forecasts import Forecast, ForecastOptions, read_forecast
from opf_assets.formats.library import library_cases, library_files
from opf_assets.formats.text import file_sha256
from opf_assets.grid import Instance, Network
from opf_assets.grid.validation import validate
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.store.history import cases, forecasts
from opf_assets.store.records import Case, ForecastPeriod, ForecastVersion
from opf_assets.workflows.arrivals import case_path
from opf_assets.workflows.home import Home


@dataclass(frozen=True, eq=False)
class OpenForecast:
    """A forecast file that was read for a case, with the identity under which it is stored."""

    case: Case
    file: Forecast
    version: ForecastVersion

    def periods(self, labels: Iterable[str] = ()) -> list[ForecastPeriod]:
        """Those with these labels, or all."""
        chosen = {index: self.file.periods[index] for index in self.file.select(labels)}
        return [ForecastPeriod(self.version, index, one.label, one.time) for index, one in chosen.items()]


def read_case(name_or_path: str | Path) -> Case:
    """The file at that path, else the library's case of that name."""
    path = locate_case(name_or_path)
    sha256 = _sha256(path)
    network = load_case(path)
    if _sha256(path) != sha256:
        raise InputError(f"{path} changed while it was being read: try again")
    return Case(network, _source(path, library_cases()), sha256)


def read_registered_case(source: str) -> Case:
    """The present content of a source from `registered_cases`, whatever the current directory holds."""
    return read_case(case_path(source))


def find_case(database: Database, case: str | Path | Network) -> Case:
    """A network as given; or the file at that path, else the library's case, else the registered one."""
    if isinstance(case, Network):
        validate(case)
        return Case(case)
    name = str(case)
    try:
        path = locate_case(case)
    except InputError:
        if source := _registered_source(database, name, database.patience):
            return read_registered_case(source)
        raise
    if path == library_cases().get(name):
        source = _registered_source(database, name, patience=0.0)
        if source not in (None, name):
            message = (
                f"{name} is the library's case. For the registered file of that name, give its path: {source}"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
    return read_case(path)


def register_cases(home: Home, names_or_paths: Iterable[str | Path], replace: bool = False) -> list[Case]:
    """Put all the cases into the pipeline, or none, and make their forecast folders."""
    read = [read_case(name) for name in names_or_paths]
    with home.database.write() as db:
        for case in read:
            _require_free_name(case, {} if replace else cases.registered_cases(db))
            cases.register_case(db, case)
    for case in read:
        home.forecast_folder(case.network.name).mkdir(parents=True, exist_ok=True)
    return read


def ingest_case(database: Database, source: str) -> Case:
    """Read a registered case as its file now stands, and store it if it changed."""
    case = read_registered_case(source)
    with database.write() as db:
        cases.add_case(db, case)
    return case


def open_forecast(case: Case, name_or_path: str | Path, options: ForecastOptions) -> OpenForecast:
    file = read_forecast(name_or_path, case.network, options)
    version = ForecastVersion(
        case_name=case.network.name,
        case_version=case.network.version,
        source=forecast_source(file.path),
        sha256=file.sha256,
        options=options_text(options),
        period_count=len(file.periods),
    )
    return OpenForecast(case, file, version)


def forecast_source(path: Path) -> str:
    return _source(path, library_files("scenario"))


def options_text(options: ForecastOptions) -> str:
    """Without the defaults, so that a later release's new option does not make every forecast new."""
    return json.dumps({key: value for key, value in asdict(options).items() if value}, sort_keys=True)


def ingest_forecast(
    database: Database,
    forecast: OpenForecast,
    periods: Sequence[ForecastPeriod] | None = None,
    patience: float | None = None,
) -> None:
    """Store the forecast with the loads of those periods, or of all. What is already there adds nothing."""
    network = forecast.case.network
    chosen = forecast.periods() if periods is None else periods
    with database.write(patience) as db:
        cases.add_case(db, forecast.case)
        forecasts.add_forecast(db, forecast.version)
        known = {period.index for period in forecasts.stored_periods(db, forecast.version)}
        new = (period for period in chosen if period.index not in known)
        forecasts.add_periods(db, ((one, Instance(network, forecast.file.loads(one.index))) for one in new))


def _registered_source(database: Database, name: str, patience: float) -> str | None:
    if database.path.exists():
        with suppress(Unavailable), database.read(patience) as db:
            return cases.registered_cases(db).get(name)
    return None


def _require_free_name(case: Case, registered: Mapping[str, str]) -> None:
    name = case.network.name
    if name in (".", ".."):
        raise InputError(f"{case.source}: {name!r} cannot name a case's forecast folder: rename the file")
    if registered.get(name, case.source) != case.source:
        raise InputError(
            f"{case.source}: the name {name} already stands for {registered[name]}. Rename one of the files, "
            "or use --replace if this one is the next version of that case."
        )


def _source(path: Path, library: Mapping[str, Path]) -> str:
    # Links are not followed: one that is moved to a new file keeps its place in the pipeline.
    absolute = path.parent.resolve() / path.name
    listed = library.get(path.stem)
    return path.stem if listed and listed.resolve() == absolute.resolve() else str(absolute)


def _sha256(path: Path) -> str:
    try:
        return file_sha256(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
