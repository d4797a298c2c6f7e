"""`opf bound` and `opf tighten` as functions."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd

from opf_assets.api import frames
from opf_assets.api.warehouse import Warehouse
from opf_assets.errors import InputError
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.grid import Instance, Loads, Network, Outage
from opf_assets.relaxation.cutset import CutSet
from opf_assets.result import Result
from opf_assets.settings import MAX_CLIQUE, TIGHTEN_SECONDS, CutSettings, Method, PrimalStart
from opf_assets.store.commit import commit
from opf_assets.store.records import Case, ForecastPeriod, Summary
from opf_assets.workflows import bound as workflow
from opf_assets.workflows.ingest import OpenForecast, find_case, open_forecast
from opf_assets.workflows.tighten import tighten_case

CaseLike = str | Path | Network
ForecastLike: TypeAlias = str | Path | pd.DataFrame


class Options(TypedDict, total=False):
    """The flags of `opf bound`. With a warehouse, its opf.toml supplies those that are not given."""

    method: Method
    cold: bool
    primal: bool
    primal_start: PrimalStart
    time_limit: float | None
    branch_off: Iterable[int]
    gen_off: Iterable[int]
    keep_power_factor: bool
    cuts: CutSettings
    forecast_options: ForecastOptions


@dataclass(frozen=True)
class Bound(Summary):
    """The keys of `opf bound --json` as attributes, and what the solve found."""

    instance: Instance = field(repr=False, compare=False)
    result: Result = field(repr=False, compare=False)

    @property
    def cuts(self) -> CutSet:
        """Empty for a replay, which makes none."""
        return self.result.lower.cuts or CutSet()

    @property
    def rounds(self) -> pd.DataFrame:
        return frames.rounds(self.result)

    @property
    def prices(self) -> pd.DataFrame:
        return frames.prices(self.instance.network, self.result)

    @property
    def dispatch(self) -> pd.DataFrame:
        return frames.dispatch(self.instance.network, self.result)

    @property
    def voltages(self) -> pd.DataFrame:
        return frames.voltages(self.instance.network, self.result)


def bound(
    case: CaseLike,
    loads: ForecastLike | Loads | None = None,
    *,
    period: str | None = None,
    warehouse: Warehouse | None = None,
    **options: Unpack[Options],
) -> Bound:
    """Bound one instance. With a warehouse it starts warm and is stored; with none, nothing is kept."""
    with working_in(warehouse) as (place, scratch):
        job = job_for(place, case, options)
        demand, chosen = (
            (loads, None)
            if isinstance(loads, Loads | None)
            else _one_period(forecast_for(place, scratch, job.case, loads, options), period)
        )
        if period is not None and chosen is None:
            raise InputError("`period` needs a forecast: give `loads`")
        entry = workflow.solve_instance(job, demand, chosen)
        if warehouse:
            (summary,) = commit(job.database, [entry])
        else:
            summary = Summary.of(entry, len(entry.result.lower.cuts or ()))
    return Bound(**asdict(summary), instance=entry.instance, result=entry.result)


def bound_forecast(
    case: CaseLike,
    loads: ForecastLike,
    *,
    periods: Iterable[str] = (),
    only_changed: bool = False,
    warehouse: Warehouse | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Bound those periods of a forecast, or all, each warmed by the earlier ones. Returns a row for each."""
    with working_in(warehouse) as (place, scratch):
        job = job_for(place, case, options)
        forecast = forecast_for(place, scratch, job.case, loads, options)
        chosen = forecast.periods([periods] if isinstance(periods, str) else periods)
        summaries = workflow.bound_forecast(job, forecast, chosen, only_changed)
        return _frame(summaries)


def tighten(
    case: CaseLike,
    warehouse: Warehouse,
    *,
    time_limit: float = TIGHTEN_SECONDS,
    max_clique: int = MAX_CLIQUE,
    primal: bool = True,
) -> pd.DataFrame:
    """Store stronger cuts, which later bounds in that warehouse reuse. Returns a row for each step."""
    return _frame(
        tighten_case(job_for(warehouse, case, {"time_limit": time_limit, "primal": primal}), max_clique)
    )


def _frame(summaries: Iterable[Summary]) -> pd.DataFrame:
    table = pd.DataFrame(map(asdict, summaries))
    return table.astype(dict.fromkeys(("lower_bound", "upper_bound", "gap_percent"), np.float64))


@contextmanager
def working_in(warehouse: Warehouse | None) -> Iterator[tuple[Warehouse, Path]]:
    """The warehouse, or one that is thrown away afterwards, and a folder for passing files."""
    with TemporaryDirectory(prefix="opf-assets-") as folder:
        yield warehouse or Warehouse(folder), Path(folder)


def job_for(place: Warehouse, case: CaseLike, options: Options) -> workflow.Job:
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"unexpected keyword arguments: {', '.join(sorted(unknown))}")
    given: Mapping[str, object] = options
    names = ("method", "cold", "primal", "primal_start", "time_limit")
    settings = place.home.settings(None, **{name: given.get(name) for name in names})
    settings = replace(settings, cuts=options.get("cuts", settings.cuts))
    outage = Outage.of(options.get("branch_off", ()), options.get("gen_off", ()))
    found = find_case(place.database, case)
    return workflow.Job(place.database, found, settings, outage)


def forecast_for(
    place: Warehouse, scratch: Path, case: Case, loads: ForecastLike, options: Options
) -> OpenForecast:
    reading = options.get("forecast_options") or place.home.section("forecasts", ForecastOptions)
    reading = replace(reading, keep_power_factor=options.get("keep_power_factor", reading.keep_power_factor))
    if not isinstance(loads, pd.DataFrame):
        return open_forecast(case, loads, reading)
    # Through a file, so that a frame meets the same checks as any other forecast.
    table = loads.reset_index() if any(loads.index.names) else loads
    table.rename(columns=str).to_parquet(scratch / "DataFrame.parquet", index=False)
    forecast = open_forecast(case, scratch / "DataFrame.parquet", reading)
    return replace(forecast, version=replace(forecast.version, source="DataFrame"))


def _one_period(forecast: OpenForecast, label: str | None) -> tuple[Loads, ForecastPeriod]:
    periods = forecast.periods(() if label is None else [label])
    if len(periods) > 1:
        raise InputError(
            f"{forecast.version.source} has {len(periods):,} periods: "
            "name one with `period`, or call bound_forecast"
        )
    return forecast.file.loads(periods[0].index), periods[0]
