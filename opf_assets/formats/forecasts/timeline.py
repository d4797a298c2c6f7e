"""A forecast and any number of fleet tables, combined into periods and the conditions of each."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.errors import InputError
from opf_assets.formats.forecasts.fleet.edits import edit
from opf_assets.formats.forecasts.fleet.kinds import FLEET_KINDS
from opf_assets.formats.forecasts.fleet.set_points import set_point_fault
from opf_assets.formats.forecasts.fleet_table import FleetTable
from opf_assets.formats.forecasts.forecast import Forecast, Selector
from opf_assets.formats.messages import listed, quoted, warn
from opf_assets.formats.periods.lengths import merged
from opf_assets.formats.periods.period import Period
from opf_assets.formats.subjects.elements import element_name
from opf_assets.grid import Changes, Conditions, Loads, Network, SetPoints
from opf_assets.grid.columns import Gen
from opf_assets.grid.network import UnitKind

_EDITS = ("availability", "commitment", "branches")  # in the order in which they override one another
_ADVICE = "Add it, or choose other periods with --period."


class Timeline:
    """A forecast and its tables, joined to give the conditions of each period.

    The periods are the forecast's if it has times, else those of all the tables. They meet by label.

    `schedules` is the public name of the fleet tables.
    """

    def __init__(
        self, network: Network, forecast: Forecast | None = None, schedules: Iterable[FleetTable] = ()
    ) -> None:
        self.network, self.forecast, self.tables = network, forecast, tuple(schedules)
        for _, _, message in _disagreements(network, self.tables):
            raise InputError(message)

    @property
    def schedules(self) -> tuple[FleetTable, ...]:
        return self.tables

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        if self._follows_forecast and self.forecast:
            return self.forecast.periods
        files: list[FleetTable | Forecast] = [*self.tables, *filter(None, [self.forecast])]
        periods = [period for file in files for period in file.periods]
        return merged([period for period in periods if period.label is not None] or periods or [Period(None)])

    def select(self, labels: Iterable[str]) -> list[int]:
        """The indices of these periods, in the order given and each once; of all periods if none is given."""
        if self._follows_forecast and self.forecast:
            return self.forecast.select(labels)
        timed = [one for one in self.tables if not one.timeless]
        files: list[FleetTable | Forecast] = [*(timed or self.tables)]
        files += [self.forecast] if self.forecast and not timed else []
        if not files:
            return Selector(self.network.name, self.periods).select(labels)
        source = listed([one.path for one in files], separator=" with ")
        return Selector(source, self.periods, files[0].date_order, files[0].zone).select(labels)

    def with_forecast(self, forecast: Forecast | None) -> "Timeline":
        """The same tables, which need no second check, under another forecast."""
        other = Timeline(self.network, forecast)
        other.tables = self.tables
        other.__dict__.update(_by_label=self._by_label, _expected=self._expected)
        return other

    def loads(self, index: int) -> Loads:
        if self.forecast is None:
            return Loads.of(self.network)
        return self.forecast.loads(index if self._follows_forecast else 0)

    def conditions(self, index: int) -> Conditions:
        period = self.periods[index]
        if self.forecast is None:
            return self.applied(period, Conditions.of(self.network))
        return self.applied(period, self.forecast.conditions(index if self._follows_forecast else 0))

    def applied(self, period: Period, conditions: Conditions) -> Conditions:
        """With the tables laid over the changes that the conditions already have."""
        self._require(period)
        conditions = replace(conditions, given=self.dispatch(period))
        given = {kind: found for kind in _EDITS if (found := self._values(kind, period))}
        if not given:
            return conditions
        base = conditions.changes.applied(self.network)
        edited = {"gen": base.gen.copy(), "branch": base.branch.copy()}
        for kind, (rows, values) in given.items():
            edit(edited[FLEET_KINDS[kind].element], kind, rows, values)
        committed = set(conditions.changes.committed)
        if "commitment" in given:
            rows, values = given["commitment"]
            running = rows[values["status"] == 1]
            self._require_room(period, edited["gen"], running)
            committed = (committed - set((rows + 1).tolist())) | set((running + 1).tolist())
        return replace(
            conditions, changes=Changes.between(self.network, committed, gencost=base.gencost, **edited)
        )

    def dispatch(self, period: Period) -> SetPoints | None:
        """None if no such file speaks of the period."""
        if (given := self._values("dispatch", period)) is None:
            return None
        rows, values = given
        found = {
            name: np.full(len(self.network.unit_keys), np.nan)
            for name in ("p_mw", "q_mvar", "vm_pu", "status")
        }
        for name, column in values.items():
            found[name][rows] = column
        stopped = (found.pop("status") == 0) & (self.network.unit_kinds == UnitKind.GENERATOR)
        off = self.network.unit_file_rows[stopped]
        return SetPoints(**found, off=tuple(off.tolist()))

    def dispatch_fault(self, index: int, off: tuple[int, ...] = ()) -> str | None:
        """Why the period's dispatch cannot be rated, with these generators off besides."""
        period = self.periods[index]
        files = [one.path for one in self.sources(period) if one.kind == "dispatch"]
        if not files or self.lacking(period):
            return None
        fault = set_point_fault(self.network, self.conditions(index), off)
        return fault and f"{listed(files, most=3)}: the dispatch for {_when(period)} {fault}"

    def sources(self, period: Period) -> list[FleetTable]:
        """Those that say something about the period."""
        by_label = self._by_label
        return [self.tables[at] for at in sorted({*by_label.get(None, ()), *by_label.get(period.label, ())})]

    def lacking(self, period: Period) -> str | None:
        """What the period waits for: units that other periods list and it does not."""
        faults, sources = [], self.sources(period)
        for kind, expected in self._expected.items():
            missing = expected.copy()
            for one in sources:
                if one.kind == kind:
                    missing[one.row[one.entries(period.label)]] = False
            if missing.any():
                rows = np.flatnonzero(missing)
                files = [
                    one.path for one in self.tables if one.kind == kind and missing[one.listed_rows].any()
                ]
                names = [element_name(self.network, "gen", row) for row in rows[:3]]
                faults.append(
                    f"{listed(files, most=3)}: no {kind} for {_when(period)} is given for "
                    f"{listed(names, len(rows))}, though it is for other periods"
                )
        return "; ".join(faults) or None

    def require(self, indices: Iterable[int], off: tuple[int, ...] = ()) -> None:
        """Raises for the first of these periods that lacks something. Warns of a table that meets none.

        The generators `off` need no dispatch.
        """
        labels = {period.label for period in self.periods}
        dispatches = [one.path for one in self.tables if one.kind == "dispatch"]
        for one in self.tables:
            optional = not (one.timeless or FLEET_KINDS[one.kind].complete)
            if optional and labels.isdisjoint(period.label for period in one.periods):
                warn(f"{one.path} changes nothing: the forecast has none of its periods")
        for index in indices if self._expected or dispatches else ():
            self._require(period := self.periods[index])
            if dispatches and not any(one.kind == "dispatch" for one in self.sources(period)):
                raise InputError(
                    f"{listed(dispatches, most=3)}: no dispatch is given for {_when(period)}. {_ADVICE}"
                )
            if fault := self.dispatch_fault(index, off):
                raise InputError(fault)

    def _require(self, period: Period) -> None:
        if fault := self.lacking(period):
            raise InputError(f"{fault}. {_ADVICE}")

    def _require_room(self, period: Period, gen: Floats, running: Ints) -> None:
        for row in running[gen[running, Gen.PMIN] > gen[running, Gen.PMAX]][:1]:
            for one in self.sources(period):
                entries = one.entries(period.label) or slice(0, 0)
                for at in np.flatnonzero(one.row[entries] == row + 1) if one.kind == "commitment" else ():
                    name = element_name(self.network, "gen", row + 1)
                    raise InputError(
                        f"{one.at(entries.start + at)}: {name} cannot run, "
                        "as its PMIN is above its PMAX. Correct the case, or give the unit an availability."
                    )

    def _values(self, kind: str, period: Period) -> tuple[Ints, dict[str, Floats]] | None:
        """The rows, from 0, that the files of one kind list for the period, and their values."""
        sources = [one for one in self.sources(period) if one.kind == kind]
        if not sources:
            return None
        names = list(
            dict.fromkeys([*FLEET_KINDS[kind].quantities, *(n for one in sources for n in one.values)])
        )
        values = np.full((len(names), max(one.listed_rows.max() for one in sources)), np.nan)
        for one in sources:
            entries = one.entries(period.label)
            rows = one.row[entries] - 1
            for mine, name in zip(values, names, strict=True):
                if name in one.values:
                    mine[rows] = np.fmax(mine[rows], one.values[name][entries])  # they agree, or one is NaN
        rows = np.flatnonzero(~np.isnan(values).all(axis=0))
        return rows, dict(zip(names, values[:, rows], strict=True))

    @property
    def _follows_forecast(self) -> bool:
        return self.forecast is not None and any(at.label is not None for at in self.forecast.periods[:1])

    @cached_property
    def _by_label(self) -> dict[str | None, list[int]]:
        return _by_label(self.tables)

    @cached_property
    def _expected(self) -> dict[str, np.ndarray]:
        """By kind and row, whether any period lists the unit."""
        expected: dict[str, np.ndarray] = {}
        for one in self.tables:
            if FLEET_KINDS[one.kind].complete and one.kind in _EDITS:  # a dispatch lists those that run
                rows = expected.setdefault(one.kind, np.zeros(len(self.network.gen) + 1, dtype=bool))
                rows[one.listed_rows] = True
        return expected


