"""A backlog's days as problems to schedule, each from the state in which the one before it ends."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from typing import cast

import numpy as np

from opf_assets.coupled.feasibility import State
from opf_assets.errors import InputError
from opf_assets.formats.forecasts import ForecastOptions, Period
from opf_assets.formats.messages import quoted
from opf_assets.formats.periods.period import HoursFrom
from opf_assets.formats.rules.series import consecutive, without_past
from opf_assets.grid import Network
from opf_assets.grid.problem import MOST_PERIODS
from opf_assets.grid.rules import Reserve, Stores, UnitRules
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.store.file.session import Session
from opf_assets.store.history import pipeline
from opf_assets.store.history.archive import ArchiveMissing
from opf_assets.store.history.cases import read_network
from opf_assets.store.history.forecasts import period_conditions
from opf_assets.store.history.scheduled_days import PeriodKey, StoredDay, stored_days
from opf_assets.store.history.settings import settings_id
from opf_assets.store.query import reading
from opf_assets.store.records import ForecastPeriod
from opf_assets.store.schedules.starts import Handover, handover_at, read_handover
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.backlog import Backlog, Slot, backlog_in
from opf_assets.workflows.pipeline.findings import Findings
from opf_assets.workflows.pipeline.folder import CaseFolder
from opf_assets.workflows.pipeline.options import PipelineOptions, is_scheduled
from opf_assets.workflows.pipeline.rules import FolderRules


@dataclass(frozen=True, eq=False)
class Terms:
    """What ties a day's periods to one another, and to the day before."""

    periods: tuple[Period, ...]
    rules: UnitRules
    stores: Stores
    reserve: Reserve
    rule_files: str
    handover: Handover | None = None

    def ids(self, state: State | None) -> tuple[str, str, str]:
        """As they are stored for a problem that starts from that state."""
        rules, stores = self.rules, self.stores
        if state:
            rules = replace(rules, initial_status_h=state.status_h, initial_mw=state.mw)
            stores = replace(stores, initial_mwh=state.energy_mwh)
        return rules.id, stores.id, self.reserve.id


@dataclass(frozen=True, eq=False)
class PlannedDay:
    name: str  # its date, or else its first and last label
    filed_under: date  # its day in the backlog, which outside the calendar is that of its arrival
    slots: tuple[Slot, ...]
    terms: Terms | None = None  # None if it has a fault, or is behind another
    fault: str | None = None  # why it cannot be scheduled
    is_unread: bool = False  # its files have changed, so nothing is known of it
    behind: "PlannedDay | None" = None  # the earlier day that must be solved first
    stored: StoredDay | None = None  # its answer or, with none, its last attempt
    notes: tuple[str, ...] = ()  # where it departs from what the user may expect

    @property
    def periods(self) -> list[ForecastPeriod]:
        return [slot.period for slot in self.slots if slot.period]

    @property
    def is_rated(self) -> bool:
        """A schedule is rated as a whole or not at all."""
        return all(slot.given_id for slot in self.slots)

    @property
    def is_pending(self) -> bool:
        return self.terms is not None and not (self.stored and self.stored.is_answer)


@dataclass(frozen=True, eq=False)
class Plan:
    backlog: Backlog
    days: list[PlannedDay] = field(default_factory=list)  # each after the one that it starts from
    secure: "Plan | None" = None  # the same days with their secure schedules, where the case is secured

    @property
    def sides(self) -> list["Plan"]:
        return [self, self.secure] if self.secure else [self]

    def under(self, day: date) -> list[PlannedDay]:
        return [one for one in self.days if one.filed_under == day]

    @property
    def faults(self) -> list[str]:
        """Of the days that have the same, the first is named."""
        days: dict[str, list[str]] = defaultdict(list)
        for day in self.days:
            if day.fault:
                days[day.fault].append(day.name)
        return [
            f"{first}{f' and {len(more):,} more days' if more else ''} cannot be scheduled: {fault}"
            for fault, (first, *more) in days.items()
        ]


