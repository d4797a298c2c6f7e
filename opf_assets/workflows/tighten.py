"""Tightening a case: each step's bound and cuts are committed before the next begins."""

from collections.abc import Iterator
from dataclasses import replace

from threadpoolctl import threadpool_limits

from opf_assets.grid import Conditions
from opf_assets.primal.results import UpperResult
from opf_assets.primal.upper import solve_upper
from opf_assets.relaxation.methods.tightening import tighten
from opf_assets.settings import MAX_CLIQUE, check_max_clique
from opf_assets.solve import reconciled
from opf_assets.store.commit import commit
from opf_assets.store.history.pool import cut_ids, read_head
from opf_assets.store.records import Entry, Parent, Summary
from opf_assets.workflows.solving import Job, warm_start

_PRIMAL_SHARE = 0.25  # of the time limit


def tighten_case(
    job: Job, max_clique: int = MAX_CLIQUE, conditions: Conditions | None = None
) -> Iterator[Summary]:
    """Tighten at the case's own conditions unless others are given. A later call goes on from its cuts."""
    check_max_clique(max_clique)
    # Cuts hold whichever units run, so they are sought for the commitment as it stands.
    network, settings = job.case.network, replace(job.settings, method="conic", cold=False, decommit=False)
    instance = replace(job, settings=settings).instance(conditions)
    watch = job.watch.limited_to(settings.time_limit)
    start = warm_start(job.database, instance, replace(settings, method="auto"))  # with replay as a floor
    parent, upper = start.parent, None
    with threadpool_limits(1, user_api="blas"):
        for lower in tighten(instance, start.warm, max_clique, watch):
            if upper is not None:
                upper = replace(upper, seconds=0.0)
            elif settings.primal and lower.status != "infeasible":
                upper = solve_upper(
                    instance, watch.limited_to(_PRIMAL_SHARE * watch.remaining()), start.dispatch
                )
            upper = upper or UpperResult("not sought" if settings.primal else "not requested", 0.0)
            result = reconciled(instance, lower, upper)
            entry = Entry(
                job.case, instance, settings, result, parent, None, job.origin, watch.interrupt.is_set()
            )
            yield from commit(job.database, [entry])
            if result.lower.cuts is None:
                return
            with job.database.read() as db:
                parent = Parent(read_head(db, network.name).cut_set_id, cut_ids(result.lower.cuts))
