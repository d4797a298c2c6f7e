"""What a result says of each contingency: its finding, its ray, and its points after the outage."""

from collections.abc import Iterator, Mapping

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.coupled.results import Schedule, ScheduleResult, SecurityResult
from opf_assets.errors import InputError
from opf_assets.grid import Instance, Outage
from opf_assets.grid.problem import Problem
from opf_assets.grid.security import Security
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE, check_dispatch, unit_name
from opf_assets.primal.outages.refinding import refound
from opf_assets.primal.outages.witnesses import Witnesses
from opf_assets.primal.results import Dispatch
from opf_assets.verification.lagrangian import minimum

_SECURED = ("secure", "binding")
_DAMAGE = (InputError, LookupError, TypeError, ValueError)  # what arrays of the wrong shape or kind raise


def finding_faults(
    problem: Problem, security: Security, result: ScheduleResult, found: SecurityResult
) -> Iterator[str]:
    if len(found.findings) != len(security.contingencies):
        yield f"it has {len(found.findings):,} findings for {len(security.contingencies):,} contingencies"
        return
    for listed, finding in zip(security.contingencies, found.findings, strict=True):
        name = f"outage {listed.label!r}"
        if finding.status not in (*_SECURED, "unsecured", "unchecked"):
            yield f"{name} has the unknown status {finding.status!r}"
        if finding.status == "unchecked" and result.schedule:
            yield f"an upper bound is claimed, but {name} was not checked"
        if finding.period is not None and finding.period not in range(len(problem)):
            yield f"{name} names a period that the problem does not have"
        if finding.ray is not None and (finding.status != "unsecured" or finding.period is None):
            yield f"{name} has a ray, which needs the status unsecured and a period"
    if not set(found.given_insecure or ()) <= set(found.places(*_SECURED)):
        yield "the given dispatch is faulted for an outage that ours is not secure against"


def ray_faults(problem: Problem, security: Security, found: SecurityResult) -> Iterator[str]:
    for listed, finding in zip(security.contingencies, found.findings, strict=True):
        if finding.ray is None or finding.period is None:
            continue
        if finding.ray.kind != "ray":
            yield f"the proof for outage {listed.label!r} is no ray"
            continue
        least = minimum(problem.emergencies[finding.period].after(listed.outage), finding.ray)
        yield from (f"in the ray for outage {listed.label!r}, {fault}" for fault in least.faults)
        if not least.value > 0:
            yield f"the ray for outage {listed.label!r} has the least value {least.value!r}, not above 0"


def point_faults(
    problem: Problem, security: Security, schedule: Schedule, found: SecurityResult
) -> Iterator[str]:
    """The witnesses only lead to the points. Each point is then checked as if nothing were known of it."""
    if len(found.witnesses) != len(problem):
        yield f"it has witnesses for {len(found.witnesses):,} periods, not {len(problem):,}"
        return
    outages = {place: security.contingencies[place].outage for place in found.places(*_SECURED)}
    for period, dispatch in enumerate(schedule.dispatches):
        when = f"in period {problem.labels[period]}, " if len(problem) > 1 else ""
        emergency = problem.emergencies[period].committed(dispatch.units_off)
        responses_mw = security.responses_mw(problem.instances[period].edited)
        faults = _faults_after(emergency, dispatch, responses_mw, outages, found.witnesses[period])
        for place, fault in faults.items():
            yield f"{when}after outage {security.contingencies[place].label!r}, {fault}"


def _faults_after(
    emergency: Instance,
    dispatch: Dispatch,
    responses_mw: Floats,
    outages: Mapping[int, Outage],
    witnesses: Witnesses,
) -> dict[int, str]:
    """By place. An outage is at fault until its point has passed."""
    faults = dict.fromkeys(outages, "no point is found again")
    try:
        for place, point in refound(emergency, dispatch, responses_mw, outages, witnesses):
            if point is not None:
                faults[place] = _fault_of(emergency.after(outages[place]), dispatch, responses_mw, point)
    except _DAMAGE as error:
        return {
            place: f"{fault} (the witnesses are damaged: {error!r})"
            for place, fault in faults.items()
            if fault
        }
    return {place: fault for place, fault in faults.items() if fault}


def _fault_of(after: Instance, dispatch: Dispatch, responses_mw: Floats, point: Dispatch) -> str:
    """Empty if the point is AC-feasible and within reach of the dispatch."""
    if not (found := check_dispatch(after, point)).feasible:
        return str(found)
    units = after.grid.units.rows
    moved = np.abs(point.p_mw - dispatch.p_mw)
    within = moved[units] <= responses_mw[units] + FEASIBILITY_TOLERANCE * after.network.base_mva
    if within.all():
        return ""
    unit = int(units[within.argmin()])
    figures = f"{moved[unit]:.7g} MW, beyond its {responses_mw[unit]:.7g}"
    return f"the output {unit_name(after, unit)} moves by {figures}"
