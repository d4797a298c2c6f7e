"""The claims of a problem's result, each checked by its mathematics."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from opf_assets.coupled.certificate import ScheduleCertificate
from opf_assets.coupled.feasibility import account_of, checked, in_words, running_in
from opf_assets.coupled.results import (
    Account,
    Breach,
    Schedule,
    ScheduleRating,
    ScheduleRelief,
    ScheduleResult,
)
from opf_assets.grid.problem import Problem
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.results import Relief
from opf_assets.text import counted
from opf_assets.verification.checks import Check, Verification, same_figure
from opf_assets.verification.schedule.fleet import Fleet
from opf_assets.verification.schedule.lagrangian import Proved, proved_by
from opf_assets.verification.schedule.needs import Needs
from opf_assets.verification.schedule.security import finding_faults, point_faults, ray_faults

_FAULTS_SHOWN = 5


def check_schedule_result(problem: Problem, result: ScheduleResult, schedule_id: str = "") -> Verification:
    """Each need that the certificate uses must come with its own multipliers. The proved bound is in $."""
    found, bound = [_check_outcome(result)], None
    if certificate := result.certificate:
        proved = proved_by(
            problem, certificate, result.security.places("unsecured") if result.security else ()
        )
        found += _check_proof(certificate, result.lower_bound, proved)
        bound = proved.value if certificate.kind == "bound" else None
    found += _check_other_needs(problem, result)
    found += _check_schedule(problem, result)
    if problem.security or result.security:
        has_schedule = any(check.name == "schedule" and check.passed for check in found)
        found += _check_security(problem, result, result.schedule if has_schedule else None)
    if result.relief:
        found.append(_check_relief(problem, result.relief))
    if result.given:
        found.append(_check_given(problem, result.given))
    return Verification(schedule_id, tuple(found), bound)


def _check(name: str, faults: Sequence[str], detail: str) -> Check:
    """A damaged tree may have the same fault in every leaf."""
    shown = list(faults[:_FAULTS_SHOWN])
    if len(faults) > len(shown):
        shown.append(f"and {len(faults) - len(shown):,} more")
    return Check.unless(name, shown, detail)


def _check_outcome(result: ScheduleResult) -> Check:
    """The outcome comes with the figures and the kind of proof that it calls for, and with no others."""
    kind, faults = result.certificate.kind if result.certificate else None, []
    if (kind == "bound") != (result.lower_bound is not None):
        faults.append("the lower bound and the certificate do not go together")
    if (result.schedule is None) != (result.account is None):
        faults.append("the upper bound and the schedule do not go together")
    if result.schedule and result.relief:
        faults.append("a problem with a schedule has relief")
    if kind == "ray" and (result.schedule or (result.given and result.given.schedule)):
        faults.append("an infeasible problem has a schedule")
    fits = {
        "gap": kind == "bound" and result.schedule is not None,
        "infeasible": kind == "ray",
        "needs_relief": kind != "ray" and result.relief is not None,
        "lower_only": kind == "bound" and result.schedule is None,
        "unknown": kind is None or (kind == "bound" and result.schedule is None),
    }
    if not fits.get(result.outcome):
        faults.append(f"the outcome {result.outcome} does not go with what was found")
    return _check(
        "outcome", faults, result.outcome if kind else f"{result.outcome}: no lower bound is claimed"
    )


def _check_proof(
    certificate: ScheduleCertificate, lower_bound: float | None, proved: Proved
) -> Iterator[Check]:
    if certificate.needs:
        detail = f"the multipliers give the constant and prices of {counted(proved.needs_derived, 'need')}"
        yield _check("needs", proved.need_faults, detail)
    detail = "each has its sign and stands on a valid row"
    if len(certificate.leaves) > 1:
        detail += f", and the {len(certificate.leaves):,} leaves cover every schedule"
    yield _check("multipliers", proved.faults, detail)
    if certificate.kind == "ray":
        detail = f"the ray's least value is {proved.value!r}; above 0, it proves that no schedule exists"
        yield Check("infeasibility", proved.value > 0, detail)
    elif lower_bound is not None:
        holds = bool(lower_bound <= proved.value)
        detail = f"{lower_bound!r} $ is {'at most' if holds else 'above'} the proved {proved.value!r}"
        yield Check("lower_bound", holds, detail)


@np.errstate(all="ignore")
def _check_other_needs(problem: Problem, result: ScheduleResult) -> list[Check]:
    """Those that the solve found and its certificate does not use. Later problems start from them too."""
    in_proof = {need.id for need in result.certificate.needs} if result.certificate else set()
    if others := [need for need in result.needs if need.certificate and need.id not in in_proof]:
        needs = Needs(Fleet(problem), others)
        return [_check("other_needs", needs.faults, f"{len(needs):,} more follow from their multipliers")]
    return []


def _check_schedule(problem: Problem, result: ScheduleResult) -> Iterator[Check]:
    if result.schedule is None:
        return
    found = checked(problem, result.schedule)
    if isinstance(found, str):
        yield Check("schedule", False, found)
        return
    yield Check("schedule", True, f"AC-feasible in {counted(len(problem), 'period')}, and keeps every rule")
    if result.account:
        detail = (
            f"{result.account.cost!r} $ is the schedule's cost, with its {counted(found.starts, 'start')}"
        )
        yield _check("upper_bound", list(_account_faults(found, result.account)), detail)


def _account_faults(found: Account, stated: Account) -> Iterator[str]:
    if not same_figure(found.cost, stated.cost):
        yield f"the schedule costs {found.cost!r} $, not {stated.cost!r}"
    if found.starts != stated.starts:
        yield f"it has {counted(found.starts, 'start')}, not {stated.starts:,}"
    for name in ("running", "energy_mwh", "running_costs", "switching_costs"):
        own, other = getattr(found, name), getattr(stated, name)
        if own.shape != other.shape or not np.allclose(own, other, rtol=1e-11, atol=1e-9):
            yield f"its account has other values of {name}"
    if stated.breaches or set(found.binding) != set(stated.binding):
        yield "its account lists other rules as broken or binding"


def _check_security(problem: Problem, result: ScheduleResult, schedule: Schedule | None) -> Iterator[Check]:
    """`schedule` is the result's, if it has passed its own check."""
    found = result.security
    if found is None or problem.security is None:
        yield Check("outages", False, "the problem's outages and the result's findings do not go together")
        return
    counts = Counter(one.status for one in found.findings)
    faults = list(finding_faults(problem, problem.security, result, found))
    yield _check(
        "outages",
        faults,
        ", ".join(f"{count:,} {status}" for status, count in counts.items()) or "none is listed",
    )
    if faults:
        return
    if rays := sum(one.ray is not None for one in found.findings):
        detail = f"no dispatch exists after {counted(rays, 'outage')} set aside"
        yield _check("outage_proofs", list(ray_faults(problem, problem.security, found)), detail)
    secured = len(found.places("secure", "binding"))
    if secured and result.schedule and not schedule:
        yield Check("outage_points", False, "they cannot be found from a schedule that fails its own check")
    elif secured and schedule:
        detail = f"an AC-feasible point within the responses follows {counted(secured, 'outage')}"
        detail += f" in each of {len(problem):,} periods" if len(problem) > 1 else ""
        yield _check("outage_points", list(point_faults(problem, problem.security, schedule, found)), detail)


