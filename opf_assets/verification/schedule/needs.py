"""Needs, each derived anew from its own multipliers on the grid of the period that uses it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.certificate import GridNeed
from opf_assets.grid import Instance
from opf_assets.grid.problem import Problem
from opf_assets.verification.interval import exact, least_total
from opf_assets.verification.lagrangian import need_of
from opf_assets.verification.schedule.entries import Entries
from opf_assets.verification.schedule.weights import Weights

# Rows that rest on the units or the loads, which a need must leave free.
_NOT_OF_THE_GRID = ("unit.", "term.", "bus.injection_")


@dataclass(frozen=True, eq=False)
class _Derived:
    constant: float
    prices: Floats  # (2, bus rows)


class Needs:
    """A need with a fault holds in no period. Its stored constant and prices are checked, and never used."""

    def __init__(self, problem: Problem, needs: Sequence[GridNeed]) -> None:
        self._instances, network = problem.instances, problem.with_stores
        self._unit_buses = network.host_rows[network.bus_rows(network.unit_keys[:, 0])]
        self._derived: dict[int, _Derived] = {}
        self._with_loads: dict[tuple[int, int], float] = {}
        self.faults: list[str] = []
        self.holds: Bools = np.zeros((len(problem), len(needs)), dtype=bool)  # by period and need
        for place, need in enumerate(needs):
            # The periods that share an id share all that the derivation reads, so one of them will do.
            periods = [at for at, one in enumerate(self._instances) if need.rests_on in (one.grid_id, one.id)]
            if not periods:
                continue
            derived = _derive(self._instances[periods[0]], need)
            if isinstance(derived, str):
                self.faults.append(f"need {need.id} {derived}")
            else:
                self._derived[place], self.holds[periods, place] = derived, True

    def __len__(self) -> int:
        return len(self._derived)

    def add(self, total: Weights, used: Entries) -> None:
        """factor·(constant + Σ price·(demand − output)), for needs that hold where they are used."""
        if not len(used.value):
            return
        pairs = list(zip(used.period.tolist(), used.element.tolist(), strict=True))
        total.add_constant(exact(np.array([self._at_loads(*pair) for pair in pairs])) * used.value)
        prices = np.array([self._derived[place].prices[:, self._unit_buses] for _, place in pairs])
        period, units, factor = used.period[:, None], np.arange(len(self._unit_buses)), used.value[:, None]
        total.add("P", period, units, exact(-prices[:, 0]) * factor)
        total.add("Q", period, units, exact(-prices[:, 1]) * factor)

    def _at_loads(self, period: int, place: int) -> float:
        if (period, place) not in self._with_loads:
            buses, need = self._instances[period].grid.buses, self._derived[place]
            loads = exact(need.prices[:, buses.rows]) * np.array([buses.pd, buses.qd])
            self._with_loads[period, place] = least_total(need.constant, loads.low)
        return self._with_loads[period, place]


def _derive(instance: Instance, need: GridNeed) -> _Derived | str:
    """Or else the fault, in words that follow the need's name."""
    certificate = need.certificate
    if certificate is None:
        return "comes without its multipliers"
    if GridNeed.id_of(certificate, need.rests_on) != need.id:
        return "is not the one that its multipliers and its grid identify"
    if certificate.has_tree or certificate.has_chain:
        return "rests on a tree of commitments or on narrowed ranges"
    if foreign := [name for name in certificate.multipliers if name.startswith(_NOT_OF_THE_GRID)]:
        return f"rests on {foreign[0]}, which is no row of the grid alone"
    # Only a need of one instance may take a bus to have no demand, as a spur does.
    unloaded = np.full(len(instance.network.bus), need.rests_on == instance.id)
    found = need_of(instance, certificate, unloaded)
    prices = np.zeros((2, len(instance.network.bus)))
    prices[:, instance.grid.buses.rows] = found.prices
    if found.faults:
        return f"has a fault: {found.faults[0]}"
    if not need.constant <= found.constant:
        return f"has the constant {need.constant!r}, above the proved {found.constant!r}"
    if not np.array_equal(need.prices, prices):
        return "has prices that are not those of its multipliers"
    return _Derived(found.constant, prices)
