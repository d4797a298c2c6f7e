"""The upper side: a dispatch that passed the feasibility check, or else the relief that admits one."""

from functools import partial

from opf_assets.arrays import Complexes, Floats
from opf_assets.grid import Instance
from opf_assets.primal.results import PrimalPoint, UpperResult
from opf_assets.primal.search.attempts import IPOPT_NEARBY, NEWTON_NEARBY, Attempt
from opf_assets.primal.search.commitment import seek_commitment
from opf_assets.primal.search.dispatch import ProvedInfeasible, answered_from, seek_dispatch, seek_optimum
from opf_assets.primal.search.findings import Findings, Offer
from opf_assets.primal.search.starts import phasor_start
from opf_assets.watch import Watch


def solve_upper(
    instance: Instance,
    watch: Watch,
    start: PrimalPoint | None = None,
    proved_infeasible: ProvedInfeasible = lambda: False,
    offer: Offer = lambda result: None,
) -> UpperResult:
    """A local optimum of the ACOPF and its cost in $/h, or else the least relief found, Σ |ΔP| + |ΔQ| in MVA.

    The search begins at `start`, and then flat. Where units may be switched off it chooses which, and always
    from a flat start. `offer` is given the best result after each attempt, in case the next has to be killed.
    An exception on the way is logged, and its traceback is kept with whatever had been found.
    """
    found = Findings(instance, watch, offer)
    with found.outliving_failure():
        if instance.decommit:
            seek_commitment(found, proved_infeasible)
        else:
            seek_dispatch(found, start, proved_infeasible)
    return found.result()


def solve_by_newton(
    instance: Instance, watch: Watch, start: PrimalPoint, infeasible: bool
) -> UpperResult | None:
    """What `solve_upper` would answer, if it would do so without Ipopt."""
    found = Findings(instance, watch)
    if instance.decommit or not answered_from(found, start, lambda: infeasible):
        return None
    return found.result()


def solve_upper_near(instance: Instance, voltage: Complexes, outputs: Floats, watch: Watch) -> UpperResult:
    """The local optimum near a point that need not be feasible, such as a relaxation's. Every unit runs.

    Both arrays are in per unit, and in the order of `instance.grid`. Nothing follows if it fails.
    """
    found = Findings(instance.committed(()) if instance.decommit else instance, watch)
    point = partial(phasor_start, voltage=voltage, outputs=outputs)
    attempts = [Attempt(point, solver, start="relaxation") for solver in (NEWTON_NEARBY, IPOPT_NEARBY)]
    with found.outliving_failure():
        seek_optimum(found, attempts)
    return found.result()


def solve_relief(instance: Instance, watch: Watch, start: PrimalPoint | None = None) -> UpperResult:
    """The least relief found for an instance that is proved infeasible, or a dispatch if it needs none."""
    return solve_upper(instance, watch, start, lambda: True)
