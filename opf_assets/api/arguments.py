"""From the keywords of the Python API to the job and the forecast that workflows take."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias, TypedDict

import pandas as pd

from opf_assets.errors import InputError
from opf_assets.formats.forecasts import Forecast, ForecastOptions, Period
from opf_assets.grid import Instance, Loads, Network, Outage
from opf_assets.settings import CutSettings, Method, PrimalStart
from opf_assets.store.file.database import Database
from opf_assets.store.records import Case
from opf_assets.workflows.bounding.bound import Job
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import find_case
from opf_assets.workflows.inputs.forecasts import TABLE_KINDS, Inputs, OpenForecast, read_inputs

CaseLike = str | Path | Network
ForecastLike: TypeAlias = str | Path | pd.DataFrame
TablesLike: TypeAlias = ForecastLike | Sequence[ForecastLike] | None

_SETTINGS = (
    "method",
    "cold",
    "primal",
    "primal_start",
    "time_limit",
    "decommit",
    "relief",
    "cores",
    "clique_seconds",
)
_FORECAST_OPTIONS = ("keep_power_factor", "map", "where", "period_minutes")


class Reading(TypedDict, total=False):
    """The flags of `opf bound` that say what to read, and how."""

    availability: TablesLike
    commitment: TablesLike
    branches: TablesLike
    dispatch: TablesLike  # tables, or solved cases
    costs: ForecastLike | None
    keep_power_factor: bool
    map: Mapping[str, str] | Sequence[str]
    where: Mapping[str, str] | Sequence[str]
    period_minutes: int | None
    forecast_options: ForecastOptions


class Options(Reading, total=False):
    """The flags of `opf bound`. With a warehouse, its opf.toml supplies those that are not given."""

    method: Method
    cold: bool
    primal: bool
    primal_start: PrimalStart
    time_limit: float | None
    decommit: bool
    relief: bool
    cores: int | None
    clique_seconds: float | None
    branch_off: Iterable[int]
    gen_off: Iterable[int]
    cuts: CutSettings


def require_known(given: Mapping[str, object], keywords: Any) -> None:
    if unknown := given.keys() - keywords.__optional_keys__:
        raise TypeError(f"unexpected keyword arguments: {', '.join(sorted(unknown))}")


def job_for(home: Home, database: Database, case: CaseLike, options: Options) -> Job:
    require_known(options, Options)
    given: Mapping[str, object] = options
    found = find_case(database, case, options.get("costs"))
    settings = home.of_case(found.network.name).settings(
        None, **{name: given.get(name) for name in _SETTINGS}
    )
    settings = replace(settings, cuts=options.get("cuts", settings.cuts))
    return Job(
        database, found, settings, Outage.of(options.get("branch_off", ()), options.get("gen_off", ()))
    )


def forecast_for(
    home: Home, database: Database, case: Case, loads: ForecastLike | Loads | None, options: Reading
) -> OpenForecast | None:
    """None with no file or frame to read."""
    given: Mapping[str, Any] = options
    whole = options.get("forecast_options")  # it stands in for opf.toml, rather than adding to it
    reading = (asdict(whole) if whole else {}) | {
        name: given[name] for name in _FORECAST_OPTIONS if name in given
    }
    with TemporaryDirectory(prefix="opf-assets-") as scratch:
        names: dict[Path, str] = {}

        def file(keyword: str, table: object) -> str | Path:
            """A frame goes through a file, so that it meets the same checks as any other table."""
            if isinstance(table, str | Path):
                return table
            if not isinstance(table, pd.DataFrame):
                raise InputError(f"`{keyword}` takes paths and DataFrames, not {type(table).__name__}")
            path = Path(scratch, f"{keyword} {len(names) + 1}", "DataFrame.parquet")
            _write(table, path, keyword)
            names[path] = "DataFrame"
            return path

        tables = {kind: [file(kind, table) for table in _several(given.get(kind))] for kind in TABLE_KINDS}
        demand: str | Path | Forecast | None = None
        if isinstance(loads, Loads) and any(tables.values()):
            fitted = Instance(case.network, loads).loads
            demand, names[Path("Loads")] = (
                Forecast(Path("Loads"), loads.id, (Period(None),), lambda _: fitted),
                "Loads",
            )
        elif not isinstance(loads, Loads | None):
            demand = file("loads", loads)
        return read_inputs(None if whole else home, database, case, Inputs(demand, tables, names), reading)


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
