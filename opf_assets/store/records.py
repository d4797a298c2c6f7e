"""What goes into the store, and what comes out."""

import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from opf_assets.arrays import Ints, content_id
from opf_assets.grid import Instance, Network, Outage
from opf_assets.primal.results import Dispatch
from opf_assets.relaxation.results import WarmStart
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.store.versions import code_version, solver_versions


def now() -> datetime:
    return datetime.now(UTC)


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


@dataclass(frozen=True)
class ForecastVersion:
    """One content of a forecast file, read for one version of a case."""

    case_name: str
    case_version: str
    source: str  # an absolute path or a library name
    sha256: str
    options: str  # as JSON
    period_count: int
    created_at: datetime = field(default_factory=now, compare=False)  # when it was seen

    @cached_property
    def id(self) -> str:
        return content_id(self.case_name, self.case_version, self.sha256, self.options)


@dataclass(frozen=True)
class ForecastPeriod:
    forecast: ForecastVersion
    index: int  # in the forecast, from 0
    label: str | None
    time: datetime | None


@dataclass(frozen=True, eq=False)
class Parent:
    """The cut set that a solve loaded."""

    cut_set_id: int | None = None
    cut_ids: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Start:
    """What the warehouse offers to one solve."""

    warm: WarmStart | None = None
    parent: Parent | None = None  # None where the pool was not read, as in a cold start
    dispatch: Dispatch | None = None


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
    bound_id: str = field(default_factory=lambda: uuid.uuid4().hex[:16])  # an id is stored once only
    created_at: datetime = field(default_factory=now)
    code_version: str = field(default_factory=code_version)
    solver_versions: str = field(default_factory=solver_versions)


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
        )
