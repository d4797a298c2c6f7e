"""The unit of measure of each column of values, which is converted or refused by name.

A unit may stand in the meaning that --map gives, in the heading or the row under it, in a column of units, or
in a note above the table.
"""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from opf_assets.errors import InputError
from opf_assets.formats.forecasts.values.cells import Block
from opf_assets.formats.measures import (
    Measure,
    Unit,
    Wanted,
    as_unit,
    split_units,
    suits,
    units_in,
    wanted_for,
)
from opf_assets.formats.messages import listed, quoted, warn
from opf_assets.formats.names import Meaning, heads_units
from opf_assets.formats.options import ForecastOptions, map_flag, option_names, where_flag
from opf_assets.formats.periods.period import Period
from opf_assets.formats.periods.times import Times
from opf_assets.formats.tables.notes import Clause, clauses
from opf_assets.formats.tables.operators import is_unmarked_energy
from opf_assets.formats.tables.survey import distinct_cells
from opf_assets.formats.tables.table import Table

_ENERGIES = (Measure.ENERGY, Measure.REACTIVE_ENERGY)
_RELATIVE = (Measure.PERCENT, Measure.PER_UNIT, Measure.CURRENT, Measure.MULTIPLE)
_OF_THE_VALUES = re.compile(
    r"(?i)\b(all|values?|units?|figures|data|loads?|demand|availab\w+|ratings?|limits?|outputs?|scale)\b"
)


def with_sizes(table: Table) -> Table:
    """With the factor of each column, and whether it holds energy."""
    sizer = _Sizer(table)
    values = {column: sizer.sized(column, meaning) for column, meaning in table.layout.values.items()}
    for message in sizer.warnings.values():
        warn(message)
    header = table.layout.header
    rest = {column: name for column, name in header.rest.items() if column != sizer.unit_column}
    return replace(table, layout=replace(table.layout, header=replace(header, rest=rest), values=values))


def as_power(
    table: Table, times: Times, periods: tuple[Period, ...], blocks: list[Block], options: ForecastOptions
) -> list[Block]:
    """Energy becomes the mean power of its period."""
    layout = table.layout
    for meaning in layout.values.values():
        if meaning.doubt and any(period.hours != 1 for period in periods):
            raise InputError(meaning.doubt)
    energy = np.array([meaning.is_energy for meaning in layout.values.values()])
    if not energy.any():
        return blocks
    parts = {heading.part for heading in layout.time.values()}
    counts_hours = "hour" in parts and not parts & {"minute", "period"}
    # Rows that are hours apart may be samples of shorter periods.
    long_is_meant = options.period_minutes or times.longest or times.dates_only
    for period in periods:
        if (period.hours_from == "assumed" and not counts_hours) or (period.hours > 1 and not long_is_meant):
            name = layout.names[list(layout.values)[int(energy.argmax())]]
            raise InputError(
                f"{table.path}: {quoted(name)} holds energy, such as MWh, and the times do not show how long "
                f"each period lasts. Give that with {option_names('period_minutes', 'N')}."
            )
    hours = np.array([period.hours for period in periods])
    with np.errstate(over="ignore"):
        powers = [block.values / np.where(energy, hours[block.times, None], 1.0) for block in blocks]
    if any(np.isinf(values).any() for values in powers):
        raise InputError(f"{table.path}: an amount of energy is too large to be turned into power")
    return [replace(block, values=values) for block, values in zip(blocks, powers, strict=True)]


