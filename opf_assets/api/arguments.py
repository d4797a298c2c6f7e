"""From the keywords of the Python API to the job and the forecast that workflows take."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self, TypeAlias, TypedDict

import pandas as pd

from opf_assets.cluster.connecting import check_cluster
from opf_assets.declared import offered
from opf_assets.errors import InputError
from opf_assets.formats.forecasts import Forecast, ForecastOptions, Period
from opf_assets.grid import Instance, Loads, Network, Outage
from opf_assets.settings import CutSettings, Method, PrimalStart, Settings
from opf_assets.store.file.database import Database
from opf_assets.store.records import Case
from opf_assets.workflows.bounding.inputs import read_bounding
from opf_assets.workflows.bounding.solving import Job
from opf_assets.workflows.home import Home, SecurityOptions
from opf_assets.workflows.ingest import find_case
from opf_assets.workflows.inputs.forecasts import TABLE_KINDS, Inputs, OpenForecast, read_inputs
from opf_assets.workflows.inputs.security import LISTS, SecurityFlags

CaseLike = str | Path | Network
ForecastLike: TypeAlias = str | Path | pd.DataFrame
TablesLike: TypeAlias = ForecastLike | Sequence[ForecastLike] | None


# Type checkers cannot derive keywords from a dataclass, so the next two classes spell them out. What a call
# accepts follows from the declarations, and a test holds these classes to those.
class Reading(TypedDict, total=False):
    """The flags of `opf bound` that say what to read, and how."""

    availability: TablesLike
    commitment: TablesLike
    branches: TablesLike
    dispatch: TablesLike  # tables, or solved cases
    costs: ForecastLike | None
    constant_current_as_power: bool
    forecast_options: ForecastOptions
    keep_power_factor: bool
    date_order: str | None
    decimal_mark: str | None
    time_zone: str | None
    sheet: str | None
    wide_columns: str | None
    trust_units: bool
    map: Mapping[str, str] | Sequence[str]
    where: Mapping[str, str] | Sequence[str]
    period_minutes: int | None


class Options(Reading, total=False):
    """The flags of `opf bound`. With a warehouse, its opf.toml supplies those that are not given."""

    branch_off: Iterable[int]
    gen_off: Iterable[int]
    cuts: CutSettings
    method: Method
    cold: bool
    primal: bool
    primal_start: PrimalStart
    time_limit: float | None
    parallel_sides: bool
    decommit: bool
    relief: bool
    cores: int | None
    clique_seconds: float | None
    target_gap: float | None


class SecureOptions(Options, total=False):
    """With the flags that `opf bound` and `opf schedule` have for security against outages."""

    n_1: bool
    contingencies: TablesLike
    response: float | None
    emergency: float | None
    units: TablesLike
    workers: int | None
    scheduler: str | None


READING_KEYWORDS = frozenset(
    {*TABLE_KINDS, "costs", "constant_current_as_power", "forecast_options"}
    | {one.name for one in offered(ForecastOptions)}
)
KEYWORDS = READING_KEYWORDS | {"branch_off", "gen_off", "cuts"} | {one.name for one in offered(Settings)}
SECURE_KEYWORDS = (
    KEYWORDS | {LISTS, "units", "workers", "scheduler"} | {one.name for one in offered(SecurityOptions)}
)


def require_known(given: Mapping[str, object], keywords: Collection[str]) -> None:
    if unknown := given.keys() - keywords:
        raise TypeError(f"unexpected keyword arguments: {', '.join(sorted(unknown))}")


def case_for(database: Database, case: CaseLike, options: Reading) -> Case:
    return find_case(database, case, options.get("costs"), bool(options.get("constant_current_as_power")))


def job_for(home: Home, database: Database, case: CaseLike, options: Options) -> Job:
    require_known(options, KEYWORDS)
    return job_of(home, database, case_for(database, case, options), options)


def job_of(home: Home, database: Database, case: Case, options: Options) -> Job:
    settings = home.of_case(case.network.name).settings(None, **_values(Settings, options))
    settings = replace(settings, cuts=options.get("cuts", settings.cuts))
    outage = Outage.of(options.get("branch_off", ()), options.get("gen_off", ()))
    return Job(database, case, settings, outage)


class FrameFiles:
    """A frame goes through a file, so that it meets the same checks as any other table."""

    def __init__(self) -> None:
        self._scratch = TemporaryDirectory(prefix="opf-assets-")
        self.names: dict[Path, str] = {}  # by which messages and lineage call those files

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.cleanup()

    def path(self, keyword: str, table: object) -> str | Path:
        if isinstance(table, str | Path):
            return table
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"`{keyword}` takes paths and DataFrames, not {type(table).__name__}")
        path = Path(self._scratch.name, f"{keyword} {len(self.names) + 1}", "DataFrame.parquet")
        _write(table, path, keyword)
        self.names[path] = "DataFrame"
        return path

    def paths(self, keyword: str, tables: object) -> list[str | Path]:
        """Of no table, one or several."""
        return [self.path(keyword, table) for table in _several(tables)]


def forecast_for(
    home: Home, database: Database, case: Case, loads: ForecastLike | Loads | None, options: Reading
) -> OpenForecast | None:
    """None with no file or frame to read."""
    configured, reading = reading_for(home, options)
    with FrameFiles() as files:
        return read_inputs(configured, database, case, inputs_for(files, case, loads, options), reading)


def secured_job_for(
    home: Home, database: Database, case: CaseLike, loads: ForecastLike | Loads | None, options: SecureOptions
) -> tuple[Job, OpenForecast | None]:
    """As `job_for` and `forecast_for`, with the security that the options or opf.toml ask for."""
    require_known(options, SECURE_KEYWORDS)
    check_cluster(options.get("workers"), options.get("scheduler"))
    job = job_of(home, database, case_for(database, case, options), options)
    configured, reading = reading_for(home, options)
    with FrameFiles() as files:
        inputs, units = (
            inputs_for(files, job.case, loads, options),
            files.paths("units", options.get("units")),
        )
        return read_bounding(configured, job, inputs, reading, security_for(home, files, options), units)


def security_for(home: Home, files: FrameFiles, options: SecureOptions) -> SecurityFlags:
    lists = files.paths(LISTS, options.get("contingencies"))
    return SecurityFlags(home, _values(SecurityOptions, options), lists, files.names)


def reading_for(home: Home, options: Reading) -> tuple[Home | None, dict[str, Any]]:
    """The home whose opf.toml applies, and the options given. `forecast_options` stands in for that file."""
    if whole := options.get("forecast_options"):
        return None, asdict(whole) | _values(ForecastOptions, options)
    return home, _values(ForecastOptions, options)


def inputs_for(
    files: FrameFiles,
    case: Case,
    loads: ForecastLike | Loads | None,
    options: Mapping[str, Any],
    kinds: Sequence[str] = TABLE_KINDS,
) -> Inputs:
    tables = {kind: files.paths(kind, options.get(kind)) for kind in kinds}
    demand: str | Path | Forecast | None = None
    if isinstance(loads, Loads) and any(tables.values()):
        fitted = Instance(case.network, loads).loads
        demand = Forecast(Path("Loads"), loads.id, (Period(None),), lambda _: fitted)
        files.names[demand.path] = "Loads"
    elif not isinstance(loads, Loads | None):
        demand = files.path("loads", loads)
    return Inputs(demand, tables, files.names)


def _values(kind: type, given: Mapping[str, Any]) -> dict[str, Any]:
    return {one.name: given[one.name] for one in offered(kind) if one.name in given}


def required(forecast: OpenForecast | None) -> OpenForecast:
    if forecast is None:
        raise InputError("give a forecast: `loads`, `availability`, `commitment`, `branches` or `dispatch`")
    return forecast


def _several(given: object) -> Iterable[object]:
    if given is None:
        return ()
    return (
        given
        if isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame | Mapping)
        else [given]
    )


def _write(frame: pd.DataFrame, path: Path, keyword: str) -> None:
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None and "time" not in frame:
        frame = frame.rename_axis("time")
    path.parent.mkdir()
    try:
        (frame.reset_index() if any(frame.index.names) else frame).rename(columns=str).to_parquet(
            path, index=False
        )
    except (ValueError, TypeError, NotImplementedError) as error:
        raise InputError(f"the DataFrame of `{keyword}` cannot be read as a table: {error}") from None
