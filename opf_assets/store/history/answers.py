"""Finding the stored results that answer for periods, and what the revisions of a forecast held."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime

from opf_assets.grid import Outage
from opf_assets.settings import Settings
from opf_assets.store.file.session import Session, json_rows
from opf_assets.store.history.settings import settings_id
from opf_assets.store.records import outage_text


@dataclass(frozen=True)
class Question:
    """An instance of a case, by its period's label and the ids of its conditions."""

    period: str | None
    load_id: str
    changes_id: str = ""
    given_id: str = ""


@dataclass(frozen=True)
class Answer:
    """The results that are stored for a question, by their ids."""

    bound_id: str | None = None  # the newest that ran to its end under the settings; it spares a solve
    shown_id: str | None = (
        None  # that, or a tightening of it; with neither, the newest that failed or stopped
    )


@dataclass(frozen=True)
class HeldPeriod:
    """A stored period, as far as it tells one revision of a forecast from another."""

    label: str | None
    time: datetime | None
    conditions: tuple[int, str, str]
    tables: tuple[str, ...]  # the sources of those that spoke of it


def find_answers(
    db: Session,
    case_name: str,
    case_version: str,
    questions: Sequence[Question],
    settings: Settings,
    outage: Outage | None = None,
    request_id: str = "",
) -> dict[Question, Answer]:
    """For those that have any result, however long ago and from whichever file, in one pass.

    With the id of a `SecurityRequest`, only results for that request count. With none, only plain ones do.
    """
    if not questions:
        return {}
    rows = db.run(
        """
        WITH questions AS (
            SELECT unnest($questions::JSON::STRUCT(
                period VARCHAR, load_id VARCHAR, changes_id VARCHAR, given_id VARCHAR
            )[], max_depth := 2)
        ),
        candidates AS (
            SELECT result_key, bound_id, period, load_id, changes_id, given_id,
                settings_id = $settings AS as_asked,
                status <> 'failed' AND NOT interrupted AS ended,
                method = 'tighten' AND ended AND decommit = $decommit AND given_id = ''
                    AND (upper_bound IS NOT NULL OR NOT $primal) AS tightens
            FROM history.results JOIN history.load_vectors USING (load_key)
            WHERE case_name = $case AND case_version = $version AND outage = $outage AND study_id IS NULL
                AND if($request = '', security_id = '', bound_id IN (
                    SELECT solve_id FROM history.secure_solves WHERE request_id = $request
                ))
        )
        SELECT q.*,
            arg_max(bound_id, result_key) FILTER (as_asked AND ended),
            arg_max(bound_id, result_key) FILTER ((as_asked AND ended) OR tightens),
            arg_max(bound_id, result_key) FILTER (as_asked OR tightens)
        FROM questions q JOIN candidates c
            ON c.load_id = q.load_id AND c.changes_id = q.changes_id AND c.given_id = q.given_id
            AND c.period IS NOT DISTINCT FROM q.period
        GROUP BY ALL
        """,
        questions=json_rows(map(vars, questions)),
        case=case_name,
        version=case_version,
        outage=outage_text(outage or Outage()),
        settings=settings_id(settings),
        decommit=settings.decommit,
        primal=settings.primal,
        request=request_id,
    )
    return {
        Question(*question): Answer(answer, best if answer else attempt)
        for *question, answer, best, attempt in rows.fetchall()
    }


def how_read(db: Session, forecast_ids: Collection[str]) -> dict[str, tuple[str, str]]:
    """The SHA-256 of each forecast's file, and the options under which it was read."""
    rows = db.run(
        "SELECT forecast_id, sha256, options FROM history.forecasts WHERE forecast_id IN $ids",
        ids=tuple(forecast_ids),
    )
    return {forecast_id: (sha256, options) for forecast_id, sha256, options in rows.fetchall()}


def held_periods(db: Session, forecast_id: str) -> dict[int, HeldPeriod]:
    """By their index in the forecast."""
    rows = db.run(
        "SELECT period_index, period, period_time, condition_files, load_key, changes_id, given_id "
        "FROM history.periods WHERE forecast_id = $id",
        id=forecast_id,
    )
    return {
        index: HeldPeriod(label, time, tuple(ids), tuple(one["source"] for one in json.loads(files)))
        for index, label, time, files, *ids in rows.fetchall()
    }
