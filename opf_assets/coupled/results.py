"""What the solve of a problem starts from, and what it returns."""

from dataclasses import dataclass, field
from typing import Literal

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.certificate import GridNeed, ScheduleCertificate
from opf_assets.grid import Outage
from opf_assets.primal.feasibility import Violation
from opf_assets.primal.outages.witnesses import Witnesses
from opf_assets.primal.results import Dispatch
from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.cutset import CliqueCuts

Outcome = Literal["gap", "infeasible", "needs_relief", "lower_only", "unknown"]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A dispatch of each of a problem's `instances`, and the reserve that its generators hold."""

    dispatches: tuple[Dispatch, ...]
    reserve_mw: Floats  # (periods, the case's generators)
    prices: Floats | None = None  # (periods, 2, bus rows): $/MWh and $/MVArh; NaN where not energised


@dataclass(frozen=True)
class Breach:
    """A rule that a schedule breaks or, where `amount` is 0, that holds it back."""

    # ramp_up, ramp_down, startup_mw, shutdown_mw, min_up, min_down, must_run, reserve, headroom,
    # store_empty, store_full, store_final; or, for relief, demand_mw or demand_mvar
    rule: str
    period: int  # from 0
    element: str  # "generator 3", "store north", "area 2", "the system" or "bus 117"
    amount: float  # for relief, negative where demand is not served
    unit: str  # MW, MVAr, MWh or h


@dataclass(frozen=True, eq=False)
class Account:
    """What a schedule that was checked against the rules does and costs."""

    running: Bools  # (periods, the case's generators)
    energy_mwh: Floats  # (periods, stores): at the end of each
    running_costs: Floats  # $ in each period
    switching_costs: Floats  # $ of the starts and stops at the beginning of each period
    starts: int
    breaches: tuple[Breach, ...]
    binding: tuple[Breach, ...]  # ramps, reserves and stores that are at their limits

    @property
    def cost(self) -> float:
        return float(self.running_costs.sum() + self.switching_costs.sum())


@dataclass(frozen=True, eq=False)
class ScheduleRelief:
    """The least change that was found to admit a schedule: of demand, and of rules that cannot be kept."""

    mvah: float
    where: tuple[Breach, ...]  # the largest first
    schedule: Schedule | None = None  # which passed the AC check with the changed demand
    change: Floats | None = None  # (periods, 2, bus rows): of the demand, in MW and MVAr


@dataclass(frozen=True, eq=False)
class ScheduleRating:
    """What is found out about the user's own schedule."""

    status: Literal["feasible", "repaired", "unrepaired"]
    message: str
    breaches: tuple[Breach, ...]  # of the rules, by the schedule as it was given
    violations: tuple[Breach, ...]  # of AC limits after each period's power flow; `rule` is their kind
    completed_cost: float | None  # $ after the power flows, with its starts, whatever it breaks
    starts: int
    switching_cost: float
    schedule: Schedule | None = None  # itself or its repair, which passed both checks
    cost: float | None = None  # $, of `schedule`
    moved_mwh: float | None = None  # from the given outputs to those of `schedule`


@dataclass(frozen=True, eq=False)
class OutageFinding:
    """What became of one contingency. All but the status are of the period in which it mattered most."""

    # A binding one is secured too, at a cost. An unchecked one was not reached in time, or had no dispatch.
    status: Literal["secure", "binding", "unsecured", "unchecked"]
    period: int | None = None  # from 0
    reason: str = ""  # what limits it, as in "it cuts off 40 MW at bus 117"
    limit: Violation | None = None  # the element that `reason` names
    relief_mva: float | None = None  # of an unsecured one
    # Of `Problem.emergencies[period].after(outage)`: it proves that no dispatch is secure against this one.
    ray: Certificate | None = None


@dataclass(frozen=True, eq=False)
class SecurityResult:
    """Both bounds are for the contingencies that are not unsecured. With one unchecked, there is no upper."""

    findings: tuple[OutageFinding, ...]  # one for each of `Security.contingencies`
    witnesses: tuple[Witnesses, ...] = ()  # of each period of the schedule, for each one that is secured
    plain_cost: float | None = None  # $: of the best schedule found that heeds no outage
    given_insecure: tuple[int, ...] | None = None  # places of the secured ones that the user's own fails

    def places(self, *statuses: str) -> tuple[int, ...]:
        return tuple(place for place, one in enumerate(self.findings) if one.status in statuses)


@dataclass(frozen=True)
class Step:
    """Both bounds, in $, after one step of the search."""

    name: str
    seconds: float
    lower_bound: float | None
    upper_bound: float | None

    def __str__(self) -> str:
        lower, upper = self.lower_bound, self.upper_bound
        parts = ["no lower bound" if lower is None else f"at least ${lower:,.0f}"]
        parts.append("no schedule yet" if upper is None else f"a schedule at ${upper:,.0f}")
        if lower is not None and upper:
            parts.append(f"gap {100 * (upper - lower) / abs(upper):.2f}%")
        return f"{self.name}: {', '.join(parts)}"


@dataclass(frozen=True, eq=False)
class ScheduleStart:
    """What the warehouse offers. It affects the speed of a solve, never its validity."""

    needs: tuple[GridNeed, ...] = ()  # the case's pool. Those that do not apply are passed over
    cliques: CliqueCuts = field(default_factory=CliqueCuts)  # those of a tightened case
    running: Bools | None = None  # (periods, generators) of an earlier schedule of the same periods
    binding: tuple[Outage, ...] = ()  # in the nearest secure result of the case
    plain: "ScheduleResult | None" = None  # of the same problem without its outages


@dataclass(frozen=True, eq=False)
class ScheduleResult:
    outcome: Outcome
    start: Literal["cold", "warm"]
    seconds: float
    lower_bound: float | None = None  # $
    certificate: ScheduleCertificate | None = None  # of that bound, or a ray
    schedule: Schedule | None = None  # which passed the AC check and that of the rules
    account: Account | None = None  # of `schedule`
    relief: ScheduleRelief | None = None  # only where there is no schedule
    given: ScheduleRating | None = None
    needs: tuple[GridNeed, ...] = ()  # for the pool: the certificate's, and others that were of use
    needs_loaded: int = 0
    steps: tuple[Step, ...] = ()
    message: str = ""
    security: SecurityResult | None = None  # wherever the problem has `security`

    @property
    def upper_bound(self) -> float | None:
        return self.account.cost if self.account else None

    @property
    def gap_percent(self) -> float | None:
        if self.lower_bound is None or not self.upper_bound:
            return None
        return 100 * (self.upper_bound - self.lower_bound) / abs(self.upper_bound)
