"""What is wrong in the working folder: what a reading found, and what shows with no file parsed."""

import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

from opf_assets.arrays import content_id
from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.forecasts import ForecastOptions, forecast_files
from opf_assets.formats.rules.reader import RULE_KINDS
from opf_assets.store.history import problems as stored
from opf_assets.store.history.problems import FileProblem
from opf_assets.store.history.standings import last_change_with_no_solve
from opf_assets.workflows.home import Home, SecurityOptions
from opf_assets.workflows.inputs.arrivals import digest
from opf_assets.workflows.inputs.forecasts import TABLE_KINDS
from opf_assets.workflows.inputs.security import LISTS
from opf_assets.workflows.pipeline.checks import waiting
from opf_assets.workflows.pipeline.findings import Findings
from opf_assets.workflows.pipeline.folder import CaseFolder, registrations
from opf_assets.workflows.pipeline.options import is_scheduled
from opf_assets.workflows.pipeline.plan import read_plan
from opf_assets.workflows.pipeline.security import FolderSecurity


@dataclass(frozen=True)
class Problem:
    kind: Literal["refused", "unfinished", "warning", "unread", "waiting", "unused", "note"]
    message: str


def record_problems(home: Home, name: str, findings: Findings, unread: Collection[Path]) -> None:
    """With the earlier problems of files that were not read this time, as far as those still hold."""
    paths = set(map(str, unread))
    with home.database.read() as db:
        earlier = [
            one for one in _still_there(stored.read_problems(db, name)) if one.source not in findings.read
        ]
        holding = [one for one in earlier if one.kind == "warning" or one.source in paths]
        problems = sorted(dict.fromkeys([*holding, *findings.problems]), key=lambda one: one.source)
        if not stored.differ(db, name, problems):
            return
    with home.database.write() as db:
        stored.add_problems(db, name, problems)


def case_problems(home: Home, name: str) -> list[Problem]:
    """Those of a registered case as its files now stand."""
    with home.database.read() as db:
        of_files = _still_there(stored.read_problems(db, name))
    found = [Problem(one.kind, one.message) for one in of_files]
    found += [Problem("unused", message) for message in unused_folders(home, name)]
    try:
        plan = read_plan(home, name)
    except (InputError, OSError) as error:
        return [Problem("refused", str(error)), *found]
    explained = {one.source for one in of_files if one.kind != "warning"}
    if explained:  # a refused file leaves the tables unread too
        folder = CaseFolder.of(home, name)
        explained |= set(map(str, [*folder.tables, *folder.rules, *folder.lists]))
    found += [Problem("unread", str(path)) for path in plan.backlog.unread if str(path) not in explained]
    found += [Problem("note", f"{note[0].upper()}{note[1:]}.") for day in plan.days for note in day.notes]
    return found + [Problem("waiting", message) for message in waiting(plan)]


def unused_folders(home: Home, name: str) -> list[str]:
    """Those in a case's folder whose names are nearly those of its tables' folders, and rules not in use."""
    folder, kinds = home.forecast_folder(name), (*TABLE_KINDS, *RULE_KINDS, LISTS)
    found = [
        f"{path} is not read. Did you mean {near[0]}?"
        for path in sorted(folder.glob("*/"))
        if path.name not in kinds and (near := get_close_matches(path.name.lower(), kinds, 1, 0.8))
    ]
    with suppress(InputError):  # a mistake in opf.toml is told elsewhere
        is_secured = FolderSecurity.of(home, name, CaseFolder.of(home, name)) is not None
        if not is_secured and home.of_case(name).security("pipeline") != SecurityOptions():
            found.append(
                f"{home.config_path}: response and emergency are not used for {name}, which has no outages "
                f"to survive. Set n_1 = true under [pipeline], or put a list into {folder / LISTS}."
            )
        if not is_scheduled(home, name):
            found += [
                f"{folder / kind} is not read. To schedule {name}, set schedule = true under [pipeline]."
                for kind in RULE_KINDS
                if any((folder / kind).glob("[!.]*")) and not (is_secured and kind == "units")
            ]
    return found


def unregistered(home: Home, known: Collection[str] = ()) -> list[str]:
    """The settings and files that are meant for no registered case. Settings of `known` cases are in use."""
    names, forecasts = list(registrations(home)), home.root / "forecasts"
    found = [
        f"{home.config_path}: {name} is not a registered case, so the pipeline does not use its settings. "
        + _remedy(name, names)
        for name in home.configured_cases
        if name not in names and name not in known
    ]
    found += [
        f"{folder} is not read, since {folder.name} is not a registered case. {_remedy(folder.name, names)}"
        for folder in sorted(forecasts.glob("[!.]*/"))
        if not _is_one_of(folder, map(home.forecast_folder, names)) and any(folder.glob("*"))
    ]
    if names:
        found += [
            f"{path} is not read. Put it into its case's folder, such as {home.forecast_folder(names[0])}."
            for path in forecast_files(forecasts)
        ]
    return found


def warn_of_unregistered(home: Home) -> None:
    for message in unregistered(home):
        warnings.warn(message, InputWarning, stacklevel=2)


def report_state(home: Home) -> str:
    """Identifies what the report shows apart from new results. It is empty while there is nothing such."""
    found = unregistered(home)
    for name in registrations(home):
        found += unused_folders(home, name)
        try:
            home.of_case(name).settings()
            home.of_case(name).security("bound", "pipeline")
            home.of_case(name).section("forecasts", ForecastOptions)
            if is_scheduled(home, name):  # the rules decide which days cannot be scheduled
                found.append(CaseFolder.of(home, name).rules_id)
        except (InputError, OSError) as error:
            found.append(str(error))
    with home.database.read() as db:
        changes = [last_change_with_no_solve(db), stored.last_change(db)]
    return content_id(changes, *map(ascii, found)) if found or any(changes) else ""


def _still_there(problems: Iterable[FileProblem]) -> list[FileProblem]:
    """A file that is being written changes all the time. One whose name could not be stored is not found."""
    return [
        one
        for one in problems
        if digest(Path(one.source)) == one.sha256
        or (one.kind == "unfinished" and Path(one.source).exists())
        or "\\udc" in one.source
    ]


def _is_one_of(folder: Path, others: Iterable[Path]) -> bool:
    """Some file systems ignore letter case."""
    return any(other.exists() and folder.samefile(other) for other in others)


def _remedy(name: str, registered: Collection[str]) -> str:
    by_lower_case = {one.lower(): one for one in registered}
    if near := get_close_matches(name.lower(), by_lower_case, 1):
        return f"Did you mean {by_lower_case[near[0]]}?"
    nearest = get_close_matches(name.lower(), by_lower_case, 1, cutoff=0)
    return "Register it with `opf add`." + (
        f" The nearest name is {by_lower_case[nearest[0]]}." if nearest else ""
    )
