"""What grid operators' files mean without saying it, and how each is told from its headings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo


@dataclass(frozen=True)
class Operator:
    name: str
    recognises: Callable[[set[str]], bool]  # from the headings, as written
    reads_as: dict[str, str]  # by heading, what --map would have to say
    zone: tzinfo  # of the times that it publishes with no offset
    zone_name: str  # for --time-zone


def is_aemo_table(names: Sequence[str]) -> bool:
    """In AEMO's reports an I row heads a table, and its D rows repeat the table's name and version."""
    return len(names) > 4 and names[0] == "I" and names[3].isdigit()


_AEMO = Operator(
    "AEMO",
    lambda names: bool(names & {"REGIONID", "DUID", "PREDISPATCHSEQNO", "TOTALDEMAND", "INTERVAL_DATETIME"}),
    {"DATETIME": "interval end"},
    timezone(timedelta(hours=10)),
    "Australia/Brisbane",
)
_OPERATORS = (
    _AEMO,
    Operator(
        "IESO",
        lambda names: {"Date", "Hour", "Ontario Demand"} <= names,
        {"Hour": "hour ending"},
        timezone(timedelta(hours=-5)),
        "Etc/GMT+5",
    ),
    Operator(
        "EIA",
        lambda names: {"period", "value"} <= names and bool(names & {"respondent", "subba"}),
        {"period": "time at end of hour"},
        UTC,
        "UTC",
    ),
)


def operator_of(names: Sequence[str]) -> Operator | None:
    headings = set(names)
    found = (operator for operator in _OPERATORS if operator.recognises(headings))
    return _AEMO if is_aemo_table(names) else next(found, None)


def implied_meanings(names: Sequence[str]) -> dict[str, str]:
    """By heading. Pre-dispatch has a DATETIME beside a PERIODID that counts, or else a PERIODID that ends."""
    operator = operator_of(names)
    if operator is not _AEMO:
        return operator.reads_as if operator else {}
    if "DATETIME" in names:
        return operator.reads_as | {"PERIODID": "skip"}
    return {"PERIODID": "interval end", "PREDISPATCHSEQNO": "skip"} if "PREDISPATCHSEQNO" in names else {}


def is_unmarked_energy(names: Sequence[str]) -> bool:
    """IESO's zonal report by five minutes has the headings of its hourly one, and a twelfth of the values."""
    return {"Date", "Hour", "Interval", "Ontario Demand"} <= set(names)
