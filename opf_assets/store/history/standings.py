"""The record of which answer is current. Each change adds a row, and a place's newest row stands."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Literal

from opf_assets.store.file.session import Session
from opf_assets.store.records import now

BOUNDS, SCHEDULES = "bounds", "schedules"  # the plain subjects, named after the views with their answers

Place = tuple[str | None, str]  # in one case and subject: the period's label, and the outage in words
Reason = Literal[
    "solved",  # the answer is new
    "reused",  # a stored answer is the one for the inputs as they stand
    "kept",  # its forecast was moved out or has moved on, so no file speaks for it any more
    "restored",  # it is kept, and what had displaced it was withdrawn
    "outdated",  # no answer: the period's inputs changed, and it is yet to be solved
    "withdrawn",  # no answer: the inputs no longer have the period
]


@dataclass(frozen=True)
class Standing:
    """What is current in one place."""

    case_name: str
    period: str | None
    outage: str
    answer_id: str | None
    reason: Reason
    by_pipeline: bool
    source: str | None = None  # of the forecast that the answer stands for
    forecast_id: str | None = None

    @property
    def place(self) -> Place:
        return self.period, self.outage

    @property
    def is_kept(self) -> bool:
        return self.reason in ("kept", "restored")

    def repeats(self, other: "Standing | None") -> bool:
        """Whether recording this after the other would say nothing new. No row is as good as no answer."""
        if other is None:
            return self.answer_id is None
        names = ("answer_id", "by_pipeline", "source", "forecast_id", "is_kept")
        return all(getattr(self, name) == getattr(other, name) for name in names)


_COLUMNS = ", ".join(field.name for field in fields(Standing))


def subject_of(view: str, is_secure: object) -> str:
    """Secure answers have places of their own, so they never displace plain ones."""
    return f"secure_{view}" if is_secure else view


def add_standings(db: Session, standings: Sequence[Standing], subject: str = BOUNDS) -> None:
    if standings:
        shared = {"subject": subject, "created_at": now()}
        keyed = enumerate(standings, start=db.next_key("standings", "standing_key"))
        db.insert("standings", [{"standing_key": key} | vars(one) | shared for key, one in keyed])


def read_standings(
    db: Session, case_name: str, periods: Collection[str] | None = None, subject: str = BOUNDS
) -> dict[Place, Standing]:
    """What is current in each of the case's places, or in those of these periods."""
    rows = db.run(
        f"""
        SELECT {_COLUMNS} FROM history.standings
        WHERE subject = $subject AND case_name = $case AND ($all OR period IN $periods)
        QUALIFY standing_key = max(standing_key) OVER (PARTITION BY period, outage)
        ORDER BY standing_key
        """,
        subject=subject,
        case=case_name,
        all=periods is None,
        periods=tuple(periods or ()),
    )
    standings = (Standing(*row) for row in rows.fetchall())
    return {one.place: one for one in standings}


def read_past(
    db: Session, case_name: str, periods: Collection[str], subject: str = BOUNDS
) -> dict[Place, list[Standing]]:
    """All that was ever current in the places of these periods, the newest first."""
    rows = db.run(
        f"SELECT {_COLUMNS} FROM history.standings "
        "WHERE subject = $subject AND case_name = $case AND period IN $periods ORDER BY standing_key DESC",
        subject=subject,
        case=case_name,
        periods=tuple(periods),
    )
    past = defaultdict(list)
    for row in rows.fetchall():
        one = Standing(*row)
        past[one.place].append(one)
    return past


def last_change_with_no_solve(db: Session) -> int:
    """A number that grows whenever the current answers change and no new result is the cause."""
    query = "SELECT max(standing_key) FROM history.standings WHERE reason NOT IN ('solved', 'kept')"
    return db.value(query) or 0
