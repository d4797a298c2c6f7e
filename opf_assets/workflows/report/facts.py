"""All that one case's page is made from."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

import numpy as np

from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import archive
from opf_assets.store.history import report as stored
from opf_assets.store.query import reading
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.problems import Problem, case_problems
from opf_assets.workflows.report.clock import with_times
from opf_assets.workflows.report.days import Days, read_days
from opf_assets.workflows.report.history import RECENT, SHOWN, History
from opf_assets.workflows.report.scenes import Coordinates, Scene, case_coordinates, read_scenes

MOST_ROWS = 20_000  # of a download that grows without end, so that a page can still be mailed
MOST_STUDIES = 3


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
        """The top of the ranking, with room for the costliest rows however many have no dispatch."""
        blocked = [row for row in self.ranking if row["outcome"] in ("infeasible", "needs_relief")]
        others = self.ranking[len(blocked) :][: max(SHOWN // 2, SHOWN - len(blocked))]
        return blocked[: SHOWN - len(others)] + others


@dataclass(frozen=True)
class CaseFacts:
    case: Row
    history: History
    lineage: dict[str, Row]  # by bound id: the history, and the results of studies that are shown
    waiting_periods: int
    problems: list[Problem]  # of its folder
    convergence: list[Row]
    families: list[Row]
    cut_sets: list[Row]
    loosest: Detail
    studies: list[Study]  # the newest first
    output: list[Row]  # by kind of unit, in the recent periods
    switched_off: list[Row]
    violations: list[Row]  # of the given dispatch, in the recent periods
    days: Days = field(default_factory=Days)
    prices: Detail = field(default_factory=Detail)
    limits: Detail = field(default_factory=Detail)
    scenes: dict[str, Scene] = field(default_factory=dict)  # of the history's choices, by bound id
    coordinates: Coordinates = field(default_factory=Coordinates)


def case_facts(home: Home, zone: tzinfo = UTC) -> Iterator[CaseFacts]:
    """`zone` is for cases whose forecasts name none."""
    with reading(home.database) as db:
        cases = stored.cases(db)
    for case in cases:
        yield _facts(home, case, zone)


def _facts(home: Home, case: Row, zone: tzinfo) -> CaseFacts:
    name, database = case["case_name"], home.database
    problems = case_problems(home, name) if case["registered"] else []
    with database.read() as db:
        studies = [
            Study(summary, stored.ranking(db, summary["study_id"], MOST_ROWS))
            for summary in stored.studies(db, name, MOST_STUDIES)
        ]
        shown = [row for study in studies for row in study.shown]
        ids = {row[key] for row in shown for key in ("bound_id", "base_bound_id")}
        results = with_times(stored.results(db, name, ids), zone)
        history = History([row for row in results if row["study_id"] is None])
        recent = [row["bound_id"] for row in history.recent]
        facts = CaseFacts(
            case=case,
            history=history,
            lineage={row["bound_id"]: row for row in results},
            waiting_periods=stored.waiting_periods(db, name, case["case_version"]),
            problems=problems,
            convergence=stored.convergence(db, name),
            families=stored.families(db, database, name),
            cut_sets=stored.cut_sets(db, name),
            loosest=_loosest(db, history),
            studies=studies,
            output=stored.output(db, recent),
            switched_off=stored.switched_off(db, recent),
            violations=stored.violations(db, [row["bound_id"] for row in history.rated[-RECENT:]], MOST_ROWS),
            days=read_days(db, name, zone),
        )
    return _with_scenes(home, facts)


def _with_scenes(home: Home, facts: CaseFacts) -> CaseFacts:
    """These are of results that are known by now, so a solve may commit between one and the next."""
    history = facts.history
    priced = history.newest_with("upper_bound") or history.newest_with("lower_bound")
    choices = {row["bound_id"]: row for rows in history.choices.values() for row in rows}
    scenes = read_scenes(home.database, [*choices.values(), *filter(None, [priced])])
    if not scenes:
        return facts
    with home.database.read() as db:
        prices, limits = _prices_and_limits(db, scenes.get(priced["bound_id"]) if priced else None)
    newest = max(scenes.values(), key=lambda scene: scene.of["solved_utc"])
    return replace(
        facts,
        prices=prices,
        limits=limits,
        scenes={bound_id: scene for bound_id, scene in scenes.items() if bound_id in choices},
        coordinates=case_coordinates(home.root / "coordinates", newest.network),
    )


def _prices_and_limits(db: Session, scene: Scene | None) -> tuple[Detail, Detail]:
    if scene is None:
        return Detail(), Detail()
    bound_id, network = scene.of["bound_id"], scene.network
    energised = set(network.bus_numbers[np.isin(network.host_rows, scene.buses)].tolist())
    rows = stored.prices(archive.session_of(db, bound_id), bound_id)
    prices = Detail(scene.of, [row for row in rows if row["bus"] in energised])
    if scene.upper.dispatch is None:
        return prices, Detail()
    columns = ("kind", "element", "side", "value", "limit", "unit")
    return prices, Detail(scene.of, [{name: getattr(one, name) for name in columns} for one in scene.limits])


def _loosest(db: Session, history: History) -> Detail:
    solved = (row for row in reversed(history.standing) if row["status"] == "bounded" and not row["outage"])
    result = next((row for row in solved if row["method"] in ("cuts", "conic")), None)
    if result is None or not stored.has_cone_slack(db, result["bound_id"]):
        return Detail()
    return Detail(result, stored.loosest(db, result["bound_id"]))
