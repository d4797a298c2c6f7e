"""Checking a stored result again, from the rows of the history alone."""

from collections.abc import Iterator

import numpy as np

from opf_assets.arrays import Ints
from opf_assets.errors import OpfError
from opf_assets.grid.problem import Problem
from opf_assets.relaxation.cutset import CutSet
from opf_assets.store.file.database import Database
from opf_assets.store.history import archive, pool
from opf_assets.store.history.filing import misfiled
from opf_assets.store.history.lineage import find_schedule_id, full_bound_id
from opf_assets.store.history.results import StoredResult, read_result, read_summaries
from opf_assets.store.query import reading
from opf_assets.store.records import (
    WORDED,
    Summary,
    given_figures,
    given_margins,
    point_figures,
    secure_figures,
)
from opf_assets.verification import checks
from opf_assets.verification.checks import Check, Verification
from opf_assets.verification.given import check_rating
from opf_assets.verification.lagrangian import minimum
from opf_assets.verification.schedule.checks import check_schedule_result
from opf_assets.workflows.scheduling.verify import verify_schedule

# What rows that are missing, null or of the wrong length raise on their way into records and arrays.
_DAMAGE = (OpfError, LookupError, ValueError, TypeError)
_OF_THE_DISPATCH = ("schedule", "upper_bound", "relief")  # checks that any result gets, secure or not


def verify(database: Database, bound_id: str) -> Verification:
    """`bound_id` may be any unambiguous beginning of one. Damaged rows fail a check and raise nothing."""
    with reading(database) as db:
        schedule_id = find_schedule_id(db, bound_id)
    if schedule_id:
        return verify_schedule(database, schedule_id)
    with reading(database) as db:
        bound_id = full_bound_id(db, bound_id)
        try:
            warehouse, db = db, archive.session_of(db, bound_id)
            stored, summary = read_result(db, bound_id), read_summaries(db, [bound_id])[bound_id]
            cut_ids = np.union1d(stored.cut_ids, pool.member_ids(db, stored.parent_cut_set_id))
            cuts = stored.cuts if len(cut_ids) == len(stored.cut_ids) else pool.read_cuts(db, cut_ids)
            filing = misfiled(warehouse, db, stored)
        except archive.ArchiveMissing as error:
            return Verification(bound_id, (Check("archive", False, str(error)),))
        except _DAMAGE as error:
            return _damaged(bound_id, error)
    try:
        return _checked(stored, summary, cuts, cut_ids, filing)
    except _DAMAGE as error:
        return _damaged(bound_id, error)


def _damaged(bound_id: str, error: Exception) -> Verification:
    return Verification(bound_id, (Check("rows", False, f"the stored rows do not form a result: {error}"),))


def _checked(
    stored: StoredResult, summary: Summary, cuts: CutSet, cut_ids: Ints, filing: list[str]
) -> Verification:
    """`cuts` are those of the set that the solve started from and of the set that it left."""
    instance, lower, upper = stored.instance, stored.result.lower, stored.result.upper
    found = [
        Check.unless(
            "rows", [*_altered(stored, summary, cuts, cut_ids), *filing], "all match their identities"
        ),
        checks.check_status(lower, upper, stored.result.secure),
        checks.check_cuts(cuts),
    ]
    proved = None
    if lower.certificate is not None:
        least = minimum(instance, lower.certificate)
        found += checks.check_proof(instance, lower, lower.certificate, least)
        proved = least.value if lower.certificate.kind == "bound" else None
    if secure := stored.result.secure:
        of_problem = check_schedule_result(Problem.of(instance), secure)
        found += [check for check in of_problem.checks if check.name not in _OF_THE_DISPATCH]
        proved = of_problem.proved_lower_bound
        if floor := lower.relief_floor_mva:  # it rests on the ray of the instance with no outage
            (ray,) = filter(None, secure.certificate.periods if secure.certificate else ())
            found.append(checks.check_relief_floor(instance.plain, floor, ray))
    found += checks.check_upper(instance, upper)
    found += checks.check_gap(lower.lower_bound, upper.upper_bound, summary.gap_percent)
    found += check_rating(instance, stored.result.given)
    return Verification(stored.bound_id, tuple(found), proved)


def _altered(stored: StoredResult, summary: Summary, cuts: CutSet, cut_ids: Ints) -> Iterator[str]:
    instance, lower = stored.instance, stored.result.lower
    if instance.network.version != stored.case_version:
        yield f"the network is not version {stored.case_version}"
    if instance.loads.id != stored.load_id:
        yield f"the loads are not vector {stored.load_id}"
    if instance.changes.id != stored.changes_id:
        yield f"the changes to units and branches are not {stored.changes_id}"
    if instance.given_id != stored.given_id:
        yield f"the given dispatch is not {stored.given_id}"
    if instance.decommit != stored.settings.decommit:
        yield "the instance and the settings disagree on decommitment"
    rated = given_figures(instance, stored.result) | given_margins(stored.result)
    rated |= secure_figures(instance, stored.result)
    for name, figure in (point_figures(instance.network, stored.result) | rated).items():
        if name not in WORDED and not _same(figure, getattr(summary, name)):
            yield f"{name} is {figure!r}, not {getattr(summary, name)!r}"
    if not checks.same_figure(instance.total_load_mw, summary.total_load_mw):
        yield f"the loads add up to {instance.total_load_mw!r} MW, not {summary.total_load_mw!r}"
    certificate = stored.result.secure.certificate if stored.result.secure else lower.certificate
    if certificate is not None and certificate.id != stored.certificate_id:
        yield f"the multipliers are not certificate {stored.certificate_id}"
    if lower.affine is not None and lower.affine.certificate_id != stored.certificate_id:
        yield f"the prices are those of another certificate, {lower.affine.certificate_id}"
    if len(lost := np.setdiff1d(cut_ids, pool.cut_ids(cuts))):
        others = f", and {len(lost) - 1:,} more" if len(lost) > 1 else ""
        yield f"cut {lost[0]} is altered or missing{others}"
    if len(stored.cuts) != summary.cuts_stored:
        yield f"the cut set has {len(stored.cuts):,} cuts, not {summary.cuts_stored:,}"


def _same(found: object, stored: object) -> bool:
    if isinstance(found, float) and isinstance(stored, float):
        return checks.same_figure(found, stored)
    return found == stored
