"""What one reading of a case's files finds wrong with them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from opf_assets.errors import InputWarning
from opf_assets.store.history.problems import FileProblem
from opf_assets.workflows.inputs.arrivals import digest


class Findings:
    def __init__(self) -> None:
        self.problems: list[FileProblem] = []
        self.read: set[str] = set()  # the files whose earlier problems no longer count

    def messages(self, kind: str) -> list[str]:
        return list(dict.fromkeys(one.message for one in self.problems if one.kind == kind))

    def add(self, kind: Literal["refused", "unfinished", "warning"], path: Path, message: str) -> None:
        self.read.add(str(path))
        self.problems.append(FileProblem(kind, str(path), digest(path), message))

    def add_unfinished(self, paths: Iterable[Path]) -> None:
        for path in paths:
            self.add("unfinished", path, f"{path} is empty or still being written, and is left for later")

    @contextmanager
    def reading(self, path: Path, quietly: bool = False) -> Iterator[None]:
        """Keeps the warnings on that file, and still gives them unless `quietly`."""
        self.read.add(str(path))
        given: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True, action="always", category=InputWarning) as given:
                yield
        finally:
            for one in given:
                if issubclass(one.category, InputWarning):
                    self.add("warning", path, str(one.message))
                if not quietly:
                    warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
