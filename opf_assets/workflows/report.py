"""Gathering what the report shows, one case at a time, so that the warehouse is never held for long."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import timedelta
from functools import cached_property
from itertools import zip_longest
from math import inf

from opf_assets.primal.binding import binding_limits
from opf_assets.store.file.database import Database
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import archive
from opf_assets.store.history import report as stored
from opf_assets.store.query import reading

SHOWN = 10  # rows of a table on a page; its download has the others
MOST_ROWS = 20_000  # of a download that grows without end, so that a page can still be mailed
MOST_STUDIES = 3


@dataclass(frozen=True)
class History:
    """A case's results outside studies, with their lineage, oldest first."""

    results: list[Row]

    @cached_property
    def intact(self) -> list[Row]:
        """Those with nothing switched off."""
        return [row for row in self.results if not row["outage"]]

    @cached_property
    def current(self) -> list[Row]:
        """The newest result of each period with nothing off, in the order in which they were solved."""
        return _newest(self.intact)

    @cached_property
    def outages(self) -> list[Row]:
        return _newest([row for row in self.results if row["outage"]])

    @property
    def latest(self) -> Row | None:
        return self.current[-1] if self.current else None

    @cached_property
    def widest(self) -> Row | None:
        gaps = [row for row in self.current if row["period"] is not None and row["gap_percent"] is not None]
        return max(gaps, key=lambda row: row["gap_percent"], default=None)

    @cached_property
    def undispatched(self) -> list[Row]:
        """Where a dispatch was sought or ruled out, and there is none. The largest relief of each outcome
        comes first, then the second largest of each, so that no outcome crowds out another."""
        ranked = [
            sorted(self.having(outcome), key=lambda row: row["relief_mva"] or 0)[::-1]
            for outcome in ("infeasible", "needs_relief", "unknown")
        ]
        return [row for rows in zip_longest(*ranked) for row in rows if row]

    @cached_property
    def by_gap(self) -> list[Row]:
        """All the other periods, the widest gap first."""
        rows = self.having("gap")[::-1] + self.having("lower_only")[::-1]
        return sorted(rows, key=lambda row: inf if row["gap_percent"] is None else -row["gap_percent"])

    def having(self, outcome: str) -> list[Row]:
        return [row for row in self.current if row["outcome"] == outcome]

    @cached_property
    def day_before(self) -> Row | None:
        """The period 24 hours before the latest, or else the last result solved on an earlier day."""
        if (latest := self.latest) is None:
            return None
        if latest["period_time"]:
            wanted = latest["period_time"] - timedelta(days=1)
            if found := [row for row in self.current if row["period_time"] == wanted]:
                return found[-1]
        earlier = _newest([r for r in self.intact if r["solved_utc"].date() < latest["solved_utc"].date()])
        same_period = [row for row in earlier if row["period"] == latest["period"]]
        return (same_period or earlier)[-1] if earlier else None

    def newest_with(self, column: str) -> Row | None:
        return next((row for row in reversed(self.current) if row[column] is not None), None)


@dataclass(frozen=True)
class Detail:
    """A table about one result."""

    of: Row | None = None
    rows: list[Row] = field(default_factory=list)


@dataclass(frozen=True)
class Study:
    summary: Row
    ranking: list[Row]

    @property
    def shown(self) -> list[Row]:
        """The top of the ranking, with room for the costliest rows however many are infeasible."""
        infeasible = [row for row in self.ranking if row["verdict"] == "infeasible"]
        others = self.ranking[len(infeasible) :][: max(SHOWN // 2, SHOWN - len(infeasible))]
        return infeasible[: SHOWN - len(others)] + others


@dataclass(frozen=True)
class CaseFacts:
    case: Row
    history: History
    lineage: dict[str, Row]  # by bound id: the history, and the results of studies that are shown
    waiting_periods: int
    convergence: list[Row]
    families: list[Row]
    cut_sets: list[Row]
    prices: Detail
    limits: Detail
    loosest: Detail
    studies: list[Study]  # the newest first


def case_facts(database: Database) -> Iterator[CaseFacts]:
    with reading(database) as db:
        cases = stored.cases(db)
    for case in cases:
        yield _facts(database, case)


def _facts(database: Database, case: Row) -> CaseFacts:
    name = case["case_name"]
    with database.read() as db:
        studies = [
            Study(summary, stored.ranking(db, summary["study_id"], MOST_ROWS))
            for summary in stored.studies(db, name, MOST_STUDIES)
        ]
        shown = [row for study in studies for row in study.shown]
        results = stored.results(
            db, name, {row[key] for row in shown for key in ("bound_id", "base_bound_id")}
        )
        history = History([row for row in results if row["study_id"] is None])
        prices, limits = _prices_and_limits(db, history)
        return CaseFacts(
            case=case,
            history=history,
            lineage={row["bound_id"]: row for row in results},
            waiting_periods=stored.waiting_periods(db, name, case["case_version"]),
            convergence=stored.convergence(db, name),
            families=stored.families(db, database, name),
            cut_sets=stored.cut_sets(db, name),
            prices=prices,
            limits=limits,
            loosest=_loosest(db, history),
            studies=studies,
        )


def _prices_and_limits(db: Session, history: History) -> tuple[Detail, Detail]:
    result = history.newest_with("upper_bound") or history.newest_with("lower_bound")
    if result is None:
        return Detail(), Detail()
    try:
        db = archive.session_of(db, result["bound_id"])
    except archive.ArchiveMissing:
        return Detail(), Detail()
    instance, dispatch = stored.operating_point(db, result["bound_id"])
    energised = set(instance.network.bus_numbers[instance.grid.buses.rows].tolist())
    prices = Detail(result, [row for row in stored.prices(db, result["bound_id"]) if row["bus"] in energised])
    if dispatch is None:
        return prices, Detail()
    limits = binding_limits(instance.committed(dispatch.units_off), dispatch)
    return prices, Detail(result, [asdict(limit) for limit in limits])


def _loosest(db: Session, history: History) -> Detail:
    solved = (row for row in reversed(history.intact) if row["status"] == "bounded")
    result = next((row for row in solved if row["method"] in ("cuts", "conic")), None)
    if result is None or not stored.has_cone_slack(db, result["bound_id"]):
        return Detail()
    return Detail(result, stored.loosest(db, result["bound_id"]))


def _newest(results: list[Row]) -> list[Row]:
    """For each period and outage. A step of tightening does not hide a result that found more."""
    newest: dict[tuple[str | None, str], Row] = {}
    for row in results:
        key = row["period"], row["outage"]
        has_point = key in newest and newest[key]["outcome"] in ("gap", "needs_relief")
        if not (has_point and row["method"] == "tighten" and row["outcome"] in ("lower_only", "unknown")):
            newest.pop(key, None)
            newest[key] = row
    return list(newest.values())
