"""Partitions by case, and by case and day."""

import re
from collections.abc import Iterable
from datetime import date
from urllib.parse import unquote

import dagster as dg

from opf_assets.workflows.pipeline.options import PipelineOptions

CASES = dg.DynamicPartitionsDefinition(name="case")


def case_days(options: PipelineOptions) -> dg.MultiPartitionsDefinition:
    days = dg.DailyPartitionsDefinition(
        start_date=options.start.isoformat(), timezone=options.time_zone, end_offset=options.days_ahead + 1
    )
    return dg.MultiPartitionsDefinition({"case": CASES, "day": days})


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
    known = set(instance.get_dynamic_partitions("case"))
    if new := [key for key in map(case_key, names) if key not in known]:
        instance.add_dynamic_partitions("case", new)