def _check_relief(problem: Problem, relief: ScheduleRelief) -> Check:
    if relief.schedule is None and relief.change is None:
        return Check("relief", True, "no schedule is claimed for it")
    detail = f"a change of {relief.mvah:.6g} MVAh admits a schedule that is AC-feasible in every period"
    return _check("relief", list(_relief_faults(problem, relief)), detail)


def _relief_faults(problem: Problem, relief: ScheduleRelief) -> Iterator[str]:
    """The schedule is AC-feasible with the changed demand, and breaks no rule but those that are named."""
    schedule, change = relief.schedule, relief.change
    if schedule is None or change is None:
        yield "the schedule and the change of demand do not go together"
        return
    whole = len(schedule.dispatches) == len(problem) and np.isfinite(change).all()
    if not whole or change.shape != (len(problem), 2, len(problem.network.bus)):
        yield "it needs a dispatch and a finite change of demand for each period"
        return
    for label, instance, dispatch, own in zip(
        problem.labels, problem.instances, schedule.dispatches, change, strict=True
    ):
        if not (found := check_dispatch(Relief(dispatch, *own).applied(instance), dispatch)).feasible:
            yield f"in period {label}, {found}"
            return
    p_mw = np.array([dispatch.p_mw for dispatch in schedule.dispatches])
    running, no_costs = running_in(problem, schedule), np.zeros(len(problem))
    broken = account_of(problem, running, p_mw, None, no_costs).breaches  # with all the reserve there is
    named = {_without_amount(breach) for breach in relief.where}
    for breach in broken:
        if _without_amount(breach) not in named:
            yield f"it does not say that {in_words(problem, breach)}"
    of_demand = float(np.abs(change).sum(axis=(1, 2)) @ problem.hours)
    if not (same_figure(of_demand, relief.mvah) or (broken and relief.mvah > of_demand)):
        yield f"the demand changes by {of_demand!r} MVAh, not {relief.mvah!r}"


def _without_amount(breach: Breach) -> Breach:
    return replace(breach, amount=0.0)


def _check_given(problem: Problem, rating: ScheduleRating) -> Check:
    if len({rating.status == "unrepaired", rating.schedule is None, rating.cost is None}) > 1:
        return Check(
            "given_schedule", False, f"the status {rating.status} does not go with its schedule and cost"
        )
    if rating.status == "feasible" and (rating.breaches or rating.violations):
        return Check("given_schedule", False, "it is called feasible, but breaks a rule or a limit")
    if rating.schedule is None or rating.cost is None:
        return Check("given_schedule", True, "no feasible schedule is claimed for it")
    found = checked(problem, rating.schedule)
    if isinstance(found, str):
        return Check("given_schedule", False, found)
    if not same_figure(found.cost, rating.cost):
        return Check("given_schedule", False, f"it costs {found.cost!r} $, not {rating.cost!r}")
    return Check("given_schedule", True, f"AC-feasible and within the rules, at a cost of {rating.cost!r} $")