def _when(period: Period) -> str:
    return "an instance with no time" if period.label is None else f"the period {quoted(period.label)}"


def disagreements(
    network: Network, schedules: Sequence[FleetTable]
) -> list[tuple[FleetTable, FleetTable, str]]:
    """Each pair of files that give one element different values for one period, with the first such case."""
    return list(_disagreements(network, schedules))


def _disagreements(
    network: Network, tables: Sequence[FleetTable]
) -> Iterator[tuple[FleetTable, FleetTable, str]]:
    timeless = [at for at, one in enumerate(tables) if one.timeless]
    groups = {tuple(sorted({*timeless, *found})) for found in _by_label(tables).values()}
    for pair in sorted({pair for group in groups for pair in combinations(group, 2)}):
        earlier, later = (tables[at] for at in pair)
        if earlier.kind == later.kind and (message := _difference(network, earlier, later)):
            yield earlier, later, message


def _difference(network: Network, earlier: FleetTable, later: FleetTable) -> str | None:
    if not np.isin(earlier.listed_rows, later.listed_rows).any():
        return None
    first, second = (later, earlier) if later.timeless else (earlier, later)
    index = {period.label: at for at, period in enumerate(first.periods)}
    periods = np.array([0 if first.timeless else index.get(period.label, -1) for period in second.periods])
    keys, wanted = first.period.astype(np.int64) << 32 | first.row, periods[second.period] << 32 | second.row
    twins = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    for name in (name for name in first.values if name in second.values):
        differs = (keys[twins] == wanted) & (np.abs(first.values[name][twins] - second.values[name]) > 0)
        for at in np.flatnonzero(differs)[:1]:
            label = second.periods[second.period[at]].label
            when = "" if label is None else f" for {quoted(label)}"
            return (
                f"{first.at(twins[at])} and {second.at(at)} disagree: the {name} of "
                f"{element_name(network, FLEET_KINDS[first.kind].element, second.row[at])}"
                f"{when} is {first.values[name][twins[at]]:.15g} in "
                f"one and {second.values[name][at]:.15g} in the other. Correct or remove one of them."
            )
    return None


def _by_label(tables: Sequence[FleetTable]) -> dict[str | None, list[int]]:
    found = defaultdict(list)
    for at, one in enumerate(tables):
        for period in one.periods:
            if one.entries(period.label):
                found[period.label].append(at)
    return found
