"""What goes into the store, and what comes out."""

import math
import uuid
from dataclasses import KW_ONLY, dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np

from opf_assets.arrays import Ints, content_id
from opf_assets.coupled.results import ScheduleStart
from opf_assets.errors import InputError
from opf_assets.grid import Instance, Network, Outage
from opf_assets.primal.explain.wording import amounts_in_words, floor_in_words, where_in_words
from opf_assets.primal.results import Dispatch, PrimalPoint, UpperResult
from opf_assets.relaxation.results import WarmStart
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.store.security import SecurityRequest, margins, security_figures
from opf_assets.store.versions import code_version, solver_versions
from opf_assets.text import money

WORDED = ("relief_where", "worst_unsecured", "security_assumed")  # fields whose wording a release may change


def now() -> datetime:
    return datetime.now(UTC)


def new_bound_id() -> str:
    return uuid.uuid4().hex[:16]


def outage_text(outage: Outage) -> str:
    """The outage in words. Stored results are matched by this text, so it never changes."""
    named = [f"branch {row}" for row in outage.branches] + [f"generator {row}" for row in outage.generators]
    return ", ".join(named)


@dataclass(frozen=True, eq=False)
class Case:
    """A network, and the file that it was read from."""

    network: Network
    source: str | None = None  # an absolute path or a library name
    sha256: str | None = None
    costs_source: str | None = None  # of costs given beside the file: an absolute path, or "uniform"
    costs_sha256: str | None = None


@dataclass(frozen=True)
class Registration:
    """Where the pipeline finds a case, as `Case` names its file and its costs."""

    source: str
    costs: str | None = None
    constant_current_as_power: bool = False


@dataclass(frozen=True)
class ForecastVersion:
    """One content of a forecast file and of the tables beside it, read for one version of a case."""

    case_name: str
    case_version: str
    source: str  # an absolute path or a library name
    sha256: str
    options: str  # as JSON
    period_count: int
    created_at: datetime = field(default_factory=now, compare=False)  # when it was seen
    conditions_id: str = ""  # identifies what its periods change in units and branches; empty for nothing
    condition_files: str = "[]"  # the kind, source and SHA-256 of each table, as JSON

    @cached_property
    def id(self) -> str:
        parts = (self.case_name, self.case_version, self.sha256, self.options)
        return content_id(*parts, *filter(None, [self.conditions_id]))


@dataclass(frozen=True)
class ForecastPeriod:
    forecast: ForecastVersion
    index: int  # in the forecast, from 0
    label: str | None
    time: datetime | None
    condition_files: str = "[]"  # those of the forecast's that speak of this period
    waiting: str | None = None  # why its conditions are not known, so that it cannot be solved
    hours: float = 1.0
    hours_from: str | None = None  # times, period_minutes or assumed; None if it was stored with no length


@dataclass(frozen=True, eq=False)
class Parent:
    """The cut set that a solve loaded."""

    cut_set_id: int | None = None
    cut_ids: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    bound_id: str | None = None  # in place of `cut_set_id`: the entry that makes the set


@dataclass(frozen=True, eq=False)
class Start:
    """What the warehouse offers to one solve."""

    warm: WarmStart | None = None
    parent: Parent | None = None  # None where the pool was not read, as in a cold start
    dispatch: PrimalPoint | None = None
    gap_percent: float | None = None  # of the result that the dispatch is from
    secure: ScheduleStart | None = None  # for an instance with security


@dataclass(frozen=True)
class Origin:
    """Who asked for a solve."""

    dagster_run_id: str | None = None
    study_id: str | None = None
    contingency: str | None = None


@dataclass(frozen=True, eq=False)
class Entry:
    """A finished solve, with all that is needed to store it in any warehouse at any later time."""

    case: Case
    instance: Instance
    settings: Settings
    result: Result
    parent: Parent | None = None  # None makes `result.lower.cuts` merge as a cold result's
    period: ForecastPeriod | None = None
    origin: Origin = field(default_factory=Origin)
    interrupted: bool = False
    bound_id: str = field(default_factory=new_bound_id)  # an id is stored once only
    created_at: datetime = field(default_factory=now)
    code_version: str = field(default_factory=code_version)
    solver_versions: str = field(default_factory=solver_versions)
    request: SecurityRequest | None = None  # from which the instance's security came
    loaded_needs: tuple[str, ...] = ()  # their ids

    def __post_init__(self) -> None:
        if self.instance.conditions.terms:  # it would be filed as the instance without them
            raise InputError("an instance with extra prices or rows on its outputs cannot be stored")
        secure, lower = self.result.secure, self.result.lower
        if bool(self.instance.security) != bool(secure and secure.security and not lower.affine):
            raise ValueError("a secure result and a plain one cannot stand for each other")


