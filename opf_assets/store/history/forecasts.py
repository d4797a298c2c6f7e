"""Revisions of forecast files, and their periods."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from datetime import UTC, date, datetime, timedelta, timezone
from itertools import islice

from opf_assets.grid import Conditions, Instance
from opf_assets.store.file.session import Session, json_rows
from opf_assets.store.history import archive
from opf_assets.store.history.changes import add_changes, read_changes
from opf_assets.store.history.given import add_set_points, read_set_points
from opf_assets.store.history.loads import add_loads, read_loads
from opf_assets.store.records import ForecastPeriod, ForecastVersion

_PERIODS_AT_ONCE = 64
_LISTED = (
    "SELECT unnest($forecasts::JSON::STRUCT(place INTEGER, forecast_id VARCHAR, source VARCHAR, "
    "case_version VARCHAR)[], max_depth := 2)"
)


def add_forecast(db: Session, forecast: ForecastVersion) -> int:
    """Store a revision, unless the file holds what it held when last seen. Returns the revision's key."""
    last = db.row(
        "SELECT * FROM history.forecasts WHERE case_name = $case AND source = $source "
        "ORDER BY forecast_key DESC LIMIT 1",
        case=forecast.case_name,
        source=forecast.source,
    )
    if last and (last["forecast_id"], last["condition_files"]) == (forecast.id, forecast.condition_files):
        return int(last["forecast_key"])
    key = db.next_key("forecasts", "forecast_key")
    revision = last["revision"] + (last["sha256"] != forecast.sha256) if last else 1
    names = {"forecast_key": key, "forecast_id": forecast.id, "revision": revision}
    db.insert("forecasts", [names | asdict(forecast)])
    return key


def forecast_key(db: Session, forecast: ForecastVersion) -> int:
    """The revision that a result belongs to. A result that comes late does not revive an old revision."""
    query = "SELECT max(forecast_key) FROM history.forecasts WHERE forecast_id = $id AND source = $source"
    return db.value(query, id=forecast.id, source=forecast.source) or add_forecast(db, forecast)


def add_periods(db: Session, periods: Iterable[tuple[ForecastPeriod, Instance]]) -> None:
    """Store the periods that are new, with their conditions. Only a few are held in memory at a time."""
    periods = iter(periods)
    while batch := {(p.forecast.id, p.index): (p, i) for p, i in islice(periods, _PERIODS_AT_ONCE)}:
        ids, indices = (tuple(set(column)) for column in zip(*batch, strict=True))
        query = "SELECT forecast_id, period_index FROM history.periods WHERE forecast_id IN $ids"
        known = set(db.run(f"{query} AND period_index IN $indices", ids=ids, indices=indices).fetchall())
        if new := [pair for name, pair in batch.items() if name not in known]:
            keys = add_loads(db, [instance.loads for _, instance in new])
            add_changes(db, [instance.changes for _, instance in new])
            add_set_points(db, [instance.given for _, instance in new])
            db.insert("periods", [_period_row(*pair, key) for pair, key in zip(new, keys, strict=True)])


def latest_forecasts(db: Session, case_name: str) -> list[ForecastVersion]:
    """The newest stored version of each of the case's forecast files, in the order they were seen."""
    rows = db.rows(
        f"SELECT {', '.join(field.name for field in fields(ForecastVersion))} FROM history.forecasts "
        "WHERE case_name = $case QUALIFY forecast_key = max(forecast_key) OVER (PARTITION BY source) "
        "ORDER BY forecast_key",
        case=case_name,
    )
    return [ForecastVersion(**row) for row in rows]


def stored_periods(db: Session, forecast: ForecastVersion) -> list[ForecastPeriod]:
    return [period for period, _ in periods_with_ids(db, [forecast])]


def forecasts_near(db: Session, day: date) -> set[str]:
    """The ids of those with a period that lies on that day in some time zone."""
    query = "SELECT DISTINCT forecast_id FROM history.periods WHERE abs(period_time::DATE - $day::DATE) <= 2"
    return set(db.column(query, day=day.isoformat()))


def periods_with_ids(
    db: Session, forecasts: Sequence[ForecastVersion]
) -> Iterator[tuple[ForecastPeriod, tuple[str, str, str]]]:
    """The stored periods of each in turn, with the ids of their loads, changes and given dispatch."""
    rows = db.run(
        f"""
        SELECT place, period_index, period, period_time, utc_offset_seconds, condition_files, waiting,
            coalesce(hours, 1), hours_from,
            load_id, if(waiting IS NULL, changes_id, 'unknown'), given_id
        FROM ({_LISTED}) JOIN history.periods USING (forecast_id)
        JOIN history.load_vectors USING (load_key)
        ORDER BY place, period_index
        """,
        forecasts=_listed(forecasts),
    )
    for place, index, label, time, offset, *details, loads, changes, given in rows.fetchall():
        period = ForecastPeriod(forecasts[place], index, label, _local(time, offset), *details)
        yield period, (loads, changes, given)


def period_conditions(db: Session, period: ForecastPeriod) -> Conditions:
    (row,) = db.rows(
        "SELECT load_key, changes_id, given_id FROM history.periods "
        "WHERE forecast_id = $id AND period_index = $index AND waiting IS NULL",
        id=period.forecast.id,
        index=period.index,
    )
    key, changes_id, given_id = row["load_key"], row["changes_id"], row["given_id"]
    loads, changes = read_loads(db, key), read_changes(db, changes_id)
    if len(loads.pd_mw) == 0:  # pruned with the period's earlier answer
        loads = read_loads(archive.session_with(db, "load_key", key), key)
    if changes.id != changes_id:
        changes = read_changes(archive.session_with(db, "changes_id", changes_id), changes_id)
    if (given := read_set_points(db, given_id)) and given.id != given_id:
        given = read_set_points(archive.session_with(db, "given_id", given_id), given_id)
    return Conditions(loads, changes=changes, given=given)


def period_time(period: ForecastPeriod) -> datetime | None:
    """The time as it is stored: in UTC where it has an offset, and else as written."""
    time = period.time
    return time.astimezone(UTC).replace(tzinfo=None) if time and time.tzinfo else time


def _listed(forecasts: Sequence[ForecastVersion]) -> str:
    """The value of $forecasts in _LISTED."""
    return json_rows(
        {"place": place, "forecast_id": one.id, "source": one.source, "case_version": one.case_version}
        for place, one in enumerate(forecasts)
    )


def _period_row(period: ForecastPeriod, instance: Instance, load_key: int) -> dict[str, object]:
    offset = period.time.utcoffset() if period.time else None
    return {
        "forecast_id": period.forecast.id,
        "period_index": period.index,
        "period": period.label,
        "period_time": period_time(period),
        "utc_offset_seconds": None if offset is None else int(offset.total_seconds()),
        "load_key": load_key,
        "total_load_mw": instance.total_load_mw,
        "changes_id": instance.changes.id,
        "given_id": instance.given_id,
        "condition_files": period.condition_files,
        "waiting": period.waiting,
        "hours": period.hours if period.hours_from else None,
        "hours_from": period.hours_from,
    }


def _local(time: datetime | None, offset_seconds: int | None) -> datetime | None:
    if time is None or offset_seconds is None:
        return time
    return time.replace(tzinfo=UTC).astimezone(timezone(timedelta(seconds=offset_seconds)))