class Planner:
    """It parses the rules once, with no session open, and can then plan in any session."""

    def __init__(
        self, home: Home, name: str, findings: Findings | None = None, folder: CaseFolder | None = None
    ) -> None:
        """With `findings`, what is wrong with the rules goes there."""
        self.home, self.name, self.folder = home, name, folder or CaseFolder.of(home, name)
        self.rules: FolderRules | None = None  # None unless the case is scheduled
        self._findings = findings
        self.folder.take_digests()
        if is_scheduled(home, name):
            with reading(home.database) as db:
                case_file = pipeline.case_file(
                    db, name, self.folder.registered, self.folder.case_files.values()
                )
                network = read_network(db, name, case_file["case_version"])
            options = home.of_case(name).section("forecasts", ForecastOptions)
            self.rules = FolderRules.read(self.folder, network, options, findings)

    def plan(self, db: Session | None = None) -> Plan:
        if db is None:
            with reading(self.home.database) as own:
                return self.plan(own)
        backlog = backlog_in(db, self.home, self.folder, self.name)
        return replace(
            self._plan(db, backlog), secure=self._plan(db, backlog.secure) if backlog.secure else None
        )

    def _plan(self, db: Session, backlog: Backlog) -> Plan:
        if self.rules is None:
            return Plan(backlog)
        days = _days(backlog, PipelineOptions.of_case(self.home, self.name))
        rules = self.rules.of_units(_first_network(db, self.rules.network, days), self._findings)
        self._findings = None  # they are told once
        if backlog.rules_refused is None or self.rules.network.version != backlog.case_file["case_version"]:
            return Plan(backlog, [_unread(day) for day in days])
        if held_up := backlog.held_up:
            return Plan(backlog, [replace(day, fault=held_up, is_unread=not backlog.refused) for day in days])
        if isinstance(rules, str):
            return Plan(backlog, [replace(day, fault=rules) for day in days])
        return Plan(backlog, list(_Chain(db, backlog, self.rules, *rules).planned(days)))


def read_plan(home: Home, name: str) -> Plan:
    """It has no days unless the case is scheduled."""
    return Planner(home, name).plan()


def _days(backlog: Backlog, calendar: PipelineOptions) -> list[PlannedDay]:
    """By local date. The periods of a file that has only labels are one problem, and come last."""
    dated: dict[date, list[tuple[ForecastPeriod, Slot]]] = defaultdict(list)
    labelled: dict[str, list[tuple[ForecastPeriod, Slot]]] = defaultdict(list)
    for slot in {slot.label: slot for slot in backlog.slots}.values():  # the file modified last stands
        if (period := slot.period) and period.time and 1 < period.time.year < 9999:
            dated[period.time.astimezone(calendar.zone).date()].append((period, slot))
        elif period and period.label is not None:
            labelled[period.forecast.source].append((period, slot))

    def day(name: str | None, found: list[tuple[ForecastPeriod, Slot]]) -> PlannedDay:
        periods, slots = zip(*sorted(found, key=lambda one: one[0].time or one[0].index), strict=True)
        name = name or f"{quoted(periods[0].label)} to {quoted(periods[-1].label)}"
        return PlannedDay(name, calendar.day_of(periods[0].time, slots[0].arrived), slots)

    days = [day(one.isoformat(), dated[one]) for one in sorted(dated)]
    return days + [day(None, found) for found in labelled.values()]


def _first_network(db: Session, network: Network, days: Sequence[PlannedDay]) -> Network:
    """With the limits of the period that follows the tables' initial state."""
    if days and not days[0].periods[0].waiting:
        with suppress(ArchiveMissing):  # it was pruned, and its archive moved away
            return period_conditions(db, days[0].periods[0]).changes.applied(network)
    return network


def _unread(day: PlannedDay) -> PlannedDay:
    return replace(day, is_unread=True, fault="the folder's files have changed, and are not read yet")


