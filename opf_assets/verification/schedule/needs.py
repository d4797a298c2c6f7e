"""Needs, each derived anew from its own multipliers on the grid of the period that uses it."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.certificate import GridNeed
from opf_assets.grid import Instance, Outage
from opf_assets.verification.injection import NAMES
from opf_assets.verification.interval import between, exact, least_total
from opf_assets.verification.lagrangian import Need, need_of
from opf_assets.verification.schedule.entries import Entries
from opf_assets.verification.schedule.fleet import Fleet
from opf_assets.verification.schedule.weights import Weights

# Rows that rest on the units, which a need must leave free.
_NOT_OF_THE_GRID = ("unit.", "term.")


@dataclass(frozen=True, eq=False)
class _Derived:
    constant: float
    prices: Floats  # (2, bus rows)


class Needs:
    """A need with a fault holds in no period. Its stored constant and prices are checked, and never used.

    One of an outage holds only if a contingency that is not `set_aside` has that outage.
    """

    def __init__(self, fleet: Fleet, needs: Sequence[GridNeed], set_aside: Collection[int] = ()) -> None:
        problem, network = fleet.problem, fleet.problem.with_stores
        self._fleet, self._instances, self._needs = fleet, problem.instances, needs
        self._unit_buses = network.host_rows[network.bus_rows(network.unit_keys[:, 0])]
        self._derived: dict[int, _Derived] = {}
        self._with_loads: dict[tuple[int, int], float] = {}
        self.faults: list[str] = []
        self.holds: Bools = np.zeros((len(problem), len(needs)), dtype=bool)  # by period and need
        listed = problem.security.contingencies if problem.security else ()
        secured = {one.outage for place, one in enumerate(listed) if place not in set_aside}
        places: dict[Outage | None, list[int]] = defaultdict(list)
        for place, need in enumerate(needs):
            places[need.outage].append(place)
        for outage, own in places.items():
            if outage is None:
                self._derive_on(problem.instances, own)
            elif outage in secured:
                self._derive_on([one.after(outage) for one in problem.emergencies], own)

    def __len__(self) -> int:
        return len(self._derived)

    def add(self, total: Weights, used: Entries) -> None:
        """factor·(constant + Σ price·(demand − output)), for needs that hold where they are used."""
        if not len(used.value):
            return
        pairs = list(zip(used.period.tolist(), used.element.tolist(), strict=True))
        total.add_constant(exact(np.array([self._at_loads(*pair) for pair in pairs])) * used.value)
        prices = np.array([self._unit_prices(place) for _, place in pairs])
        period, units, factor = used.period[:, None], np.arange(len(self._unit_buses)), used.value[:, None]
        after = np.array([self._needs[place].outage is not None for _, place in pairs])
        total.add("P", period, units, exact(-prices[:, 0]) * factor)
        total.add("Q", period[~after], units, exact(-prices[~after, 1]) * factor[~after])
        if after.any():
            self._add_moves(total, used.where(after), prices[after])

    def _add_moves(self, total: Weights, used: Entries, prices: Floats) -> None:
        """After an outage, P lies from P − fall to P + rise, and Q from Qmin·on to Qmax·on.

        The need is kept at some point there, and so at the corner where price·output is greatest.
        """
        at, factor = (used.period[:, None], np.arange(len(self._unit_buses))), -used.value[:, None]
        up, down = np.maximum(prices, 0.0), np.maximum(-prices, 0.0)
        total.add("rise", *at, exact(up[:, 0]) * factor)
        total.add("fall", *at, exact(down[:, 0]) * factor)
        reactive = exact(up[:, 1]) * self._fleet.qmax[at] - exact(down[:, 1]) * self._fleet.qmin[at]
        total.add("on", *at, reactive * factor)

    def _derive_on(self, instances: Sequence[Instance], places: list[int]) -> None:
        for place in places:
            need = self._needs[place]
            # The periods that share an id share all that the derivation reads, so one of them will do.
            periods = [at for at, one in enumerate(instances) if need.rests_on in (one.grid_id, one.id)]
            if not periods:
                continue
            derived = _derive(instances[periods[0]], need)
            if isinstance(derived, str):
                self.faults.append(f"need {need.id} {derived}")
                continue
            self._derived[place], self.holds[periods, place] = derived, True
            if need.outage is not None:  # it says nothing where a unit could meet it with Q alone
                price, fleet = self._unit_prices(place)[1], self._fleet
                boundless = ((price > 0) & np.isinf(fleet.qmax)) | ((price < 0) & np.isinf(fleet.qmin))
                self.holds[boundless.any(axis=1), place] = False

    def _unit_prices(self, place: int) -> Floats:
        """(2, units): those at each unit's bus, and zero for a unit that the need's outage takes."""
        prices = self._derived[place].prices[:, self._unit_buses]
        if outage := self._needs[place].outage:
            prices[:, np.array(outage.generators, dtype=np.int64) - 1] = 0.0
        return prices

    def _at_loads(self, period: int, place: int) -> float:
        """An outage changes no demand, and leaves dark only buses that have none."""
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
    if GridNeed.id_of(certificate, need.rests_on, need.outage) != need.id:
        return "is not the one that its multipliers and its grid identify"
    if certificate.has_tree or certificate.has_chain:
        return "rests on a tree of commitments or on narrowed ranges"
    if foreign := [name for name in certificate.multipliers if name.startswith(_NOT_OF_THE_GRID)]:
        return f"rests on {foreign[0]}, which is no row of the grid alone"
    # Only a need of one instance may rest on its demand, as spurs and limits on currents do.
    is_own = need.rests_on == instance.id
    found = need_of(
        instance, certificate, None if is_own else np.zeros(len(instance.network.bus), dtype=bool)
    )
    prices = np.zeros((2, len(instance.network.bus)))
    prices[:, instance.grid.buses.rows] = found.prices
    if found.faults:
        return f"has a fault: {found.faults[0]}"
    constant = found.constant
    if certificate.limits_currents and np.shape(need.prices) == prices.shape:
        limited = np.any(
            [values != 0 for name, values in certificate.multipliers.items() if name in NAMES.values()],
            axis=0,
        )
        prices[:, limited] = np.nan_to_num(need.prices[:, limited])
        constant = _constant_at(instance, found, prices, limited)
    if not need.constant <= constant:
        return f"has the constant {need.constant!r}, above the proved {constant!r}"
    if not np.array_equal(need.prices, prices):
        return "has prices that are not those of its multipliers"
    return _Derived(constant, prices)


def _constant_at(instance: Instance, found: Need, prices: Floats, limited: Bools) -> float:
    """The largest constant that goes with these prices, which are free at buses whose current is `limited`.

    There the weights on outputs are not the prices on demand. The difference is least at a unit's limit.
    """
    buses, units = instance.grid.buses, instance.grid.units
    live, moved = prices[:, buses.rows], np.tile(limited[buses.rows[units.bus]], 2)
    reach = [
        np.where(moved, bound(limit, 0.0), 0.0)
        for bound, limit in ((np.minimum, units.lower), (np.maximum, units.upper))
    ]
    of_outputs = ((found.weights + live[:, units.bus].ravel()) * between(*reach)).low
    of_loads = (exact(-live) * np.array([buses.pd, buses.qd])).low
    return least_total(found.constant, found.loads, of_loads, np.where(moved, of_outputs, 0.0))
