"""Studies: what each one set out to solve, and how far it has come."""

from dataclasses import asdict, dataclass

from opf_assets.arrays import content_id
from opf_assets.store.file.session import Row, Session
from opf_assets.store.records import now

Place = tuple[str | None, str | None]  # of an instance in its study: the labels of contingency and period
_SECTION = "CASE WHEN outcome = 'needs_relief' THEN 'needs relief' ELSE verdict END"  # of a ranking


@dataclass(frozen=True)
class StudyRecord:
    plan_id: str  # identifies the instances and the settings
    case_name: str
    case_version: str
    forecast_id: str | None
    forecast_source: str | None
    contingency_source: str | None
    period_count: int
    contingency_count: int
    settings: str  # as JSON


@dataclass(frozen=True)
class Progress:
    answered: dict[str | None, set[str | None]]  # the periods of each contingency
    failures: dict[Place, int]  # for those with no answer, how often they were tried


def begin_study(db: Session, study: StudyRecord, fresh: bool) -> str:
    """The id of the newest study of this plan, or of a new one if there is none or `fresh` is set."""
    query = "SELECT study_id FROM history.studies WHERE plan_id = $id ORDER BY rowid"
    earlier: list[str] = db.column(query, id=study.plan_id)
    if earlier and not fresh:
        return earlier[-1]
    study_id = content_id(study.plan_id, len(earlier))[:16]
    db.insert("studies", [{"study_id": study_id, **asdict(study), "created_at": now()}])
    return study_id


def read_progress(db: Session, study_id: str) -> Progress:
    answered = db.run(
        "SELECT contingency, list(period) FROM history.results WHERE study_id = $id AND status <> 'failed' "
        "GROUP BY contingency",
        id=study_id,
    ).fetchall()
    failures = db.run(
        "SELECT contingency, period, count(*) FROM history.results WHERE study_id = $id "
        "GROUP BY contingency, period HAVING bool_and(status = 'failed')",
        id=study_id,
    ).fetchall()
    return Progress(
        {contingency: set(periods) for contingency, periods in answered},
        {(contingency, period): count for contingency, period, count in failures},
    )


def read_study(db: Session, study_id: str) -> Row:
    (row,) = db.rows("SELECT * FROM studies WHERE study_id = $id", id=study_id)
    return row


def count_sections(db: Session, study_id: str) -> dict[str, int]:
    query = (
        f"SELECT {_SECTION}, count(*) FROM study_ranking WHERE study_id = $id GROUP BY 1 ORDER BY min(rank)"
    )
    return dict(db.run(query, id=study_id).fetchall())


def read_ranking(db: Session, study_id: str, each_section: int | None = None) -> list[tuple[str, Row]]:
    """The whole ranking, or only that many of the first rows of each section, each with its section."""
    rows = db.rows(
        f"SELECT {_SECTION} AS section, * FROM study_ranking WHERE study_id = $id "
        "QUALIFY $most IS NULL OR row_number() OVER (PARTITION BY section ORDER BY rank) <= $most "
        "ORDER BY rank",
        id=study_id,
        most=each_section,
    )
    return [(row.pop("section"), row) for row in rows]


def count_ratings(db: Session, study_id: str) -> dict[str, int]:
    """The number of instances with each given_status."""
    rows = db.run(
        "SELECT given_status, count(*) FROM (FROM bounds WHERE study_id = $id "
        "QUALIFY sequence = max(sequence) OVER (PARTITION BY contingency, period)) "
        "WHERE given_status IS NOT NULL GROUP BY 1 ORDER BY 1",
        id=study_id,
    )
    return dict(rows.fetchall())


def read_base_cases(db: Session, study_id: str) -> list[Row]:
    """The newest result of each period with nothing off."""
    return db.rows(
        "SELECT period, status, lower_bound, upper_bound, gap_percent, primal_status, relief_mva "
        "FROM bounds WHERE study_id = $id AND contingency IS NULL "
        "QUALIFY sequence = max(sequence) OVER (PARTITION BY period) ORDER BY period_time, sequence",
        id=study_id,
    )
