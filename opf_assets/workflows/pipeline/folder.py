"""The files of a registered case as they now stand. None of them is parsed here."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from opf_assets.arrays import content_id
from opf_assets.errors import InputError
from opf_assets.formats.cases import UNIFORM
from opf_assets.formats.forecasts import READER_VERSION, forecast_files
from opf_assets.formats.rules.reader import RULE_KINDS
from opf_assets.store.history.cases import registered_cases
from opf_assets.store.records import Registration
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.arrivals import case_path, digest
from opf_assets.workflows.inputs.forecasts import TABLE_KINDS, forecast_source
from opf_assets.workflows.inputs.security import LISTS


@dataclass(frozen=True, eq=False)
class CaseFolder:
    """Each listing and digest is taken once, so make a new one to see a change."""

    path: Path
    registered: Registration

    @classmethod
    def of(cls, home: Home, name: str) -> "CaseFolder":
        registered = registrations(home).get(name)
        if registered is None:
            raise InputError(f"{name} is not a registered case: use `opf add`")
        return cls(home.forecast_folder(name), registered)

    @cached_property
    def case_files(self) -> dict[Path, str | None]:
        """The SHA-256 of the case's file, and then of its cost table if it has one."""
        source, costs = self.registered.source, self.registered.costs
        paths = [case_path(source), *([Path(costs)] if costs and costs != UNIFORM else [])]
        return {path: digest(path) for path in paths}

    @cached_property
    def loads(self) -> list[Path]:
        return forecast_files(self.path)

    @cached_property
    def tables(self) -> dict[Path, str | None]:
        """The SHA-256 of each. A table's kind is the name of its folder."""
        return self._files_of(TABLE_KINDS)

    @cached_property
    def rules(self) -> dict[Path, str | None]:
        """As `tables`, of those that only a schedule reads."""
        return self._files_of(RULE_KINDS)

    @cached_property
    def lists(self) -> dict[Path, str | None]:
        """As `tables`, of the lists of contingencies."""
        return self._files_of([LISTS])

    @cached_property
    def tables_id(self) -> str:
        """Identifies all that turns a file of loads into periods. The case's file names the generators."""
        return _id_of(self.case_files | self.tables if self.tables else {})

    @cached_property
    def rules_id(self) -> str:
        return _id_of(self.case_files | self.rules)

    @cached_property
    def forecasts(self) -> dict[str, tuple[Path, str | None]]:
        """The path and SHA-256 of each source of periods. With tables alone, the folder itself is one."""
        if self.tables and not self.loads:
            return {str(self.path): (self.path, self.tables_id)}
        return {forecast_source(path): (path, digest(path)) for path in self.loads}

    def take_digests(self) -> None:
        """Before a session is opened, since hashing must not keep writers out."""
        _ = self.forecasts, self.tables_id, self.rules_id, self.lists

    def _files_of(self, kinds: Iterable[str]) -> dict[Path, str | None]:
        return {path: digest(path) for kind in kinds for path in forecast_files(self.path / kind)}


def _id_of(files: dict[Path, str | None]) -> str:
    return content_id(READER_VERSION, *(f"{sha256} {str(path)!a}" for path, sha256 in files.items()))


def modified(path: Path) -> float:
    """Of two files that disagree, the one for which this is greater is the newer."""
    try:
        return path.stat().st_mtime
    except OSError:  # reading it will say why
        return 0.0


def registrations(home: Home) -> dict[str, Registration]:
    return dict(home.database.remembered(registered_cases))
