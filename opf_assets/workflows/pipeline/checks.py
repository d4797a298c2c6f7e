"""The pipeline's checks. Each gives what it found wrong, in words, and judges stored rows only."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial

from opf_assets.cluster import spares
from opf_assets.errors import OpfError
from opf_assets.grid import Instance, Network
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE, check_dispatch
from opf_assets.primal.given.results import Rating
from opf_assets.primal.results import Dispatch, Relief
from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.proof.certificate import reprove
from opf_assets.store.file.database import Database
from opf_assets.store.history.archive import ArchiveMissing
from opf_assets.store.history.pipeline import Evidence, read_evidence
from opf_assets.store.records import Summary
from opf_assets.store.schedules.records import ScheduleSummary
from opf_assets.text import counted
from opf_assets.verification.given import check_rating
from opf_assets.workflows.pipeline.backlog import Backlog, Slot
from opf_assets.workflows.pipeline.plan import Plan
from opf_assets.workflows.results.verify import verify
from opf_assets.workflows.scheduling.verify import verify_schedule

_ROUNDING = 1e-9  # relative: two evaluations of one sum may differ by this much
_DAMAGE = (OpfError, ValueError, IndexError)
_OF_POINTS = (
    "dispatch",
    "upper_bound",
    "relief",
    "given_dispatch",
    "outage_points",
)  # checks of `opf verify`
_BUSES_AT_ONCE = 50_000  # of results read in one session, which keeps writers out while it lasts


@dataclass(frozen=True)
class Findings:
    certificate: list[str] = field(default_factory=list)
    dispatch: list[str] = field(default_factory=list)


def recheck(database: Database, network: Network, answers: Sequence[Summary]) -> Findings:
    """Evaluate each stored certificate and each stored dispatch anew, half of them in a spare process."""
    middle = (len(answers) + 1) // 2
    elsewhere = spares.begin(partial(_recheck, database, network, answers[middle:]))
    first, second = _recheck(database, network, answers[:middle]), elsewhere()
    return Findings(first.certificate + second.certificate, first.dispatch + second.dispatch)


def _recheck(database: Database, network: Network, answers: Sequence[Summary]) -> Findings:
    findings = Findings()
    for answer, evidence in _evidence(database, answers, max(min(_BUSES_AT_ONCE // len(network.bus), 24), 1)):
        try:
            if isinstance(evidence, Exception):
                raise evidence
            instance = Instance.of(network, evidence.conditions, answer.decommit)
            faults = (
                _certificate_fault(answer, instance, evidence.certificate),
                _dispatch_fault(answer, instance, evidence.upper.dispatch)
                or _relief_fault(answer, instance, evidence.upper.relief)
                or _given_fault(instance, evidence.rating),
            )
        except _DAMAGE as error:
            faults = (f"its stored rows are damaged ({error})",) * 2
        for found, fault in zip((findings.certificate, findings.dispatch), faults, strict=True):
            if fault:
                found.append(f"{named(answer)}: {fault}")
    return findings


def recheck_secure(database: Database, answers: Sequence[Summary]) -> Findings:
    """As `opf verify` finds. An archive that was moved away must not fail its days."""
    findings = Findings()
    for answer in answers:
        for check in verify(database, answer.bound_id).checks:
            if not check.passed and check.name != "archive":
                found = findings.dispatch if check.name in _OF_POINTS else findings.certificate
                found.append(f"{named(answer)}: {check.name}: {check.detail}")
    return findings


def crossed_bounds(answers: Sequence[Summary]) -> list[str]:
    """A dispatch is feasible only to a tolerance, so its cost may lie below the bound by as little."""
    return [
        f"{named(answer)}: the lower bound {lower!r} is above the upper bound {upper!r}"
        for answer in answers
        if (lower := answer.lower_bound) is not None
        and (upper := answer.upper_bound) is not None
        and not lower <= upper + FEASIBILITY_TOLERANCE * max(abs(upper), 1.0)
    ]


def unverified_schedules(database: Database, answers: Sequence[ScheduleSummary]) -> list[str]:
    """As `opf verify` finds. An archive that was moved away must not fail its days."""
    return [
        f"{named(answer)}: {check.name}: {check.detail}"
        for answer in answers
        for check in verify_schedule(database, answer.schedule_id).checks
        if not check.passed and check.name != "archive"
    ]


def lateness(backlog: Backlog, max_age_hours: float, moment: datetime) -> list[str]:
    """Forecasts that have stopped coming, and periods that have waited too long for their bounds."""
    slots = [slot for day in backlog.days.values() for slot in day.slots]
    times = [slot.period.time for slot in slots if slot.period and slot.period.time]
    times += [forecast.created_at for forecast in backlog.forecasts]

    def is_old(time: datetime) -> bool:
        return (moment - time) / timedelta(hours=1) > max_age_hours

    found = []
    if times and is_old(max(times)):
        found.append(f"no forecast has arrived for, or in, the last {max_age_hours:g} hours")
    for side in backlog.sides:
        if waiting := sum(is_old(slot.arrived) for day in side.days.values() for slot in day.pending):
            bound = "a secure bound" if side.is_secure else "a bound"
            found.append(f"periods still without {bound} after {max_age_hours:g} hours: {waiting}")
    return found


def waiting(plan: Plan) -> list[str]:
    """What periods and days wait for. Of those that lack the same, the first is named."""
    alike: dict[str, list[Slot]] = defaultdict(list)
    for slot in (slot for day in plan.backlog.days.values() for slot in day.slots):
        if slot.waiting:
            alike[slot.waiting.replace(slot.label or "\0", "")].append(slot)
    periods = [f"{counted(len(slots), 'period')} must wait: {slots[0].waiting}" for slots in alike.values()]
    if (secure := plan.backlog.secure) and secure.held_up:
        periods.append(f"the secure results must wait: {secure.held_up}")
    return periods + plan.faults


def failures(solved: Sequence[Summary]) -> list[str]:
    """Of the solves that failed for one cause, the first is named."""
    alike: dict[str, list[Summary]] = defaultdict(list)
    for one in solved:
        if one.status == "failed":
            alike[one.message].append(one)
    return [
        f"{named(first)}{f' and {len(more):,} more' if more else ''} failed: {cause}"
        for cause, (first, *more) in alike.items()
    ]


def named(answer: Summary | ScheduleSummary) -> str:
    kind = "secure " if answer.secure else ""
    if isinstance(answer, ScheduleSummary):
        return f"{kind}schedule {answer.schedule_id} (from {answer.first_period})"
    return f"{kind}bound {answer.bound_id}" + (f" ({answer.period})" if answer.period else "")


def _evidence(
    database: Database, answers: Sequence[Summary], step: int
) -> Iterator[tuple[Summary, Evidence | Exception]]:
    for first in range(0, len(answers), step):
        batch: list[tuple[Summary, Evidence | Exception]] = []
        with database.read() as db:
            for answer in answers[first : first + step]:
                try:
                    batch.append((answer, read_evidence(db, answer.bound_id)))
                except ArchiveMissing:  # an archive that was moved away must not fail its days
                    continue
                except _DAMAGE as error:
                    batch.append((answer, error))
        yield from batch


def _certificate_fault(answer: Summary, instance: Instance, certificate: Certificate | None) -> str | None:
    if certificate is None:
        return "it has no certificate"
    proof = reprove(instance, certificate, instance.network)
    if answer.lower_bound is None:
        return None if proof.is_ray and proof.value > 0 else "its certificate does not prove infeasibility"
    if not proof.is_ray and proof.value >= answer.lower_bound - _ROUNDING * max(abs(answer.lower_bound), 1.0):
        return None
    return f"its certificate proves {proof.value!r} $/h, not the stored {answer.lower_bound!r}"


def _relief_fault(answer: Summary, instance: Instance, relief: Relief | None) -> str | None:
    if answer.relief_mva is None:
        return None
    if relief is None:
        return "it has a relief but no point"
    if not (check := check_dispatch(relief.applied(instance), relief.dispatch)).feasible:
        return f"with its relief, {check}"
    if abs(relief.mva - answer.relief_mva) <= _ROUNDING * max(relief.mva, 1.0):
        return None
    return f"its relief adds up to {relief.mva!r} MVA, not the stored {answer.relief_mva!r}"


def _given_fault(instance: Instance, rating: Rating | None) -> str | None:
    failed = (check for check in check_rating(instance, rating) if not check.passed)
    return next((f"of its given dispatch, {check.detail}" for check in failed), None)


def _dispatch_fault(answer: Summary, instance: Instance, dispatch: Dispatch | None) -> str | None:
    if answer.upper_bound is None:
        return None
    if dispatch is None:
        return "it has an upper bound but no dispatch"
    check = check_dispatch(instance, dispatch)
    if not check.feasible:
        return str(check)
    if abs(check.cost - answer.upper_bound) <= _ROUNDING * max(abs(check.cost), 1.0):
        return None
    return f"its dispatch costs {check.cost!r} $/h, not the stored {answer.upper_bound!r}"
