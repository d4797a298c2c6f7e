"""From a table to the values that it gives units or branches, checked against the case."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.errors import InputError
from opf_assets.formats import limits
from opf_assets.formats.forecasts.fleet.edits import edit
from opf_assets.formats.forecasts.fleet.kinds import Kind
from opf_assets.formats.forecasts.fleet_table import FleetTable
from opf_assets.formats.forecasts.values import magnitudes
from opf_assets.formats.forecasts.values.contents import Contents, flattened
from opf_assets.formats.forecasts.values.validity import first_fault
from opf_assets.formats.messages import warn
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.subjects.elements import Elements
from opf_assets.formats.tables.table import Faults, Table
from opf_assets.grid import Changes, Network
from opf_assets.grid.columns import Gen
from opf_assets.grid.conditions import SET_VOLTAGES
from opf_assets.grid.validation import HUGE


def read_entries(table: Table, kind: Kind, elements: Elements, options: ForecastOptions) -> FleetTable:
    optional = tuple(one.name for one in kind.columns if not one.required)
    contents = Contents.read(table, elements, options, optional)
    keys, lines, values = _entries(contents)
    limits.enforce(table.path, len(keys), limits.MAX_VALUES, "values (periods × listed elements)")
    if {"p_mw", "vm_pu"} <= values.keys():  # a unit that stands still often has 0 for no voltage
        values["vm_pu"][(values["p_mw"] == 0) & (values["vm_pu"] == 0)] = np.nan
    times = contents.times
    found = FleetTable(
        kind.name, table.path, "", contents.periods, keys >> 32, (keys & 2**32 - 1) + 1, lines, values,
        table.row_word, times.date_order, times.zone, table.layout.header.matched,
    )  # fmt: skip
    checks = _Checks(table, kind, elements, found)
    checks.values()
    if not options.trust_units:
        checks.units()
    checks.edited_case()
    if not kind.complete and times.longest > timedelta(hours=2):
        raise InputError(
            f"{table.path}: rows run for up to {times.longest}, but one holds only for the period "
            "that starts with it. Give a row for each period, with its start alone."
        )
    if not kind.complete and times.dates_only:
        warn(f"{table.path}: a date with no time of day holds only for the period that starts at 00:00")
    contents.warn_of_ignored()
    return found


def _entries(contents: Contents) -> tuple[Ints, Ints, dict[str, Floats]]:
    """Each (period, element) as one number, in order; its line; and its value for each role."""
    parts = {}
    for role, blocks in contents.by_role.items():
        flat = flattened(blocks)
        keys = flat.times.astype(np.int64) << 32 | flat.places[:, 0]
        order = np.argsort(keys, kind="stable")
        if not np.diff(keys[order]).all():
            contents.report_repeats(blocks)
        order = order[~np.isnan(flat.values[order, 0])]
        parts[role] = keys[order], flat.lines[order].astype(np.int64), flat.values[order, 0] + 0.0
    keys, lines, _ = next(iter(parts.values()))
    if all(np.array_equal(own, keys) for own, _, _ in parts.values()):
        return keys, lines, {role: part[2] for role, part in parts.items()}
    keys = np.sort(np.concatenate([part[0] for part in parts.values()]), kind="stable")
    keys = keys[np.diff(keys, prepend=-1) > 0]
    lines, values = np.zeros(len(keys), dtype=np.int64), {role: np.full(len(keys), np.nan) for role in parts}
    for role, (own, own_lines, own_values) in parts.items():
        at = np.searchsorted(keys, own)
        lines[at], values[role][at] = own_lines, own_values
    return keys, lines, values


@dataclass(frozen=True)
class _Checks:
    table: Table
    kind: Kind
    elements: Elements
    found: FleetTable

    def values(self) -> None:
        given = self.found.values
        for one in self.kind.columns:
            values = self._column(one.name)
            if one.required:
                self._refuse(np.isnan(values), f"has no {one.name}")
            if one.name == "status":
                self._refuse(
                    (values != 0) & (np.abs(values - 1) > 0), "has the status {status:g}, not 0 or 1"
                )
            elif not one.negative:
                self._refuse(values < 0, f"has {one.name} {{{one.name}:g}}, which is negative")
            self._refuse(np.abs(values) >= HUGE, f"has {one.name} {{{one.name}:g}}, which is too large")
        if "pmin_mw" in given:
            self._refuse(
                given["pmin_mw"] > given["pmax_mw"], "has pmin_mw {pmin_mw:g}, above pmax_mw {pmax_mw:g}"
            )
        if "vm_pu" in given:
            odd = (given["vm_pu"] < SET_VOLTAGES[0]) | (given["vm_pu"] > SET_VOLTAGES[1])
            self._refuse(odd, "has vm_pu {vm_pu:g}, which is not a voltage in per unit")
        if "rate_mva" in given:
            for at in np.flatnonzero((given["rate_mva"] == 0) & (self._column("status") != 0))[:1]:
                warn(f"{self.found.at(at)}: a rating of 0 means no limit. For an outage, give status 0.")

    def units(self) -> None:
        name = self.kind.quantities[0]
        if not name.endswith("_mw"):
            return
        limit = np.abs(self.elements.network.gen[:, [Gen.PMIN, Gen.PMAX]]).max(axis=1)
        limit, values, rows = (
            np.nan_to_num(limit, nan=0.0, posinf=HUGE),
            self.found.values[name],
            self.found.row - 1,
        )
        cause = f"has {{{name}:g}} MW, so far above the case's limit that it looks like kW"
        self._refuse(np.abs(values) > magnitudes.ceilings(limit)[rows], cause, magnitudes.ADVICE)
        if 0 < np.abs(values).max() <= 1 and limit[rows].min() > 10:
            warn(f"{self.table.path}: no value is above 1. They are read as MW, not as shares of capacity.")

    def edited_case(self) -> None:
        """The case is checked only where it is in service. So try each element at its extremes in service."""
        found, name = self.found, self.kind.quantities[0]
        if name not in found.values or self.kind.name == "dispatch":
            return
        on = np.flatnonzero(found.values[name] > 0)
        rows, values = found.row[on], found.values[name][on]
        for pick in (np.maximum, np.minimum):
            extreme = np.zeros(found.row.max(initial=0) + 1)
            extreme[rows] = values
            pick.at(extreme, rows, values)
            reaching, first = on[values == extreme[rows]][::-1], np.full(len(extreme), -1)
            first[found.row[reaching]] = reaching
            self._require_valid(first[first >= 0])

    def _require_valid(self, entries: Ints) -> None:
        if fault := first_fault(entries, self._edited):
            entry, cause = fault
            name = self.elements.name(self.found.row[entry] - 1)
            raise InputError(f"{self.found.at(entry)}: with {name} in service, the case is invalid ({cause})")

    def _edited(self, entries: Ints) -> Network:
        network, found = self.elements.network, self.found
        table, rows = getattr(network, self.kind.element).copy(), found.row[entries] - 1
        edit(table, self.kind.name, rows, {name: values[entries] for name, values in found.values.items()})
        if self.kind.name == "commitment":  # an availability may yet put these in order
            table[rows, Gen.PMIN] = np.minimum(table[rows, Gen.PMIN], table[rows, Gen.PMAX])
        return Changes.between(network, (), **{self.kind.element: table}).applied(network)

    def _column(self, name: str) -> Floats:
        return self.found.values[name] if name in self.found.values else np.full(len(self.found.row), np.nan)

    def _refuse(self, bad: Bools, cause: str, advice: str = "") -> None:
        found, faults = self.found, Faults(self.table)
        for at in faults.note(np.flatnonzero(bad)):
            text = cause.format(**{name: values[at] for name, values in found.values.items()})
            faults.describe(found.line[at], f"{self.elements.name(found.row[at] - 1)} {text}")
        faults.report(advice)
