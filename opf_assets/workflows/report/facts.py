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
from opf_assets.workflows.report.causes import add_causes
from opf_assets.workflows.report.clock import with_times
from opf_assets.workflows.report.days import Days, read_days
from opf_assets.workflows.report.history import RECENT, SHOWN, History
from opf_assets.workflows.report.scenes import Coordinates, Scene, case_coordinates, read_scenes
from opf_assets.workflows.report.security import Findings, read_findings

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
    """A case with both secure and plain results has a page for each, so that no figure mixes them."""

    case: Row
    secure: bool
    first: bool  # whether this is its main page, which also has its studies and the state of its folder
    has_twin: bool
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
    security: Findings | None  # of the hours of the leading day
    days: Days = field(default_factory=Days)
    prices: Detail = field(default_factory=Detail)
    limits: Detail = field(default_factory=Detail)
    scenes: dict[str, Scene] = field(default_factory=dict)  # of the history's choices, by bound id
    outage_scene: Scene | None = None  # the network with the findings of `security`
    coordinates: Coordinates = field(default_factory=Coordinates)


def case_facts(home: Home, zone: tzinfo = UTC) -> Iterator[CaseFacts]:
    """`zone` is for cases whose forecasts name none."""
    with reading(home.database) as db:
        cases = [(case, stored.kinds(db, case["case_name"]) or [False]) for case in stored.cases(db)]
    for case, kinds in cases:
        for secure in kinds:
            yield _facts(home, case, zone, secure, kinds)


def _facts(home: Home, case: Row, zone: tzinfo, secure: bool, kinds: list[bool]) -> CaseFacts:
    name, database, first = case["case_name"], home.database, secure == kinds[0]
    problems = case_problems(home, name) if first and case["registered"] else []
    with database.read() as db:
        studies = [
            Study(summary, stored.ranking(db, summary["study_id"], MOST_ROWS))
            for summary in stored.studies(db, name, MOST_STUDIES if first else 0)
        ]
        shown = [row for study in studies for row in study.shown]
        ids = {row[key] for row in shown for key in ("bound_id", "base_bound_id")}
        results = with_times(stored.results(db, name, secure, ids), zone)
        add_causes(db, results)
        history = History([row for row in results if row["study_id"] is None])
        recent = [row["bound_id"] for row in history.recent]
        facts = CaseFacts(
            case=case,
            secure=secure,
            first=first,
            has_twin=len(kinds) > 1,
            history=history,
            lineage={row["bound_id"]: row for row in results},
            waiting_periods=stored.waiting_periods(db, name, case["case_version"], secure) if first else 0,
            problems=problems,
            convergence=[] if secure else stored.convergence(db, name),
            families=stored.families(db, database, name),
            cut_sets=stored.cut_sets(db, name),
            loosest=_loosest(db, history),
            studies=studies,
            output=stored.output(db, recent),
            switched_off=stored.switched_off(db, recent),
            violations=stored.violations(db, [row["bound_id"] for row in history.rated[-RECENT:]], MOST_ROWS),
            security=read_findings(db, history.day.periods) if secure and history.day else None,
            days=read_days(db, name, zone, secure),
        )
    return _with_scenes(home, facts)


def _with_scenes(home: Home, facts: CaseFacts) -> CaseFacts:
    """These are of results that are known by now, so a solve may commit between one and the next."""
    history = facts.history
    peak = max(history.day.costed if history.day else [], key=lambda row: row["total_load_mw"], default=None)
    priced = peak or history.newest_with("upper_bound") or history.newest_with("lower_bound")
    choices = {row["bound_id"]: row for rows in history.choices.values() for row in rows}
    scenes = read_scenes(home.database, [*choices.values(), *filter(None, [priced])])
    outage_scene = None
    if facts.security and (
        own := [scenes[key] for row in facts.security.results if (key := row["bound_id"]) in scenes]
    ):
        outage_scene = own[-1].bare(facts.security.rows)
    drawn = sorted(scenes.values(), key=lambda scene: scene.of["solved_utc"])[::-1]
    drawn += [day.scene for day in facts.days.details if day.scene]
    if not drawn:
        return facts
    with home.database.read() as db:
        prices, limits = _prices_and_limits(db, scenes.get(priced["bound_id"]) if priced else None)
    return replace(
        facts,
        prices=prices,
        limits=limits,
        outage_scene=outage_scene,
        scenes={bound_id: scene for bound_id, scene in scenes.items() if bound_id in choices},
        coordinates=case_coordinates(home.root / "coordinates", drawn[0].network),
    )


def _prices_and_limits(db: Session, scene: Scene | None) -> tuple[Detail, Detail]:
    if scene is None:
        return Detail(), Detail()
    bound_id, network = scene.of["bound_id"], scene.network
    energised = set(network.bus_numbers[np.isin(network.host_rows, scene.buses)].tolist())
    rows = [] if scene.of["secure"] else stored.prices(archive.session_of(db, bound_id), bound_id)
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
