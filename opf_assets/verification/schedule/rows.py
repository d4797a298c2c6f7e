"""Each row that a leaf may name, as g ≤ 0 or g = 0 in every schedule. A function adds multiplier·g."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.verification.interval import Interval, choose, exact
from opf_assets.verification.schedule.entries import Entries, read_entries
from opf_assets.verification.schedule.fleet import Fleet, UnitRow
from opf_assets.verification.schedule.weights import Variable, Weights


@dataclass(frozen=True, eq=False)
class _Kind:
    exists: Bools  # by period and element
    equality: bool
    add: Callable[[Weights, Entries], None]


class Rows:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, problem = fleet, fleet.problem
        self._pmin_before = self._before(exact(fleet.pmin))
        self._last_most_before = self._before(fleet.last_most)
        self._providers = problem.reserve.providers(problem.network)
        has_past = fleet.is_generator & ((np.arange(len(problem)) > 0)[:, None] | fleet.has_initial)
        up = has_past & _finite(fleet.ramp_up, fleet.first_most, self._pmin_before)
        down = has_past & _finite(fleet.ramp_down, self._last_most_before, exact(fleet.pmin))
        requirements = np.ones((len(problem), len(problem.reserve)), dtype=bool)
        stores = np.ones((len(problem), len(problem.stores)), dtype=bool)
        self._kinds = {
            "ramp_up": _Kind(up, False, self._ramp_up),
            "ramp_down": _Kind(down, False, self._ramp_down),
            "reserve": _Kind(requirements, False, self._reserve),
            "store_power": _Kind(stores, True, self._store_power),
            "store_energy": _Kind(stores, True, self._store_energy),
        }
        if problem.security:
            limited = np.isfinite(fleet.most_response)
            self._kinds |= {
                "rise_room": _Kind(np.isfinite(fleet.pmax), False, self._rise_room),
                "fall_room": _Kind(np.isfinite(fleet.pmin), False, self._fall_room),
                "rise_response": _Kind(limited, False, partial(self._response, "rise")),
                "fall_response": _Kind(limited, False, partial(self._response, "fall")),
            }
        for name, row in fleet.unit_rows().items():
            self._kinds[name] = _Kind(row.exists, row.equality, partial(self._unit_row, row))

    def add(self, total: Weights, multipliers: Mapping[str, Floats], faults: list[str]) -> None:
        for name, table in multipliers.items():
            if kind := self._kinds.get(name):
                entries = read_entries(name, table, kind.exists, kind.equality, faults)
                if len(entries.value):
                    kind.add(total, entries)
            else:
                faults.append(f"{name} names no known row")

    def _before(self, limit: Interval) -> Interval:
        """That of the period before. Before the first, the initial output stands for every limit."""
        periods = np.arange(self._fleet.shape[0])
        return choose(periods[:, None] == 0, self._fleet.initial, limit[periods - 1])

    def _add_output_before(self, total: Weights, rows: Entries, sign: float) -> None:
        first, later = rows.where(rows.period == 0), rows.where(rows.period > 0)
        total.add_constant(self._fleet.initial[first.element] * (sign * first.value))
        total.add("P", later.period - 1, later.element, sign * later.value)

    def _ramp_up(self, total: Weights, rows: Entries) -> None:
        """Pₜ + rₜ − Pₜ₋₁ − Uₜ(onₜ − startₜ) − Aₜ·startₜ + Pminₜ₋₁·stopₜ ≤ 0."""
        at, ramp = rows.at, self._fleet.ramp_up[rows.at]
        total.add("P", *at, rows.value)
        total.add("r", *at, rows.value)
        self._add_output_before(total, rows, -1.0)
        total.add("on", *at, -ramp * rows.value)
        total.add("start", *at, (ramp - self._fleet.first_most[at]) * rows.value)
        total.add("stop", *at, self._pmin_before[at] * rows.value)

    def _ramp_down(self, total: Weights, rows: Entries) -> None:
        """Pₜ₋₁ − Pₜ − Dₜ(onₜ − startₜ) − Zₜ₋₁·stopₜ + Pminₜ·startₜ ≤ 0."""
        at, ramp = rows.at, self._fleet.ramp_down[rows.at]
        self._add_output_before(total, rows, 1.0)
        total.add("P", *at, -rows.value)
        total.add("on", *at, -ramp * rows.value)
        total.add("start", *at, (ramp + self._fleet.pmin[at]) * rows.value)
        total.add("stop", *at, -self._last_most_before[at] * rows.value)

    def _reserve(self, total: Weights, rows: Entries) -> None:
        """requirement − Σ r ≤ 0."""
        required = exact(self._fleet.problem.reserve.mw[rows.element, rows.period]) / self._fleet.base_mva
        total.add_constant(required * rows.value)
        entry, generator = np.nonzero(self._providers[rows.element])
        total.add("r", rows.period[entry], generator, -rows.value[entry])

    def _rise_room(self, total: Weights, rows: Entries) -> None:
        """P + rise − Pmax·on ≤ 0."""
        total.add("P", *rows.at, rows.value)
        total.add("rise", *rows.at, rows.value)
        total.add("on", *rows.at, exact(-rows.value) * self._fleet.pmax[rows.at])

    def _fall_room(self, total: Weights, rows: Entries) -> None:
        """−P + fall + Pmin·on ≤ 0."""
        total.add("P", *rows.at, -rows.value)
        total.add("fall", *rows.at, rows.value)
        total.add("on", *rows.at, exact(rows.value) * self._fleet.pmin[rows.at])

    def _response(self, move: Variable, total: Weights, rows: Entries) -> None:
        """rise − R·on ≤ 0, or fall − R·on ≤ 0."""
        total.add(move, *rows.at, rows.value)
        total.add("on", *rows.at, exact(-rows.value) * self._fleet.most_response[rows.at])

    def _store_power(self, total: Weights, rows: Entries) -> None:
        """P − d + c = 0."""
        at = rows.period, self._fleet.problem.store_units[rows.element]
        total.add("P", *at, rows.value)
        total.add("d", *at, -rows.value)
        total.add("c", *at, rows.value)

    def _store_energy(self, total: Weights, rows: Entries) -> None:
        """eₜ − eₜ₋₁ − hₜ(η_c·c − d/η_d) = 0."""
        problem, stores = self._fleet.problem, self._fleet.problem.stores
        first, later = rows.where(rows.period == 0), rows.where(rows.period > 0)
        at, for_hours = (
            (rows.period, problem.store_units[rows.element]),
            exact(rows.value) * problem.hours[rows.period],
        )
        total.add("e", *at, rows.value)
        total.add("e", later.period - 1, problem.store_units[later.element], -later.value)
        total.add_constant(exact(stores.initial_mwh[first.element]) / self._fleet.base_mva * -first.value)
        total.add("c", *at, -for_hours * stores.charge_efficiency[rows.element])
        total.add("d", *at, for_hours / stores.discharge_efficiency[rows.element])

    def _unit_row(self, row: UnitRow, total: Weights, rows: Entries) -> None:
        """A unit that is off has no output, so its row then reads 0 ≤ 0. A DC line is never off."""
        at, weight = rows.at, exact(rows.value)
        total.add("P", *at, weight * row.on_own[at])
        total.add("on", *at, -weight * row.limit[at])
        side, other = np.divmod(row.other[at], self._fleet.shape[1])
        on_other = choose(row.on_other[at] == 1, weight, weight * row.on_other[at])
        total.add("P", rows.period, other, choose(side == 0, on_other, 0.0))
        total.add("Q", rows.period, other, choose(side == 1, on_other, 0.0))


def _finite(*limits: Interval) -> Bools:
    return np.isfinite(np.max([limit.magnitude for limit in limits], axis=0))
