"""The upper side of one instance as the `Incumbent` of its lower side."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opf_assets.grid import Instance
from opf_assets.incumbent import OperatingPoint
from opf_assets.primal.results import UpperResult, dispatch_of
from opf_assets.primal.search.commitment import try_commitment
from opf_assets.primal.upper import solve_upper_near
from opf_assets.watch import Watch

_CHEAPER = 1e-6  # relative; less than this is the same optimum found again


class UpperSide:
    """The best result so far, with the seconds and iterations of all that was tried."""

    def __init__(self, instance: Instance, watch: Watch, first: Callable[[bool], UpperResult]) -> None:
        """`first` is called when a result is first wanted, and told if the instance is proved infeasible."""
        self._instance, self._watch, self._first = instance, watch, first
        self._best: UpperResult | None = None
        self.waited_seconds = 0.0  # that callers have spent in here

    def result(self, infeasible: bool = False) -> UpperResult:
        if self._best is None:
            began = time.perf_counter()
            self._best = self._first(infeasible)
            self.waited_seconds += time.perf_counter() - began
        return self._best

    def cost(self) -> float:
        cost = self.result().upper_bound
        return np.inf if cost is None else cost

    def point(self) -> OperatingPoint:
        grid, dispatch = self._instance.grid, self.result().dispatch
        assert dispatch is not None
        voltages = dispatch.vm_pu * np.exp(1j * np.radians(dispatch.va_deg))
        outputs = np.array([dispatch.p_mw, dispatch.q_mvar])[:, grid.units.rows] / grid.base_mva
        return OperatingPoint(voltages[grid.buses.rows], outputs.ravel())

    def try_commitment(self, off: tuple[int, ...]) -> None:
        best = self.result()
        if best.dispatch and best.dispatch.units_off == off:
            return
        start = dispatch_of(best.point) if best.point else None
        found = try_commitment(self._instance, off, self._watch, start, self.cost())
        self.offer(replace(found, start=best.start))

    def try_near(self, point: OperatingPoint, watch: Watch) -> None:
        self.offer(solve_upper_near(self._instance, point.voltages, point.outputs, watch))

    def offer(self, found: UpperResult) -> None:
        """Keep it if it is cheaper. Its effort counts either way."""
        best, cost = self.result(), found.upper_bound
        cheaper = cost is not None and cost + _CHEAPER * abs(cost) < self.cost()
        self._best = replace(
            found if cheaper else best,
            seconds=best.seconds + found.seconds,
            iterations=best.iterations + found.iterations,
            traceback=best.traceback or found.traceback,
        )
        self.waited_seconds += found.seconds
