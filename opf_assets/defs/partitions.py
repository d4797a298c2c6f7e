"""Partitions by case, and by case and day."""

import re
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from urllib.parse import unquote

import dagster as dg
import filelock

CASES = dg.DynamicPartitionsDefinition(name="case")
# A day exists once a case has a period on it. With a calendar, the UI would count all others as missing.
CASE_DAYS = dg.MultiPartitionsDefinition({"case": CASES, "day": dg.DynamicPartitionsDefinition(name="day")})


def case_key(name: str) -> str:
    """The name, with what Dagster reserves in partition keys written as in a URL."""
    return re.sub(r"[%|,\[\]\x00-\x1f]|\.(?=\.)", lambda found: f"%{ord(found[0]):02X}", name)


def day_key(name: str, day: date) -> dg.MultiPartitionKey:
    return dg.MultiPartitionKey({"case": case_key(name), "day": day.isoformat()})


def case_of(key: str) -> str:
    return unquote(key)


def case_and_day_of(key: str) -> tuple[str, date]:
    case, day = key.split("|")
    return case_of(case), date.fromisoformat(day)


def add_cases(instance: dg.DagsterInstance, names: Iterable[str]) -> None:
    _add(instance, "case", map(case_key, names))


def add_days(instance: dg.DagsterInstance, days: Iterable[date]) -> None:
    _add(instance, "day", map(date.isoformat, days))


def _add(instance: dg.DagsterInstance, dimension: str, keys: Iterable[str]) -> None:
    known = set(instance.get_dynamic_partitions(dimension))
    if new := [key for key in keys if key not in known]:
        # Dagster looks before it inserts, so two runs that add one key at once would clash.
        with filelock.FileLock(Path(instance.root_directory) / "partitions.lock"):
            instance.add_dynamic_partitions(dimension, new)
