"""The tables of units, storage and reserve in a case's folder."""

import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.forecasts import ForecastOptions, Period
from opf_assets.formats.forecasts.values.contents import periods_only
from opf_assets.formats.rules.forms import ReserveForm
from opf_assets.formats.rules.reader import read_rules
from opf_assets.formats.rules.reserve import reserve_of
from opf_assets.formats.rules.rows import RuleTable
from opf_assets.formats.rules.series import of_kind
from opf_assets.formats.rules.storage import stores_of
from opf_assets.formats.rules.units import unit_rules
from opf_assets.formats.tables.sources import open_table, read_source
from opf_assets.grid import Network
from opf_assets.grid.rules import Reserve, Stores, UnitRules
from opf_assets.workflows.inputs.forecasts import files_text, forecast_source
from opf_assets.workflows.pipeline.findings import Findings
from opf_assets.workflows.pipeline.folder import CaseFolder, modified

_FILES_REMEMBERED = 2048  # years of daily tables of reserve


@dataclass(frozen=True)
class _File:
    """One content of a file, read in one way."""

    path: Path
    sha256: str | None
    case_files: tuple[str | None, ...]  # their digests, since they name the generators
    case_version: str
    options: ForecastOptions
    network: Network = field(compare=False)

    def table(self) -> RuleTable | None:
        """None if it has changed since its digest was taken."""
        table = read_rules(self.path.parent.name, self.path, self.network, self.options)
        return table if table.sha256 == self.sha256 else None

    def labels(self) -> Collection[str | None]:
        """The periods of which it speaks, from its times alone. None stands for all."""
        if self.path.parent.name == "reserve":
            with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
                table = open_table(read_source(self.path), ReserveForm(self.network), self.options)
                return {one.label for one in periods_only(table, self.options) or ()} or {None}
        return {None}


@lru_cache(_FILES_REMEMBERED)
def _quietly(file: _File) -> RuleTable | None:
    """The reading of the folder has told what is wrong with it."""
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        return file.table()
    return None


@dataclass(frozen=True, eq=False)
class FolderRules:
    """The days of a table that is refused wait, rather than go on without its rules."""

    network: Network
    folder: CaseFolder
    tables: Sequence[RuleTable]
    refused: dict[Path, Collection[str | None]]  # with the labels of which each may speak

    @classmethod
    def read(
        cls, folder: CaseFolder, network: Network, options: ForecastOptions, findings: Findings | None = None
    ) -> "FolderRules":
        """With `findings`, every file is parsed anew, and its faults and warnings go there."""
        tables, refused = [], {}
        for path in sorted(folder.rules):
            digests = tuple(folder.case_files.values())
            file = _File(path, folder.rules[path], digests, network.version, options, network)
            if table := _noting(file, findings) if findings else _quietly(file):
                tables.append(table)
            else:
                refused[path] = file.labels()
        return cls(network, folder, tables, refused)

    def of_units(self, first: Network, findings: Findings | None = None) -> tuple[UnitRules, Stores] | str:
        """What holds on every day, or why the tables do not fit together. `first` is the first period's."""
        found = findings or Findings()
        path = self._newest("units")
        try:
            with found.reading(path, quietly=findings is None):
                rules = unit_rules(self.network, of_kind(self.tables, "units"), first)
            path = self._newest("storage")
            return rules, stores_of(self.network, of_kind(self.tables, "storage"))
        except InputError as error:
            found.add("refused", path, str(error))
            return f"{path} was refused"

    def reserve(self, periods: Sequence[Period]) -> Reserve:
        """Raises if a refused table may speak of these periods, or if one lacks a requirement."""
        labels = {None, *(period.label for period in periods)}
        for path, covered in self.refused.items():
            if not labels.isdisjoint(covered):
                raise InputError(f"{path} was refused")
        # The others matter only by the areas that they expect, and a year may have a table for each day.
        speaking = [table for table in self._speaking(periods) if table.kind == "reserve"]
        return reserve_of(list(dict.fromkeys([*speaking, *self._one_for_each_area])), periods)

    def files(self, periods: Sequence[Period]) -> str:
        """Those that speak of these periods, as lineage holds them."""
        tables = self._speaking(periods)
        return files_text(tables, {table.path: forecast_source(table.path) for table in tables})

    def _speaking(self, periods: Sequence[Period]) -> list[RuleTable]:
        labels = {None, *(period.label for period in periods)}
        return [table for table, own in self._labels.items() if not labels.isdisjoint(own)]

    @cached_property
    def _labels(self) -> dict[RuleTable, set[str | None]]:
        return {table: {one.label for one in table.periods} or {None} for table in self.tables}

    @cached_property
    def _one_for_each_area(self) -> list[RuleTable]:
        tables = of_kind(self.tables, "reserve")
        return list({area: one for one in tables for area in set(one.values["area"].tolist())}.values())

    def _newest(self, kind: str) -> Path:
        """Of two tables that disagree, the newer is refused. With none, the rules are the case's."""
        paths = [table.path for table in self.tables if table.kind == kind]
        return max(paths, key=modified, default=next(iter(self.folder.case_files)))


def _noting(file: _File, findings: Findings) -> RuleTable | None:
    try:
        with findings.reading(file.path):
            return file.table()
    except InputError as error:
        findings.add("refused", file.path, str(error))
        return None
