"""Bringing the record of current answers in line with forecast files as they now stand."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache, partial
from pathlib import Path
from typing import Literal

from opf_assets.grid import Outage
from opf_assets.settings import Settings
from opf_assets.store.commit import take_in_spool
from opf_assets.store.file.database import Database
from opf_assets.store.file.session import Session
from opf_assets.store.history.answers import HeldPeriod, Question, find_answers, held_periods, how_read
from opf_assets.store.history.forecasts import period_time, periods_with_ids
from opf_assets.store.history.results import read_summaries
from opf_assets.store.history.standings import (
    BOUNDS,
    Place,
    Standing,
    add_standings,
    read_past,
    read_standings,
    subject_of,
)
from opf_assets.store.records import ForecastPeriod, ForecastVersion, Summary, outage_text
from opf_assets.store.security import SecurityRequest
from opf_assets.workflows.inputs.forecasts import OpenForecast

Fate = Literal["untouched", "kept", "withdrawn"]  # of an answer whose period the files do not have


@dataclass(frozen=True, eq=False)
class PresentFile:
    """A forecast as it now stands."""

    version: ForecastVersion
    times: Mapping[str | None, datetime | None]  # of all its periods, by label, as they are stored

    @classmethod
    def of(cls, version: ForecastVersion, periods: Iterable[ForecastPeriod]) -> "PresentFile":
        return cls(version, {period.label: period_time(period) for period in periods})


class Revisions:
    """Tells a period that was corrected away, and so is withdrawn, from one that has passed and is kept."""

    def __init__(self, db: Session, files: Iterable[PresentFile], standings: Iterable[Standing]) -> None:
        self._db = db
        self._by_source = {file.version.source: file for file in files}
        self._by_content = {file.version.sha256: file.version for file in self._by_source.values()}
        self._how_read = how_read(db, {one.forecast_id for one in standings if one.forecast_id})
        self._periods = cache(partial(held_periods, db))
        self._tables = cache(lambda forecast_id: _tables_by_label(self._periods(forecast_id)))
        self._moved_on_to = cache(self._start_if_moved_on)

    def fate(self, standing: Standing) -> Fate:
        if standing.forecast_id is None:
            return "untouched"
        if standing.forecast_id not in self._how_read:
            self._how_read |= how_read(self._db, [standing.forecast_id])
        sha256, options = self._how_read[standing.forecast_id]
        same_content = self._by_content.get(sha256)
        if same_content and same_content.options != options:  # as in another time zone
            is_other_part = _selection(options) != _selection(same_content.options)
            return "untouched" if is_other_part and not standing.by_pipeline else "withdrawn"
        file = self._by_source.get(standing.source or "")
        # Frames and pipes share one name, so one is no revision of another.
        if standing.is_kept or file is None or not Path(file.version.source).is_absolute():
            return "untouched"
        gave_no_times = same_content is not None or Path(file.version.source).is_dir()
        if gave_no_times and self.lost_its_tables(standing):
            return "kept"
        start, times = self._moved_on_to(standing.forecast_id, file)
        time = times.get(standing.period)
        return "kept" if start and time and time < start else "withdrawn"

    def lost_its_tables(self, standing: Standing) -> bool:
        """Whether a table that spoke of its period was moved out."""
        tables = self._tables(standing.forecast_id).get(standing.period, ())
        return standing.period is not None and not all(Path(source).exists() for source in tables)

    def _start_if_moved_on(
        self, forecast_id: str, file: PresentFile
    ) -> tuple[datetime | None, dict[str | None, datetime]]:
        """The file's first time, if it now reaches further than that revision; and that revision's times."""
        old, new = self._periods(forecast_id), self._periods(file.version.id)
        old_times = {one.label: one.time for one in old.values() if one.time}
        new_times = [time for time in file.times.values() if time]
        if not (old_times and new_times) or max(new_times) <= max(old_times.values()):
            return None, old_times
        shared = old.keys() & new.keys()
        same_figures = bool(shared) and all(old[at].conditions == new[at].conditions for at in shared)
        read_otherwise = self._how_read[forecast_id][1] != file.version.options
        within_a_day = max(new_times) - max(old_times.values()) < timedelta(days=1)
        is_corrected = within_a_day and (same_figures or read_otherwise)  # as for another time zone
        return (None if is_corrected else min(new_times)), old_times


def changes_to_record(
    db: Session,
    recorded: Mapping[Place, Standing],
    wanted: Iterable[Standing],
    absent: Collection[Standing] = (),
    fate: Callable[[Standing], Fate] = lambda standing: "untouched",
    subject: str = BOUNDS,
) -> list[Standing]:
    """The rows that make `wanted` current, and settle those whose periods are `absent` from the files."""
    changes = [one for one in wanted if not one.repeats(recorded.get(one.place))]
    fates = {one: fate(one) for one in absent}
    changes += [replace(one, reason="kept") for one in absent if fates[one] == "kept" and not one.is_kept]
    if withdrawn := [one for one in absent if fates[one] == "withdrawn"]:
        past = read_past(db, withdrawn[0].case_name, [one.period for one in withdrawn if one.period], subject)
        changes += [_in_place_of(one, past.get(one.place, []), fate) for one in withdrawn]
    return changes


def absent_from(recorded: Mapping[Place, Standing], labels: Collection[str | None]) -> list[Standing]:
    return [one for one in recorded.values() if one.period not in labels and one.reason != "withdrawn"]


def record(database: Database, changes: Callable[[Session], list[Standing]], subject: str = BOUNDS) -> None:
    """They are found again inside the write, since a result may have been committed in between."""
    with database.read() as db:
        if not changes(db):
            return
    with database.write() as db:
        add_standings(db, changes(db), subject)


def reuse_answers(
    database: Database,
    forecast: OpenForecast,
    periods: Sequence[ForecastPeriod],
    settings: Settings,
    outage: Outage,
    request: SecurityRequest | None = None,
) -> dict[int, Summary]:
    """Make current the stored answers for those periods of a stored forecast. Returns them by index."""
    version, indices, found = forecast.version, {period.index for period in periods}, dict[int, str]()
    file, subject = PresentFile.of(version, forecast.periods()), subject_of(BOUNDS, request)

    def questions(db: Session) -> Iterator[tuple[int, Question]]:
        for period, ids in periods_with_ids(db, [version]):
            if period.index in indices and not period.waiting:
                yield period.index, Question(period.label, *ids)

    def changes(db: Session) -> list[Standing]:
        name, asked = version.case_name, dict(questions(db))
        answers = find_answers(
            db,
            name,
            version.case_version,
            list(asked.values()),
            settings,
            outage,
            request.id if request else "",
        )
        recorded, wanted = read_standings(db, name, subject=subject), []
        for index, question in asked.items():
            bound_id = answers[question].bound_id if question in answers else None
            place = (question.period, outage_text(outage))
            if bound_id:
                found[index] = bound_id
            known = recorded.get(place)
            by_pipeline = bool(known and known.by_pipeline and known.answer_id == bound_id)
            reason: Literal["reused", "outdated"] = "reused" if bound_id else "outdated"
            wanted.append(Standing(name, *place, bound_id, reason, by_pipeline, version.source, version.id))
        absent = absent_from(recorded, file.times)
        return changes_to_record(db, recorded, wanted, absent, Revisions(db, [file], absent).fate, subject)

    take_in_spool(database)
    record(database, changes, subject)
    with database.read() as db:
        summaries = read_summaries(db, found.values())
    return {index: summaries[bound_id] for index, bound_id in found.items()}


def _in_place_of(withdrawn: Standing, past: list[Standing], fate: Callable[[Standing], Fate]) -> Standing:
    """The answer of another forecast that it had displaced, or else none."""
    for earlier in past[1:]:
        if earlier.reason == "withdrawn":
            break
        if earlier.answer_id and fate(earlier) != "withdrawn":
            return replace(earlier, reason="restored")
    return replace(withdrawn, answer_id=None, reason="withdrawn", source=None, forecast_id=None)


def _selection(options: str) -> list[object]:
    """The options that choose a part of a file, so that two readings of it may both be meant."""
    return [json.loads(options).get(name) for name in ("where", "sheet")]


def _tables_by_label(periods: Mapping[int, HeldPeriod]) -> dict[str | None, tuple[str, ...]]:
    return {one.label: one.tables for one in periods.values()}
