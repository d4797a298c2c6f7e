"""What a registered case is to be secure against: opf.toml's keys, and the lists in its folder."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from opf_assets.arrays import content_id
from opf_assets.errors import InputError
from opf_assets.formats.contingencies import ContingencyList, read_contingency_list
from opf_assets.formats.forecasts import READER_VERSION, ForecastOptions
from opf_assets.formats.rules.reader import read_rules
from opf_assets.formats.rules.rows import RuleTable
from opf_assets.grid import Network
from opf_assets.store.file.database import Database
from opf_assets.store.file.session import Session
from opf_assets.store.history.pipeline import add_reading, readings
from opf_assets.store.security import SecurityRequest
from opf_assets.workflows.home import Home, SecurityOptions
from opf_assets.workflows.inputs.forecasts import options_text
from opf_assets.workflows.inputs.security import request_of, stored_name
from opf_assets.workflows.pipeline.findings import Findings
from opf_assets.workflows.pipeline.folder import CaseFolder, modified

File = TypeVar("File", ContingencyList, RuleTable)


@dataclass(frozen=True, eq=False)
class FolderSecurity:
    folder: CaseFolder
    options: SecurityOptions
    reading: ForecastOptions

    @classmethod
    def of(cls, home: Home, name: str, folder: CaseFolder) -> "FolderSecurity | None":
        """None unless `n_1` is set or the folder has a list."""
        own = home.of_case(name)
        options = own.security("bound", "pipeline")
        if not (options.n_1 or folder.lists):
            return None
        return cls(folder, options, own.section("forecasts", ForecastOptions))

    @cached_property
    def files(self) -> dict[Path, str | None]:
        """The SHA-256 of each list, and of each table that may give responses."""
        units = {path: sha256 for path, sha256 in self.folder.rules.items() if path.parent.name == "units"}
        return self.folder.lists | units

    @cached_property
    def id(self) -> str:
        """Identifies all that a request is made from, with no file parsed."""
        named = (f"{sha256} {str(path)!a}" for path, sha256 in (self.folder.case_files | self.files).items())
        return content_id(
            READER_VERSION, json.dumps(asdict(self.options)), options_text(self.reading), *named
        )

    def on_record(self, db: Session, name: str) -> tuple[str | None, str | None]:
        """The id of the request that these files make, or else the one that was refused. Unread, neither."""
        found, is_refused = next(reversed(readings(db, name, self.id).items()), (None, False))
        return (None, found) if is_refused else (found, None)

    def take_in(self, database: Database, network: Network, findings: Findings) -> SecurityRequest | None:
        """Read the files, and note what came of it. With one refused there is no request."""
        request = self._read(network, findings)
        own = set(map(str, [*self.files, *self.folder.case_files]))
        refused = next(
            (one.source for one in findings.problems if one.kind == "refused" and one.source in own), None
        )
        with database.read() as db:
            is_known = self.on_record(db, network.name) == (
                (request.id, None) if request else (None, refused)
            )
        if not is_known and (found := request.id if request else refused):
            with database.write() as db:
                add_reading(db, network.name, self.id, [found], any_refused=request is None)
        return request

    def _read(self, network: Network, findings: Findings) -> SecurityRequest | None:
        """None if a file is refused, or has changed since its digest was taken."""
        lists = [self._one(read_contingency_list, path, network, findings) for path in self.folder.lists]
        units = [
            self._one(_read_units, path, network, findings)
            for path in self.files
            if path not in self.folder.lists
        ]
        if not all(lists) or not all(units):
            return None
        try:
            return request_of(
                network, self.options, [*filter(None, lists)], [*filter(None, units)], stored_name
            )
        except InputError as error:  # of files that disagree, the newest is refused
            newest = max(self.files, key=modified, default=next(iter(self.folder.case_files)))
            findings.add("refused", newest, str(error))
            return None

    def _one(
        self,
        read: Callable[[Path, Network, ForecastOptions], File],
        path: Path,
        network: Network,
        findings: Findings,
    ) -> File | None:
        try:
            with findings.reading(path, quietly=str(path) in findings.read):
                file = read(path, network, self.reading)
        except InputError as error:
            findings.add("refused", path, str(error))
            return None
        return file if file.sha256 == self.files[path] else None


def _read_units(path: Path, network: Network, options: ForecastOptions) -> RuleTable:
    return read_rules("units", path, network, options)
