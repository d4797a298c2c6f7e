"""Consecutive periods with the rules between them, and the problems into which they are cut."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from itertools import pairwise

import numpy as np

from opf_assets.coupled.feasibility import State
from opf_assets.errors import InputError
from opf_assets.formats.forecasts import Timeline
from opf_assets.formats.messages import quoted
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.periods.lengths import with_lengths
from opf_assets.formats.periods.period import Period
from opf_assets.formats.rules.reserve import reserve_of
from opf_assets.formats.rules.rows import RuleTable
from opf_assets.formats.rules.storage import stores_of
from opf_assets.formats.rules.units import unit_rules
from opf_assets.grid import Conditions, Network, Outage
from opf_assets.grid.problem import MOST_PERIODS, SAME_HOURS, Problem
from opf_assets.grid.rules import Reserve, Stores, UnitRules

_TIME_OF_DAY = re.compile(r"(\d{1,2}):([0-5]\d)(?::00)?(?: ?([AP])M)?", re.ASCII | re.IGNORECASE)
_COUNT = re.compile(r"(\D*?)(\d{1,9})", re.ASCII)
_ANY_DAY = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class Series:
    """It may be far longer than one problem, so a period's conditions are built when they are asked for."""

    network: Network
    periods: tuple[Period, ...]
    conditions: Callable[[int], Conditions]  # by place in `periods`
    rules: UnitRules
    stores: Stores
    reserve: Reserve
    decommit: bool = False
    zone: tzinfo = UTC  # whose days a horizon follows

    @classmethod
    def of(
        cls,
        timeline: Timeline,
        indices: Iterable[int],
        tables: Sequence[RuleTable] = (),
        decommit: bool = False,
        outage: Outage | None = None,
        options: ForecastOptions | None = None,
    ) -> "Series":
        """Those periods of the timeline, in its order, under the tables and else under the case's rules."""
        network, chosen = timeline.network, sorted(set(indices))
        periods = consecutive(timeline.periods, chosen, partial(_source, timeline))
        options = options or ForecastOptions()
        if periods[0].label is None:  # with no file, nothing else has given it a length
            periods = with_lengths(periods, options.period_minutes)

        def conditions(place: int) -> Conditions:
            return replace(timeline.conditions(chosen[place]), outage=outage or Outage())

        rules = unit_rules(network, of_kind(tables, "units"), conditions(0).changes.applied(network))
        stores = stores_of(network, of_kind(tables, "storage"))
        reserve = reserve_of(of_kind(tables, "reserve"), periods)
        zone = timeline.forecast.zone if timeline.forecast and not options.time_zone else options.zone()
        return cls(network, periods, conditions, rules, stores, reserve, decommit, zone)

    @classmethod
    def within(
        cls,
        problem: Problem,
        indices: Iterable[int],
        tables: Sequence[RuleTable] = (),
        outage: Outage | None = None,
    ) -> "Series":
        """Those periods of a problem that brings its own rules. Tables of units and reserve replace them."""
        network, chosen = problem.network, sorted(set(indices))
        periods = tuple(Period(problem.labels[at], None, float(problem.hours[at]), "times") for at in chosen)
        for (earlier, later), labels in zip(pairwise(chosen), pairwise(periods), strict=True):
            if later - earlier > 1:
                raise _left_out(*labels)
        given = [replace(problem.periods[at], outage=outage or Outage()) for at in chosen]
        own = problem.rules if chosen[0] == 0 else without_past(problem.rules)
        rules = unit_rules(network, of_kind(tables, "units"), given[0].changes.applied(network), own)
        stores = stores_of(network, of_kind(tables, "storage"))
        reserve = reserve_of(of_kind(tables, "reserve"), periods) or _during(problem.reserve, chosen)
        return cls(network, periods, given.__getitem__, rules, stores, reserve, problem.decommit)

    def spans(self, horizon: float | None = None) -> list[range]:
        """The places of each problem's periods. A horizon of whole days follows a change of the clocks."""
        if horizon is not None and not 0 < horizon < np.inf:
            raise InputError(f"--horizon must be a positive number of hours, not {horizon:g}")
        starts, elapsed = [0], 0.0
        for place, period in enumerate(self.periods[:-1], start=1):
            elapsed += period.hours
            if horizon and self._has_reached(horizon, elapsed, starts[-1], place):
                starts, elapsed = [*starts, place], 0.0
        spans = [range(*ends) for ends in pairwise([*starts, len(self.periods)])]
        if (longest := max(map(len, spans))) > MOST_PERIODS:
            raise InputError(
                f"one problem has at most {MOST_PERIODS} periods, not {longest:,}: choose fewer periods, or "
                f"cut them into {'shorter' if horizon else 'consecutive'} problems with --horizon HOURS"
            )
        return spans

    def problem(self, span: range | None = None, state: State | None = None) -> Problem:
        """Starting from the state. With none, only the first problem knows its past."""
        span = span or range(len(self.periods))
        periods = [self.periods[place] for place in span]
        problem = Problem(
            self.network,
            tuple(map(self.conditions, span)),
            np.array([period.hours for period in periods]),
            self.rules if span.start == 0 else without_past(self.rules),
            self.stores,
            _during(self.reserve, span),
            self.decommit,
            tuple(period.label or "1" for period in periods),
        )
        return state.applied(problem) if state else problem

    def _has_reached(self, horizon: float, elapsed: float, first: int, place: int) -> bool:
        start, now = self.periods[first].time, self.periods[place].time
        if start and now and horizon % 24 == 0:
            # Times of one zone subtract as its clocks show them.
            elapsed = (now.astimezone(self.zone) - start.astimezone(self.zone)) / timedelta(hours=1)
        return elapsed >= horizon - SAME_HOURS


