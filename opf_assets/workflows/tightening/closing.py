"""Both sides of one instance, drawn together after its cliques have done what they can."""

from collections.abc import Iterator
from dataclasses import replace

from opf_assets.grid import Instance
from opf_assets.primal.results import UpperResult
from opf_assets.primal.side import UpperSide
from opf_assets.relaxation.methods.closing.gap import close_gap
from opf_assets.result import Result
from opf_assets.solve import reconciled
from opf_assets.watch import Watch


def closer_results(
    instance: Instance, so_far: Result, max_clique: int, watch: Watch, target_gap: float | None = None
) -> Iterator[Result]:
    """Each has a smaller gap than the last. None follows unless `so_far` has both bounds."""
    lower = so_far.lower
    if lower.lower_bound is None or so_far.upper.upper_bound is None:
        return
    side = UpperSide(instance, watch, lambda infeasible: so_far.upper)
    reported = side.result()

    def report() -> UpperResult:
        """The best, with the time spent since the last report."""
        nonlocal reported
        earlier, reported = reported, side.result()
        return replace(reported, seconds=reported.seconds - earlier.seconds)

    for found in close_gap(instance, lower.lower_bound, side, max_clique, watch, target_gap):
        lower = found
        yield reconciled(instance, lower, report())
    if side.result().dispatch is not reported.dispatch:
        message = "the same bound, with a cheaper dispatch"
        same = replace(lower, seconds=0.0, cuts=None, restart=None, rounds=(), message=message)
        yield reconciled(instance, same, report())
