"""The tables [pipeline] and [cluster] of opf.toml, and the calendar of days that the first defines."""

import math
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from opf_assets.cluster.connecting import check_cluster
from opf_assets.errors import InputError
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.settings import MAX_CLIQUE, TIGHTEN_SECONDS, check_max_clique
from opf_assets.store.records import now
from opf_assets.workflows.home import Home

WEEKDAYS = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday")  # in cron's order


@dataclass(frozen=True)
class PipelineOptions:
    daily_at: str = "06:00"
    time_zone: str | None = None  # of `daily_at` and of the days; see `of_case`
    first_day: date | str = "2024-01-01"
    days_ahead: int = 366
    poll_seconds: int = 10
    settle_seconds: float = 10.0  # for which a file must be left alone before it is read
    max_gap_percent: float = 5.0
    max_age_hours: float = 26.0
    retries: int = 3
    retry_seconds: float = 10.0  # before the first retry; each later one waits twice as long
    tighten_day: str = "sunday"  # of the weekly schedule, which runs at `daily_at`
    tighten_seconds: float = TIGHTEN_SECONDS  # for each case
    max_clique: int = MAX_CLIQUE
    keep_run_days: float = 30.0  # of Dagster's history; inf keeps it all
    schedule: bool = False  # each day as one problem, besides its periods; a case may have its own

    @classmethod
    def of(cls, home: Home) -> "PipelineOptions":
        return home.section("pipeline", cls)

    @classmethod
    def of_case(cls, home: Home, name: str) -> "PipelineOptions":
        """Unless a zone is set for the pipeline, a case's days follow that of its forecasts."""
        own = home.of_case(name)
        options = cls.of(own)
        if options.time_zone:
            return options
        return replace(options, time_zone=own.section("forecasts", ForecastOptions).time_zone)

    def __post_init__(self) -> None:
        for name in ("settle_seconds", "max_gap_percent", "max_age_hours", "retries", "retry_seconds"):
            self._require(name, 0 <= getattr(self, name) < math.inf, "a finite number, zero or more")
        self._require("tighten_day", self.tighten_day.lower() in WEEKDAYS, 'a weekday such as "sunday"')
        self._require("tighten_seconds", self.tighten_seconds > 0, "a positive number")
        check_max_clique(self.max_clique)
        self._require("keep_run_days", self.keep_run_days > 0, "a positive number")
        self._require("poll_seconds", self.poll_seconds >= 1, "at least 1")
        self._require("days_ahead", 0 <= self.days_ahead <= 36_600, "from 0 to 36600")
        for name, parsed, example in (
            ("daily_at", "daily_time", 'a time such as "06:00"'),
            ("time_zone", "zone", "a name such as UTC or Europe/Paris"),
            ("first_day", "start", "a date such as 2024-01-01"),
        ):
            try:
                getattr(self, parsed)
            except (KeyError, ValueError, OSError):
                self._require(name, False, example)
        latest = now().date() + timedelta(1)  # today, in the zones that are ahead
        self._require("first_day", date(1970, 1, 2) <= self.start <= latest, "from 1970 to today")

    @property
    def daily_time(self) -> time:
        return datetime.strptime(self.daily_at, "%H:%M").time()

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo("UTC" if self.time_zone is None else self.time_zone)

    @cached_property
    def start(self) -> date:
        return date.fromisoformat(str(self.first_day))

    @cached_property
    def _last_day(self) -> date:
        """As of its first use, so make new options for a new backlog."""
        return self._day(now()) + timedelta(self.days_ahead)

    def covers(self, moment: datetime | None) -> bool:
        if moment is None or not 1 < moment.year < 9999:
            return False
        return self.start <= self._day(moment) <= self._last_day

    def day_of(self, moment: datetime | None, arrived: datetime) -> date:
        """The day of that moment. With none, or one outside the calendar, the day on which it arrived."""
        if moment and self.covers(moment):
            return self._day(moment)
        return max(self._day(arrived), self.start)

    def _day(self, moment: datetime) -> date:
        return moment.astimezone(self.zone).date()

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise InputError(f"{name} must be {expected}, not {getattr(self, name)!r}")


def clock_of(home: Home, name: str) -> ZoneInfo:
    """The zone in which a case's times are told: that of its forecasts, or else that of its days."""
    own = home.of_case(name).section("forecasts", ForecastOptions).time_zone
    return ZoneInfo(own) if own else PipelineOptions.of_case(home, name).zone


def is_scheduled(home: Home, name: str) -> bool:
    general, own = PipelineOptions.of(home), PipelineOptions.of(home.of_case(name))
    if replace(own, schedule=general.schedule, time_zone=general.time_zone) != general:
        raise InputError(
            f"{home.config_path}, [cases.{name}.pipeline]: only schedule, time_zone, n_1, response and "
            "emergency can be set for one case. The other settings go under [pipeline]."
        )
    return own.schedule


@dataclass(frozen=True)
class ClusterOptions:
    scheduler: str | None = None  # the address of an existing Dask cluster
    workers: int | None = None  # or the size of a local one, started for each run
    every_run: bool = False  # and not only backfills

    def __post_init__(self) -> None:
        check_cluster(self.workers, self.scheduler)

    @property
    def is_set(self) -> bool:
        return self.scheduler is not None or self.workers is not None