def lengths_in_words(periods: Sequence[Period]) -> str:
    """Such as "24 periods of 1 hour, by their times"."""
    minutes = sorted({60 * period.hours for period in periods})
    length = f"{minutes[0]:g} to {minutes[-1]:g} minutes" if minutes[1:] else f"{minutes[0]:g} minutes"
    sources = {period.hours_from for period in periods}
    if "assumed" in sources:
        why = "as assumed where no times show it: --period-minutes gives another length"
    else:
        why = "by --period-minutes" if "period_minutes" in sources else "by their times"
    count = "1 period" if len(periods) == 1 else f"{len(periods):,} periods"
    return f"{count} of {'1 hour' if minutes == [60] else length}, {why}"


def of_kind(tables: Sequence[RuleTable], kind: str) -> list[RuleTable]:
    """A file that is given twice counts once."""
    return list({table.sha256: table for table in tables if table.kind == kind}.values())


def without_past(rules: UnitRules) -> UnitRules:
    unknown = np.full(len(rules), np.nan)
    return replace(rules, initial_status_h=unknown, initial_mw=unknown)


def _during(reserve: Reserve, places: Sequence[int]) -> Reserve:
    return Reserve(reserve.areas, reserve.mw[:, list(places)]) if len(reserve) else reserve


def consecutive(
    everything: Sequence[Period], chosen: Sequence[int], source: Callable[[Period], str]
) -> tuple[Period, ...]:
    """The chosen periods with their lengths. Raises for a hole between them, and names its `source`."""
    timed = _on_a_clock(everything) or everything
    counts = _counts(everything)
    step = min((later - earlier for earlier, later in pairwise(counts)), default=0)
    for earlier, later in pairwise(chosen):
        end, start = timed[earlier].end, timed[later].time
        if later - earlier > 1:
            raise _left_out(everything[earlier], everything[later])
        if end and start and start > end:
            missing = f"{(start - end) / timedelta(minutes=1):g} minutes are missing"
        elif counts and counts[later] - counts[earlier] > step:
            missing = f"the others count in steps of {step}"
        else:
            continue
        raise InputError(
            f"{source(everything[later])}: there is a hole between the periods "
            f"{quoted(everything[earlier].label)} and {quoted(everything[later].label)} ({missing}). A "
            "schedule needs periods that follow one another: add them, or choose those on one side of it."
        )
    return tuple(
        replace(everything[at], hours=timed[at].hours, hours_from=timed[at].hours_from) for at in chosen
    )


def _on_a_clock(periods: Sequence[Period]) -> tuple[Period, ...] | None:
    """Labels such as 06:30, as times of some day. They may run past midnight."""
    times: list[datetime] = []
    for period in periods:
        if not (clock := _TIME_OF_DAY.fullmatch(period.label or "")):
            return None
        hour = int(clock[1]) % 12 + 12 * (clock[3] in "Pp") if clock[3] else int(clock[1])
        time = _ANY_DAY + timedelta(hours=hour, minutes=int(clock[2]))
        while times and time <= times[-1]:
            time += timedelta(days=1)
        times.append(time)
    minutes = round(60 * periods[0].hours) if periods[0].hours_from == "period_minutes" else None
    return with_lengths([Period(one.label, time) for one, time in zip(periods, times, strict=True)], minutes)


def _counts(periods: Sequence[Period]) -> list[int]:
    """The numbers of labels such as 1, 2, 3 or h1, h2, h3, if they rise."""
    found = [match for period in periods if (match := _COUNT.fullmatch(period.label or ""))]
    if len(found) < len(periods) or len({match[1] for match in found}) > 1:
        return []
    counts = [int(match[2]) for match in found]
    return counts if counts == sorted(counts) else []


def _source(timeline: Timeline, period: Period) -> str:
    """The file and the line that give the period."""
    if (forecast := timeline.forecast) and period in forecast.periods:
        return f"{forecast.path}, line {period.line}" if period.line else str(forecast.path)
    table = next(table for table in timeline.sources(period) if not table.timeless)
    return table.at((table.entries(period.label) or slice(0, 0)).start)


def _left_out(earlier: Period, later: Period) -> InputError:
    return InputError(
        f"the chosen periods leave a hole between {quoted(earlier.label)} and {quoted(later.label)}. "
        "A schedule needs periods that follow one another: choose those between them too."
    )
