"""`opf schedule` as a function, and a schedule as frames."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import Any, Unpack, overload

import numpy as np
import pandas as pd

from opf_assets.api import frames
from opf_assets.api.arguments import (
    SECURE_KEYWORDS,
    CaseLike,
    ForecastLike,
    FrameFiles,
    SecureOptions,
    TablesLike,
    inputs_for,
    job_of,
    reading_for,
    require_known,
    security_for,
)
from opf_assets.api.interrupts import holding_ctrl_c, unless_interrupted
from opf_assets.api.warehouse import Warehouse, working_in
from opf_assets.cluster.connecting import check_cluster
from opf_assets.coupled.results import Breach, ScheduleResult
from opf_assets.errors import InputError
from opf_assets.formats.rules.reader import RULE_KINDS
from opf_assets.grid.problem import Problem
from opf_assets.store.schedules.records import ScheduleSummary
from opf_assets.store.schedules.writing import period_figures
from opf_assets.watch import Watch
from opf_assets.workflows.inputs.forecasts import TABLE_KINDS
from opf_assets.workflows.scheduling.inputs import Choice, find_schedule_case, read_series
from opf_assets.workflows.scheduling.solving import Run, schedule_series

_OWN_KEYWORDS = {*RULE_KINDS, "periods", "first", "last", "only_changed", "progress"}


class ScheduleOptions(SecureOptions, total=False):
    """The flags of `opf schedule`."""

    storage: TablesLike
    reserve: TablesLike
    periods: Iterable[str]
    first: str | None
    last: str | None
    only_changed: bool
    progress: Callable[[str], None] | None


@dataclass(frozen=True)
class Scheduled(ScheduleSummary):
    """The keys of `opf schedule --json` as attributes, and frames with the columns of a schedule's views.

    Those of units, storage and buses are empty where no schedule was found.
    """

    problem: Problem = field(kw_only=True, repr=False, compare=False)
    result: ScheduleResult = field(kw_only=True, repr=False, compare=False)

    @property
    def by_period(self) -> pd.DataFrame:
        account = self.result.account
        running, switching = (account.running_costs, account.switching_costs) if account else (np.nan, np.nan)
        costs = {"cost": np.add(running, switching), "running_cost": running, "switching_cost": switching}
        table = pd.DataFrame({"period": self._labels, "hours": self.problem.hours, **costs})
        return table.join(pd.DataFrame(period_figures(self.problem)))

    @property
    def units(self) -> pd.DataFrame:
        network, schedule, account = self.problem.network, self.result.schedule, self.result.account
        rows = np.arange(len(network.gen))
        buses = network.unit_keys[rows, 0]
        return self._by_element(
            file_row=rows + 1,
            running=account.running if account else False,
            p_mw=self._values("p_mw", rows),
            q_mvar=self._values("q_mvar", rows),
            vm_pu=self._values("vm_pu", network.bus_rows(buses)),
            reserve_mw=schedule.reserve_mw if schedule else np.nan,
            bus=buses,
        )

    @property
    def storage(self) -> pd.DataFrame:
        stores, account = self.problem.stores, self.result.account
        return self._by_element(
            name=np.array(stores.names, dtype=object),
            bus=stores.bus.astype(np.int64),
            p_mw=self._values("p_mw", self.problem.store_units),
            energy_mwh=account.energy_mwh if account else np.nan,
            q_mvar=self._values("q_mvar", self.problem.store_units),
            capacity_mwh=stores.energy_mwh,
        )

    @property
    def buses(self) -> pd.DataFrame:
        numbers, schedule = self.problem.network.bus_numbers, self.result.schedule
        prices = schedule.prices if schedule else None
        return self._by_element(
            bus=numbers,
            vm_pu=self._values("vm_pu", np.arange(len(numbers))),
            va_deg=self._values("va_deg", np.arange(len(numbers))),
            price_p=np.nan if prices is None else prices[:, 0],
            price_q=np.nan if prices is None else prices[:, 1],
        )

    @property
    def binding(self) -> pd.DataFrame:
        account = self.result.account
        return self._findings(account.binding if account else ())[["period", "rule", "element"]]

    @property
    def relief(self) -> pd.DataFrame:
        return self._findings(self.result.relief.where if self.result.relief else ())

    @property
    def violations(self) -> pd.DataFrame:
        """Of the user's own schedule."""
        given = self.result.given
        rules, limits = (given.breaches, given.violations) if given else ((), ())
        table = self._findings(rules + limits)
        table.insert(1, "is_rule", np.arange(len(table)) < len(rules))
        return table

    @property
    def security(self) -> pd.DataFrame:
        return frames.security(self.problem.security, self.result.security, self._labels)

    @property
    def steps(self) -> pd.DataFrame:
        rows = [(number, *vars(step).values()) for number, step in enumerate(self.result.steps, start=1)]
        table = pd.DataFrame(rows, columns=["step", "step_name", "seconds", "lower_bound", "upper_bound"])
        return table.astype({"lower_bound": np.float64, "upper_bound": np.float64})

    @property
    def _labels(self) -> list[str | None]:
        return [None] if self.first_period is None else list(self.problem.labels)

    def _values(self, name: str, places: np.ndarray) -> np.ndarray | float:
        schedule = self.result.schedule
        return np.array([getattr(one, name)[places] for one in schedule.dispatches]) if schedule else np.nan

    def _by_element(self, **columns: Any) -> pd.DataFrame:
        """Each column is by element, or by period and element."""
        columns = {"period": np.array(self._labels, dtype=object)[:, None], **columns}
        spread = np.broadcast_arrays(*columns.values())
        table = pd.DataFrame({name: values.ravel() for name, values in zip(columns, spread, strict=True)})
        return table if self.result.schedule else table.iloc[:0]

    def _findings(self, breaches: Sequence[Breach]) -> pd.DataFrame:
        labels = self._labels
        rows = [(labels[one.period], one.rule, one.element, one.amount, one.unit) for one in breaches]
        return pd.DataFrame(rows, columns=["period", "rule", "element", "amount", "unit"])


