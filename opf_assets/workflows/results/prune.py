"""Pruning up to a date that was given, or that `keep_days` sets."""

import warnings
from datetime import UTC, date, datetime, time, timedelta

from opf_assets.errors import InputError, InputWarning, OpfError
from opf_assets.store import prune as store
from opf_assets.store.file.database import Database
from opf_assets.store.prune import Pruning
from opf_assets.store.records import now
from opf_assets.workflows.home import Home, WarehouseOptions


def prune(home: Home, database: Database, before: str | date | None = None) -> Pruning:
    """A date stands for its start, and a time with no offset is in UTC, as `opf sql` shows `created_at`."""
    moment = _expiry(home) if before is None else _moment(before)
    if moment is None:
        raise InputError(
            f"give a date to prune before, or set keep_days under [warehouse] in {home.config_path}"
        )
    return store.prune(database, moment)


def prune_expired(home: Home) -> Pruning | None:
    """For the pipeline, whose solves matter more: nothing without `keep_days`, and a failure only warns."""
    if (moment := _expiry(home)) is None:
        return None
    try:
        return store.prune(home.database, moment)
    except OpfError as reason:
        warnings.warn(f"nothing was pruned this time: {reason}", InputWarning, stacklevel=2)
        return None


def _expiry(home: Home) -> datetime | None:
    """A midnight, so that the warehouse is written anew once a day at most."""
    days = home.section("warehouse", WarehouseOptions).keep_days
    return None if days is None else _moment(now().date() - timedelta(days))


def _moment(given: str | date) -> datetime:
    try:
        moment = given if isinstance(given, date) else datetime.fromisoformat(given.strip())
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, AttributeError, OverflowError):
        raise InputError(
            f"cannot prune before {given!r}: give a date or a time, such as 2026-01-31 or 2026-01-31T18:00Z"
        ) from None
