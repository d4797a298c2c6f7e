"""`opf bound` and `opf tighten` as functions."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Unpack

import numpy as np
import pandas as pd

from opf_assets.api import frames
from opf_assets.api.arguments import (
    READING_KEYWORDS,
    CaseLike,
    ForecastLike,
    Reading,
    SecureOptions,
    forecast_for,
    job_for,
    require_known,
    required,
    secured_job_for,
)
from opf_assets.api.interrupts import holding_ctrl_c, unless_interrupted
from opf_assets.api.warehouse import Warehouse, working_in
from opf_assets.errors import InputError
from opf_assets.grid import Conditions, Instance, Loads, Outage
from opf_assets.relaxation.cutset import CutSet
from opf_assets.result import Result
from opf_assets.settings import MAX_CLIQUE, TIGHTEN_SECONDS
from opf_assets.store.commit import commit
from opf_assets.store.records import ForecastPeriod, Summary
from opf_assets.workflows.bounding import bound as workflow
from opf_assets.workflows.bounding.solving import Job
from opf_assets.workflows.inputs.forecasts import OpenForecast
from opf_assets.workflows.tightening.tighten import tighten_case, tighten_forecast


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
        """The bound and the time after each round of the solve."""
        return frames.rounds(self.result)

    @property
    def prices(self) -> pd.DataFrame:
        """Each bus's prices in $/MWh and $/MVArh, from the relaxation and from the AC solution."""
        return frames.prices(self.instance.network, self.result)

    @property
    def dispatch(self) -> pd.DataFrame:
        """Each unit's output in the dispatch that was found."""
        return frames.dispatch(self.instance.network, self.result)

    @property
    def voltages(self) -> pd.DataFrame:
        """Each bus's voltage in the dispatch that was found."""
        return frames.voltages(self.instance.network, self.result)

    @property
    def relief(self) -> pd.DataFrame:
        """With no dispatch, the change of demand at each bus that admits one."""
        return frames.relief(self.instance.network, self.result)

    @property
    def violations(self) -> pd.DataFrame:
        """The limits that the user's own dispatch breaks."""
        return frames.violations(self.result)

    @property
    def given_dispatch(self) -> pd.DataFrame:
        """Each unit's output in the user's own dispatch: as given, completed and repaired."""
        return frames.given_dispatch(self.instance, self.result)

    @property
    def security(self) -> pd.DataFrame:
        found = self.result.secure.security if self.result.secure else None
        return frames.security(self.instance.security, found, [self.period]).assign(period=self.period)


def bound(
    case: CaseLike,
    loads: ForecastLike | Loads | None = None,
    *,
    period: str | None = None,
    warehouse: Warehouse | None = None,
    **options: Unpack[SecureOptions],
) -> Bound:
    """Find a dispatch and a certified lower bound for one period, as `opf bound` does.

    `case` is a path, a library name, a registered name or a `Network`. `loads` replaces the case's demand,
    and `period` is the label to solve if it has several periods. The `options` are the flags of `opf bound`,
    with underscores for hyphens.

    With a `warehouse`, the solve starts from what is stored there, and stores its result. With none, nothing
    is kept.
    """
    with working_in(warehouse) as place:
        job, forecast = secured_job_for(place.home, place.database, case, loads, options)
        chosen = None
        if forecast:
            chosen = _one_period(forecast, period, job.outage)
            conditions: Conditions | None = forecast.conditions(chosen)
        elif period is not None:
            raise InputError("`period` needs a forecast: give `loads`")
        else:
            conditions = Conditions(loads) if isinstance(loads, Loads) else None
        sharing = workflow.cluster_for_one(job, options.get("workers"), options.get("scheduler"))
        with holding_ctrl_c(job.watch), sharing as cluster:
            entry = workflow.solve_instance(job, conditions, chosen, cluster)
        if warehouse:
            (summary,) = commit(job.database, [entry])
        else:
            summary = Summary.of(entry, len(entry.result.lower.cuts or ()))
    return unless_interrupted(
        job.watch, Bound(**asdict(summary), instance=entry.instance, result=entry.result)
    )


def bound_forecast(
    case: CaseLike,
    loads: ForecastLike | None = None,
    *,
    periods: Iterable[str] = (),
    only_changed: bool = False,
    warehouse: Warehouse | None = None,
    **options: Unpack[SecureOptions],
) -> pd.DataFrame:
    """Bound the given `periods` of a forecast, or all of them, and return a row for each.

    The columns are the keys of `opf bound --json`. With `only_changed`, a period that has a stored answer for
    the same inputs is not solved again. The other arguments are those of `bound`.
    """
    with working_in(warehouse) as place:
        job, found = secured_job_for(place.home, place.database, case, loads, options)
        forecast, workers, scheduler = required(found), options.get("workers"), options.get("scheduler")
        chosen = forecast.periods([periods] if isinstance(periods, str) else periods)
        return _frame(
            job,
            workflow.bound_forecast(
                job, forecast, chosen, only_changed, workers=workers, scheduler=scheduler
            ),
        )


def tighten(
    case: CaseLike,
    warehouse: Warehouse,
    *,
    time_limit: float = TIGHTEN_SECONDS,
    max_clique: int = MAX_CLIQUE,
    primal: bool = True,
    loads: ForecastLike | None = None,
    periods: Iterable[str] = (),
    decommit: bool | None = None,
    clique_seconds: float | None = None,
    target_gap: float | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Store stronger cuts, which later bounds in that warehouse reuse. Returns a row for each step."""
    require_known(reading, READING_KEYWORDS)
    options: Any = {
        "time_limit": time_limit,
        "primal": primal,
        "decommit": decommit,
        "clique_seconds": clique_seconds,
        "target_gap": target_gap,
    }
    job = job_for(warehouse.home, warehouse.database, case, options | reading)
    labels = [periods] if isinstance(periods, str) else list(periods)
    forecast = forecast_for(warehouse.home, warehouse.database, job.case, loads, reading)
    if forecast or labels:
        forecast = required(forecast)
        return _frame(job, tighten_forecast(job, forecast, forecast.periods(labels), max_clique))
    return _frame(job, tighten_case(job, max_clique))


def _frame(job: Job, summaries: Iterable[Summary]) -> pd.DataFrame:
    """The summaries are solved as they are drawn."""
    with holding_ctrl_c(job.watch):
        table = pd.DataFrame(map(asdict, summaries), columns=[one.name for one in fields(Summary)])
    figures = [one.name for one in fields(Summary) if one.type == float | None]
    return unless_interrupted(job.watch, table.astype(dict.fromkeys(figures, np.float64)))


def _one_period(forecast: OpenForecast, label: str | None, outage: Outage) -> ForecastPeriod:
    if label is None and len(forecast.timeline.periods) > 1:
        raise InputError(
            f"{forecast.version.source} has {len(forecast.timeline.periods):,} periods: "
            "name one with `period`, or call bound_forecast"
        )
    (period,) = forecast.periods(() if label is None else [label])
    forecast.require([period], outage)
    return period
