"""A case's results, sorted in the ways that the report asks about them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from itertools import zip_longest
from math import inf

from opf_assets.store.file.session import Row
from opf_assets.workflows.report import rating, totals
from opf_assets.workflows.report.totals import DayTotal

SHOWN = 10  # rows of a table on a page; its download has the others
RECENT = 168  # periods that are drawn close up
MOST_OF_A_DAY = 96


@dataclass(frozen=True)
class History:
    """A case's results outside studies, with their lineage, oldest first. All are secure, or none is."""

    results: list[Row]

    @cached_property
    def intact(self) -> list[Row]:
        """Those with nothing switched off."""
        return [row for row in self.results if not row["outage"]]

    @cached_property
    def standing(self) -> list[Row]:
        """The current results, each with those that were solved before it in its period and outage."""
        places, rows = set(), []
        for row in reversed(self.results):
            place = row["period"], row["outage"]
            if row["is_current"]:
                places.add(place)
            if place in places:
                rows.append(row)
        return rows[::-1]

    @cached_property
    def current(self) -> list[Row]:
        """The current result of each period with nothing off, in the order in which they were solved."""
        return _newest([row for row in self.standing if not row["outage"]])

    @cached_property
    def outages(self) -> list[Row]:
        return _newest([row for row in self.standing if row["outage"]])

    @cached_property
    def latest(self) -> Row | None:
        """The one solved last. A trial outside the pipeline's periods does not take the place of theirs."""
        rows = [row for row in self.current if row["by_pipeline"]] or self.current
        return rows[-1] if rows else None

    @cached_property
    def widest(self) -> Row | None:
        gaps = [row for row in self.current if row["period"] is not None and row["gap_percent"] is not None]
        return max(gaps, key=lambda row: row["gap_percent"], default=None)

    @cached_property
    def undispatched(self) -> list[Row]:
        """Where a dispatch was sought or ruled out, and there is none. The largest relief of each outcome
        comes first, then the second largest of each, so that no outcome crowds out another."""
        rows = sorted((row for row in self.current if row["cause"]), key=lambda row: row["relief_mva"] or 0)[
            ::-1
        ]
        return _by_turns(
            [row for row in rows if row["outcome"] == outcome]
            for outcome in ("infeasible", "needs_relief", "unknown")
        )

    @cached_property
    def days(self) -> list[DayTotal]:
        """Of one kind of period: those with times, else labels, else the case's own demand.

        A kind that the pipeline solves goes before the others.
        """
        kinds = [self.timed, self.labelled, [row for row in self.current if row["period"] is None]]
        kinds.sort(key=lambda rows: (not any(row["by_pipeline"] for row in rows), not rows))
        return totals.day_totals(kinds[0], self.rated)

    @cached_property
    def day(self) -> DayTotal | None:
        """The one that the page leads with."""
        return totals.nearest(self.days) if self.days else None

    @cached_property
    def all_days(self) -> DayTotal:
        periods = [row for day in self.days for row in day.periods]
        return DayTotal(None, periods, [row for day in self.days for row in day.rated])

    @cached_property
    def change(self) -> tuple[Row, Row, list[Row]] | None:
        """The day's sums, those of the day before, and that day's periods in them.

        Only periods that have a dispatch on both days count, under the same outages.
        """
        if self.day is None:
            return None
        earlier = {row["local_time"]: row for row in self.timed}
        pairs = [
            (row, earlier.get(row["local_time"] - timedelta(days=1))) if row["local_time"] else (row, None)
            for row in self.day.periods
        ]
        if self.day.periods == [self.latest] and self.day_before:
            pairs = [(self.day.periods[0], self.day_before)]
        alike = [
            (row, before)
            for row, before in pairs
            if before
            and None not in (row["upper_bound"], before["upper_bound"])
            and (row["hours"], row["security_id"]) == (before["hours"], before["security_id"])
        ]
        now, then = ([pair[side] for pair in alike] for side in (0, 1))
        return (totals.sums(now), totals.sums(then), then) if alike else None

    @cached_property
    def by_gap(self) -> list[Row]:
        """All the other periods, the widest gap first."""
        rows = self.having("gap")[::-1] + [
            row for row in self.current[::-1] if row["outcome"] != "gap" and not row["cause"]
        ]
        return sorted(rows, key=lambda row: inf if row["gap_percent"] is None else -row["gap_percent"])

    @cached_property
    def timed(self) -> list[Row]:
        return _timed(self.current)

    @cached_property
    def labelled(self) -> list[Row]:
        return _labelled(self.current)

    @cached_property
    def rated(self) -> list[Row]:
        """The result of each period that rates a given dispatch.

        A command with no dispatch does not hide an earlier rating. The pipeline's answer with none does,
        since the folder then has none.
        """
        unrated = {
            row["period"]
            for row in self.current
            if row["by_pipeline"] and row["method"] != "tighten" and not row["given_status"]
        }
        rows = [row for row in self.standing if row["given_status"] and not row["outage"]]
        rows = _newest([row for row in rows if row["period"] not in unrated])
        return [*_labelled(rows), *_timed(rows)] or rows

    @cached_property
    def rated_days(self) -> list[Row]:
        return rating.rated_days(self.rated)

    @cached_property
    def broken(self) -> list[Row]:
        """Where the given dispatch breaks limits: by turns, those not repaired and those that moved most.

        A period in which we have no dispatch either is not held against it.
        """
        rows = sorted(self.rated, key=lambda row: row["given_moved_mw"] or 0)[::-1]
        return _by_turns(
            [row for row in rows if rating.verdict(row) == status] for status in ("unrepaired", "repaired")
        )

    @property
    def recent(self) -> list[Row]:
        return near(self.timed or self.labelled, self.day.periods[-1]) if self.day else []

    @cached_property
    def choices(self) -> dict[str, list[Row]]:
        """The periods that the picture can show, under headings. It starts with the first."""
        day = self.day.periods[-MOST_OF_A_DAY:] if self.day else []
        worst = self.undispatched[:SHOWN]
        unsecured = sorted(self.current, key=lambda row: -(row["unsecured_count"] or 0))[: SHOWN // 2]
        return {
            "No dispatch": [row for row in worst if not row["whole_system"]],
            "Your dispatch breaks limits": self.broken[: SHOWN // 2],
            "Most outages unsecured": [row for row in unsecured if row["unsecured_count"]],
            "Widest gaps": [row for row in self.by_gap[: SHOWN // 2] if row["gap_percent"] is not None],
            "Solved last": [self.latest] if self.latest else [],
            "No dispatch, and no place to blame": [row for row in worst if row["whole_system"]],
            "The whole day": day,
        }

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
        today = latest["solved_utc"].date()
        earlier = _newest(
            [row for row in self.standing if not row["outage"] and row["solved_utc"].date() < today]
        )
        same_period = [row for row in earlier if row["period"] == latest["period"]]
        return (same_period or earlier)[-1] if earlier else None

    def newest_with(self, column: str) -> Row | None:
        rows = [self.latest, *reversed(self.current)]
        return next((row for row in rows if row and row[column] is not None), None)


def near(periods: list[Row], last: Row) -> list[Row]:
    """As many as are drawn close up: those that end with the period of `last`, or the first, or the last."""
    labels = [row["period"] for row in periods]
    end = labels.index(last["period"]) + 1 if last["period"] in labels else len(periods)
    return periods[: max(end, RECENT)][-RECENT:]


def _by_turns(rankings: Iterable[list[Row]]) -> list[Row]:
    return [row for rows in zip_longest(*rankings) for row in rows if row]


def _timed(results: list[Row]) -> list[Row]:
    return sorted((row for row in results if row["period_time"]), key=lambda row: row["period_time"])


def _labelled(results: list[Row]) -> list[Row]:
    """The periods with no time, in the order of their forecasts."""
    rows = (row for row in results if row["period"] is not None and not row["period_time"])
    return sorted(rows, key=lambda row: (row["forecast_source"] or "", row["period_index"] or 0))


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
