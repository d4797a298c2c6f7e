"""What the pipeline found wrong with a case's files."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from opf_assets.store.file.session import Session, json_rows
from opf_assets.store.records import now


@dataclass(frozen=True)
class FileProblem:
    kind: Literal["refused", "unfinished", "warning"]
    source: str  # the file's path
    sha256: str | None  # of the content that has the problem
    message: str


def read_problems(db: Session, case_name: str) -> list[FileProblem]:
    return [FileProblem(**one) for one in json.loads(_newest(db, case_name))]


def differ(db: Session, case_name: str, problems: Sequence[FileProblem]) -> bool:
    """Whether these are not the ones on record."""
    return json_rows(map(vars, problems)) != _newest(db, case_name)


def add_problems(db: Session, case_name: str, problems: Sequence[FileProblem]) -> None:
    """They take the place of all that the case had."""
    key, text = db.next_key("folder_problems", "finding_key"), json_rows(map(vars, problems))
    row = {"finding_key": key, "case_name": case_name, "problems": text, "created_at": now()}
    db.insert("folder_problems", [row])


def last_change(db: Session) -> int:
    """A number that grows whenever the problems of any case change."""
    return db.next_key("folder_problems", "finding_key") - 1


def _newest(db: Session, case_name: str) -> str:
    query = "SELECT arg_max(problems, finding_key) FROM history.folder_problems WHERE case_name = $case"
    return db.value(query, case=case_name) or "[]"
