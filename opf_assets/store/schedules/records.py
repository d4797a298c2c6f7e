"""A solved problem as it goes into the store, and its headline."""

from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from opf_assets.arrays import content_id
from opf_assets.coupled.feasibility import in_words
from opf_assets.coupled.results import ScheduleRelief, ScheduleResult
from opf_assets.grid.problem import Problem
from opf_assets.settings import Settings
from opf_assets.store.records import Case, ForecastVersion, Origin, new_bound_id, now
from opf_assets.store.security import SecurityRequest, margins, security_figures
from opf_assets.store.versions import code_version, solver_versions

_MOST_PLACES = 5  # of relief, in words


@dataclass(frozen=True)
class Timing:
    """What the files say of a period beyond its conditions and its length."""

    label: str | None
    time: datetime | None = None  # with the offset of the forecast's zone, so that its date is the local day
    hours_from: str = "assumed"


@dataclass(frozen=True)
class Sources:
    """Where a problem's periods, rules and initial state come from."""

    periods: tuple[Timing, ...]
    period_lengths: str = ""  # in words
    forecast: ForecastVersion | None = None
    condition_files: str = "[]"  # the kind, source and SHA-256 of each table, as JSON
    rule_files: str = "[]"
    previous_schedule_id: str | None = None  # in whose last state it starts


@dataclass(frozen=True, eq=False)
class ScheduleEntry:
    """A finished solve, with all that is needed to store it at any later time."""

    case: Case
    problem: Problem
    sources: Sources
    settings: Settings
    result: ScheduleResult
    loaded_needs: tuple[str, ...] = ()  # their ids
    origin: Origin = field(default_factory=Origin)
    interrupted: bool = False
    schedule_id: str = field(default_factory=new_bound_id)  # an id is stored once only
    created_at: datetime = field(default_factory=now)
    code_version: str = field(default_factory=code_version)
    solver_versions: str = field(default_factory=solver_versions)
    request: SecurityRequest | None = None  # from which the problem's security came

    def __post_init__(self) -> None:
        if bool(self.problem.security) != bool(self.result.security):
            raise ValueError("a secure result and a plain one cannot stand for each other")

    @property
    def end_time(self) -> datetime | None:
        last = self.sources.periods[-1].time
        return last and last + timedelta(hours=float(self.problem.hours[-1]))


@dataclass(frozen=True)
class ScheduleSummary:
    """The fields are the keys of `opf schedule --json`, and columns of `schedules`. Money is in $."""

    schedule_id: str
    case: str
    first_period: str | None
    last_period: str | None
    _: KW_ONLY
    periods: int
    outcome: str
    lower_bound: float | None
    upper_bound: float | None
    gap_percent: float | None
    starts: int | None
    switching_cost: float | None
    relief_mvah: float | None
    relief_where: str | None
    start: str
    cuts_loaded: int
    seconds: float
    message: str
    total_hours: float
    period_lengths: str
    decommit: bool
    previous_schedule_id: str | None
    given_status: str | None = None
    given_cost: float | None = None
    given_gap_percent: float | None = None
    given_saving: float | None = None
    given_moved_mw: float | None = None
    given_moved_mwh: float | None = None
    given_completed_cost: float | None = None
    given_violations: int | None = None
    given_breaches: int | None = None
    given_starts: int | None = None
    given_switching_cost: float | None = None
    given_message: str | None = None
    secure: bool = False
    outages: int | None = None
    secured: int | None = None
    unchecked: int | None = None
    binding_outages: tuple[str, ...] | None = None
    unsecured: tuple[str, ...] | None = None
    security_cost: float | None = None
    given_insecure: tuple[str, ...] | None = None
    worst_unsecured: tuple[str, ...] | None = None
    security_assumed: str | None = None

    @classmethod
    def of(cls, entry: ScheduleEntry) -> "ScheduleSummary":
        problem, result, sources = entry.problem, entry.result, entry.sources
        account, relief = result.account, result.relief
        return cls(
            entry.schedule_id,
            problem.network.name,
            sources.periods[0].label,
            sources.periods[-1].label,
            periods=len(problem),
            outcome=result.outcome,
            lower_bound=_number(result.lower_bound),
            upper_bound=result.upper_bound,
            gap_percent=_number(result.gap_percent),
            starts=int(account.starts) if account else None,
            switching_cost=float(account.switching_costs.sum()) if account else None,
            relief_mvah=float(relief.mvah) if relief else None,
            relief_where=_relief_in_words(problem, relief) if relief else None,
            start=result.start,
            cuts_loaded=int(result.needs_loaded),
            seconds=float(result.seconds),
            message=result.message,
            total_hours=float(problem.hours.sum()),
            period_lengths=sources.period_lengths,
            decommit=problem.decommit,
            previous_schedule_id=sources.previous_schedule_id,
            **_given_figures(problem, result),
            **security_figures(problem.network, problem.security, result.security, result.upper_bound),
        )


def question_id(problem: Problem) -> str:
    """Two solves with the same settings answer the same question if they agree in this."""
    given = [conditions.given.id if conditions.given else "" for conditions in problem.periods]
    return content_id(problem.id, *problem.labels, *given)


def _relief_in_words(problem: Problem, relief: ScheduleRelief) -> str:
    clauses = [in_words(problem, breach) for breach in relief.where[:_MOST_PLACES]]
    if (more := len(relief.where) - _MOST_PLACES) > 0:
        clauses.append(f"and {more:,} more")
    return "; ".join(clauses)


def _given_figures(problem: Problem, result: ScheduleResult) -> dict[str, Any]:
    if (rating := result.given) is None:
        return {}
    cost, lower, upper = _number(rating.cost), _number(result.lower_bound), result.upper_bound
    moved = None
    if rating.schedule:
        moved = sum(
            conditions.given.moved_mw(np.delete(dispatch.p_mw, problem.store_units))
            for conditions, dispatch in zip(problem.periods, rating.schedule.dispatches, strict=True)
            if conditions.given
        )
    return {
        "given_status": rating.status,
        "given_cost": cost,
        **margins(cost, rating.status, lower, upper, result.security),
        "given_moved_mw": _number(moved),
        "given_moved_mwh": _number(rating.moved_mwh),
        "given_completed_cost": _number(rating.completed_cost),
        "given_violations": len(rating.breaches) + len(rating.violations),
        "given_breaches": len(rating.breaches),
        "given_starts": int(rating.starts),
        "given_switching_cost": float(rating.switching_cost),
        "given_message": rating.message,
    }


def _number(value: float | None) -> float | None:
    return None if value is None else float(value)