class _Sizer:
    def __init__(self, table: Table) -> None:
        self.table, self.layout = table, table.layout
        self.warnings: dict[str, str] = {}  # one for each cause, however many columns have it
        self._doubts: dict[int, str] = {}

    def sized(self, column: int, meaning: Meaning) -> Meaning:
        wanted = wanted_for(meaning.role)
        unit = wanted and (self._given(column, meaning, wanted) or self._stated(column, meaning, wanted))
        if wanted and not unit and is_unmarked_energy(self.layout.names):
            flag = map_flag(self.layout.names[column], f"{self._read_as(column, meaning)} (MWh)")
            cause = (
                f"has no unit, but IESO's five-minute report is in MWh. If this is that report, add {flag}."
            )
            self.warnings.setdefault("IESO", f"{self._subject(column)} {cause}")
        if not wanted or not unit:
            return meaning
        if wanted.symbol == "MVA" and unit.measure is Measure.POWER:
            self.warnings.setdefault(
                "rating", f"{self._subject(column)} is in {unit.text}, and is read as MVA"
            )
        elif unit.measure not in wanted.measures:
            raise InputError(
                f"{self._subject(column)} is in {unit.text}, which is {unit.measure.value}, but "
                f"{meaning.role} is in {wanted.symbol}. Convert its values, and write the new unit."
            )
        return replace(
            meaning, to_mw=unit.size, is_energy=unit.measure in _ENERGIES, doubt=self._doubts.get(column, "")
        )

    def _given(self, column: int, meaning: Meaning, wanted: Wanted) -> Unit | None:
        """By --map. The mw of total_mw says nothing of the file; total_kw or total_mw (MW) does."""
        if column not in self.layout.header.mapped:
            return None
        text = self.layout.header.rest[column].removeprefix(meaning.subject)
        units = units_in(re.sub(rf"(?i)(?<![(\[])(?<!\d )(?<![^\W_]){wanted.symbol}\b(?![)\]])", "", text))
        plain = Unit(wanted.measures[0])
        return next((unit for unit in units if unit != plain or unit.set_off), None)

    def _stated(self, column: int, meaning: Meaning, wanted: Wanted) -> Unit | None:
        """By the file."""
        own = [*self._in_heading(column, meaning, wanted), *self._above(column)]
        if self._of_rows and (len(self.layout.values) == 1 or not own):
            own.append(self._of_rows)
        if len(set(own)) > 1:
            raise self._in_doubt(column, meaning, own)
        noted = self._in_notes(column, meaning, wanted, has_own=bool(own))
        if len({unit for _, unit in noted}) > 1 and not own:
            raise self._in_doubt(column, meaning, [unit for _, unit in noted])
        if own and noted and all(unit != own[0] for _, unit in noted):
            clause, unit = noted[0]
            doubt = self._in_doubt(column, meaning, [own[0], unit])
            if unit.size != own[0].size or unit.measure not in wanted.measures:
                raise doubt
            self._doubts[column] = str(doubt)
        if own or not noted:
            return next(iter(own), None)
        clause, unit = noted[0]
        if unit != Unit(wanted.measures[0]) and unit.measure in wanted.measures:
            self._warn_of_note(clause, f"is taken to mean that {self._name(column)} is in {unit.text}")
        return unit

    def _in_heading(self, column: int, meaning: Meaning, wanted: Wanted) -> list[Unit]:
        mapped = column in self.layout.header.mapped
        heading, found = self.layout.names[column].removeprefix(meaning.subject), []
        for unit in units_in(heading):
            is_letter = unit.text.upper() in ("A", "V")  # as in "Zone (A)"
            if is_letter and wanted.symbol not in ("MVA", "pu") and self.layout.kind != "gen":
                continue
            if unit.bare_multiple != 1 and unit.size == unit.bare_multiple and self.layout.kind == "gen":
                if not mapped:
                    raise self._in_doubt(column, meaning, [Unit(unit.measure, text=wanted.symbol), unit])
                cause = f"is read as {wanted.symbol}, with {unit.text} taken for a part of the name"
                self.warnings.setdefault("capacity", f"{self._subject(column)} {cause}")
                unit = replace(unit, size=1.0)
            elif mapped and (number := re.search(rf"(?<![\d.])10+ ?{re.escape(unit.text)}", heading)):
                cause = f"is read as {unit.text}. If its unit is {number[0]}, write that in brackets."
                self.warnings.setdefault("multiple", f"{self._subject(column)} {cause}")
            found.append(unit)
        return found

    def _above(self, column: int) -> list[Unit]:
        """In a row of units over the header."""
        return [unit for cells in self._unit_rows if column < len(cells) and (unit := as_unit(cells[column]))]

    def _in_notes(
        self, column: int, meaning: Meaning, wanted: Wanted, has_own: bool
    ) -> list[tuple[Clause, Unit]]:
        """What notes say of this column, or else of all. A unit that suits it outweighs those that do not."""
        naming = [pair for pair in self._noted if pair[0].column == column]
        general = [pair for pair in self._noted if pair[0].column is None]
        suitable, others = [], []
        for clause, unit in naming or general:
            about_values = bool(naming or _OF_THE_VALUES.search(clause.text) or as_unit(clause.text))
            if unit.measure in wanted.measures:
                if (about_values and (unit.set_off or wanted.symbol != "pu")) or not (
                    has_own or wanted.symbol == "pu"
                ):
                    suitable.append((clause, unit))
            elif about_values and wanted.symbol != "pu" and self._would_mislead(unit, has_own):
                others.append((clause, unit))
        return suitable or others

    def _would_mislead(self, unit: Unit, has_own: bool) -> bool:
        """Of a unit that does not suit a column. With demand in kW, reactive demand is hardly in MVAr."""
        if unit.measure in _RELATIVE:
            return unit.set_off and not any(suits(unit, role) for role in self._roles)
        return unit.size != 1 and not has_own

    @cached_property
    def _roles(self) -> set[str]:
        return {meaning.role for meaning in self.layout.values.values()}

    @cached_property
    def _unit_rows(self) -> list[tuple[str, ...]]:
        rows = [cells for _, cells in self.layout.notes[-1:] if len(cells) >= len(self.layout.names) > 1]
        return [cells for cells in rows if sum(as_unit(cell) is not None for cell in cells) > 1]

    @cached_property
    def _noted(self) -> list[tuple[Clause, Unit]]:
        """A unit after a number belongs to that number, as in "peak of 1.2 GW"."""
        found = []
        for clause in clauses(self.layout, self.layout.header.rest, lambda text: units_in(f"({text})")):
            alone = as_unit(clause.text)
            for unit in [alone] if alone else split_units(clause.text)[1]:
                amount = re.search(rf"\d ?{re.escape(unit.text)}", clause.text)
                if not amount and (len(unit.text) > 1 or unit.set_off):
                    found.append((clause, unit))
        return found

    @cached_property
    def unit_column(self) -> int | None:
        """One that gives each row's unit, as EIA's value-units does."""
        layout = self.layout
        filtered = {one.column for one in layout.header.filters if one.column in layout.header.rest}
        for column in sorted({*layout.ignored, *filtered} - {*layout.naming_columns, *layout.values}):
            first = layout.first_row[column] if column < len(layout.first_row) else ""
            named = heads_units(layout.names[column])
            if (named and (not first or as_unit(first))) or (as_unit(first) and units_in(first)):
                return column
        return None

    @cached_property
    def _of_rows(self) -> Unit | None:
        if (column := self.unit_column) is None:
            return self._in_names()
        units = {text: as_unit(text) for text in distinct_cells(self.table, [column])[column] if text}
        if len(set(units.values())) > 1:
            flag = where_flag(self.layout.names[column], "UNIT")
            raise InputError(
                f"{self._subject(column)} gives the rows different units: {listed([*map(quoted, units)])}. "
                f"Give them one unit, or read only the rows of one with {flag}."
            )
        return next(iter(units.values()), None)

    def _in_names(self) -> Unit | None:
        """Of the rows that --where or --map chose, as in "Load (kW)"."""
        kept = [text for one in self.layout.header.filters if one.keep for text in sorted(one.texts)]
        units = {
            unit
            for name in (*kept, *self.table.renames)
            for unit in units_in(name)
            if unit.set_off and unit.bare_multiple == 1 and unit.text not in ("a", "v")
        }
        if len(units) > 1:
            texts = listed(sorted(unit.text for unit in units))
            raise InputError(f"{self.table.path}: the rows that are read have different units: {texts}")
        return next(iter(units), None)

    def _in_doubt(self, column: int, meaning: Meaning, units: list[Unit]) -> InputError:
        header = self.layout.header
        read_as = self._read_as(column, meaning)
        texts = list(dict.fromkeys(unit.text for unit in units))
        return InputError(
            f"{self._subject(column)} may be in {' or in '.join(texts)}. Leave one unit in the file, or say "
            f"which with {map_flag(header.names[column], f'{read_as} (UNIT)')}."
        )

    def _read_as(self, column: int, meaning: Meaning) -> str:
        """A meaning for --map that changes nothing."""
        if column in self.layout.header.mapped:
            return self.layout.header.rest[column]
        if meaning.number is None:
            return meaning.role
        return f"{meaning.kind or self.layout.kind or ''} {meaning.number} {meaning.role}".strip()

    def _warn_of_note(self, clause: Clause, cause: str) -> None:
        self.warnings.setdefault(clause.text, f"{self.table.at(clause.line)}: {quoted(clause.text)} {cause}")

    def _name(self, column: int) -> str:
        return quoted(self.layout.names[column])

    def _subject(self, column: int) -> str:
        return f"{self.table.path}: {self._name(column)}"