@overload
def schedule(
    case: CaseLike,
    loads: ForecastLike | None = None,
    *,
    horizon: None = None,
    warehouse: Warehouse | None = None,
    **options: Unpack[ScheduleOptions],
) -> Scheduled: ...


@overload
def schedule(
    case: CaseLike,
    loads: ForecastLike | None = None,
    *,
    horizon: float,
    warehouse: Warehouse | None = None,
    **options: Unpack[ScheduleOptions],
) -> list[Scheduled]: ...


def schedule(
    case: CaseLike,
    loads: ForecastLike | None = None,
    *,
    horizon: float | None = None,
    warehouse: Warehouse | None = None,
    **options: Unpack[ScheduleOptions],
) -> Scheduled | list[Scheduled]:
    """Schedule the chosen periods together. With a `horizon` in hours, returns a result for each problem.

    With a warehouse it starts warm and is stored; with none, nothing is kept.
    """
    require_known(options, SECURE_KEYWORDS | _OWN_KEYWORDS)
    if isinstance(horizon, bool) or not isinstance(horizon, Real | None):
        raise InputError(f"horizon must be a number of hours, not {horizon!r}")
    run = Run(horizon, bool(options.get("only_changed")), options.get("workers"), options.get("scheduler"))
    check_cluster(run.workers, run.scheduler)
    labels = options.get("periods", ())
    choice = Choice(
        [labels] if isinstance(labels, str) else list(labels), options.get("first"), options.get("last")
    )
    with working_in(warehouse) as place:
        as_power = bool(options.get("constant_current_as_power"))
        found, own = find_schedule_case(place.database, case, options.get("costs"), as_power)
        job = job_of(place.home, place.database, found, options)
        if progress := options.get("progress"):
            job = replace(job, watch=Watch(progress=progress))
        home, reading = reading_for(place.home, options)
        with FrameFiles() as files:
            inputs = inputs_for(files, found, loads, options, (*TABLE_KINDS, *RULE_KINDS))
            opened = read_series(
                home, job, own, inputs, reading, choice, security_for(place.home, files, options)
            )
        with holding_ctrl_c(job.watch):
            results = [
                Scheduled(**asdict(ScheduleSummary.of(entry)), problem=entry.problem, result=entry.result)
                for entry in schedule_series(job, opened, run)
            ]
    return unless_interrupted(job.watch, results[0] if results and horizon is None else results)
