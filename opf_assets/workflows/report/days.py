"""A case's current schedules, and the nearest few of them in detail."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property

import numpy as np

from opf_assets.grid import Instance
from opf_assets.grid.problem import Problem
from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import day_report as stored
from opf_assets.store.schedules.reading import read_stored_schedule
from opf_assets.workflows.report.causes import SHARE
from opf_assets.workflows.report.clock import with_times
from opf_assets.workflows.report.scenes import Scene, bare_scene
from opf_assets.workflows.report.security import Findings, read_findings
from opf_assets.workflows.report.totals import is_past

DETAILED = 3  # days
_MOST_ROWS = 100_000  # of one view, for one day


@dataclass(frozen=True, eq=False)
class DayDetail:
    """Each list has rows of the view whose name is `schedule_` and its own."""

    of: Row
    periods: list[Row]
    units: list[Row]  # one for each generator, with lists over the periods
    storage: list[Row]
    binding: list[Row]
    relief: list[Row]
    violations: list[Row]
    names: dict[str, str]  # such as "generator 3", to its name in the case
    imbalance: dict[
        int, float
    ]  # by period number: MW that the units as a whole give too much (+) or too little
    security: Findings | None
    scene: Scene | None  # of a secure schedule

    def named(self, element: str) -> str:
        return f"{element} ({self.names[element]})" if element in self.names else element

    @cached_property
    def limits(self) -> list[Row]:
        """The periods in which each rule binds: reserve first, then those that bind most often."""
        numbers = defaultdict(list)
        for row in self.binding:
            numbers[row["rule"], row["element"]].append(row["period_number"])
        rows = [{"rule": rule, "element": name, "numbers": found} for (rule, name), found in numbers.items()]
        return sorted(rows, key=lambda row: (row["rule"] != "reserve", -len(row["numbers"])))

    @cached_property
    def shortfalls(self) -> list[Row]:
        """Each kind of relief in each period, with its `elements`. The largest come first."""
        alike = defaultdict(list)
        for row in sorted(self.relief, key=lambda row: -abs(row["amount"])):
            alike[row["period_number"], row["rule"], row["amount"] > 0].append(row)
        rows = []
        for (number, rule, positive), same in alike.items():
            total, elements = sum(row["amount"] for row in same), [row["element"] for row in same]
            cause = {"demand_mw": "surplus" if positive else "unserved", "demand_mvar": "reactive"}.get(rule)
            if rule == "demand_mw" and total and self.imbalance.get(number, 0.0) / total > SHARE:
                cause, elements = "minimums" if positive else "capacity", ["the whole system"]
            rows.append(same[0] | {"amount": total, "elements": elements, "cause": cause or "rule"})
        return sorted(rows, key=lambda row: -abs(row["amount"]))

    @property
    def cause(self) -> str | None:
        """Why it has no schedule, if anything stored tells."""
        if self.shortfalls:
            return str(self.shortfalls[0]["cause"])
        return "unchecked" if self.of["unchecked"] and self.of["outcome"] == "unknown" else None

    @cached_property
    def broken(self) -> list[Row]:
        """The worst case of each rule and kind of AC limit that the user's schedule breaks, and its count."""
        alike = defaultdict(list)
        for row in self.violations:
            alike[row["is_rule"], row["rule"], row["unit"]].append(row)
        rows = [
            max(same, key=lambda row: abs(row["amount"])) | {"count": len(same)} for same in alike.values()
        ]
        return sorted(rows, key=lambda row: (not row["is_rule"], -row["count"]))

    @property
    def outputs(self) -> list[Row]:
        """For a download: MW by generator and period, empty where it is off."""
        labels = [row["period"] or "1" for row in self.periods]
        return [
            {name: unit[name] for name in ("generator_row", "name", "kind", "bus")}
            | {
                f"mw {label}": mw if on else None
                for label, on, mw in zip(labels, unit["running"], unit["p_mw"], strict=True)
            }
            for unit in self.units
        ]


@dataclass(frozen=True)
class Days:
    rows: list[Row] = field(default_factory=list)  # in order of time
    details: list[DayDetail] = field(default_factory=list)  # the first is the one that the page leads with

    @property
    def dated(self) -> list[Row]:
        return [row for row in self.rows if row["period_time"] and not row["outage"]]

    def having(self, *outcomes: str) -> list[Row]:
        return [row for row in self.rows if row["outcome"] in outcomes]


def read_days(db: Session, case: str, zone: tzinfo, secure: bool = False) -> Days:
    rows = stored.days(db, case, secure)
    for row in rows:
        row |= {"period": row["first_period"], "period_time": row["start_time"], "hours": row["total_hours"]}
    _add_times(rows, rows, zone)
    return Days(rows, [_detail(db, row, rows, zone) for row in _nearest(rows)])


def _nearest(rows: list[Row]) -> list[Row]:
    """Today's and those that follow; where they run out, the latest of the others."""
    coming, others = [row for row in rows if not is_past(row)], [row for row in rows[::-1] if is_past(row)]
    return sorted([*coming, *others], key=lambda row: bool(row["outage"]))[:DETAILED]


def _add_times(rows: list[Row], days: list[Row], zone: tzinfo) -> None:
    """All on the clock of the last day's forecast."""
    reading = {"is_current": True, "present_options": days[-1]["forecast_options"] if days else None}
    for row, timed in zip(rows, with_times([row | reading for row in rows], zone), strict=True):
        row["local_time"] = timed["local_time"]


def _detail(db: Session, day: Row, days: list[Row], zone: tzinfo) -> DayDetail:
    schedule_id = day["schedule_id"]
    periods, storage, binding, relief, violations = (
        stored.by_period(db, schedule_id, view, _MOST_ROWS)
        for view in ("periods", "storage", "binding", "relief", "violations")
    )
    _add_times(periods, days, zone)
    for row in periods:
        row |= {"forecast_source": day["forecast_source"], "period_index": row["period_number"] - 1}
    names = {
        f"generator {row}": name for row, name in stored.generator_names(db, day["case_version"]).items()
    }
    imbalance, security, scene = {}, None, None
    if relief or day["secure"]:
        problem = read_stored_schedule(db, schedule_id, with_certificate=False).entry.problem
        imbalance = _imbalance(problem, {row["period_number"] for row in relief})
        if day["secure"]:
            security = read_findings(db, [day])
            scene = bare_scene(day, Instance.of(problem.network, problem.periods[0]), security.rows)
    units = stored.units(db, schedule_id)
    return DayDetail(
        day, periods, units, storage, binding, relief, violations, names, imbalance, security, scene
    )


def _imbalance(problem: Problem, numbers: set[int]) -> dict[int, float]:
    """Stores are left out, since they cannot help for long."""
    found = {}
    for number in numbers:
        grid = Instance.of(problem.network, problem.periods[number - 1], problem.decommit).grid
        units, demand = grid.units, grid.buses.pd.sum()
        own = np.flatnonzero(units.is_generator)
        least = np.where(units.optional[own], units.lower[own].clip(max=0), units.lower[own]).sum()
        found[number] = grid.base_mva * float(np.clip(demand, least, units.upper[own].sum()) - demand)
    return found
