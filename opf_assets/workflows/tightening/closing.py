"""Both sides of one instance, drawn together after its cliques have done what they can."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opf_assets.grid import Instance
from opf_assets.primal.results import UpperResult
from opf_assets.primal.upper import solve_upper_near
from opf_assets.relaxation.methods.closing.gap import close_gap
from opf_assets.relaxation.methods.closing.star_form import OperatingPoint
from opf_assets.result import Result
from opf_assets.solve import reconciled
from opf_assets.watch import Watch

_CHEAPER = 1e-6  # relative; less than this is the same optimum found again


def closer_results(
    instance: Instance, so_far: Result, max_clique: int, watch: Watch, target_gap: float | None = None
) -> Iterator[Result]:
    """Each has a smaller gap than the last. None follows unless `so_far` has both bounds."""
    lower = so_far.lower
    if lower.lower_bound is None or so_far.upper.upper_bound is None:
        return
    incumbent = _Incumbent(instance, so_far.upper)
    for found in close_gap(instance, lower.lower_bound, incumbent, max_clique, watch, target_gap):
        yield reconciled(instance, lower := found, incumbent.reported())
    if incumbent.is_news:
        message = "the same bound, with a cheaper dispatch"
        same = replace(lower, seconds=0.0, cuts=None, restart=None, rounds=(), message=message)
        yield reconciled(instance, same, incumbent.reported())


class _Incumbent:
    def __init__(self, instance: Instance, upper: UpperResult) -> None:
        self._instance, self._best, self._seconds, self.is_news = instance, upper, 0.0, False

    def cost(self) -> float:
        assert self._best.upper_bound is not None
        return self._best.upper_bound

    def point(self) -> OperatingPoint:
        grid, dispatch = self._instance.grid, self._best.dispatch
        assert dispatch is not None
        voltages = dispatch.vm_pu * np.exp(1j * np.radians(dispatch.va_deg))
        outputs = np.array([dispatch.p_mw, dispatch.q_mvar])[:, grid.units.rows] / grid.base_mva
        return OperatingPoint(voltages[grid.buses.rows], outputs.ravel())

    def attempt(self, near: OperatingPoint, watch: Watch) -> None:
        found = solve_upper_near(self._instance, *near, watch)
        self._seconds += found.seconds
        if found.upper_bound is not None and found.upper_bound < self.cost() - _CHEAPER * abs(self.cost()):
            self._best, self.is_news = found, True

    def reported(self) -> UpperResult:
        """The best, with the time spent since the last report."""
        seconds, self._seconds, self.is_news = self._seconds, 0.0, False
        return replace(self._best, seconds=seconds)