@dataclass(frozen=True)
class Summary:
    """The headline of one result. The fields are the keys of `opf bound --json` and columns of `bounds`."""

    bound_id: str
    case: str
    period: str | None
    status: str
    method: str
    start: str
    lower_bound: float | None
    upper_bound: float | None
    gap_percent: float | None
    primal_status: str
    total_load_mw: float
    cuts_loaded: int
    cuts_stored: int
    lower_seconds: float
    upper_seconds: float
    message: str
    _: KW_ONLY  # so that a call written for fewer fields keeps working
    outcome: str = "unknown"
    decommit: bool = False
    units_off: tuple[int, ...] = ()
    relief_mva: float | None = None
    relief_floor_mva: float | None = None
    shed_mw: float | None = None
    surplus_mw: float | None = None
    relief_where: str | None = None
    given_status: str | None = None
    given_cost: float | None = None
    given_gap_percent: float | None = None
    given_saving: float | None = None
    given_moved_mw: float | None = None
    given_completed_cost: float | None = None
    given_violations: int | None = None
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
    def of(cls, entry: Entry, cuts_stored: int) -> "Summary":
        lower, upper = entry.result.lower, entry.result.upper
        return cls(
            bound_id=entry.bound_id,
            case=entry.instance.network.name,
            period=entry.period.label if entry.period else None,
            status=lower.status,
            method=lower.method,
            start=lower.start,
            lower_bound=lower.lower_bound,
            upper_bound=upper.upper_bound,
            gap_percent=entry.result.gap_percent,
            primal_status=upper.status,
            total_load_mw=entry.instance.total_load_mw,
            cuts_loaded=int(lower.cuts_loaded),
            cuts_stored=cuts_stored,
            lower_seconds=lower.seconds,
            upper_seconds=upper.seconds,
            message=lower.message,
            outcome=entry.result.outcome,
            decommit=entry.instance.decommit,
            **point_figures(entry.instance.network, entry.result),
            **given_figures(entry.instance, entry.result),
            **given_margins(entry.result),
            **secure_figures(entry.instance, entry.result),
        )

    def given_in_words(self) -> dict[str, str]:
        """Phrases on the user's own dispatch, each under a heading."""
        if self.given_status is None:
            return {}
        facts = {"given": f"{self.given_status}: {self.given_message}"}
        if (cost := self.given_cost) is None:
            return facts
        savings = (
            [] if self.given_saving is None else [f"our dispatch saves {money(self.given_saving, cost)}"]
        )
        if self.lower_bound is not None and (self.given_gap_percent is not None or not self.secure):
            share = "" if self.given_gap_percent is None else f" ({self.given_gap_percent:.4f} %)"
            none = "no secure one" if self.secure else "none"
            savings.append(f"{none} can save more than {money(max(cost - self.lower_bound, 0), cost)}{share}")
        facts["given cost"] = f"{money(cost)}, with {self.given_moved_mw:,.2f} MW moved"
        return facts | ({"saving": "; ".join(savings)} if savings else {})

    def relief_in_words(self) -> dict[str, str]:
        """Phrases on how much relief is needed, where, and how much of it is proved, each under a heading."""
        facts = {}
        if self.relief_mva is not None:
            facts["relief"] = amounts_in_words(self.relief_mva, self.shed_mw or 0.0, self.surplus_mw or 0.0)
            facts["where"] = self.relief_where or ""
        if self.relief_floor_mva and 0 < self.relief_floor_mva < math.inf:
            facts["proved"] = floor_in_words(self.relief_floor_mva)
        elif facts and self.outcome == "needs_relief":
            facts["proved"] = "none of it is proved necessary, so a dispatch with no relief may exist"
        return facts


def point_figures(network: Network, result: Result) -> dict[str, Any]:
    """What a summary says of decommitment and relief, by the names of its fields."""
    point, relief = operating_point(result.upper), result.upper.relief
    return {
        "units_off": tuple(map(int, point.units_off)) if point else (),
        "relief_mva": relief.mva if relief else None,
        "relief_floor_mva": result.lower.relief_floor_mva,
        "shed_mw": relief.shed_mw if relief else None,
        "surplus_mw": relief.surplus_mw if relief else None,
        "relief_where": where_in_words(network, relief) if relief else None,
    }


def given_figures(instance: Instance, result: Result) -> dict[str, Any]:
    """What is stored of the rating of a given dispatch, by the names of a summary's fields."""
    given, rating = instance.given, result.given
    return {
        "given_status": rating and rating.status,
        "given_cost": rating and rating.cost,
        "given_moved_mw": given.moved_mw(rating.dispatch.p_mw)
        if given and rating and rating.dispatch
        else None,
        "given_completed_cost": rating and rating.completed_cost,
        "given_violations": rating and len(rating.violations),
        "given_message": rating and rating.message,
    }


def given_margins(result: Result) -> dict[str, Any]:
    """How the cost of a given dispatch stands to the two bounds."""
    cost = result.given.cost if result.given else None
    lower, upper = result.lower.lower_bound, result.upper.upper_bound
    status = result.given.status if result.given else None
    return margins(cost, status, lower, upper, result.secure.security if result.secure else None)


def secure_figures(instance: Instance, result: Result) -> dict[str, Any]:
    found = result.secure.security if result.secure else None
    return security_figures(instance.network, instance.security, found, result.upper.upper_bound)


def operating_point(upper: UpperResult) -> Dispatch | None:
    """The dispatch, or else the point with relief."""
    return upper.relief.dispatch if upper.relief else upper.dispatch