class _Chain:
    def __init__(
        self, db: Session, backlog: Backlog, tables: FolderRules, rules: UnitRules, stores: Stores
    ) -> None:
        self._db, self._backlog, self._tables, self._rules, self._stores = db, backlog, tables, rules, stores
        self._stored: dict[tuple[PeriodKey, ...], list[StoredDay]] = defaultdict(list)
        asked = (tables.network.version, settings_id(backlog.settings), "", backlog.request_id or "")
        for one in stored_days(db, backlog.name):
            if (one.case_version, one.settings_id, one.outage, one.request_id) == asked:
                self._stored[one.periods].append(one)

    def planned(self, days: Sequence[PlannedDay]) -> Iterator[PlannedDay]:
        before = None
        for day in days:
            if any(period.forecast.id not in self._backlog.under_tables for period in day.periods):
                before = _unread(day)
            else:
                try:
                    before = self._after(before if day.periods[0].time else None, day, self._terms(day))
                except InputError as error:
                    before = replace(day, fault=str(error))
            yield before

    def _terms(self, day: PlannedDay) -> Terms:
        for period in day.periods:
            if period.waiting:
                raise InputError(period.waiting)
        periods = _consecutive(day.periods)
        reserve, files = self._tables.reserve(periods), self._tables.files(periods)
        return Terms(periods, self._rules, self._stores, reserve, files)

    def _after(self, before: PlannedDay | None, day: PlannedDay, terms: Terms) -> PlannedDay:
        """The tables' initial state is that of the folder's first day, unless a stored day leads up to it."""
        begins, handover, notes = terms.periods[0].time, None, []
        if before and not before.is_unread and _period(before.periods[-1]).end == begins:
            if before.behind or (before.is_pending and (not before.stored or before.stored.interrupted)):
                return replace(day, behind=before.behind or before)
            handover = read_handover(self._db, before.stored.schedule_id) if before.stored else None
            why_free = f"{before.name} has no schedule"
        else:
            if begins:
                handover = handover_at(
                    self._db,
                    self._tables.network,
                    self._stores.names,
                    begins,
                    is_secure=self._backlog.is_secure,
                )
            why_free = f"no schedule ends at {terms.periods[0].label}"
        if before and handover is None:
            terms = replace(terms, rules=without_past(terms.rules))
            notes.append(f"{day.name} has a free first period, which owes nothing to the past: {why_free}")
        if not day.is_rated and any(slot.given_id for slot in day.slots):
            lacking = next(slot.label for slot in day.slots if not slot.given_id)
            notes.append(f"your schedule of {day.name} is not rated, as it has nothing for {lacking}")
        terms = replace(terms, handover=handover)
        return replace(day, terms=terms, stored=self._found(day, terms), notes=tuple(notes))

    def _found(self, day: PlannedDay, terms: Terms) -> StoredDay | None:
        rated = day.is_rated
        periods = tuple(
            (period.label, period.hours, slot.load_id, slot.changes_id, slot.given_id if rated else "")
            for period, slot in zip(terms.periods, day.slots, strict=True)
        )
        fitting = [
            one
            for one in self._stored.get(periods, ())
            if (one.rules_id, one.stores_id, one.reserve_id) == terms.ids(self._start_of(one, terms))
        ]
        answers = [one for one in fitting if one.is_answer] or fitting
        return answers[-1] if answers else None

    def _start_of(self, stored: StoredDay, terms: Terms) -> State | None:
        """The day's state; or the stored schedule's own, where they differ only as two solves do."""
        if terms.handover is None:
            return None
        state, previous = terms.handover.state, stored.previous_schedule_id
        if previous and previous != terms.handover.schedule_id:
            other, slack = read_handover(self._db, previous), self._tables.network.base_mva
            if other and _is_near(state, other.state, FEASIBILITY_TOLERANCE * slack):
                return other.state
        return state


def _is_near(one: State, other: State, tolerance: float) -> bool:
    return (
        np.array_equal(one.status_h, other.status_h)
        and one.energy_mwh.shape == other.energy_mwh.shape
        and np.allclose(one.mw, other.mw, rtol=0, atol=tolerance)
        and np.allclose(one.energy_mwh, other.energy_mwh, rtol=0, atol=tolerance)
    )


def _period(stored: ForecastPeriod) -> Period:
    return Period(stored.label, stored.time, stored.hours, cast(HoursFrom, stored.hours_from or "assumed"))


def _consecutive(stored: Sequence[ForecastPeriod]) -> tuple[Period, ...]:
    """Raises unless they follow one another. They may be of several files."""
    if len(stored) > MOST_PERIODS:
        raise InputError(f"one problem has at most {MOST_PERIODS} periods, not {len(stored):,}")
    sources = {one.label: one.forecast.source for one in stored}
    periods = consecutive(list(map(_period, stored)), range(len(stored)), lambda one: sources[one.label])
    for earlier, later in pairwise(periods):
        if earlier.end and later.time and later.time < earlier.end:
            raise InputError(
                f"{quoted(later.label)} of {sources[later.label]} begins inside the period "
                f"{quoted(earlier.label)} of {sources[earlier.label]}. Remove one, or set period_minutes."
            )
    return periods
