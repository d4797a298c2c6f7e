"""What the warehouse offers to a new problem: an answer, a state to start from, or a warm start."""

import json
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from opf_assets.arrays import Bools
from opf_assets.coupled.feasibility import State
from opf_assets.coupled.results import ScheduleStart
from opf_assets.grid import Network, Outage
from opf_assets.grid.problem import Problem
from opf_assets.settings import Settings
from opf_assets.store.file.database import Database
from opf_assets.store.file.session import Session
from opf_assets.store.history import pool
from opf_assets.store.history.cache import CaseCache
from opf_assets.store.history.settings import settings_id
from opf_assets.store.history.solves.starts import read_problem_start
from opf_assets.store.history.standings import SCHEDULES, subject_of
from opf_assets.store.records import outage_text
from opf_assets.store.schedules.points import Whose
from opf_assets.store.schedules.records import question_id
from opf_assets.store.schedules.writing import in_utc


@dataclass(frozen=True, eq=False)
class Handover:
    """The state in which a schedule ends."""

    schedule_id: str | None  # None if it is the user's own
    state: State


def read_start(database: Database, problem: Problem, patience: float | None = None) -> ScheduleStart:
    """The needs that hold for some period, the case's clique cuts and the last commitment, in one read."""
    name = problem.network.name
    _ = [instance.grid_id for instance in problem.instances]  # before the session, which keeps writers out
    with database.read(patience) as db:
        cuts = pool.read_pool(db, CaseCache(database, name), pool.read_head(db, name))
        return replace(read_problem_start(db, problem, cuts.cliques), running=_latest_running(db, problem))


def find_answer(db: Session, problem: Problem, settings: Settings) -> str | None:
    """The newest solve of this very problem under these settings that ran to its end and has an answer."""
    found: str | None = db.value(
        """
        SELECT arg_max(schedule_id, schedule_key) FROM history.schedules
        WHERE case_name = $case AND question_id = $question AND settings_id = $settings
            AND outcome <> 'unknown' AND NOT interrupted
        """,
        case=problem.network.name,
        question=question_id(problem),
        settings=settings_id(settings),
    )
    return found


def read_handover(db: Session, schedule_id: str) -> Handover | None:
    """None if its solve found no schedule."""
    text = db.value("SELECT end_state FROM history.schedules WHERE schedule_id = $id", id=schedule_id)
    if text is None:
        return None
    return Handover(
        schedule_id, State(**{name: np.array(values) for name, values in json.loads(text).items()})
    )


def handover_at(
    db: Session,
    network: Network,
    store_names: tuple[str, ...],
    time: datetime,
    outage: Outage | None = None,
    is_secure: bool = False,
) -> Handover | None:
    """From the current schedule that ends at that time, if it has this case version and these stores."""
    row = db.row(
        f"SELECT schedule_id, sequence FROM latest_{subject_of(SCHEDULES, is_secure)} "
        "WHERE case_name = $case AND case_version = $version AND outage = $outage AND end_time = $time "
        "ORDER BY sequence DESC LIMIT 1",
        case=network.name,
        version=network.version,
        outage=outage_text(outage or Outage()),
        time=in_utc(time),
    )
    if row is None:
        return None
    query = "SELECT name FROM history.schedule_stores WHERE schedule_key = $key ORDER BY unit_row"
    has_same_stores = tuple(db.column(query, key=row["sequence"])) == store_names
    return read_handover(db, row["schedule_id"]) if has_same_stores else None


def _latest_running(db: Session, problem: Problem) -> Bools | None:
    """Of the newest schedule with the same first period, last period and counts of periods and generators."""
    count = len(problem.rules)
    running = db.arrays(
        """
        SELECT running FROM history.schedule_outputs
        WHERE whose = $whose AND unit_row <= $count AND schedule_key = (
            SELECT max(schedule_key) FROM history.schedules JOIN history.networks USING (network_key)
            WHERE case_name = $case AND generator_count = $count AND upper_bound IS NOT NULL
                AND periods = $periods AND coalesce(first_period, '1') = $first
                AND coalesce(last_period, '1') = $last AND (security_id = '') = $plain
        )
        ORDER BY period_index, unit_row
        """,
        whose=int(Whose.OURS),
        count=count,
        case=problem.network.name,
        periods=len(problem),
        first=problem.labels[0],
        last=problem.labels[-1],
        plain=problem.security is None,
    )["running"]
    return running.reshape(len(problem), count) if len(running) == len(problem) * count else None
