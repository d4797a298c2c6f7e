"""From the distinct texts of a time column to periods: date order, time zone and changes of the clocks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

from opf_assets.errors import InputError
from opf_assets.formats.forecasts.forecast import Period
from opf_assets.formats.forecasts.options import CHOICES, ForecastOptions, option_names
from opf_assets.formats.forecasts.tables import Table
from opf_assets.formats.forecasts.timestamps import Stamp, canonical, parse_serial, parse_stamp
from opf_assets.formats.messages import quoted, warn


@dataclass(frozen=True)
class Written:
    """One distinct text of the time column, and the first line that has it."""

    text: str
    line: int


@dataclass(frozen=True)
class Times:
    """For each text its period, or both periods when the clocks go back and show that time twice."""

    periods: list[tuple[Period, ...]]
    date_order: str | None
    zone: tzinfo


def read_times(table: Table, written: Sequence[Written], options: ForecastOptions) -> Times:
    for entry in written:
        if re.search(r"[\0-\x1f\x7f-\x9f]", entry.text):
            cause = "holds a line break or another control character"
            raise InputError(f"{table.at(entry.line)}: the label {quoted(entry.text)} {cause}")
    stamps = _stamps(table, written)
    orders = _date_orders(table, stamps, options)
    headings = " ".join(table.layout.names[column] for column in table.layout.time)
    in_utc = re.search("utc|gmt", headings, re.IGNORECASE)
    zone = UTC if in_utc else options.zone()
    _refuse_spans(table, stamps)
    if not in_utc and options.time_zone is None:
        _require_one_convention(table, stamps)
    periods = [
        _periods(table, entry, stamps[entry], orders[0], zone) if entry in stamps else (Period(entry.text),)
        for entry in written
    ]
    return Times(periods, orders[0] if len(orders) == 1 else None, zone)


def _stamps(table: Table, written: Sequence[Written]) -> dict[Written, Stamp]:
    serials = {entry: stamp for entry in written if (stamp := parse_serial(entry.text))}
    if len(serials) == len(written):
        first, (moment,) = written[0], serials[written[0]].readings.values()
        warn(
            f"{table.at(first.line)}: times are read as a spreadsheet's day numbers: {first.text} is {moment}"
        )
        return serials
    stamps = {entry: stamp for entry in written if (stamp := parse_stamp(entry.text))}
    for entry, stamp in stamps.items():
        if not stamp.readings:
            raise InputError(f"{table.at(entry.line)}: there is no such date or time as {quoted(entry.text)}")
    for entry in written:
        if entry not in stamps and (stamps or re.match(r"\d+[-/.]\d+[-/.]\d+", entry.text)):
            warn(f"{table.at(entry.line)}: {quoted(entry.text)} is not a timestamp, and is read as a label")
            break
    return stamps


def _date_orders(table: Table, stamps: dict[Written, Stamp], options: ForecastOptions) -> list[str]:
    """The orders under which every date exists. They must agree on every date."""
    orders = [options.date_order] if options.date_order else list(CHOICES["date_order"])
    reason = f"as set by {option_names('date_order')}"
    unordered = {entry: stamp for entry, stamp in stamps.items() if stamp.order_matters}
    for entry, stamp in unordered.items():
        possible = [order for order in orders if order in stamp.readings]
        if not possible:
            raise InputError(
                f"{table.at(entry.line)}: {quoted(entry.text)} is not a date in the order "
                f"{' or '.join(orders)}, {reason}"
            )
        if possible != orders:
            orders, reason = possible, f"which {quoted(entry.text)} in {table.row_word} {entry.line} has"
    for entry, stamp in unordered.items():
        if len({stamp.readings[order] for order in orders}) > 1:
            meanings = " or ".join(f"{stamp.readings[order]:%d %B %Y} ({order})" for order in orders)
            raise InputError(
                f"{table.at(entry.line)}: the date in {quoted(entry.text)} is ambiguous: it may be "
                f"{meanings}, and no other date settles it. "
                f"Say which with {option_names('date_order', '|'.join(orders))}."
            )
    return orders


def _refuse_spans(table: Table, stamps: dict[Written, Stamp]) -> None:
    """05:00-06:00 is valid ISO 8601, but if every "offset" is the next hour, they are ends of intervals."""
    spans = [re.search(r"(\d\d):00-(\d\d):00$", entry.text) for entry in stamps]
    hours = {(int(span[1]), int(span[2])) for span in spans if span}
    if len(hours) > 1 and all(end == start + 1 for start, end in hours):
        entry = next(iter(stamps))
        raise InputError(
            f"{table.at(entry.line)}: {quoted(entry.text)} is a span of time. Give its start only."
        )


def _require_one_convention(table: Table, stamps: dict[Written, Stamp]) -> None:
    local = [entry for entry, stamp in stamps.items() if stamp.offset is None]
    if local and any(stamp.offset not in (None, UTC) for stamp in stamps.values()):
        raise InputError(
            f"{table.at(local[0].line)}: {quoted(local[0].text)} has no offset from UTC, though other times "
            f"have. Add one, or name its zone with {option_names('time_zone')}."
        )


def _periods(table: Table, entry: Written, stamp: Stamp, order: str, zone: tzinfo) -> tuple[Period, ...]:
    instants = stamp.instants(order, zone)
    if instants:
        return tuple(Period(canonical(instant), instant) for instant in instants)
    cause = f"is not a time in {zone}" if stamp.abbreviation else f"is skipped by the clocks in {zone}"
    raise InputError(
        f"{table.at(entry.line)}: {quoted(entry.text)} {cause}. Write times with their offsets, or name the "
        f"file's zone with {option_names('time_zone')}."
    )
